"""Correlation, Bland–Altman agreement and reliability, for readings that may repeat within patients."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from adaptive.arrays import Floats, Integers

_RESAMPLES = 2000
_Z = float(stats.norm.ppf(0.975))


@dataclass(frozen=True)
class Estimate:
    """With its 95% confidence interval."""

    value: float
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class Concordance:
    """Differences are score minus measured. `slope` is that of the difference on the pair's mean."""

    patients: int
    pairs: int
    pearson: Estimate
    spearman: Estimate
    slope: Estimate
    bias: Estimate
    lower_limit: Estimate
    upper_limit: Estimate


@dataclass(frozen=True)
class _OneWay:
    """The analysis of variance by patient."""

    patients: int
    between: float  # mean squares
    within: float
    within_dof: int
    size: float  # the effective number of readings a patient


def _one_way(patient: Integers, values: Floats) -> _OneWay:
    counts, total = np.bincount(patient), len(values)
    means = np.bincount(patient, values) / counts
    within = ((values - means[patient]) ** 2).sum() / max(total - len(counts), 1)
    between = counts @ (means - values.mean()) ** 2 / (len(counts) - 1)
    size = (total - counts @ counts / total) / (len(counts) - 1)
    return _OneWay(len(counts), float(between), float(within), total - len(counts), float(size))


def reliability(patient: Integers, values: Floats) -> Estimate | None:
    """The one-way intraclass correlation of a single reading, with its F interval; None with no repeats that vary."""
    found = _one_way(patient, values)
    if not found.within:
        return None
    points = stats.f.ppf([0.975, 0.025], found.patients - 1, found.within_dof)
    ratios = found.between / found.within / np.array([1, *points])
    return Estimate(*((ratios - 1) / (ratios + found.size - 1)).tolist())


def concordance(patient: Integers, measured: Floats, score: Floats, seed: int) -> Concordance:
    """Patients count from 0 with no gaps."""
    bias, lower, upper = _limits(patient, score - measured)
    intervals = _resampled(patient, lambda rows: _associations(measured[rows], score[rows]), seed)
    pearson, spearman, slope = map(Estimate, _associations(measured, score), *intervals.tolist())
    return Concordance(
        patients=int(patient.max()) + 1,
        pairs=len(patient),
        pearson=pearson,
        spearman=spearman,
        slope=slope,
        bias=bias,
        lower_limit=lower,
        upper_limit=upper,
    )


def _limits(patient: Integers, differences: Floats) -> tuple[Estimate, Estimate, Estimate]:
    """Bias ± 1.96 SDs of one difference, whose variance is that between patients plus that within.

    The limits' intervals combine those of the mean and of the two variances (the MOVER method).
    """
    counts, found = np.bincount(patient), _one_way(patient, differences)
    means = np.bincount(patient, differences) / counts
    parts = np.array([means.var(ddof=1), (1 - np.mean(1 / counts)) * found.within])
    dof = np.array([found.patients - 1, max(found.within_dof, 1)])
    sd = np.sqrt(parts.sum())
    least, most = (
        np.sqrt(parts.sum() + side * np.hypot(*(parts * (dof / stats.chi2.ppf(tail, dof) - 1))))
        for side, tail in ((-1, 0.975), (1, 0.025))
    )
    bias, error = float(means.mean()), float(np.sqrt(parts[0] / found.patients))
    inward, outward = (_Z * float(np.hypot(error, sd - limit)) for limit in (least, most))
    low, high, margin = bias - _Z * float(sd), bias + _Z * float(sd), error * float(stats.t.ppf(0.975, dof[0]))
    return (
        Estimate(bias, bias - margin, bias + margin),
        Estimate(low, low - outward, low + inward),
        Estimate(high, high - inward, high + outward),
    )


def _associations(measured: Floats, score: Floats) -> list[float]:
    middle = (measured + score) / 2
    with np.errstate(all="ignore"):  # a resample can be constant
        slope = np.cov(middle, score - measured)[0, 1] / middle.var(ddof=1)
        correlations = [
            np.asarray(np.corrcoef(pair))[0, 1]
            for pair in ([measured, score], stats.rankdata([measured, score], axis=1))
        ]
    return [float(value) for value in (*correlations, slope)]


def _resampled(patient: Integers, statistic: Callable[[Integers], list[float]], seed: int) -> Floats:
    """Percentile limits from resampling whole patients, widened for their number as a t interval is."""
    order, counts = np.argsort(patient, kind="stable"), np.bincount(patient)
    starts, generator, values = counts.cumsum() - counts, np.random.default_rng(seed), []
    for _ in range(_RESAMPLES):
        chosen = generator.integers(len(counts), size=len(counts))
        offsets = starts[chosen] - (counts[chosen].cumsum() - counts[chosen])
        values.append(statistic(order[np.repeat(offsets, counts[chosen]) + np.arange(counts[chosen].sum())]))
    tail = stats.norm.cdf(np.sqrt(len(counts) / (len(counts) - 1)) * stats.t.ppf(0.025, len(counts) - 1))
    limits: Floats = np.nanquantile(np.where(np.isfinite(values), values, np.nan), [tail, 1 - tail], axis=0)
    return limits
