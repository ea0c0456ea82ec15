"""From a sample to the effect of the arm on it, with the plan's fallback."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from adaptive.analysis.model_checks import spreads_differ
from adaptive.companions.cluster.answer import Answer
from adaptive.companions.cluster.bootstrap import OTHER_METHODS, Resampling, resampled
from adaptive.companions.cluster.mixed_model import mixed_answer
from adaptive.companions.cluster.sample import ARM, Sample, question_of
from adaptive.companions.inference import FitError
from adaptive.errors import InputError

_MEASURES = {"continuous": "mean difference", "binary": "odds ratio", "poisson": "rate ratio", "negbin": "rate ratio"}


@dataclass(frozen=True, kw_only=True)
class ClusterEffect:
    """The second of `arms` against the first. `effect` and its 95% limits are exponentiated for a ratio.

    A field that the method doesn't give is None; docs/cluster-analysis.md describes them all.
    """

    outcome: str
    kind: str
    method: str
    measure: str
    coefficient: float
    se: float
    effect: float
    lower: float
    upper: float
    p_value: float
    test: str
    arms: tuple[dict[str, Any], ...]
    adjusted_for: tuple[str, ...]
    observed_icc: float | None
    cv: float | None
    size_cv: float
    fallback: str | None
    caution: str | None
    notes: tuple[str, ...]
    plain_se: float | None = None
    icc: float | None = None
    cluster_sd: float | None = None
    participant_sd: float | None = None
    residual_sd: float | None = None
    alpha: float | None = None
    overdispersion_p: float | None = None
    quadrature_points: int | None = None
    quadrature_change: float | None = None
    complier_share: float | None = None
    bootstrap: dict[str, float] | None = None
    modification: dict[str, Any] | None = None

    @property
    def is_ratio(self) -> bool:
        """Rather than a difference."""
        return self.measure.endswith("ratio")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


def answer(sample: Sample, method: str = "mixed", points: int | None = None) -> Answer:
    """Of a complete sample. A mixed model that fails gives way to GEE. Raises InputError if nothing can be fitted."""
    sample.check()
    question, failure = question_of(sample), None
    if method == "mixed":
        try:
            return mixed_answer(sample, question, points)
        except FitError as error:
            method, failure = "gee", f"The mixed model failed ({error}), so this is GEE with robust errors by cluster."
    try:
        found = OTHER_METHODS[method](sample, question)
    except FitError as error:
        raise InputError(f"The effect on '{sample.name}' can't be estimated: {error}.") from None
    return replace(found, fallback=failure, notes=(*filter(None, [failure]), *found.notes))


def estimate(
    sample: Sample,
    method: str = "mixed",
    points: int | None = None,
    resamples: int = 0,
    seed: int = 1,
    jobs: int | None = None,
) -> ClusterEffect:
    """From the rows that lack nothing."""
    sample, notes = sample.complete()
    found = answer(sample, method, points)
    is_ratio = found.family != "continuous"
    if dropped := question_of(sample).terms.dropped:
        notes.append(f"Not adjusted for {', '.join(dropped)}: constant, or fixed by the other terms.")
    if found.family == "continuous" and found.method == "mixed":
        notes += _unequal_spread(sample)
    details: dict[str, Any] = {**found.details, **_clustering(sample)}
    if resamples:
        details["bootstrap"] = _bootstrap(Resampling(sample, found.method, found.family, points, seed), resamples, jobs)
        if failed := resamples - details["bootstrap"]["resamples"]:
            notes.append(f"{failed:,} of {resamples:,} resamples gave no estimate, and were left out.")
    return ClusterEffect(
        outcome=sample.name,
        kind=sample.kind if method == "complier" else found.family,
        method=found.method,
        measure="risk difference" if (method, sample.kind) == ("complier", "binary") else _MEASURES[found.family],
        **(found.effects[ARM].reported(is_ratio) | {"p_value": found.p_value}),  # type: ignore[arg-type]
        test=found.test,
        arms=_described(sample.rows, sample.arms),
        adjusted_for=tuple(sample.covariates),
        fallback=found.fallback,
        caution=found.caution,
        notes=(*notes, *found.notes, *filter(None, [found.caution])),
        **details,
    )


def _unequal_spread(sample: Sample) -> list[str]:
    """It names no arm, as a run may be masked."""
    by_arm = sample.rows.groupby("arm")["outcome"]
    if not spreads_differ(by_arm.size().to_numpy(), sd := by_arm.std().to_numpy()):
        return []
    return [
        f"The mixed model assumes one SD for both arms, but theirs are {sd.min():.3g} and {sd.max():.3g}. Check the "
        'values and their units, and compare the method "gee", which does not.'
    ]


def modification(
    sample: Sample, name: str, subgroups: pd.Series, method: str = "mixed", points: int | None = None
) -> dict[str, Any]:
    """The effect in each subgroup, from one model with an interaction, and the test of that."""
    sample, notes = sample.with_columns(modifier=subgroups).complete()
    found = answer(sample, method, points)
    is_ratio = found.family != "continuous"
    return {
        "modifier": name,
        "p_value": found.p_value,
        "test": found.test,
        "method": found.method,
        "fallback": found.fallback,
        "interaction": found.interaction.reported(is_ratio) if found.interaction else None,
        "subgroups": [
            {
                "subgroup": level,
                **effect.reported(is_ratio),
                "arms": _described(sample.rows[sample.rows["modifier"] == level], sample.arms),
            }
            for level, effect in found.effects.items()
        ],
        "notes": [*notes, *found.notes, *filter(None, [found.caution])],
    }


def _described(rows: pd.DataFrame, arms: tuple[str, str]) -> tuple[dict[str, Any], ...]:
    """Unweighted."""
    return tuple(
        {
            "arm": name,
            "clusters": int(own["cluster"].nunique()),
            "n": len(own),
            "mean": float(own["outcome"].mean()),
            "sd": float(own["outcome"].std()),
        }
        for name, (_, own) in zip(arms, rows.groupby("arm"), strict=True)
    )


def _clustering(sample: Sample) -> dict[str, float | None]:
    """On the outcome's own scale, by analysis of variance within arms, as a power calculation needs them."""
    cluster, outcome, arm = sample.cluster, sample.outcome, sample.arm.astype(np.int64)
    size, of_cluster = np.bincount(cluster), arm[np.unique(cluster, return_index=True)[1]]
    means, arm_means = np.bincount(cluster, outcome) / size, np.bincount(arm, outcome) / np.bincount(arm)
    found: dict[str, float | None] = {
        "observed_icc": None,
        "cv": None,
        "size_cv": float(size.std(ddof=1) / size.mean()),
    }
    if len(outcome) > len(size):
        within = ((outcome - means[cluster]) ** 2).sum() / (len(outcome) - len(size))
        among = (size * (means - arm_means[of_cluster]) ** 2).sum() / (len(size) - 2)
        typical = (len(outcome) - (np.bincount(of_cluster, size**2) / np.bincount(arm)).sum()) / (len(size) - 2)
        between = max(float((among - within) / typical), 0.0)
        found["observed_icc"] = float(between / (between + within)) if between else 0.0
        found["cv"] = math.sqrt(between) / float(outcome.mean()) if outcome.min() >= 0 else None
    return found


def _bootstrap(resampling: Resampling, resamples: int, jobs: int | None) -> dict[str, float]:
    found = resampled(resampling, resamples, jobs)
    found = found[~np.isnan(found)]
    if len(found) < resamples / 2:
        raise InputError(
            f"Most resamples of '{resampling.sample.name}' gave no estimate, so it has no bootstrap interval."
        )
    limits = np.quantile(found, [0.025, 0.975], method="weibull")
    lower, upper = (limits if resampling.family == "continuous" else np.exp(np.minimum(limits, 700))).tolist()
    return {"lower": lower, "upper": upper, "se": float(found.std(ddof=1)), "resamples": len(found)}
