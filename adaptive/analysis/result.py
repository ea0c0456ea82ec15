"""What an analysis reports."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from adaptive.allocation.explaining import ConditionResult, RuleResult
from adaptive.analysis.data import TrialData
from adaptive.analysis.visits import VisitResults
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.models.between_doses import DoseInterval
from adaptive.models.summary import has_comparison

if TYPE_CHECKING:
    import pandas as pd

_CONTINUOUS = ("continuous_ed95", "continuous_med")
_OPTIONAL = ("p_med", "p_phase3", "p_comparator", "events", "exposure")
_OF_DOSES = ("dose", "p_ed95", "p_best", "p_med", "p_phase3", "p_comparator")
_ENDS = ("", "_lower", "_upper")


@dataclass(frozen=True, kw_only=True)
class Arm:
    """One arm's results. The comparisons with the control are None for the control itself."""

    dose: float
    n: int
    randomised: int
    closed: bool
    raw_mean: float | None
    mean: float
    mean_lower: float
    mean_upper: float
    next_probability: float
    benefit: float | None = None
    benefit_sd: float | None = None
    lower: float | None = None
    upper: float | None = None
    p_benefit: float | None = None
    p_ed95: float | None = None
    p_best: float | None = None
    raw_lower: float | None = None
    """With `raw_upper`, the 95% t interval of `raw_mean`, from this arm's own SD."""
    raw_upper: float | None = None
    p_med: float | None = None
    """Pr(this is the smallest dose with a benefit of `targets.med`), if the design has that."""
    p_phase3: float | None = None
    """The chance that a confirmatory trial succeeds, if the design has `targets.phase3_patients`."""
    events: int | None = None
    """For a binary, count or time outcome, whose means are probabilities or events a month."""
    exposure: float | None = None
    """Months, for a count or time outcome."""
    measures: dict[str, tuple[float, float, float]] = field(default_factory=dict, hash=False)
    """Such as `odds_ratio`: the estimate, and its lower and upper 95% limits."""
    p_comparator: float | None = None
    """Pr(its benefit exceeds the comparator's by `comparator.margin`), once the comparator has outcomes."""


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The posterior of the dose–response, and what the design's interim step makes of the same data."""

    design: Design
    arms: tuple[Arm, ...]
    ed95: float
    optimal_dose: float
    residual_sd: float | None
    """None unless the outcome is continuous."""
    success: bool
    adjusted_for: tuple[str, ...]
    held: bool
    """The data were too thin to move the probabilities."""
    stop: Literal["success", "futility"] | None
    """What the design's stopping rules say, if it has any."""
    warnings: tuple[str, ...]
    med: float | None = None
    """The smallest dose with a posterior mean benefit of `targets.med`, if there is one."""
    model_probabilities: dict[str, float] | None = field(default=None, hash=False)
    """Each family's posterior probability, under `average`."""
    continuous_ed95: DoseInterval | None = None
    """With `continuous_med`: on the continuous dose scale, where the model has parametric curves."""
    continuous_med: DoseInterval | None = None
    comparator: Arm | None = None
    """Its `dose` is NaN, and so are its means until it has outcomes."""
    control_weight: float | None = None
    """With earlier controls: the posterior weight of the informative part of their prior."""
    rules: tuple[RuleResult, ...] = ()
    """The interim rules that applied; then, if the design has any `[[rule]]`, the final ones."""
    visits: VisitResults | None = None
    """With early visits: each arm's course over them, and what they add."""
    _data: TrialData | None = field(default=None, repr=False, compare=False)
    _success_ruled_out: bool = field(default=False, repr=False)  # by how a live trial ended, or for want of a control
    _stop_is_verdict: bool = field(default=False, repr=False)
    _cautions: tuple[str, ...] = field(default=(), repr=False)  # those of the warnings that put the result in doubt

    @property
    def _fitted_data(self) -> TrialData:
        if self._data is None:
            raise InputError("This analysis is a stored proposal's, and does not hold its data; analyse an export.")
        return self._data

    @property
    def _is_compared(self) -> bool:
        return has_comparison(np.array([arm.n for arm in self.arms]))

    @property
    def _rests_on_p_benefit(self) -> bool:
        """Whether success is just that some dose's Pr(benefit) is above the final threshold."""
        final, first = len(self.design._look_points) + 1, self.design._final_criterion
        criteria = [each for rule in self.design._rules if final in rule.looks for each in rule.criteria]
        is_plain = (first.quantity, first.dose, first.is_above) == ("p_benefit", "any", True)
        return criteria == [first] and is_plain and not self._stop_is_verdict

    @property
    def _unranked(self) -> list[bool]:
        """By arm, whether it is left out of the choice of dose. With every dose closed, an analysis ranks them all."""
        closed = [arm.closed for arm in self.arms]
        return [False] * len(closed) if all(closed[1:]) else closed

    def to_arviz(self, seed: int = 1) -> Any:
        """4,000 independent draws from the exact posterior, in ArviZ's structure."""
        from adaptive.analysis.inference import exact_fit

        return exact_fit(self.design, self._fitted_data, seed).to_arviz()

    def save(self, path: str | Path, seed: int = 1) -> None:
        """The same draws, as NetCDF."""
        from adaptive.analysis.inference import exact_fit, save_fit

        save_fit(exact_fit(self.design, self._fitted_data, seed), path)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. An SD that is infinite, as with two outcomes, is None."""
        arms = [{key: _finite(value) for key, value in arm.items()} for arm in self._arm_records()]
        arms[0] = {key: value for key, value in arms[0].items() if value is not None or key.startswith("raw_")}
        outcome = self.design.outcome
        return {
            "arms": arms,
            "ed95": self.ed95,
            "optimal_dose": self.optimal_dose,
            "residual_sd": _finite(self.residual_sd),
            "success": self.success,
            "threshold": self.design._final_criterion.thresholds[len(self.design._look_points) + 1],
            "planning_sd": outcome.sd,
            **({"kind": outcome.kind, "planning_control": outcome.control} if outcome._events else {}),
            "adjusted_for": list(self.adjusted_for),
            "held": self.held,
            "stop": self.stop,
            "warnings": list(self.warnings),
            **({"med": self.med} if self.design.targets.med else {}),
            **({"model_probabilities": self.model_probabilities} if self.model_probabilities else {}),
            **{name: asdict(found) for name in _CONTINUOUS if (found := getattr(self, name))},
            **({"comparator": self._comparator_record()} if self.comparator else {}),
            **({} if self.control_weight is None else {"control_weight": self.control_weight}),
            **({"rules": json.loads(json.dumps(list(map(asdict, self.rules))))} if self.design.rule else {}),
            **({"visits": self.visits._stored()} if self.visits else {}),
        }

    def _comparator_record(self) -> dict[str, Any]:
        assert self.comparator
        assert self.design.comparator
        (record,) = self._arm_records([self.comparator])
        own = {key: _finite(value) for key, value in record.items() if key not in _OF_DOSES}
        return {"name": self.design.comparator.name} | own

    def _arm_records(self, arms: Sequence[Arm] = ()) -> list[dict[str, Any]]:
        """Without what the design doesn't ask for, and with a key for each limit of a measure."""
        unused = ["measures", *(name for name in _OPTIONAL if getattr(self.arms[-1], name) is None)]
        return [
            {key: value for key, value in asdict(arm).items() if key not in unused}
            | {key + end: value for key, three in arm.measures.items() for end, value in zip(_ENDS, three, strict=True)}
            for arm in arms or self.arms
        ]

    def to_frame(self) -> "pd.DataFrame":
        """The arms as a table indexed by dose."""
        import pandas as pd

        return pd.DataFrame(self._arm_records()).set_index("dose")


def restored_analysis(design: Design, stored: dict[str, Any]) -> Analysis:
    """The reverse of `Analysis.to_dict`."""
    arms = [_restored_arm(design, stored["arms"][0])]
    arms += [_restored_arm(design, arm | {"benefit_sd": _infinite(arm["benefit_sd"])}) for arm in stored["arms"][1:]]
    return Analysis(
        design=design,
        arms=tuple(arms),
        residual_sd=None if design.outcome._events else _infinite(stored["residual_sd"]),
        adjusted_for=tuple(stored["adjusted_for"]),
        warnings=tuple(stored["warnings"]),
        **{key: stored[key] for key in ("ed95", "optimal_dose", "success", "held", "stop")},
        med=stored.get("med"),
        model_probabilities=stored.get("model_probabilities"),
        continuous_ed95=_interval(stored.get("continuous_ed95")),
        continuous_med=_interval(stored.get("continuous_med")),
        comparator=_restored_comparator(design, stored["comparator"]) if design.comparator else None,
        control_weight=stored.get("control_weight"),
        rules=tuple(map(_restored_rule, stored.get("rules", ()))),
        visits=VisitResults._restored(stored["visits"]) if "visits" in stored else None,
    )


def _restored_comparator(design: Design, stored: dict[str, Any]) -> Arm:
    means = {key: math.nan for key in ("mean", "mean_lower", "mean_upper") if stored[key] is None}
    return _restored_arm(
        design, {key: value for key, value in stored.items() if key != "name"} | means | {"dose": math.nan}
    )


def _restored_rule(stored: dict[str, Any]) -> RuleResult:
    conditions = tuple(ConditionResult(**each) for each in stored["conditions"])
    return replace(RuleResult(**stored), doses=tuple(stored["doses"]), conditions=conditions)


def _restored_arm(design: Design, stored: dict[str, Any]) -> Arm:
    kind, left = design.outcome._events, dict(stored)
    keys = [each.key for each in (kind.measures(design.outcome) if kind else ()) if each.key in stored]
    measures = {key: tuple(left.pop(key + end) for end in _ENDS) for key in keys}
    return Arm(**left, measures=measures)


def _interval(stored: dict[str, Any] | None) -> DoseInterval | None:
    return DoseInterval(**stored) if stored else None


def _infinite(value: float | None) -> float:
    return math.inf if value is None else value


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value
