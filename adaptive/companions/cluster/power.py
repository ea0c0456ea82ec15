"""Power and the number of clusters, by formula and by simulation."""

import math
from bisect import bisect_left
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

from pydantic import Field
from scipy import stats

from adaptive.design.settings import Conflicts, Number, Positive, Probability, ProbabilityOrZero, Settings, parse
from adaptive.errors import InputError
from adaptive.parallel.runner import Progress

_FEWEST_CLUSTERS, _MOST_CLUSTERS = 4, 100_000


class Assumptions(Settings):
    """The arguments of `cluster_power`, checked."""

    clusters: Annotated[int, Field(ge=_FEWEST_CLUSTERS, le=_MOST_CLUSTERS)] | None
    size: Annotated[Number, Field(ge=1, le=10**6)]
    icc: ProbabilityOrZero
    effect: Number
    kind: Literal["continuous", "binary"]
    sd: Positive
    control_rate: Probability | None
    alpha: Probability
    target: Probability | None
    size_cv: Annotated[Number, Field(ge=0, le=0.9)]

    def _check_question(self) -> Conflicts:
        if (self.clusters is None) == (self.target is None):
            yield "clusters", "give either the number of clusters, or the target power to find it for."

    def _check_rates(self) -> Conflicts:
        if (self.kind == "binary") != (self.control_rate is not None):
            yield "control_rate", 'is needed for the kind "binary", and only for that.'
        elif self.control_rate is not None and not 0 < self.control_rate + self.effect < 1:
            yield "effect", "is a difference of proportions, and takes the control's outside 0 to 1."

    @property
    def design_effect(self) -> float:
        """1 + (m − 1)ρ."""
        return 1 + (self.size - 1) * self.icc

    def power(self, clusters: int) -> float:
        """Of the two-sided t test on cluster means. With an odd number, the control has one more."""
        rate = self.control_rate
        variances = [self.sd**2] * 2 if rate is None else [each * (1 - each) for each in (rate, rate + self.effect)]
        spread = variances[0] / (clusters - clusters // 2) + variances[1] / (clusters // 2)
        shift, freedom = abs(self.effect) / math.sqrt(spread * self.design_effect / self.size), clusters - 2
        critical = stats.t.isf(self.alpha / 2, freedom)
        # The square is a noncentral F, which covers both tails and stays finite where SciPy's noncentral t doesn't.
        return float(stats.ncf.sf(critical**2, 1, freedom, min(shift**2, 1e6))) if shift > 1e-8 else self.alpha


@dataclass(frozen=True, kw_only=True)
class ClusterPower:
    """`power` is the formula's. `simulated` has each analysis's `power` and `se`, if trials were simulated."""

    power: float
    clusters: int
    design_effect: float
    assumptions: dict[str, Any]
    simulated: dict[str, Any] | None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


def cluster_power(
    clusters: int | None = None,
    *,
    size: float,
    icc: float,
    effect: float,
    kind: Literal["continuous", "binary"] = "continuous",
    sd: float = 1.0,
    control_rate: float | None = None,
    alpha: float = 0.05,
    target: float | None = None,
    trials: int = 0,
    size_cv: float = 0.0,
    seed: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> ClusterPower:
    """The power of `clusters` in both arms together, or else the fewest, in equal arms, that reach `target`.

    `size` is their harmonic mean. `effect` is a difference of means or of proportions, and `alpha` is two-sided.
    With `trials`, the power is also simulated, with sizes whose coefficient of variation is `size_cv`.
    """
    values = {"clusters": clusters, "size": size, "icc": icc, "effect": effect, "kind": kind, "sd": sd}
    values |= {"control_rate": control_rate, "alpha": alpha, "target": target, "size_cv": size_cv}
    given = parse(Assumptions, values, "The trial")
    if size_cv and not trials:
        raise InputError(
            "size_cv is for simulated trials; the formula allows for unequal sizes by their harmonic mean."
        )
    count, simulated = given.clusters or _fewest(given), None
    if trials:
        from adaptive.companions.cluster.simulation import simulated_power

        simulated = simulated_power(given, count, trials, seed, jobs, progress)
    return ClusterPower(
        power=given.power(count),
        clusters=count,
        design_effect=given.design_effect,
        assumptions=given.model_dump(exclude={"clusters"}),
        simulated=simulated,
    )


def _fewest(given: Assumptions) -> int:
    counts = range(_FEWEST_CLUSTERS, _MOST_CLUSTERS + 1, 2)
    place = bisect_left(counts, given.target or 0, key=given.power)
    if place == len(counts):
        raise InputError(f"Even {_MOST_CLUSTERS:,} clusters would not reach that power; check the effect.")
    return counts[place]
