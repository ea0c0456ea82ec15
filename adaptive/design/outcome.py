"""A design's primary outcome."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from adaptive.design.endpoints import Better, Levels, level_conflicts
from adaptive.design.settings import Conflicts, Count, Name, NonNegative, Number, Positive, Rate, Settings
from adaptive.intake.units import Scale
from adaptive.outcomes.kind import EventKind
from adaptive.outcomes.kinds import CONTINUOUS, EVENT_KINDS

MOST_CUT_POINTS = 10

TimeUnit = Literal["days", "weeks", "months", "years"]

_KEYS_OF_MEASUREMENTS = ("sd", "levels")
_KEYS_BY_KIND = {*_KEYS_OF_MEASUREMENTS, *(key for kind in EVENT_KINDS.values() for key in kind.design_keys)}


def _known_kind(kind: str) -> str:
    if kind not in (CONTINUOUS, *EVENT_KINDS):
        raise ValueError(f"should be one of {', '.join(map(repr, (CONTINUOUS, *EVENT_KINDS)))}")
    return kind


class Outcome(Settings):
    """The primary outcome and how it is measured. A continuous one needs `sd`, and any other `control`."""

    name: str = "Outcome"
    unit: str = ""
    better: Better
    sd: Positive | None = None
    covariates: tuple[Name, ...] = ()
    categorical: tuple[Name, ...] = ()
    lag_months: NonNegative = 0
    readings: Count = 1
    entry_minimum: Number | None = None
    levels: Levels = ()
    kind: Annotated[str, AfterValidator(_known_kind)] = CONTINUOUS
    control: Rate | None = None
    dispersion: Annotated[Number, Field(ge=0.01, le=1000)] = 1
    cut_points: Annotated[tuple[Positive, ...], Field(max_length=MOST_CUT_POINTS)] = ()
    time_unit: TimeUnit | None = None

    @property
    def sign(self) -> float:
        """The factor that turns the outcome so that higher is good."""
        return 1.0 if self.better == "higher" else -1.0

    @property
    def scale(self) -> Scale:
        """For reading its values."""
        return Scale(self.unit, self.sd)

    @property
    def planning_sd(self) -> float:
        """The unit of the model's priors: `sd`, or 2 for log odds and 1 for a log rate.

        >>> Outcome(kind="binary", better="higher", control=0.2).planning_sd
        2.0
        """
        return self.sd or self._event_kind.link.effect_sd

    @property
    def _events(self) -> EventKind | None:
        """None for a continuous outcome."""
        return EVENT_KINDS.get(self.kind)

    @property
    def _event_kind(self) -> EventKind:
        return EVENT_KINDS[self.kind]

    @property
    def _better_words(self) -> str:
        """Beside "Time to relapse", a bare "lower is better" would read backwards."""
        return f"a {self.better} hazard is better" if self._ends_at_event else f"{self.better} is better"

    @property
    def _summary_sign(self) -> float:
        """What outcomes are multiplied by on their way into a summary. Events go in as they are."""
        return 1.0 if self._events else self.sign

    @property
    def _ends_at_event(self) -> bool:
        """Whether a look uses each patient's follow-up so far, and doesn't wait for all of it."""
        return bool(self._events and self._events.ends_at_event)

    @property
    def _lacks_follow_up(self) -> bool:
        """Whether it has an exposure, and the design doesn't say how long."""
        return bool(self._events and self._events.has_exposure and not self.lag_months)

    def _check_kind(self) -> Conflicts:
        own = self._events.design_keys if self._events else _KEYS_OF_MEASUREMENTS
        for key in sorted(_KEYS_BY_KIND.difference(own)):
            if getattr(self, key) != type(self).model_fields[key].default:
                yield key, f'is not for an outcome of kind "{self.kind}"; remove it, or set outcome.kind.'

    def _check_planning_value(self) -> Conflicts:
        if not self._events:
            yield from [("sd", "is missing; add it.")] * (self.sd is None)
        elif self.control is None:
            yield "control", f"is missing; give the control arm's planned {self._events.control_words}."
        elif self.control >= self._events.link.highest:
            yield "control", f"should be a probability, such as 0.3 for 30% (found {self.control:g})."
        elif doubt := self._events.doubt_about_rate(self.control, self):
            yield "control", doubt

    def _check_better(self) -> Conflicts:
        if self._events and (doubt := self._events.doubt_about_better(self)):
            yield "better", doubt

    def _check_cut_points(self) -> Conflicts:
        if any(later <= earlier for earlier, later in pairwise(self.cut_points)):
            yield "cut_points", "should be months in increasing order, with none repeated."
        if 0 < self.lag_months <= max(self.cut_points, default=0):
            yield "cut_points", f"should all come before the end of follow-up (lag_months = {self.lag_months:g})."

    def _check_levels(self) -> Conflicts:
        yield from level_conflicts(self.levels)
        if self._events and len(self.levels) > 2:
            yield "levels", "should be two: the label of no event, and then that of an event."

    def _check_covariates(self) -> Conflicts:
        if len({name.casefold() for name in self.covariates}) < len(self.covariates):
            yield "covariates", "names a covariate twice; list each once."
        for name in self.categorical:
            if name not in self.covariates:
                yield "categorical", f"'{name}' is not among the covariates; add it there too."
