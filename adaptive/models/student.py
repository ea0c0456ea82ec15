"""Student's t distribution function. Cached Numba code can't call SciPy's."""

import math

from adaptive.compiled import inline_kernel, kernel

_ASYMPTOTIC_FROM = 20.0


@inline_kernel
def student_cdf(value: float, dof: float) -> float:
    """Pr(T ≤ value), within 1e-9."""
    squared = value * value
    tail = _normalised_tail(squared, dof) if dof >= _ASYMPTOTIC_FROM else _beta_tail(squared, dof)
    return tail if value < 0 else 1 - tail


@inline_kernel
def _normalised_tail(squared: float, dof: float) -> float:
    """Hill's (1970) series for the normal deviate that has the same tail."""
    shifted = dof - 0.5
    divisor = 48 * shifted * shifted
    leading = shifted * math.log1p(squared / dof)
    correction = ((0.4 * leading + 3.3) * leading + 24) * leading + 85.5
    correction /= 0.8 * leading * leading + 100 + divisor
    return 0.5 * math.erfc((1 + (leading + 3 - correction) / divisor) * math.sqrt(0.5 * leading))


@kernel
def _beta_tail(squared: float, dof: float) -> float:
    """Pr(T > t) = ½ I_x(ν/2, ½) at x = ν / (ν + t²), from whichever side converges faster."""
    half, x, rest = 0.5 * dof, dof / (dof + squared), squared / (dof + squared)
    density = math.pow(x, half) * math.sqrt(rest / math.pi) * math.exp(math.lgamma(half + 0.5) - math.lgamma(half))
    if x < 0.7:
        return 0.5 * density * _beta_series(half, 0.5, x)
    return 0.5 - 0.5 * density * _beta_series(0.5, half, rest)


@kernel
def _beta_series(a: float, b: float, x: float) -> float:
    """₂F₁(a + b, 1; a + 1; x) / a, whose terms are all positive."""
    term = total = 1 / a
    index = 0
    while term > 1e-15 * total:
        term *= x * (a + b + index) / (a + 1 + index)
        total += term
        index += 1
    return total
