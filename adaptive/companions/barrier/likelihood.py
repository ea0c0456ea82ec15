"""Pr(pregnancy in a cycle) = A · [1 − ∏ over its acts (1 − expit(η))], and its pseudo-likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit

from adaptive.arrays import Flags, Floats, Integers

_LEAST_HAZARD = 1e-100


@dataclass(frozen=True)
class Exposure:
    """Acts with the same terms are one kind; `counts` is a sparse matrix of cycles × kinds."""

    terms: Floats
    counts: Any
    pregnant: Flags
    couple: Integers

    @classmethod
    def of(cls, terms: Floats, kind: Integers, cycle: Integers, pregnant: Flags, couple: Integers) -> "Exposure":
        """From each act's kind and cycle."""
        counts = sparse.csr_array((np.ones(len(kind)), (cycle, kind)), shape=(len(pregnant), len(terms)))
        return cls(terms, counts, pregnant, couple)


@dataclass(frozen=True)
class Derivatives:
    """`scores` has a row a cycle."""

    value: float
    scores: Floats
    hessian: Floats


def log_likelihood(data: Exposure, parameters: Floats, viability: float | None) -> Derivatives:
    """The parameters are the terms' coefficients and then, unless `viability` fixes it, logit A.

    A cycle enters through its hazard H = Σ log(1 + exp η), since its chance is A(1 − exp(−H)).
    """
    width, pregnant = data.terms.shape[1], data.pregnant
    eta = data.terms @ parameters[:width]
    viable, barren = expit([parameters[-1], -parameters[-1]]) if viability is None else (viability, 1 - viability)
    risk, hazard = expit(eta), np.maximum(data.counts @ np.logaddexp(0, eta), _LEAST_HAZARD)
    escaped, hit = np.maximum(np.exp(-hazard), _LEAST_HAZARD), -np.expm1(-hazard)
    missed = barren + viable * escaped
    value = float(np.log(np.where(pregnant, viable * hit, missed)).sum())
    # For a cycle with no pregnancy, `was_viable` is the chance that it was viable all the same.
    odds, was_viable = escaped / hit, viable * escaped / missed
    slope = np.where(pregnant, odds, -was_viable)
    bend = np.where(pregnant, -odds * (1 + odds), was_viable * (1 - was_viable))
    rise = data.counts @ (risk[:, None] * data.terms)
    of_kinds = (slope @ data.counts) * risk * expit(-eta)
    hessian = (rise.T * bend) @ rise + (data.terms.T * of_kinds) @ data.terms
    scores = rise * slope[:, None]
    if viability is None:
        unsure = np.where(pregnant, 0.0, bend)
        cross, twice = -unsure @ rise, unsure.sum() - len(hazard) * viable * barren
        scores = np.column_stack([scores, np.where(pregnant, barren, was_viable - viable)])
        hessian = np.block([[hessian, cross[:, None]], [cross, twice]])
    return Derivatives(value, scores, hessian)
