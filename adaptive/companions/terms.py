"""Regression terms from variables, without those that the others already explain."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from adaptive.arrays import Floats
from adaptive.companions.variables import is_category
from adaptive.errors import InputError
from adaptive.intake.categories import MOST_LEVELS

_DEPENDENT = 1e-8


@dataclass(frozen=True)
class Terms:
    """The first column is the intercept. `dropped` names those that would have added nothing."""

    names: tuple[str, ...]
    matrix: Floats
    dropped: tuple[str, ...] = ()

    def contrast(self, *names: str) -> Floats:
        """The vector that sums these coefficients."""
        return np.array([float(name in names) for name in self.names])


def columns_of(name: str, variable: pd.Series) -> dict[str, Floats]:
    """A number as it is; a category as an indicator for each level that occurs, after the first."""
    if not is_category(variable):
        return {name: variable.to_numpy(float)}
    used = variable.cat.remove_unused_categories()
    levels, codes = list(used.cat.categories), used.cat.codes.to_numpy()
    if len(levels) > MOST_LEVELS:
        raise InputError(f"'{name}' has {len(levels):,} categories, and the limit is {MOST_LEVELS}; group them.")
    if len(levels) < 2:
        return {name: np.zeros(len(codes))}
    return {f"{name} = {level}": (codes == code).astype(float) for code, level in enumerate(levels) if code}


def columns_of_all(frame: pd.DataFrame) -> dict[str, Floats]:
    """Those of each variable in turn."""
    return {label: values for name in frame for label, values in columns_of(name, frame[name]).items()}


def adjusting_for(frame: pd.DataFrame) -> dict[str, Floats]:
    """Columns whose own coefficients are of no interest, so are standardised to keep the fits well conditioned."""
    return {label: standardised(values) for label, values in columns_of_all(frame).items()}


def standardised(values: Floats) -> Floats:
    """Mean 0 and SD 1, or all 0."""
    return np.asarray((values - values.mean()) / values.std()) if len(values) and np.ptp(values) else values * 0.0


def build_terms(rows: int, *groups: dict[str, Floats]) -> Terms:
    """An intercept, then each column that is no combination of those before it.

    Put the terms of interest last: then one that is confounded is dropped itself, and so noticed.
    """
    candidates = [("intercept", np.ones(rows)), *(item for group in groups for item in group.items())]
    names, columns, dropped, basis = [], [], [], np.empty((rows, 0))
    for name, values in candidates:
        rest = values - basis @ (basis.T @ values)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > _DEPENDENT * np.linalg.norm(values):
            names.append(name)
            columns.append(values)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
        else:
            dropped.append(name)
    return Terms(tuple(names), np.array(columns).reshape(len(names), rows).T, tuple(dropped))
