"""One patient's stored values, revised by what a file says."""

import math
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from adaptive.conduct.incoming import Item
from adaptive.conduct.patient import (
    BASELINE,
    EVENT,
    OUTCOME,
    SCREENING,
    Values,
    baseline_of,
    of_kind,
    outcome_of_cycles,
)
from adaptive.design.design import Design
from adaptive.intake.cells import folded

_SINGLE_PRECISION = 2e-7


class Revision:
    """With `replace`, what the file leaves out is removed; otherwise it is kept, and counted."""

    def __init__(self, design: Design, stored: Values, items: Sequence[Item], replace: bool) -> None:
        self.values = dict(stored)
        self.changed: list[tuple[Item, Any]] = []  # each with the value that it replaces
        self.contradicted: list[tuple[Item, float]] = []  # by her readings in the same file
        self.added = self.unchanged = self.kept = self.removed = 0
        self._design, self._stored, self._replace = design, stored, replace
        screening = [item for item in items if item.field.startswith(SCREENING)]
        # At randomisation the readings come without cycle numbers, so their order may differ.
        given = Counter(item.value for item in screening if item.value is not None)
        if len(given) and given == Counter(of_kind(stored, SCREENING).values()):
            items = [item for item in items if item not in screening]
            self.unchanged += given.total()
        for item in items:
            if item.field not in (BASELINE, OUTCOME):
                self._set(item, self.values.get(item.field))
        for field in (BASELINE, OUTCOME):
            self._revise_derived(field, items)

    def drop_other_events(self, items: Sequence[Item]) -> None:
        """Deal with the stored events that a file of events lacks."""
        for field in self._stored.keys() - {item.field for item in items}:
            if field.startswith(EVENT) and self._replace:
                del self.values[field]
                self.removed += 1
            elif field.startswith(EVENT):
                self.kept += 1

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
            self.values.pop(item.field, None)
            self.values |= {} if new is None else {item.field: new}

    def _revise_derived(self, field: str, items: Sequence[Item]) -> None:
        """A baseline or an outcome can be loaded as such or follow from readings. The later word wins."""
        before, after = (self._from_readings(field, values) for values in (self._stored, self.values))
        own = next((item for item in items if item.field == field), None)
        given, moved = None if own is None else own.value, after is not None and after != before
        if after is not None and given is not None and _rounds_to(after, given) and (moved or field not in self.values):
            own, self.unchanged = None, self.unchanged + 1
        if own and given is not None and after is not None and moved and field == BASELINE:
            self.contradicted.append((own, after))
        elif own and (given is not None or field in self.values):
            self._set(own, self.values.get(field, after))
        elif (
            after is not None
            and moved
            and field in self.values
            and not _rounds_to(after, old := self.values.pop(field))
        ):
            self.changed.append((Item(items[0].index, items[0].column, field, after), old))

    def _from_readings(self, field: str, values: Values) -> float | None:
        if field == OUTCOME:
            return outcome_of_cycles(self._design, values)
        return baseline_of(self._design, {name: value for name, value in values.items() if name != BASELINE})


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return all(_same(old.get(key), new.get(key)) for key in old | new)
    if isinstance(old, str) and isinstance(new, str):
        return folded(old) == folded(new)
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_SINGLE_PRECISION, abs_tol=1e-70)
    return bool(old == new)


def _only_fills_in(old: Any, new: Any) -> bool:
    return isinstance(old, dict) and all(value is None or _same(value, new[key]) for key, value in old.items())


def _rounds_to(exact: float, written: float) -> bool:
    """Exports round what they work out; a number under 10 must show a decimal place to count as rounded."""
    last_digit = 10.0 ** min(
        int(Decimal(repr(written)).normalize().as_tuple().exponent), 0 if abs(written) >= 10 else -1
    )
    return abs(exact - written) <= 0.5 * last_digit + _SINGLE_PRECISION * abs(exact)
