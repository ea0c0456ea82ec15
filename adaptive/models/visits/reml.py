"""The fit when patients have gaps: REML by Fisher scoring.

The estimates' covariance is that of generalised least squares, plus what the error of the visits' covariance adds by
the delta method (Kass and Steffey, 1989). With the observed information, that is the chain's exactly.
"""

import math

from adaptive.arrays import Floats
from adaptive.compiled import inline_kernel, kernel, sqrt
from adaptive.models.visits.structures import NOT_CONVERGED, REML, RemlSpace, VisitSummary
from adaptive.models.visits.sweeping import sweep, sweep_first

_COVARIANCE, _TRIED, _GRADIENT, _RESIDUAL = range(4)  # the squares
_MOST_STEPS, _SHORTEST_STEP = 1000, 1e-6
_CONVERGED = 1e-13  # the squared length of the next step, in standard errors
_ROUNDING = 1e-12  # of the deviance
_DIFFERENCE = 1e-3  # in standard errors


@kernel
def fit_reml(summary: VisitSummary, work: RemlSpace | None) -> int:
    """As `chain.fit_chain`."""
    if work is None:
        raise IndexError("there is no room for REML")
    _find_moments(summary, work)
    if not _maximise(summary, work):
        return NOT_CONVERGED
    space, terms = summary.space, len(summary.space.estimate)
    first, outcomes = (summary.fit.visits - 1) * terms, len(work.equations) - 1
    for term in range(terms):
        space.estimate[term] = work.equations[first + term, outcomes] + space.centre[-1] * (term < len(summary.n))
        for other in range(term + 1):
            space.covariance[term, other] = -work.equations[first + term, first + other]
    if not _allow_for_covariance(summary, work):
        return NOT_CONVERGED
    _find_shares(summary, work.squares[_COVARIANCE])
    return REML


@inline_kernel
def _find_moments(summary: VisitSummary, work: RemlSpace) -> None:
    """About the centre. The covariance starts as the visits' mean squares."""
    fit, patterns, centre, arms = summary.fit, summary.patterns, summary.space.centre, len(summary.n)
    for pattern in range(fit.patterns):
        moments = work.moments[pattern]
        moments[:] = 0.0
        for variable in range(len(centre)):
            for other in range(variable + 1):
                moments[arms + variable, arms + other] = patterns.scatter[pattern, variable, other]
        for arm in range(arms):
            n, mean = patterns.n[pattern, arm], patterns.mean[pattern, arm]
            moments[arm, arm] = n
            for variable in range(len(centre)):
                total = moments[arms + variable, arm] = n * (mean[variable] - centre[variable])
                for other in range(variable + 1):
                    moments[arms + variable, arms + other] += total * (mean[other] - centre[other])
        for row in range(len(moments)):
            for column in range(row + 1):
                is_used = _is_used(summary, pattern, row - arms) and _is_used(summary, pattern, column - arms)
                moments[row, column] = moments[column, row] = moments[row, column] * is_used
    work.squares[_COVARIANCE] = 0.0
    for visit in range(fit.visits):
        own, squares, patients = arms + fit.room + visit, 0.0, 0.0
        for pattern in range(fit.patterns):
            squares += work.moments[pattern, own, own]
            patients += _patients(summary, pattern) * (summary.seen[pattern] >> visit & 1)
        work.squares[_COVARIANCE, visit, visit] = squares / patients if squares else 1.0


@inline_kernel
def _is_used(summary: VisitSummary, pattern: int, variable: int) -> bool:
    if variable >= summary.fit.room:
        return bool(summary.seen[pattern] >> (variable - summary.fit.room) & 1)
    return variable < 0 or not summary.space.dropped[variable]


@inline_kernel
def _patients(summary: VisitSummary, pattern: int) -> int:
    total = 0
    for arm in range(len(summary.n)):
        total += summary.patterns.n[pattern, arm]
    return total


@inline_kernel
def _maximise(summary: VisitSummary, work: RemlSpace) -> bool:
    """Halve each step until the deviance falls. It leaves the equations and the weights of the maximum."""
    visits, score, deviance, length = summary.fit.visits, len(work.information) - 1, math.inf, 0.0
    covariance, tried = work.squares[_COVARIANCE], work.squares[_TRIED]
    for _ in range(_MOST_STEPS):
        for visit in range(visits):
            for other in range(visit + 1):
                step = length * work.information[_parameter(visit, other), score] * (1 + (visit == other))
                tried[visit, other] = tried[other, visit] = covariance[visit, other] - (step if length else 0.0)
        found = _deviance(summary, work)
        if not found < deviance + _ROUNDING * abs(deviance):
            length /= 2
            if length < _SHORTEST_STEP:
                return False
            continue
        deviance, length = found, 1.0
        _copy(tried, covariance)
        _find_expected_information(summary, work)
        sweep_first(work.information, score + 1, score, work.diagonal)
        if -work.information[score, score] < _CONVERGED:
            return True
    return False


@inline_kernel
def _parameter(visit: int, other: int) -> int:
    """A unit of it is added to both the elements that it stands for, and so twice to one on the diagonal."""
    return visit * (visit + 1) // 2 + other


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        for column in range(len(source)):
            target[row, column] = source[row, column]


@kernel
def _deviance(summary: VisitSummary, work: RemlSpace) -> float:
    """−2 log of the restricted likelihood at the tried covariance, or infinity if it is none. It sets the gradient."""
    visits, terms, equations = summary.fit.visits, len(summary.space.estimate), work.equations
    outcomes, deviance = len(equations) - 1, 0.0
    equations[:] = 0.0
    for pattern in range(summary.fit.patterns):
        weight, moments, seen = work.weight[pattern], work.moments[pattern], summary.seen[pattern]
        for visit in range(visits):
            for other in range(visits):
                weight[visit, other] = work.squares[_TRIED, visit, other] * (seen >> visit & seen >> other & 1)
        log_determinant, lost = sweep_first(weight, visits, visits, work.diagonal)
        if lost and (_patients(summary, pattern) or (summary.fit.ridge and pattern == visits - 1)):
            return math.inf
        deviance += _patients(summary, pattern) * log_determinant
        for visit in range(visits):
            for other in range(visits):
                factor = weight[visit, other]
                equations[outcomes, outcomes] -= factor * moments[terms + visit, terms + other]
                for term in range(terms if factor else 0):
                    row = equations[visit * terms + term]
                    row[outcomes] -= factor * moments[term, terms + other]
                    for column in range(terms):
                        row[other * terms + column] -= factor * moments[term, column]
    for row_place in range(outcomes):
        equations[outcomes, row_place] = equations[row_place, outcomes]
    deviance += sweep_first(equations, outcomes + 1, outcomes, work.diagonal)[0] + equations[outcomes, outcomes]
    _find_gradient(summary, work)
    return float(deviance)


@inline_kernel
def _find_gradient(summary: VisitSummary, work: RemlSpace) -> None:
    """Σ over patterns of n Ω − Ω R Ω, where R is the residuals' products plus the fitted values' covariance."""
    visits, terms, equations = summary.fit.visits, len(summary.space.estimate), work.equations
    gradient, residual, solution = work.squares[_GRADIENT], work.squares[_RESIDUAL], equations[-1]
    gradient[:] = 0.0
    for pattern in range(summary.fit.patterns):
        weight, moments = work.weight[pattern], work.moments[pattern]
        for visit in range(visits):
            for other in range(visit + 1):
                total = moments[terms + visit, terms + other]
                for term in range(terms):
                    own = visit * terms + term
                    total -= solution[own] * moments[term, terms + other]
                    total -= solution[other * terms + term] * moments[term, terms + visit]
                    for column in range(terms):
                        paired = other * terms + column
                        total += (solution[own] * solution[paired] - equations[own, paired]) * moments[term, column]
                residual[visit, other] = residual[other, visit] = total
        for visit in range(visits):
            for between in range(visits):
                total = 0.0
                for other in range(visits):
                    total += weight[visit, other] * residual[other, between]
                total += _patients(summary, pattern) * (visit == between)
                for other in range(visits):
                    gradient[visit, other] -= total * weight[between, other]


@kernel
def _find_expected_information(summary: VisitSummary, work: RemlSpace) -> None:
    """With the means taken as known, which only shortens the steps. The gradient goes beside it."""
    information, score = work.information, len(work.information) - 1
    information[:] = 0.0
    for first in range(summary.fit.visits):
        for second in range(first + 1):
            row = _parameter(first, second)
            information[row, score] = information[score, row] = work.squares[_GRADIENT, first, second]
            for pattern in range(summary.fit.patterns):
                weight, patients = work.weight[pattern], _patients(summary, pattern)
                for third in range(summary.fit.visits):
                    for fourth in range(third + 1):
                        pairs = weight[first, third] * weight[second, fourth]
                        pairs += weight[first, fourth] * weight[second, third]
                        information[row, _parameter(third, fourth)] += patients * pairs


@inline_kernel
def _allow_for_covariance(summary: VisitSummary, work: RemlSpace) -> bool:
    """The observed information and the estimates' slopes are central differences. Return whether it is a maximum."""
    information, count, terms = work.information, len(work.information) - 1, len(summary.space.estimate)
    _find_expected_information(summary, work)
    for visit in range(summary.fit.visits):
        for other in range(visit + 1):
            _differentiate(summary, work, visit, other)
    for row in range(count):
        for column in range(row):
            both = (information[row, column] + information[column, row]) / 2
            information[row, column] = information[column, row] = both
    if sweep_first(information, count, count, work.diagonal)[1]:
        return False
    for term in range(terms):
        for row in range(count):
            total = 0.0
            for column in range(count):
                total -= information[row, column] * work.slopes[column, term]
            for other in range(term + 1):
                summary.space.covariance[term, other] += total * work.slopes[row, other]
    return True


@inline_kernel
def _differentiate(summary: VisitSummary, work: RemlSpace, visit: int, other: int) -> None:
    """Replace a parameter's row of the expected information by the observed."""
    own, terms, tried = _parameter(visit, other), len(summary.space.estimate), work.squares[_TRIED]
    expected = work.information[own, own]
    work.information[own] = 0.0
    work.slopes[own] = 0.0
    for side in range(2 if expected > 0 else 0):
        step = (2 * side - 1) * _DIFFERENCE / sqrt(expected)
        _copy(work.squares[_COVARIANCE], tried)
        tried[visit, other] += step
        tried[other, visit] += step
        factor = 0.5 / step if _deviance(summary, work) < math.inf else math.nan
        for first in range(summary.fit.visits):
            for second in range(first + 1):
                work.information[own, _parameter(first, second)] += factor * work.squares[_GRADIENT, first, second]
        for term in range(terms):
            work.slopes[own, term] += factor * work.equations[-1, (summary.fit.visits - 1) * terms + term]


@inline_kernel
def _find_shares(summary: VisitSummary, covariance: Floats) -> None:
    fit, last = summary.fit, summary.fit.visits - 1
    for visit in range(fit.visits):
        left = covariance[last, last]
        sweep(covariance, fit.visits, visit, 0.0)
        fit.share[visit] = left - covariance[last, last] * (visit < last)
