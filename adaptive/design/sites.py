"""A trial's sites, and the factors by which its randomisation is stratified."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import TYPE_CHECKING

from adaptive.design.rules import order_conflicts
from adaptive.design.settings import Conflicts, Label, Name, NonNegative, Number, Positive, Settings
from adaptive.intake.cells import folded, header_key

if TYPE_CHECKING:
    from adaptive.design.design import Design

SITE, BASELINE = "site", "baseline"
MOST_STRATA = 2000


class Site(Settings):
    """A planned site. Months count from the start of recruitment."""

    name: Label
    start_month: NonNegative = 0
    planned_per_month: Positive | None = None


class StratificationFactor(Settings):
    """The site; the baseline, split at `cut_points`; or any other, whose `levels` are asked for at randomisation."""

    name: Name
    levels: tuple[Label, ...] = ()
    cut_points: tuple[Number, ...] = ()

    @property
    def _key(self) -> str:
        return header_key(self.name)

    @property
    def _is_asked(self) -> bool:
        return self._key not in (SITE, BASELINE)

    def _band(self, baseline: float) -> int:
        """Counted from 0. A baseline on a cut point is in the band above it."""
        return bisect_right(self.cut_points, baseline)

    def _check_form(self) -> Conflicts:
        if self._is_asked and len(self.levels) < 2:
            yield "levels", 'should list two or more, such as ["under 40", "40 or over"].'
        if self.levels and not self._is_asked:
            yield "levels", f'are not for "{self.name}"; remove them.'
        if bool(self.cut_points) != (self._key == BASELINE):
            yield "cut_points", 'are needed for "baseline", and for nothing else; another factor has levels.'
        yield from order_conflicts("cut_points", self.cut_points)
        yield from _repeats("levels", self.levels)


def site_conflicts(design: "Design") -> Conflicts:
    """Of the sites and the factors with the rest of the design."""
    yield from _repeats("site", (site.name for site in design.site))
    yield from _repeats("stratify", (factor._key for factor in design.stratify))
    if design.stratify and not design.allocation.blocks:
        yield "stratify", "balances the arms by blocks within each stratum; set allocation.blocks = true."
    strata = 1
    for factor in design.stratify:
        if factor._key == SITE and not design.site:
            yield "stratify", 'has "site", so the design needs a [[site]] table for each one that is planned.'
        strata *= len(design.site) if factor._key == SITE else len(factor.levels) or len(factor.cut_points) + 1
    if strata > MOST_STRATA:
        yield "stratify", f"makes {strata:,} strata, and the limit is {MOST_STRATA:,}; use fewer factors."


def _repeats(key: str, names: Iterable[str]) -> Conflicts:
    seen: set[str] = set()
    for name in names:
        if folded(name) in seen:
            yield key, f"'{name}' is repeated; list each once."
        seen.add(folded(name))
