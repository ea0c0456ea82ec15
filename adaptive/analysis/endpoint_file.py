"""A binary, ordinal or secondary endpoint from a file of patients or of counts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from adaptive.analysis import arm_file
from adaptive.analysis.data import TrialData
from adaptive.analysis.model_checks import covariate_checks
from adaptive.analysis.outcomes import Outcomes, has_outcomes, is_long, read_outcomes, reject_repeated_patients
from adaptive.analysis.patient_file import DOSE_REMEDY, read_arms, read_patients, reject_no_dose
from adaptive.analysis.visit_file import outcome_column, visits_of_rows
from adaptive.analysis.visit_rows import row_owners, rows_of_visits
from adaptive.arrays import Floats, Integers
from adaptive.design.design import Design
from adaptive.design.endpoints import MOST_CATEGORIES, Endpoint
from adaptive.errors import InputError
from adaptive.intake.categories import NO_YES, read_categories
from adaptive.intake.cells import header_key, shown
from adaptive.intake.doses import sizes_in_labels
from adaptive.intake.labels import first_rows, one_for_each, patient_column, read_labels, reject_repeats
from adaptive.intake.numbers import blanks, missing_cells, read_numbers, readings, reject_uncountable, split_unit
from adaptive.intake.suspects import doubts_about
from adaptive.intake.table import Column, Table
from adaptive.mcmc.regression import Observations

COUNT_HEADERS = ("n", "count")
LEVEL_HEADERS = ("level", "category")
_COLUMN_REMEDY = (
    "Name the endpoint's column with --outcome, or in the design. A file of counts needs n and events, or level and n."
)


@dataclass(frozen=True)
class Categories:
    """`observed.value` is each row's place among `levels`, which run from low to high."""

    observed: Observations
    levels: tuple[str, ...]
    notes: tuple[str, ...]
    cautions: tuple[str, ...] = ()


def endpoint_design(design: Design, endpoint: Endpoint) -> Design:
    """The design with this endpoint as its outcome. Margins, targets and stopping rules don't carry over."""
    changes: dict[str, object] = {"outcome.name": endpoint.name, "outcome.better": endpoint.better}
    changes |= {"outcome.sd": endpoint.sd or 1e30, "success.margin": 0, "stopping": {}}
    changes |= {"rule": (), "control": None, "looks": {}} | ({"comparator.margin": 0} if design.comparator else {})
    changes |= {"targets": {}, "allocation.target": "ed95", "visits": None}
    if kind := design.outcome._events:
        defaults = type(design.outcome).model_fields
        changes |= {f"outcome.{key}": defaults[key].default for key in ("kind", *kind.design_keys)}
    return design.changed(
        changes | ({} if endpoint.adjusted else {"outcome.covariates": (), "outcome.categorical": ()})
    )


def read_continuous(table: Table, design: Design, endpoint: Endpoint) -> TrialData:
    """From a file of patients or of arms, for `endpoint_design`."""
    own = endpoint_design(design, endpoint).changed({"secondary": (), "columns.outcome": endpoint.header})
    if arm_file.holds_arms(table, own):
        return arm_file.read_arm_summaries(table, own.changed({"outcome.unit": endpoint.unit}), is_named=True)
    arm_file.refuse_if_means(table, own)
    column = _patients_column(table, design, endpoint)
    return _of_patients(table, design, endpoint, column, read_numbers(table, column, endpoint.scale))


def read_categorical(table: Table, design: Design, endpoint: Endpoint) -> Categories:
    """From whichever layout the table has."""
    column, count = table.find(endpoint.header), table.find(*COUNT_HEADERS)
    own = [endpoint.header, *design.outcome.covariates]
    if count and (patient_column(table, design.columns.patient) or header_key(count.header) in map(header_key, own)):
        count = None
    dose, events = table.find(design.columns.dose), table.find("events")
    if arm_file.has_one_row_a_dose(table, design):
        count = count or (dose and sizes_in_labels(dose))
        events = column or events
        if column and not (count and endpoint.kind == "binary"):
            raise InputError(
                f"{table.source} has one row for each dose, so '{column.header}' can't be one patient's. Arms need "
                "n and events, or their counts at each level."
            )
    if count and events and column in (None, events):
        return _of_events(table, design, endpoint, count, events)
    if count and (by_level := column or table.find(*LEVEL_HEADERS)):
        return _of_level_rows(table, design, endpoint, count, by_level)
    if not column and endpoint.levels and any(map(table.find, endpoint.levels)):
        columns = table.require(
            *((level, "A file with a column for each level needs them all.") for level in endpoint.levels)
        )
        return _of_arm_rows(table, design, endpoint.levels, [_counts(table, each) for each in columns])
    column = _patients_column(table, design, endpoint)
    places, levels = _read_levels(table, column, endpoint)
    data = _of_patients(table, design, endpoint, column, places)
    cautions = (words for _, words in covariate_checks(design, data))
    return Categories(data.observed, levels, data.notes, (*cautions, *_coded_level(column, levels, data)))


def _coded_level(column: Column, levels: Sequence[str], data: TrialData) -> Iterator[str]:
    """A score of 99 would pass for the highest level."""
    numbers = np.array([readings(level)[0] for level in levels], float)[data.observed.value.astype(np.int64)]
    yield from doubts_about(f"Column '{column.header}'", numbers, data.name_of, np.zeros(len(numbers), np.bool_))


def _visits(table: Table, design: Design) -> Column | None:
    return None if is_long(table, design) else visits_of_rows(table, design)


def _patients_column(table: Table, design: Design, endpoint: Endpoint) -> Column:
    """With a row a visit, an endpoint that is measured at each is blank but for the last."""
    (column,) = table.require((endpoint.header, _COLUMN_REMEDY))
    if not (design.visits and (visits := _visits(table, design))):
        return column
    given = ~blanks(table, column)
    cells, owners = read_labels(table.afresh(), column).codes[given], row_owners(table, design, visits)[given]
    varies = (cells != cells[first_rows(owners)]).any()
    if not (varies or len(visits.cells) == 1 or column is outcome_column(table, design)):
        return column
    _, index, visit = rows_of_visits(table, design, visits, column)
    last, codes = index[visit == len(design._early_visits)], np.full(len(table.rows), len(column.cells))
    codes[last] = column.codes[last]
    table.note(f"Column '{column.header}' was read at the last visit, {design.visits.labels[-1]}.")
    return replace(column, cells=[*column.cells, ""], codes=codes).select(np.arange(len(codes)))


def _of_patients(table: Table, design: Design, endpoint: Endpoint, column: Column, values: Floats) -> TrialData:
    """A file of cycles still gives the baseline, and says which rows are one patient's."""
    rows, lacking = np.arange(len(values)), f"with no '{column.header}'"
    plain = design._without_visits() if design.visits else design
    if visits := _visits(table, design):
        owners = row_owners(table, design, visits)
        values = one_for_each(table, column, values[:, None], owners)[:, 0]
        outcomes = Outcomes(owners, np.unique(owners, return_index=True)[1], values, {lacking: np.isnan(values)})
    elif not design.outcome._events and has_outcomes(table, plain) and not table.find(design.columns.outcome):
        cycles = read_outcomes(table, plain)
        values = one_for_each(table, column, values[:, None], cycles.row_owner)[:, 0]
        outcomes = replace(cycles, value=values, lacking={lacking: np.isnan(values)}, notes=[])
    else:
        reject_repeated_patients(table, design, "Keep one row a patient, with --where.")
        outcomes = Outcomes(rows, rows, values, {lacking: np.isnan(values)}, column)
    return replace(read_patients(table, endpoint_design(design, endpoint), outcomes), doubts=())


def _read_levels(table: Table, column: Column, endpoint: Endpoint) -> tuple[Floats, tuple[str, ...]]:
    """Numbers put themselves in order. Words, but for yes and no, need the design to."""
    if endpoint.levels:
        return read_categories(table, column, endpoint.levels), endpoint.levels
    missing, named = missing_cells(column, table.options), column.labelled()
    source = named if endpoint.kind == "binary" else column
    numeric = [split_unit(cell)[0] != (None, None) for code, cell in enumerate(source.cells) if not missing[code]]
    if not all(numeric) and (endpoint.kind == "binary" or not any(numeric)):
        table.findings.hints.append("List worded categories in the design, from low to high, as `levels`.")
        if endpoint.kind == "ordinal":
            table.reject(column, ~missing[column.codes], "is a word, whose place in the order isn't known.")
            table.raise_faults()
        return read_categories(table, column, NO_YES), NO_YES
    values = read_numbers(table, replace(column, labels={}))
    distinct = np.unique(values[~np.isnan(values)]).tolist()
    if endpoint.kind == "binary" and set(distinct) <= {0, 1}:
        return values, NO_YES
    if len(distinct) > (most := 2 if endpoint.kind == "binary" else MOST_CATEGORIES):
        raise InputError(
            f"{table.source}: column '{column.header}' has {len(distinct):,} different values, from {distinct[0]:g} to "
            f"{distinct[-1]:g}, and a {endpoint.kind} endpoint has at most {most}. Check --kind and --missing."
        )
    places = np.where(np.isnan(values), np.nan, np.searchsorted(distinct, values))
    return places, tuple(column.labels.get(value) or shown(value) for value in distinct)


def _counts(table: Table, column: Column) -> Floats:
    column = column.without_missing_codes()
    counts = read_numbers(table, column)
    table.reject(column, blanks(table, column), "is missing; fill it in, if only with 0.")
    reject_uncountable(table, column, counts, "is not a number of patients.")
    return counts


def _arms(table: Table, design: Design) -> tuple[Column, Integers]:
    (dose,) = table.require((design.columns.dose, DOSE_REMEDY))
    arms = read_arms(table, dose, design)
    reject_no_dose(table, dose, arms < 0)
    return dose, arms


def _of_events(table: Table, design: Design, endpoint: Endpoint, count: Column, events: Column) -> Categories:
    if len(endpoint.levels) > 2:
        raise InputError(f"{table.source} counts events, but '{endpoint.name}' has {len(endpoint.levels)} levels.")
    patients, with_event = _counts(table, count), _counts(table, events)
    table.reject(events, with_event > patients, f"is more than the row's '{count.header}'; correct it.")
    return _of_arm_rows(table, design, endpoint.levels or ("no event", "event"), [patients - with_event, with_event])


def _of_arm_rows(table: Table, design: Design, levels: Sequence[str], counts: Sequence[Floats]) -> Categories:
    dose, arms = _arms(table, design)
    reject_repeats(table, dose, arms, "Keep one row an arm, or pick rows with --where.")
    places = np.repeat(np.arange(len(levels), dtype=float), len(arms))
    return _of_counts(table, design, np.tile(arms, len(levels)), places, np.concatenate(counts), levels)


def _of_level_rows(table: Table, design: Design, endpoint: Endpoint, count: Column, column: Column) -> Categories:
    (dose, arms), (places, levels) = _arms(table, design), _read_levels(table, column, endpoint)
    cells = np.where((arms >= 0) & ~np.isnan(places), arms * len(levels) + np.nan_to_num(places), -1).astype(np.int64)
    reject_repeats(table, dose, cells, f"With a column '{count.header}', each dose and level needs just one row.")
    return _of_counts(table, design, arms, places, _counts(table, count), levels)


def _of_counts(
    table: Table, design: Design, arms: Integers, places: Floats, counts: Floats, levels: Sequence[str]
) -> Categories:
    table.raise_faults()
    notes, used = list(table.findings.notes), (counts > 0) & ~np.isnan(places)
    if unknown := int(counts[np.isnan(places)].sum()):
        notes.append(f"Left out {unknown:,} counted with no level.")
    if terms := [*design.outcome.covariates, *["the time trend"] * (design.model.time_trend != "none")]:
        notes.append(f"Counts can't be adjusted for {', '.join(terms)}, so this is not.")
    return Categories(
        Observations(arms[used], places[used], np.empty((used.sum(), 0)), (), counts[used]), tuple(levels), tuple(notes)
    )
