"""Inverse-probability weights for missing outcomes."""

import numpy as np
import pandas as pd

from adaptive.arrays import Floats
from adaptive.companions.cluster.sample import ARM, Sample
from adaptive.companions.gee import fit_glm
from adaptive.companions.terms import build_terms, columns_of, standardised
from adaptive.companions.variables import is_category


def response_weights(sample: Sample, predictors: pd.DataFrame) -> Floats:
    """One over each row's chance of having its outcome, logistic in the covariates and `predictors` within each arm.

    A blank predictor gets a term of its own, so that nobody is lost for it. Raises FitError.
    """
    observed = sample.rows["outcome"].notna().to_numpy(float)
    if observed.all():
        return np.ones(len(observed))
    columns: dict[str, Floats] = {}
    for name, variable in (*sample.covariates.items(), *predictors.items()):
        filled = variable if is_category(variable) else variable.fillna(np.nan_to_num(variable.mean()))
        own = columns_of(name, filled) | {f"{name} is blank": variable.isna().to_numpy(float)}
        columns |= {label: standardised(values) for label, values in own.items()}
    crossed = {f"{label} in {ARM}": values * sample.arm for label, values in columns.items()}
    terms = build_terms(len(observed), {ARM: sample.arm}, columns, crossed)
    return np.asarray(1 / np.maximum(fit_glm(observed, terms.matrix, "binary").mu, 1e-12))
