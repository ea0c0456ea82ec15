"""One patient's stored values, revised by what a file says.

Her baseline, her outcome and a visit that is a treatment cycle each have one source at a time, a loaded value or her
readings, so the two never disagree.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace as with_changes
from decimal import Decimal
from typing import Any

from adaptive.conduct.follow_up import has_exposure
from adaptive.conduct.incoming import Item
from adaptive.conduct.patient import (
    BASELINE,
    EXPOSURE,
    OUTCOME,
    SCREENING,
    TREATMENT,
    VISIT,
    Values,
    baseline_of,
    of_kind,
    outcome_of_cycles,
    visit_of_cycle,
)
from adaptive.design.design import Design
from adaptive.intake.cells import folded

_SINGLE_PRECISION = 2e-7
_LEAST_ROUNDING, _MOST_ROUNDING = 0.005, 0.05  # in planning SDs


class Revision:
    """`listed_whole` is the kind of value, if any, that the file has a row for each of.

    With `replace`, what the file leaves out is removed; otherwise it is kept, and counted. A serious event is
    always kept.
    """

    def __init__(
        self, design: Design, stored: Values, items: Sequence[Item], listed_whole: str | None, replace: bool
    ) -> None:
        self.values = dict(stored)
        self.changed: list[tuple[Item, Any]] = []  # each with the value that it replaces
        self.refused: list[tuple[Item, str]] = []
        self.added = self.unchanged = self.kept = self.removed = 0
        self._design, self._replace = design, replace
        self._revise_screening([item for item in items if item.field.startswith(SCREENING) and item.value is not None])
        for item in items:
            if item.field not in (BASELINE, OUTCOME, EXPOSURE) and not item.field.startswith((SCREENING, VISIT)):
                self._set(item, self.values.get(item.field))
        whole = (VISIT, OUTCOME) if listed_whole == VISIT else listed_whole or "?"
        absent = [
            field
            for field in self.values.keys() - {item.field for item in items}
            if field.startswith(whole) and not (replace and _is_serious(self.values[field]))
        ]
        self.kept, self.removed = self.kept + len(absent) * (not replace), len(absent) * replace
        self._drop(absent if replace else ())
        self._revise_derived(BASELINE, SCREENING, items)
        if has_exposure(design):
            self._revise_follow_up({item.field: item for item in items})
        else:
            self._revise_derived(OUTCOME, TREATMENT, items)
        for place, label in enumerate(design._early_visits):
            self._revise_visit(place, label, items)

    def _drop(self, fields: Iterable[str]) -> None:
        for field in list(fields):
            self.values.pop(field, None)

    def _set(self, item: Item, old: Any) -> None:
        new = item.value
        if isinstance(new, dict) and old:
            new = old | {key: value for key, value in new.items() if value is not None or self._replace}
        if new is None and (old is None or not self._replace):
            self.kept += old is not None
        elif old is not None and _same(old, new):
            self.unchanged += 1
        else:
            if old is None or _only_fills_in(old, new):
                self.added += 1
            else:
                self.changed.append((item, old))
            self._drop([item.field])
            self.values |= {} if new is None else {item.field: new}

    def _revise_follow_up(self, items: Mapping[str, Item]) -> None:
        """Her events and exposure count as one value. Following her further adds to it; all else changes it."""
        if OUTCOME not in items:
            return
        item, fields = items[OUTCOME], (OUTCOME, EXPOSURE)
        old, new = [self.values.get(field) for field in fields], [items[field].value for field in fields]
        is_stored = OUTCOME in self.values
        if item.value is None and not (is_stored and self._replace):
            self.kept += is_stored
        elif all(map(_same, old, new)):
            self.unchanged += 1
        else:
            if not is_stored or (item.value is not None and self._follows_on(*new)):
                self.added += 1
            else:
                self.changed.append((item, old[0]))
            self._drop(fields)
            self.values |= {} if item.value is None else dict(zip(fields, new, strict=True))

    def _follows_on(self, events: float, exposure: float) -> bool:
        had, until = self.values[OUTCOME], self.values[EXPOSURE]
        has_ended = had and self._design.outcome._ends_at_event
        return not has_ended and events >= had and exposure > until and not _same(until, exposure)

    def _revise_screening(self, items: Sequence[Item]) -> None:
        """At randomisation the readings come without cycle numbers, so they are compared, and corrected, as a set."""
        counting = self._design.cycles.screening
        for item in items:
            if counting and int(item.field.removeprefix(SCREENING)) not in counting:
                self._set(item, self.values.get(item.field))
        stored = {
            f"{SCREENING}{cycle}": value
            for cycle, value in of_kind(self.values, SCREENING).items()
            if not counting or int(cycle) in counting
        }
        given = [item for item in items if not counting or int(item.field.removeprefix(SCREENING)) in counting]
        old, new = (
            Counter(f"{value:.6g}" for value in each) for each in (stored.values(), (item.value for item in given))
        )
        differing = [item for item in given if not _same(stored.get(item.field), item.value)]
        is_whole = len(given) >= max(self._design.screening_needed, 0 if self._replace else len(stored))
        if not differing and not (is_whole and len(given) < len(stored)):
            self.unchanged += len(given)
        elif stored and not is_whole:
            self.refused.append((differing[0], "differs from her stored screening readings; give them all together."))
        else:
            if stored and old != new:
                self.changed.append(
                    (with_changes((differing or given)[0], field=BASELINE), baseline_of(self._design, self.values))
                )
            self.unchanged, self.added = self.unchanged + (old & new).total(), self.added + len(given) * (not stored)
            self._drop(stored)
            self.values |= {item.field: item.value for item in given}

    def _revise_derived(self, field: str, kind: str, items: Sequence[Item]) -> None:
        own = next((item for item in items if item.field == field), None)
        reading = next((item for item in items if item.field.startswith(kind) and item.value is not None), None)
        derived, given = self._from_readings(field), None if own is None else own.value
        if derived is not None and reading:
            if own and given is not None and not self._rounds_to(derived, given):
                self.refused.append((own, f"is not the {field} that her readings give, {derived:g}; correct one."))
            if field in self.values and not self._rounds_to(derived, old := self.values.pop(field)):
                self.changed.append((with_changes(reading, field=field), old))
        elif own and derived is not None and given is not None and self._rounds_to(derived, given):
            self.unchanged += 1
        elif own and (given is not None or field == OUTCOME):
            self._set(own, self.values.get(field, derived))
            if derived is not None and (given is not None or self._replace):
                self._drop(name for name in self.values if name.startswith(kind))

    def _revise_visit(self, place: int, label: str, items: Sequence[Item]) -> None:
        """A cycle's reading never gives way to a visit's value, since her outcome may rest on it too."""
        field, derived = VISIT + label, visit_of_cycle(self._design, self.values, place)
        own = next((item for item in items if item.field == field), None)
        if derived is None:
            if own:
                self._set(own, self.values.get(field))
            return
        if own and own.value is not None:
            if self._rounds_to(derived, own.value):
                self.unchanged += 1
            else:
                self.refused.append((own, f"is not the {label} that her readings give, {derived:g}; correct one."))
        if field in self.values and not self._rounds_to(derived, old := self.values.pop(field)):
            cause = next(item for item in items if item.field.startswith((TREATMENT, SCREENING, BASELINE)))
            self.changed.append((with_changes(cause, field=field), old))

    def _from_readings(self, field: str) -> float | None:
        if field == OUTCOME:
            return outcome_of_cycles(self._design, self.values)
        return baseline_of(self._design, {name: value for name, value in self.values.items() if name != BASELINE})

    def _rounds_to(self, exact: float, written: float) -> bool:
        """Exports round what they work out, and the readings too. With no SD, a value's own size stands for it."""
        half_digit, sd = (
            0.5 * 10.0 ** min(int(Decimal(repr(written)).normalize().as_tuple().exponent), 0),
            self._design.outcome.sd or abs(exact),
        )
        allowed = min(max(half_digit, _LEAST_ROUNDING * sd), _MOST_ROUNDING * sd)
        return abs(exact - written) <= allowed + _SINGLE_PRECISION * abs(exact)


def _is_serious(value: Any) -> bool:
    return isinstance(value, dict) and bool(value["serious"])


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return all(_same(old.get(key), new.get(key)) for key in old | new)
    if isinstance(old, str) and isinstance(new, str):
        return folded(old) == folded(new)
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_SINGLE_PRECISION, abs_tol=1e-70)
    return bool(old == new)


def _only_fills_in(old: Any, new: Any) -> bool:
    """Coding an event's term counts as filling in."""
    if not isinstance(old, dict):
        return False
    uncoded = _same(old["term"], old.get("verbatim"))
    return all(value is None or _same(value, new[key]) or (key == "term" and uncoded) for key, value in old.items())
