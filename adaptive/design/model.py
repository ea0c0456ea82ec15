"""The dose–response model that a design chooses, and the doses that it looks for."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PlainSerializer

from adaptive.design import families
from adaptive.design.families import AVERAGE, CURVES, INDEPENDENT, NDLM, UNPOOLED
from adaptive.design.settings import Conflicts, Count, NonNegative, Number, Positive, Settings, Weight


def _known_kind(kind: str) -> str:
    if kind not in families.kinds():
        raise ValueError(f"should be one of {', '.join(map(repr, families.kinds()))}")
    return kind


# Held as pairs, so that a design can be hashed.
Weights = Annotated[
    dict[str, Weight], AfterValidator(lambda weights: tuple(sorted(weights.items()))), PlainSerializer(dict)
]


class Model(Settings):
    """The dose–response model and its priors. Every SD here is a multiple of the residual SD."""

    kind: Annotated[str, AfterValidator(_known_kind)] = NDLM
    order: Annotated[Count, Field(le=2)] = 2
    spacing: Literal["index", "dose"] = "index"
    time_trend: Literal["none", "linear", "phase"] = "none"
    sd_weight: Positive = 1
    slope_sd: Annotated[NonNegative, Field(le=1000)] = 0.3
    tau_median: Annotated[Number, Field(ge=1e-6, le=1000)] = 0.2
    tau_log_sd: Annotated[NonNegative, Field(le=3)] = 1
    independent_sd: Annotated[Positive, Field(le=10_000)] = 10
    ed_percent: Annotated[Positive, Field(le=100)] = 95
    first_step_sd: Annotated[NonNegative, Field(le=1000)] | None = None
    weights: Weights | None = None

    @property
    def _families(self) -> dict[str, float]:
        """Each family's prior probability: the parametric curves, and then at most one other."""
        if self.kind != AVERAGE:
            return {self.kind: 1.0}
        weights = dict(self.weights or families.AVERAGE_WEIGHTS)
        return families.normalised({name: weights.get(name, 0) for name in (*CURVES, NDLM)})

    @property
    def _curves(self) -> dict[str, float]:
        """The parametric ones among them."""
        return {name: weight for name, weight in self._families.items() if name in CURVES}

    @property
    def _is_parametric(self) -> bool:
        return self._curves == self._families

    @property
    def _borrows(self) -> bool:
        """Whether one dose's estimate draws on the others'."""
        return self.kind not in (INDEPENDENT, UNPOOLED)

    @property
    def _first_step(self) -> float:
        by_default = families.AVERAGE_FIRST_STEP_SD * (self.kind == AVERAGE)
        return self._borrows * (by_default if self.first_step_sd is None else self.first_step_sd)

    def _check_weights(self) -> Conflicts:
        if self.weights is None:
            return
        if self.kind != AVERAGE:
            yield "weights", f'only kind = "average" uses weights, not "{self.kind}"; remove them.'
        for name in dict(self.weights):
            if name not in (*CURVES, NDLM):
                yield "weights", f"'{name}' is not a family to average over: those are {', '.join((*CURVES, NDLM))}."
        if not any(dict(self.weights).values()):
            yield "weights", "should give some family a weight above zero."


class Targets(Settings):
    """What is reported of each dose besides Pr(ED95) and Pr(best)."""

    med: Positive | None = None
    phase3_patients: Count | None = None
