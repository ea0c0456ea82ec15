"""The analysis of a data file, with or without a design."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from adaptive.analysis import arm_event_file, arm_file
from adaptive.analysis.core import analyse_data, as_ended
from adaptive.analysis.data import TrialData
from adaptive.analysis.least_squares import least_squares
from adaptive.analysis.outcomes import last_visit_only
from adaptive.analysis.patient_file import DOSE_REMEDY, read_patients
from adaptive.analysis.redcap.tables import is_from_redcap, tables_of
from adaptive.analysis.result import Analysis
from adaptive.analysis.visit_file import visit_headers
from adaptive.design.design import MOST_ARMS, Better, Design, listed
from adaptive.design.families import kinds
from adaptive.design.files import as_design
from adaptive.design.outcome import TimeUnit
from adaptive.errors import FAULTS_SHOWN, InputError
from adaptive.intake.categories import YES_NO_WORDS
from adaptive.intake.cells import header_key
from adaptive.intake.doses import distinct_doses, note_unused_labels, read_doses, without_omitted_arms
from adaptive.intake.labels import patient_column
from adaptive.intake.numbers import readings
from adaptive.intake.options import ReadOptions
from adaptive.intake.printed_tables import with_arms_in_rows
from adaptive.intake.reader import Source, read_table
from adaptive.intake.redcap.export import HEADERS as REDCAP_HEADERS
from adaptive.intake.selection import without_totals
from adaptive.intake.table import Table
from adaptive.models.summary import EventSummary, Summary
from adaptive.outcomes.coding import keys_in
from adaptive.outcomes.durations import MONTHS_IN
from adaptive.outcomes.kinds import CONTINUOUS, EVENT_KINDS
from adaptive.outcomes.rates import rate_words
from adaptive.outcomes.reader import UNPLANNED

NO_DIRECTION = "Give --design FILE, or say which way is good with --better lower or --better higher."
_UNKNOWN_SD = 1e30
_MOST_SPELLINGS = 20


def analyse(
    data: Source,
    design: Design | str | Path | None = None,
    *,
    better: Better | None = None,
    outcome: str | None = None,
    dose: str | None = None,
    covariates: Sequence[str] | None = None,
    categorical: Sequence[str] = (),
    closed: Iterable[float] = (),
    options: ReadOptions | None = None,
    model: str | None = None,
    kind: str | None = None,
    event: str | None = None,
    exposure: str | float | None = None,
    time_unit: TimeUnit | None = None,
    look: int | None = None,
) -> Analysis:
    """Analyse a file or DataFrame of patients, of their visits or cycles, or of arm summaries.

    Without a design, `better` is needed, and the doses and the planning SD come from the data.
    With one, `outcome`, `dose` (both column names) and `covariates` replace the design's.
    `categorical` adds covariates whose numbers are labels, such as a site's code. `closed` lists doses that are closed.
    `model` is a kind of model, such as "average", in place of the design's or of the NDLM.
    `look` is the number of the design's look whose rules apply; by default it is the last that the data have reached.

    `kind` is "continuous", "binary", "count" or "time". Without it or a design, a table of arms' events is recognised,
    and any other is continuous. For those kinds `better` is said of the probability, the rate or the hazard. `event`
    and `exposure` name columns, but a number for `exposure` is every patient's follow-up. `time_unit` is that of times
    for which the file gives none. For example, `analyse("survival.csv", kind="time", better="lower", event="died")`.
    """
    if design is None and better is None:
        raise InputError(NO_DIRECTION)

    def as_asked(base: Design) -> Design:
        named = with_columns(with_model(base, model), outcome, dose, covariates, categorical)
        return with_follow_up(named, event, exposure, time_unit)

    if design is None:
        plain = with_columns(provisional_design(better, kind), outcome, dose, covariates, categorical)
        table = read_trial_table(data, plain, options)
        kind = kind or arm_event_file.kind_of_arms(table, plain, exposure)
        return analyse_data(*_design_from_data(table, as_asked(provisional_design(better, kind))), closed, look=look)
    planned = of_kind(as_design(design), kind)
    chosen = as_asked(planned)
    if better not in (None, chosen.outcome.better):
        raise InputError(f"--better {better} contradicts the design, where {chosen.outcome.better} is better.")
    found = _reduce(read_trial_table(data, chosen, options), chosen)
    if chosen.model != planned.model:
        note = f"The design's model is {planned.model.kind}, and its success threshold was not set for {model}."
        found = replace(found, notes=(note, *found.notes))
    analysis = analyse_data(chosen, found, closed, look=look)
    return as_ended(analysis, analysis.stop)


def of_kind(design: Design, kind: str | None) -> Design:
    """The same design, unless another kind of outcome was asked for."""
    if kind not in (None, design.outcome.kind):
        raise InputError(f"--kind {kind} contradicts the design, whose outcome is {design.outcome.kind}.")
    return design


def with_model(design: Design, kind: str | None) -> Design:
    """With this kind of model, if one is given. The design's other priors stay."""
    if kind is None or kind == design.model.kind:
        return design
    if kind not in kinds():
        raise InputError(f"There is no model '{kind}': the kinds are {', '.join(kinds())}.")
    return design.changed({"model.kind": kind, "model.weights": None})


def with_columns(
    design: Design,
    outcome: str | None,
    dose: str | None,
    covariates: Sequence[str] | None,
    categorical: Sequence[str] = (),
) -> Design:
    """With those that are given in place of the design's own."""
    if design.secondary_named(outcome):
        raise InputError(f"'{outcome}' is one of the design's secondary endpoints, but this needs the primary outcome.")
    given: dict[str, Any] = {"columns.outcome": outcome, "columns.dose": dose, "outcome.covariates": covariates}
    if categorical or (covariates is not None and design.outcome.categorical):
        added = [categorical] if isinstance(categorical, str) else categorical
        by_key = {header_key(name): name for name in (design.outcome.covariates if covariates is None else covariates)}
        by_key |= {header_key(name): name for name in added if header_key(name) not in by_key}
        labelled = set(map(header_key, (*design.outcome.categorical, *added)))
        given["outcome.covariates"] = list(by_key.values())
        given["outcome.categorical"] = [name for key, name in by_key.items() if key in labelled]
    return design.changed({key: value for key, value in given.items() if value is not None})


def with_follow_up(
    design: Design, event: str | None, exposure: str | float | None, time_unit: TimeUnit | None
) -> Design:
    """With those that are given in place of the design's own. A number for `exposure` is every patient's."""
    kind, given = design.outcome._events, {"event": event, "exposure": exposure, "time-unit": time_unit}
    for flag, value in given.items():
        if value is not None and not (kind and (kind.ends_at_event if flag == "event" else kind.has_exposure)):
            raise InputError(f"--{flag} is not for a {design.outcome.kind} outcome; leave it out, or give --kind.")
    design = design.changed({"outcome.time_unit": time_unit} if time_unit else {})
    changes: dict[str, Any] = {"columns.event": event, "columns.exposure": exposure}
    if exposure is not None and (each := readings(str(exposure))[0]) is not None:
        if not (each > 0 and design.outcome.time_unit) or design.outcome._ends_at_event:
            raise InputError(f"--exposure {exposure}: name a column or, for counts, give a length and --time-unit.")
        changes = {"outcome.lag_months": each * MONTHS_IN[design.outcome.time_unit]}
    return design.changed({key: value for key, value in changes.items() if value is not None})


def provisional_design(better: Better | None, kind: str | None = None) -> Design:
    """Stands in for a design file: the default settings, with doses and a planning value that mean nothing."""
    if kind not in (None, CONTINUOUS, *EVENT_KINDS):
        raise InputError(
            f"There is no kind of outcome '{kind}': the kinds are {', '.join([CONTINUOUS, *EVENT_KINDS])}."
        )
    planning = {"kind": kind, "control": UNPLANNED} if kind in EVENT_KINDS else {"sd": _UNKNOWN_SD}
    template = Design.model_validate({"doses": (0, 1), "outcome": {"better": "lower", **planning}})
    return template.changed({"outcome.better": better})


def read_trial_table(
    data: Source,
    design: Design,
    options: ReadOptions | None,
    worded: int | None = FAULTS_SHOWN,
    more_headers: Sequence[str] = (),
    every_arm: bool = False,
) -> Table:
    """The rows of a file of patients, cycles or arms. `worded` is as in Findings; `every_arm` omits none."""
    names = design.columns
    expected = [names.patient, names.dose, names.outcome, *map(design.column_of, design.outcome.covariates)]
    expected += [names.stage, names.cycle, names.value, *names.screening, *names.treatment, *arm_file.HEADERS]
    expected += kind.reader.headers(design) if (kind := design.outcome._events) else ()
    expected += visit_headers(design)
    expected += REDCAP_HEADERS

    def rearrange(table: Table) -> Table:
        if not is_from_redcap(table, design):
            return with_arms_in_rows(table, names.dose)
        table.findings.worded = worded
        return tables_of(table, design, endpoints=more_headers).patients if len(table.rows) else table

    table = read_table(data, [*expected, *more_headers], design.data.added_to(options), rearrange=rearrange)
    table.findings.worded = worded
    table = without_totals(table, patient_column(table, names.patient), table.find(names.dose))
    if every_arm or not (dose := table.find(names.dose)):
        return table
    note_unused_labels(table, dose, options.dose_labels if options else {})
    return without_omitted_arms(table, dose, patient_column(table, names.patient))


def _reduce(table: Table, design: Design) -> TrialData:
    is_of_arms = (arm_event_file.holds_arm_events if design.outcome._events else arm_file.holds_arms)(table, design)
    if is_of_arms and design.visits:
        table.note(last_visit_only(design))
    if design.outcome._events:
        return arm_event_file.read_arm_events(table, design) if is_of_arms else read_patients(table, design)
    if is_of_arms:
        return arm_file.read_arm_summaries(table, design)
    arm_file.refuse_if_means(table, design)
    _point_to_binary(table, design)
    return read_patients(table, design)


def _point_to_binary(table: Table, design: Design) -> None:
    """0 and 1 are analysed as numbers all the same; yes and no can't be."""
    column = table.find(design.columns.outcome)
    if column is None or len(column.cells) > _MOST_SPELLINGS:
        return
    keys = keys_in(table, column)
    if keys <= set(YES_NO_WORDS) and len({YES_NO_WORDS[key] for key in keys}) == 2:
        remedy = 'For response rates and odds ratios, give --kind binary --model ndlm, or outcome.kind = "binary".'
        table.note(f"Column '{column.header}' holds only 0 and 1, and was analysed as continuous. {remedy}")
        table.findings.hints.append(f"Column '{column.header}' looks binary. {remedy}")


def doses_of_table(table: Table, provisional: Design) -> list[float]:
    """The doses that occur."""
    (column,) = table.require((provisional.columns.dose, DOSE_REMEDY))
    trial_run = table.afresh()  # the full reading below finds the same faults
    found = read_doses(trial_run, column)
    trial_run.reject(column, found < 0, "is negative; correct it.")
    doses = distinct_doses(found)
    if not 2 <= len(doses) <= MOST_ARMS or doses[0] < 0:
        trial_run.raise_faults()
        raise InputError(
            f"{table.source}: column '{column.header}' has {len(doses)} different doses, and 2 to {MOST_ARMS} "
            "are needed. Name the right column with --dose, or give --design."
        )
    return doses


def _design_from_data(table: Table, provisional: Design) -> tuple[Design, TrialData]:
    """The doses that occur, and a planning value from all the arms."""
    doses = doses_of_table(table, provisional)
    design = provisional.changed({"name": Path(table.source).name, "doses": doses})
    data = _reduce(table, design)
    kind = design.outcome._events
    name = kind.reader.name_in(table, design) if kind and data.by_patient else design.columns.outcome
    design = design.changed({"outcome.name": name if data.by_patient else "Outcome"})
    design, planning = _with_control(design, data) if kind else _with_sd(design, data, table.source)
    note = (
        f"With no design file, the doses ({listed(doses)}; the first is the control) and the planning {planning} come "
        "from the data, and every other setting is the default."
    )
    return design, replace(data, notes=(note, *dict.fromkeys(data.notes)), is_planned=False)


def _with_sd(design: Design, data: TrialData, source: str) -> tuple[Design, str]:
    """Pooled within arms, or within their categories if some are declared."""
    count, mean, scatter = data.moments
    sd = least_squares(data.moments if design.outcome.categorical else Summary(count, mean[:, :1], scatter[:1, :1])).sd
    if count.any() and not sd > 0:
        raise InputError(f"{source}: the outcome never varies within an arm, so give --design with outcome.sd.")
    design = design.changed({"outcome.sd": sd if count.any() else 1})
    return design, f"SD ({design.outcome.planning_sd:.3g})"


def _with_control(design: Design, data: TrialData) -> tuple[Design, str]:
    """The arms' pooled rate, kept half an event from its limits."""
    assert isinstance(data.summary, EventSummary)
    kind, exposure = design.outcome._event_kind, float(data.summary.exposure.sum()) or 1.0
    control = min(max(float(data.summary.events.sum()), 0.5), exposure * kind.link.highest - 0.5) / exposure
    name, rate = kind.rate_name(design.outcome), rate_words(design.outcome, control)
    words = f"{name} ({rate}, of all the arms; a {design.outcome.better} {name} is better)"
    return design.changed({"outcome.control": control}), words
