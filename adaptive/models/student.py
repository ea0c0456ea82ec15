"""Student's t distribution function. Cached Numba code can't call SciPy's."""

import math

from adaptive.arrays import Floats
from adaptive.compiled import inline_kernel, kernel, sqrt

_ASYMPTOTIC_FROM = 20.0
_FAR = 1e6  # t² beyond which the asymptotic tail is zero anyway
# Highest power first: artanh(x)/x in x², and formula 26.2.19 of Abramowitz and Stegun.
_ARTANH = tuple(1 / power for power in range(13, 0, -2))
_NORMAL_TAIL = (0.0000053830, 0.0000488906, 0.0000380036, 0.0032776263, 0.0211410061, 0.0498673470, 1.0)


@inline_kernel
def student_cdfs(size: int, values: Floats, dof: float) -> None:
    """Replace each of the first `size` values by Pr(T ≤ value), within 2e-7."""
    if dof >= _ASYMPTOTIC_FROM:
        for index in range(size):
            tail = _normal_tail(_normal_deviate(min(values[index] ** 2, _FAR), dof))
            values[index] = tail if values[index] < 0 else 1 - tail
    else:
        for index in range(size):
            tail = _beta_tail(values[index] ** 2, dof)
            values[index] = tail if values[index] < 0 else 1 - tail


@kernel
def student_cdf(value: float, dof: float) -> float:
    """The same for one value."""
    squared = min(value**2, _FAR)
    tail = _normal_tail(_normal_deviate(squared, dof)) if dof >= _ASYMPTOTIC_FROM else _beta_tail(squared, dof)
    return tail if value < 0 else 1 - tail


@inline_kernel
def normal_cdf(value: float) -> float:
    """Within 2e-7."""
    tail = _normal_tail(abs(value))
    return tail if value < 0 else 1 - tail


@kernel
def normal_quantile(probability: float) -> float:
    """By Newton's method on the logarithm of the smaller tail, which is taken as 1e-15 at least."""
    tail = max(min(probability, 1 - probability), 1e-15)
    deviate = sqrt(-2 * math.log(2 * tail))
    for _ in range(5):
        beyond = 0.5 * math.erfc(deviate / math.sqrt(2))
        deviate += math.log(beyond / tail) * beyond * math.sqrt(2 * math.pi) * math.exp(0.5 * deviate**2)
    return -deviate if probability < 0.5 else deviate


@inline_kernel
def _normal_deviate(squared: float, dof: float) -> float:
    """Hill's (1970) series for the normal deviate with the same tail. It calls no library, so it vectorises."""
    shifted, ratio = dof - 0.5, squared / (2 * dof + squared)
    divisor = 48 * shifted * shifted
    leading = 2 * shifted * ratio * _polynomial(_ARTANH, ratio * ratio)  # (ν − ½) log(1 + t²/ν)
    correction = ((0.4 * leading + 3.3) * leading + 24) * leading + 85.5
    correction /= 0.8 * leading * leading + 100 + divisor
    return (1 + (leading + 3 - correction) * (1 / divisor)) * sqrt(leading)


@inline_kernel
def _normal_tail(deviate: float) -> float:
    return 0.5 * (1 / _polynomial(_NORMAL_TAIL, deviate)) ** 16


@inline_kernel
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * x + coefficients[index]
    return total


@kernel
def _beta_tail(squared: float, dof: float) -> float:
    """Pr(T > t) = ½ I_x(ν/2, ½) at x = ν / (ν + t²), from whichever side converges faster."""
    half, x, rest = 0.5 * dof, dof / (dof + squared), squared / (dof + squared)
    density = math.pow(x, half) * sqrt(rest / math.pi) * math.exp(math.lgamma(half + 0.5) - math.lgamma(half))
    if x < 0.7:
        return 0.5 * density * _beta_series(half, 0.5, x)
    return 0.5 - 0.5 * density * _beta_series(0.5, half, rest)


@kernel
def _beta_series(a: float, b: float, x: float) -> float:
    """₂F₁(a + b, 1; a + 1; x) / a, whose terms are all positive."""
    term = total = 1 / a
    index = 0
    while term > 1e-11 * total:
        term *= x * (a + b + index) / (a + 1 + index)
        total += term
        index += 1
    return total
