"""One threshold of a design, or one list of them, as a single number that a search can move."""

import math
from dataclasses import dataclass
from functools import cached_property

from scipy.special import ndtr, ndtri

from adaptive.design.design import Design
from adaptive.design.rulebook import Criterion, FullRule
from adaptive.errors import InputError
from adaptive.studies.thresholds import HIGHEST_THRESHOLD, LOWEST_THRESHOLD

Threshold = float | tuple[float, ...]

_FARTHEST = float(ndtri(HIGHEST_THRESHOLD))
_NEAREST = 0.01  # at zero a list would lose its shape


@dataclass(frozen=True)
class Tunable:
    """Its position is the threshold's normal deviate; for a list, that of the entry nearest to one half."""

    design: Design
    rule: FullRule
    criterion: Criterion

    @property
    def key(self) -> str:
        return self.criterion.key

    @property
    def is_final(self) -> bool:
        """Whether it is the one on which a trial's evidence is measured."""
        return self.criterion == self.design._final_criterion

    @property
    def is_quantile(self) -> bool:
        """Whether it has no bearing on a trial's course, so that one run of the trials serves for all its values."""
        return self.is_final and len(self.rule.looks) == 1 and not self.design._predicts and not self._is_list

    @cached_property
    def written(self) -> Threshold:
        """As the design has it."""
        if self.rule.is_shorthand:
            return next(iter(self.criterion.thresholds.values()))
        rule = self.design.rule[self.design._rules.index(self.rule)]
        return rule.when[self.rule.criteria.index(self.criterion)]._threshold

    @property
    def _is_list(self) -> bool:
        return isinstance(self.written, tuple)

    @cached_property
    def position(self) -> float:
        """That of the design as it stands."""
        if not isinstance(self.written, tuple):
            return float(ndtri(self.written))
        deviates = [float(ndtri(each)) for each in self.written if each not in (0, 0.5, 1)]
        if not deviates or min(deviates) < 0 < max(deviates):
            raise InputError(
                f"{self.key} can't be scaled: a factor moves its values toward 0.5 or away from it, so they should "
                "all be on one side of 0.5, and not all 0, 0.5 or 1."
            )
        return min(deviates, key=abs)

    def factor(self, position: float) -> float | None:
        """What a list's normal deviates are multiplied by."""
        return position / self.position if self._is_list else None

    def value(self, position: float) -> Threshold:
        """The threshold there, as one would write it."""
        if not isinstance(self.written, tuple):
            return _rounded(float(ndtr(position)))
        return tuple(_rounded(float(ndtr(ndtri(each) * position / self.position))) for each in self.written)

    def from_evidence(self, threshold: float) -> float:
        """A threshold on a trial's evidence, in the design's own terms."""
        return threshold if self.criterion.is_above else round(1 - threshold, 12)

    def set_to(self, value: Threshold) -> Design:
        """The design with that threshold."""
        return self.design.changed({self.key: value})

    def limits(self) -> tuple[float, float]:
        """The positions that are the most and the least generous to the drug, short of contradicting another rule."""
        sign = 1 if self.criterion.is_above == (self.rule.action == "success") else -1
        if self._is_list:
            ends = [math.copysign(end, self.position) for end in (_NEAREST, _FARTHEST)]
        else:
            ends = [sign * (float(ndtri(LOWEST_THRESHOLD)) if self.is_final else -_FARTHEST), sign * _FARTHEST]
        generous, strict = sorted(map(self._allowed_toward, ends), key=lambda end: sign * end)
        return generous, strict

    def _allowed_toward(self, end: float) -> float:
        allowed, refused = min(max(self.position, -_FARTHEST), _FARTHEST), end
        if self._is_allowed(end):
            return end
        while abs(refused - allowed) > 1e-3:
            middle = (allowed + refused) / 2
            allowed, refused = (middle, refused) if self._is_allowed(middle) else (allowed, middle)
        return allowed

    def _is_allowed(self, position: float) -> bool:
        try:
            self.set_to(self.value(position))
        except InputError:
            return False
        return True


def tunable(design: Design, key: str | None = None) -> Tunable:
    """The threshold with this key; by default the first of the final rule for success."""
    found = {each.key: Tunable(design, rule, each) for rule in design._rules for each in rule.criteria}
    key = design._final_criterion.key if key is None else key
    if key not in found:
        raise InputError(f"'{key}' is not a threshold that this design uses; it has {', '.join(found)}.")
    return found[key]


def _rounded(probability: float) -> float:
    """So that its distance from the nearer of 0 and 1 has three digits."""
    tail = min(probability, 1 - probability)
    return round(probability, 2 - math.floor(math.log10(tail))) if tail else probability


def threshold_words(threshold: Threshold) -> str:
    """As it is typed in a design file."""
    if isinstance(threshold, tuple):
        return f"[{', '.join(map(threshold_words, threshold))}]"
    return f"{threshold:.15g}"
