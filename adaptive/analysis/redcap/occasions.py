"""When each row of an export was collected, in the design's terms: before treatment, at a visit or in a cycle."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from adaptive.analysis.redcap.fields import is_same_event, settings_of
from adaptive.analysis.visit_rows import BEFORE_TREATMENT, UNSCHEDULED
from adaptive.arrays import Flags, Integers
from adaptive.design.design import Design
from adaptive.design.redcap import BASELINE, OMIT, OUTCOME
from adaptive.design.visits import visit_key
from adaptive.intake.cells import folded, header_key
from adaptive.intake.redcap.export import Export
from adaptive.intake.redcap.names import LONGEST_NAME, is_name_of, without_arm
from adaptive.intake.table import Column
from adaptive.outcomes.durations import MONTHS_IN

_CYCLE = re.compile(r"(?:(screening|screen|scr|baseline)|treatment|treat|trt|tx|(?=cycle))(?:cycles?)?(\d{0,3})")
_AT_ENTRY = re.compile(r"consent|eligib|demograph")
_TIME = re.compile(r"(?<![a-z])(day|week|month|year)s? (\d+)|(\d+) (day|week|month|year)")


@dataclass(frozen=True)
class Occasion:
    """`name` has no arm. One that the design maps, or that is left out as unscheduled, `is_settled`."""

    name: str
    visit: int | None = None
    cycle: tuple[str, int] | None = None
    is_before: bool = False
    is_baseline: bool = False
    is_outcome: bool = False
    is_omitted: bool = False
    is_settled: bool = False

    @property
    def months(self) -> float | None:
        """From randomisation, if its name says."""
        match = _TIME.search(" ".join(_words(self.name)))
        return match and int(match[2] or match[3]) * MONTHS_IN[f"{match[1] or match[4]}s"]


@dataclass(frozen=True)
class Occasions:
    """Each distinct one, and for each row which it is."""

    each: Sequence[Occasion]
    codes: Integers

    def rows(self, test: Callable[[Occasion], object]) -> Flags:
        """Those at the occasions that pass."""
        return np.array([bool(test(each)) for each in self.each], np.bool_)[self.codes]

    def at(self, rows: Flags) -> list[Occasion]:
        """Those of these rows, in the order of the export."""
        return list(dict.fromkeys(self.each[code] for code in dict.fromkeys(self.codes[rows].tolist())))


def names_of(occasions: Sequence[Occasion]) -> str:
    """For a sentence."""
    names = list(dict.fromkeys(each.name for each in occasions))
    return ", ".join(names[:8]) + ", …" * (len(names) > 8)


def occasions_of(
    export: Export, design: Design, visit: Column | None, stage: Column | None, cycle: Column | None
) -> Occasions:
    """A row's own `visit`, or `stage` and `cycle`, counts before its event, and that before its instrument."""
    blank = Column("", [""], np.zeros(len(export.table.rows), np.int64))
    keys = [
        export.event,
        export.instrument,
        export.instance,
        *((each or blank).labelled() for each in (visit, stage, cycle)),
    ]
    _, first, codes = np.unique([key.codes for key in keys], axis=1, return_index=True, return_inverse=True)
    found = [_occasion(design, *(key.text(index) for key in keys)) for index in first.tolist()]
    return Occasions(_with_visits_in_names(design, found), codes.ravel())


def _occasion(
    design: Design, event: str, instrument: str, instance: str, visit: str, stage: str, cycle: str
) -> Occasion:
    own = visit or (cycle and stage)
    number = cycle or instance
    names = [name for name in (own, without_arm(event), instrument) if name]
    name = visit or " ".join(filter(None, [*names[:1], number]))
    mapping = settings_of(design).events
    for written in [*(f"{each} {instance}" for each in names if instance), *filter(None, [own, event, instrument])]:
        exact = (meaning for key, meaning in mapping if header_key(key) == header_key(written))
        alike = (meaning for key, meaning in mapping if is_same_event(_without_inner_arm(key), written))
        if meaning := next(exact, None) or next(alike, None):
            key = visit_key(meaning)
            said = Occasion(name, is_outcome=key == OUTCOME, is_omitted=key == OMIT, is_settled=True)
            if key == OUTCOME and design.visits:
                meaning = design.visits.labels[-1]
            return _by_name(design, said, meaning, number)
    found = (_by_name(design, Occasion(name), each, number) for each in names)
    return next((each for each in found if each != Occasion(name)), Occasion(name))


def names_outcome_event(design: Design) -> bool:
    """Whether the design says which event gives the outcome."""
    return any(visit_key(meaning) == OUTCOME for _, meaning in settings_of(design).events)


def is_later(design: Design, event: str) -> bool:
    """Whether it is a scheduled one after the start of treatment."""
    occasion = _occasion(design, event, "", "", "", "", "")
    return not (occasion.is_before or occasion.is_omitted)


def _without_inner_arm(key: str) -> str:
    """From 'follow_up_arm_1 2', which names an instance."""
    return re.sub(r"_arm_\d+(?= \d+$)", "", key)


def _by_name(design: Design, occasion: Occasion, name: str, number: str) -> Occasion:
    key, labels = visit_key(name), design.visits.labels if design.visits else ()
    visits = [place for place, label in enumerate(labels) if visit_key(label) == key or is_name_of(name, label)]
    if len(visits) == 1:
        occasion = replace(occasion, visit=visits[0], is_outcome=visits[0] == len(labels) - 1)
    if (match := _CYCLE.fullmatch(key)) and (digits := match[2] or number).isdecimal() and int(digits):
        stage = "screening" if match[1] else "treatment"
        is_last = not (match[1] or labels) and int(digits) == max(design.cycles.treatment)
        return replace(
            occasion, cycle=(stage, int(digits)), is_before=bool(match[1]), is_outcome=occasion.is_outcome or is_last
        )
    if occasion.visit is not None:
        return occasion
    if UNSCHEDULED.search(key):
        return replace(occasion, is_omitted=True)
    is_before = bool(BEFORE_TREATMENT.search(key) or _AT_ENTRY.search(key)) and not re.search("post|after", key)
    return replace(occasion, is_before=is_before, is_baseline=is_before and BASELINE in key)


def _words(name: str) -> list[str]:
    return [word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", folded(name))]


def _with_visits_in_names(design: Design, occasions: list[Occasion]) -> list[Occasion]:
    """'Visit 3 (Week 8)' is Week 8, if nothing else could be. A name that was cut short may have lost a digit."""
    labels, claims = design.visits.labels if design.visits else (), defaultdict(set)
    for each in occasions:
        if each == Occasion(each.name):
            words = f" {' '.join(_words(each.name))}{' ' * (len(each.name) != LONGEST_NAME or ' ' in each.name)}"
            inside = [place for place, label in enumerate(labels) if f" {' '.join(_words(label))} " in words]
            if len(inside) == 1 and not labels[inside[0]].isdigit():
                claims[inside[0]].add(each.name)
    taken = {each.visit for each in occasions}
    visits = {names.pop(): place for place, names in claims.items() if len(names) == 1 and place not in taken}
    return [
        replace(each, visit=visits[each.name], is_outcome=visits[each.name] == len(labels) - 1)
        if each.name in visits
        else each
        for each in occasions
    ]
