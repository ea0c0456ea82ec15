"""Which of an export's fields a design has a use for, and as what."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, cast

import numpy as np

from adaptive.analysis.outcomes import baseline_column
from adaptive.analysis.visit_file import labelled_columns, outcome_column
from adaptive.design.design import Design
from adaptive.design.endpoints import Endpoint
from adaptive.design.redcap import Redcap
from adaptive.design.sites import SITE
from adaptive.errors import InputError, suggestion
from adaptive.intake.adverse_headers import DETAIL_HEADERS, ID_HEADERS, TERM_HEADERS, VERBATIM_HEADERS
from adaptive.intake.categories import YES_NO_WORDS
from adaptive.intake.cells import folded, header_key, shown
from adaptive.intake.cycles import wide_columns
from adaptive.intake.redcap.blanks import blanked, with_checkboxes
from adaptive.intake.redcap.codes import Meaning
from adaptive.intake.redcap.export import DICTIONARY_REMEDY, Export, FieldColumn, filled
from adaptive.intake.redcap.names import Reference, is_name_of
from adaptive.intake.table import Column, Table
from adaptive.outcomes.reader import is_named

When = Literal["entry", "outcome", "end", "reading", "any", "row"]
"""Which of a patient's values counts: that before treatment; the outcome, at each visit; that beside the outcome;
a reading, at each cycle or visit; her only one; or none, since it says what its row is."""

NUMBER, CATEGORY = Meaning("number"), Meaning("category")
_ADVERSE = {"term": TERM_HEADERS, "verbatim": VERBATIM_HEADERS, "event id": ID_HEADERS, **DETAIL_HEADERS}


@dataclass(frozen=True)
class Use:
    """`is_pinned` if the design says at which event or in which instance."""

    when: When
    meaning: Meaning
    is_pinned: bool = False


@dataclass(frozen=True)
class Fields:
    """An export's fields, under the design's names. `adverse` are by the header that a plain file would have."""

    patient: FieldColumn
    uses: dict[FieldColumn, Use]
    adverse: dict[str, FieldColumn]
    others: list[FieldColumn]
    named: list[FieldColumn]
    """Those that the design lists under redcap.fields."""


def settings_of(design: Design) -> Redcap:
    """Its own, or the defaults."""
    return design.redcap or Redcap()


def fields_of(export: Export, design: Design, is_live: bool, endpoints: Sequence[str] = ()) -> Fields:
    """A live trial has no use for a dose. `endpoints` are further columns of categories that may be analysed."""
    columns = list(with_checkboxes(export.fields, export.table.options))
    named = dict(_named(export, columns, design))
    taken = {header_key(column.header) for column in named}
    sources = {source.header for source, _ in named.values()}
    columns = [
        *named,
        *(each for each in columns if header_key(each.header) not in taken and each.header not in sources),
    ]
    patient = cast(FieldColumn, export.among(list(named)).find(design.columns.patient)) or export.record
    if patient is export.record and is_named(design, "patient"):
        needed = (design.columns.patient, "It is named in the design as columns.patient.")
        patient = cast(FieldColumn, export.among(columns).require(needed)[0])
    columns = [column for column in columns if column not in (patient, export.record)]
    adverse, own = _adverse(export, columns)
    columns = [column for column in columns if column not in own]
    pinned = {column for column, (_, reference) in named.items() if reference.event or reference.instance}
    uses: dict[FieldColumn, Use] = {}
    for column, when, meaning in _uses(export.among(columns), design, is_live, endpoints):
        if isinstance(column, FieldColumn):
            uses.setdefault(column, Use(when, meaning, column in pinned))
    others = [column for column in columns if column not in uses]
    return Fields(patient, uses, adverse, others, list(named))


def _named(
    export: Export, columns: Sequence[FieldColumn], design: Design
) -> Iterator[tuple[FieldColumn, tuple[FieldColumn, Reference]]]:
    """Each of redcap.fields as a column of its own, with the field that it came from."""
    for header, written in settings_of(design).fields:
        reference = Reference.of(written)
        if not (source := cast(FieldColumn | None, export.among(columns).find(reference.field))):
            hint = suggestion(reference.field, (column.header for column in columns))
            remedy = f" If its headers are labels: {DICTIONARY_REMEDY}." * (not export.has_dictionary)
            hint = hint if hint.startswith("Did") else ""
            words = f"The export has no field '{reference.field}', which the design gives for {header}. {hint}"
            export.table.note(words.strip() + remedy)
            export.table.findings.hints.append(words.strip() + remedy)
            continue
        elsewhere = np.zeros(len(source.codes), np.bool_)
        if event := reference.event:
            elsewhere |= ~export.event.test(lambda cell, event=event: is_same_event(shown(cell), event))  # type: ignore[misc]
            if elsewhere.all() and len(elsewhere) > 1:
                export.table.note(f"The export has no row at {event}, where the design looks for {header}.")
        if instance := reference.instance:
            elsewhere |= export.instance.test(lambda cell, instance=instance: shown(cell) != instance)  # type: ignore[misc]
        yield replace(blanked(source, elsewhere), header=header, label=""), (source, reference)


def is_same_event(one: str, other: str) -> bool:
    """Either may be a label or a unique name, of any arm."""
    return is_name_of(one, other) or is_name_of(other, one)


def _adverse(export: Export, columns: Sequence[FieldColumn]) -> tuple[dict[str, FieldColumn], list[FieldColumn]]:
    """The fields of an adverse event, and all those of its form. Another form may have a 'Start date' too."""

    def find(key: str, among: Sequence[FieldColumn]) -> FieldColumn | None:
        names = [*_ADVERSE[key], *(f"{prefix} {name}" for prefix in ("ae", "adverse event") for name in _ADVERSE[key])]
        return cast(FieldColumn | None, export.among(among).find(*names))

    if not (term := find("term", [column for column in columns if not _is_yes_or_no(column)])):
        return {}, []
    instruments = np.unique(export.instrument.codes[filled(term) & filled(export.instrument)])
    rows = np.isin(export.instrument.codes, instruments)
    if rows.any() and not term.field:
        own = [column for column in columns if not (filled(column) & ~rows).any() and (filled(column) & rows).any()]
    else:
        own = [column for column in columns if column.form == term.form]
    own += [column for column in columns if column.header in _ADVERSE and not column.label and column not in own]
    found = {"term": term} | {key: column for key in _ADVERSE if key != "term" and (column := find(key, own))}
    if "serious" not in found and header_key(term.header) == "term" and not rows.any():
        return {}, []  # as of a pregnancy
    is_of_its_own = filled(export.instrument).any() and rows.any()
    return found, own if is_of_its_own else list(found.values())


def _is_yes_or_no(column: FieldColumn) -> bool:
    """As 'Adverse event?' may be."""
    texts = set(map(folded, column.field.choices.values() if column.field else column.cells)) - {""}
    return bool(texts) and texts <= set(YES_NO_WORDS)


def _of_endpoint(endpoint: Endpoint) -> Meaning:
    if endpoint.kind == "binary":
        return Meaning("yes or no", endpoint.levels)
    return Meaning("category", endpoint.levels) if endpoint.levels else NUMBER


def _uses(
    table: Table, design: Design, is_live: bool, endpoints: Sequence[str]
) -> Iterator[tuple[Column | None, When, Meaning]]:
    """A field's first use is the one that counts."""
    names, kind = design.columns, design.outcome._events
    if not is_live:
        yield table.find(names.dose), "any", Meaning("dose", tuple(f"{dose:g}" for dose in design.doses))
    for endpoint in design.secondary:
        yield table.find(endpoint.header), "end", _of_endpoint(endpoint)
    yield from ((table.find(name), "end", CATEGORY) for name in endpoints[:1])
    yield table.find(*filter(None, [names.adherence])), "end", NUMBER
    yield baseline_column(table, design), "entry", NUMBER
    for factor in design._asked_factors:
        yield table.find(factor.name), "entry", Meaning("category", factor.levels)
    for name in design.outcome.covariates:
        is_category = name in design.outcome.categorical or design._is_given_at_entry(name)
        yield table.find(name), "entry", Meaning("covariate" if not is_category else "category" if is_live else "other")
    if is_live and design.site:
        yield table.find(SITE), "entry", Meaning("category", tuple(site.name for site in design.site))
    flag = Meaning("yes or no", design.outcome.levels)
    outcome = flag if kind and not kind.has_exposure else NUMBER
    at_visits = labelled_columns(table, design) if design.visits else {}
    yield from ((column, "any", outcome) for column in at_visits.values())
    if design.visits:
        yield table.find(names.visit), "row", Meaning("category", design.visits.labels)
    yield (own := outcome_column(table, design)), "outcome", outcome
    if kind and kind.has_exposure:
        with suppress(InputError):  # reading the outcome will say what is lacking
            if isinstance(start := kind.reader.start_column(table, design), Column):
                yield start, "any", Meaning("other")
            for column in kind.reader.other_columns(table, design):
                yield column, "end", flag if kind.ends_at_event else NUMBER
    yield from _readings(table, design, has_outcome=bool(own or kind or at_visits))


def _readings(table: Table, design: Design, has_outcome: bool) -> Iterator[tuple[Column | None, When, Meaning]]:
    """Beside the outcome's own field, t2 may be a questionnaire's item and 'value' a laboratory's."""
    names = design.columns
    listed = [each if any(map(table.find, each)) else () for each in (names.screening, names.treatment)]
    for (stage, _), column in wide_columns(table, listed).items():
        if not has_outcome or getattr(names, stage) or header_key(column.header).startswith(("screen", "treat")):
            yield column, "any", NUMBER
    is_said = is_named(design, "value") or header_key(names.value) in map(header_key, dict(settings_of(design).fields))
    if (is_said or not has_outcome) and (value := table.find(names.value)):
        yield value, "reading", NUMBER
        yield table.find(names.cycle), "row", NUMBER
        yield table.find(names.cycle) and table.find(names.stage), "row", CATEGORY
