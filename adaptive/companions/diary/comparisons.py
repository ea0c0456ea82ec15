"""Arms compared over all periods, by GEE with each participant as a cluster (recommendations 5.9 and 5.10)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from adaptive.companions.diary.endpoints import ENDPOINTS
from adaptive.companions.gee import Family, Gee, fit_gee
from adaptive.companions.inference import FitError
from adaptive.companions.terms import Terms, build_terms, columns_of, columns_of_all, standardised

ESTIMATE_KEYS = ("coefficient", "se", "effect", "lower", "upper", "p_value", "plain_se")
_FEWEST_IN_ARM = 2


def compare(values: pd.DataFrame, endpoint: str, covariates: pd.DataFrame, weighted: bool = False) -> Iterator[Any]:
    """A record for each arm against the first, and for each term of the covariates: a ratio of means, or of odds.

    Where there is no estimate, `problem` says why.
    """
    known = covariates.notna().all(axis=1).to_numpy()[values["place"]]
    rows = values[known & values[endpoint].notna()]
    own, levels = covariates.iloc[rows["place"]], list(values["arm"].cat.categories)
    arms = {f"arm: {level}": (rows["arm"] == level).to_numpy(float) for level in levels[1:]}
    adjusting = columns_of_all(own)
    # Standardised for the fit's sake; a contrast of one over the SD undoes it.
    scales = {label: float(column.std()) if len(column) else 0.0 for label, column in adjusting.items()}
    centred = {label: standardised(column) for label, column in adjusting.items()}
    sizes = rows.groupby("arm", observed=False)["place"].nunique()
    family: Family = "binary" if ENDPOINTS[endpoint].is_share else "poisson"
    fit: Gee | FitError
    try:
        terms, fit = _fit(rows, endpoint, family, weighted, centred, arms)
    except FitError as error:
        fit = error
    for label, level in [*zip(arms, levels[1:], strict=True), *((label, None) for label in adjusting)]:
        record = {"endpoint": endpoint, "arm": level, "term": None if level else label}
        record |= {"participants": int(sizes.sum()), "measure": "odds ratio" if family == "binary" else "mean ratio"}
        try:
            if level and min(sizes[level], sizes[levels[0]]) < _FEWEST_IN_ARM:
                raise FitError("an arm has fewer than two participants with this endpoint")
            if isinstance(fit, FitError):
                raise fit
            if label not in terms.names:
                raise FitError("it can't be told apart from the other terms")
            contrast, scale = terms.contrast(label), scales.get(label, 1.0)
            fit.wald(contrast)
            record |= fit.coefficients.wald(contrast / scale).reported(as_ratio=True)
            yield record | {"plain_se": fit.plain_se(contrast / scale), "problem": None}
        except FitError as error:
            yield record | dict.fromkeys(ESTIMATE_KEYS, np.nan) | {"problem": str(error)}


def _fit(rows: pd.DataFrame, endpoint: str, family: Family, weighted: bool, *groups: Any) -> tuple[Terms, Gee]:
    if rows.empty:
        raise FitError("no period has this endpoint")
    terms = build_terms(len(rows), columns_of("period", rows["period"].astype("category")), *groups)
    weights = rows["weight"].to_numpy() if weighted else None
    outcome, place = rows[endpoint].to_numpy(), rows["place"].to_numpy()
    return terms, fit_gee(outcome, terms.matrix, place, family, weights=weights)
