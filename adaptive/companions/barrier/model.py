"""One version of the per-act model, fitted to a trial's cycles and reported."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from adaptive.arrays import Floats
from adaptive.companions.barrier.cycles import cycle_of
from adaptive.companions.barrier.fitting import USUAL_VIABILITY, Fit, fit_acts
from adaptive.companions.barrier.likelihood import Exposure
from adaptive.companions.barrier.reading import CoitalDiary
from adaptive.companions.barrier.timing import timing_terms
from adaptive.companions.inference import FitError
from adaptive.companions.terms import build_terms, columns_of_all, standardised

_TIMING = ("Each day before the last follicular day", "Each day after it")
_VIABILITY = "logit A"
_DAYS_SHOWN = np.arange(-10, 7)
_FEWEST_PREGNANCIES = 5


@dataclass(frozen=True)
class Variant:
    """What the sensitivity analyses vary."""

    viability: float | None
    measured: bool
    shift: int
    exclude_emergency: bool
    collapsed: bool = False
    first_act: bool = False


def analysed(cycles: pd.DataFrame, variant: Variant) -> pd.DataFrame:
    """The cycles that a variant uses."""
    return cycles[cycles["left_out"].isna() & ~(cycles["emergency"] & variant.exclude_emergency)].reset_index(drop=True)


def _acts(diary: CoitalDiary, cycles: pd.DataFrame, variant: Variant) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """Each act's cycle, day and method, and its covariates' columns."""
    acts = diary.acts.assign(cycle=cycle_of(cycles, diary.acts["moment"].to_numpy())).query("cycle >= 0")
    if variant.collapsed:  # a day is as safe as its least safe act
        acts = acts.sort_values(["moment", "protected"], kind="stable").drop_duplicates("moment")
    last = cycles["measured_day"].fillna(cycles["imputed_day"]) if variant.measured else cycles["imputed_day"]
    day = acts["moment"] - (cycles["first"] + last - 1 + variant.shift).to_numpy()[acts["cycle"]]
    method = np.where(acts["protected"], diary.arm.cat.codes.to_numpy()[cycles["owner"]][acts["cycle"]], -1)
    columns = columns_of_all(diary.covariates.loc[acts.index])
    if variant.first_act:
        columns["First act of the day"] = (~acts["moment"].duplicated()).to_numpy(float)
    return acts.assign(day=day, method=method), columns


def fit_variant(diary: CoitalDiary, cycles: pd.DataFrame, variant: Variant, with_risks: bool = False) -> dict[str, Any]:
    """`status` is "converged", "boundary" or "not converged". An estimate that can't be trusted is None."""
    cycles, arms = analysed(cycles, variant), list(diary.arm.cat.categories)
    acts, covariates = _acts(diary, cycles, variant)
    found: dict[str, Any] = {"cycles": len(cycles), "pregnancies": int(cycles["pregnant"].sum()), "acts": len(acts)}
    core = {f"{arm} against no method": (acts["method"] == place).to_numpy(float) for place, arm in enumerate(arms)}
    core |= dict(zip(_TIMING, timing_terms(acts["day"].to_numpy()), strict=True))
    terms = build_terms(len(acts), core, {name: standardised(values) for name, values in covariates.items()})
    scales = {name: float(values.std()) for name, values in covariates.items() if name in terms.names}
    if lack := _lack(acts, arms, found["pregnancies"], set(core) & set(terms.dropped)):
        return found | _reported(None, arms, scales, variant) | {"status": "not converged", "message": lack}
    kinds, kind = np.unique(terms.matrix, axis=0, return_inverse=True)
    data = Exposure.of(
        kinds, kind.ravel(), acts["cycle"].to_numpy(), cycles["pregnant"].to_numpy(), cycles["owner"].to_numpy()
    )
    fit = fit_acts(data, len(arms), variant.viability)
    found |= _status(fit, ["The intercept", *core, *scales, _VIABILITY], variant)
    if dropped := [name for name in covariates if name not in scales]:
        found["message"] = f"{found['message'] or ''} Left out, as constant or redundant: {', '.join(dropped)}.".strip()
    is_usable = fit.is_maximum and not fit.unbounded[0] and not (variant.viability is None and fit.unbounded[-1])
    found |= _reported(fit if is_usable else None, arms, scales, variant)
    if is_usable and with_risks:
        found["risk_by_day"] = list(_risks(fit, arms))
    return found


def _lack(acts: pd.DataFrame, arms: list[str], pregnancies: int, dropped: set[str]) -> str | None:
    """Why no fit is worth trying."""
    if pregnancies < _FEWEST_PREGNANCIES:
        return f"The model needs at least {_FEWEST_PREGNANCIES} pregnancies, and these cycles have {pregnancies}."
    if not (acts["method"] < 0).any():
        return "No act was unprotected, so there is nothing to compare the methods with."
    if unused := [arm for place, arm in enumerate(arms) if not (acts["method"] == place).any()]:
        return f"No act in these cycles used the method of {' or '.join(unused)}."
    return "The acts' days vary too little to show how the risk depends on them." if dropped else None


def _status(fit: Fit, names: list[str], variant: Variant) -> dict[str, str | None]:
    if fit.is_maximum and not fit.unbounded.any():
        return {"status": "converged", "message": None}
    remedy = (
        f"Fixing A may help, as with --viability {USUAL_VIABILITY}."
        if variant.viability is None
        else ("A is already fixed; another value, a shifted day or fewer covariates may help.")
    )
    if not fit.is_maximum:
        return {"status": "not converged", "message": f"The fit did not converge. {remedy}"}
    lost = [name for name, unbounded in zip(names, fit.unbounded, strict=False) if unbounded]
    why = "A went to 1" if lost == [_VIABILITY] else f"there is no finite estimate for: {'; '.join(lost)}"
    return {"status": "boundary", "message": f"The fit ended on a boundary: {why}. {remedy}"}


def _estimate(fit: Fit | None, weights: dict[int, float]) -> dict[str, Any]:
    """Of a combination of the parameters, by their places."""
    if fit is not None and not fit.unbounded[list(weights)].any():
        contrast = np.zeros(len(fit.unbounded))
        contrast[list(weights)] = list(weights.values())
        try:
            return fit.coefficients.wald(contrast).reported(as_ratio=True)
        except FitError:
            pass
    return dict.fromkeys(("coefficient", "se", "effect", "lower", "upper", "p_value"))


def _reported(fit: Fit | None, arms: list[str], scales: dict[str, float], variant: Variant) -> dict[str, Any]:
    methods = [{"arm": arm, **_estimate(fit, {place: 1})} for place, arm in enumerate(arms, 1)]
    for each in methods:  # the question is whether it protects
        each["p_value"] = None if each["se"] is None else float(stats.norm.cdf(each["coefficient"] / each["se"]))
    others = {"Unprotected, on the last follicular day": {0: 1.0}}
    others |= {name: {place: 1.0} for place, name in enumerate(_TIMING, len(arms) + 1)}
    others |= {name: {place: 1 / scale} for place, (name, scale) in enumerate(scales.items(), len(arms) + 3)}
    viability = {"value": variant.viability, "fixed": variant.viability is not None, "lower": None, "upper": None}
    if variant.viability is None and (odds := _estimate(fit, {-1: 1}))["se"] is not None:
        viability |= {
            key: odds[own] / (1 + odds[own])
            for key, own in (("value", "effect"), ("lower", "lower"), ("upper", "upper"))
        }
    return {
        "viability": viability,
        "methods": methods,
        "comparisons": [
            {"arm": arm, "against": arms[0], **_estimate(fit, {place: 1, 1: -1})}
            for place, arm in enumerate(arms[1:], 2)
        ],
        "terms": [{"term": name, **_estimate(fit, weights)} for name, weights in others.items()],
        "risk_by_day": [],
    }


def _risks(fit: Fit, arms: list[str]) -> Iterator[dict[str, Any]]:
    """Of one act in a viable cycle, with any covariates at their means. No method has the arm None."""
    for place, arm in [(0, None), *enumerate(arms, 1)]:
        for day in _DAYS_SHOWN.tolist():
            timing = {len(arms) + 1 + (day > 0): float(abs(day))} if day else {}
            if (odds := _estimate(fit, {0: 1.0, place: 1.0} | timing))["se"] is not None:
                limits = {key: odds[key] / (1 + odds[key]) for key in ("lower", "upper")}
                yield {"arm": arm, "day": day, "risk": float(expit(odds["coefficient"])), **limits}
