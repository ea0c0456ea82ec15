"""Each arm's likelihood, with the covariates and a piecewise baseline hazard taken out by Laplace's method.

As in an analysis of covariance, the coefficients are estimated within the arms. An arm then keeps the shape of its own
likelihood, shifted by its patients' covariates, and the coefficients' uncertainty is a normal error that arms share.
With many terms and few events the mode is well off the mean, so it is corrected for the likelihood's skew.
"""

from adaptive.arrays import Floats
from adaptive.compiled import inline_kernel, kernel, sqrt
from adaptive.models.events.links import link, rate_and_information
from adaptive.models.events.propagation import pooled_rate
from adaptive.models.events.structures import Adjustment, Likelihood
from adaptive.models.summary import ARM, EVENTS, EXPOSURE, FIRST_COVARIATE, EventSummary
from adaptive.outcomes.kind import COEFFICIENT_SD

LEVEL, EXPECTED, INFORMATION = range(3)  # rows of by_arm

_LEVEL_PRECISION = 0.1  # keeps θ finite in an arm with no events, while the coefficients are estimated
_CONVERGED, _LONGEST_STEP = 1e-7, 1.0
_MOST_STEPS, _UNDAMPED_STEPS = 300, 30


@kernel
def find_arm_likelihoods(likelihood: Likelihood, summary: EventSummary, covariates: int, work: Adjustment) -> None:
    """Fill them in `work.propagation`, adjusting for the summary's first `covariates`."""
    state, arms = work.propagation, len(summary.n)
    state.arms, state.first, state.is_binomial = arms, 0, likelihood.is_binomial
    state.sign, state.control, state.effect_sd = likelihood.sign, likelihood.control, likelihood.effect_sd
    state.active, state.control_variance = likelihood.active, likelihood.control_variance
    for arm in range(arms):
        state.centre[arm] = likelihood.centre[arm]
        state.events[arm] = summary.events[arm] / likelihood.dispersion
        state.exposure[arm], state.shift[arm] = summary.exposure[arm] / likelihood.dispersion, 0.0
    terms = likelihood.cuts + covariates
    if terms > 0 and summary.used[0] > 0 and _standardise(likelihood, summary, covariates, work):
        _estimate_coefficients(likelihood, summary, terms, work)
        _correct_for_skew(likelihood, summary, terms, work)
        _carry_to_arms(terms, work)


@inline_kernel
def _standardise(likelihood: Likelihood, summary: EventSummary, covariates: int, work: Adjustment) -> bool:
    """A term of two values is in units of their difference, and any other of two SDs. Return whether any varies."""
    rows, used, varies = summary.rows, summary.used[0], False
    for piece in range(1, likelihood.cuts + 1):
        within = total = 0.0
        for row in range(used):
            within += _within(likelihood, piece, rows[row, EXPOSURE])
            total += rows[row, EXPOSURE]
        work.centre[piece - 1], work.factor[piece - 1] = within / max(total, 1e-300), within > 0
        varies |= within > 0
    for covariate in range(covariates):
        column, term = FIRST_COVARIATE + covariate, likelihood.cuts + covariate
        least, most, mean, variance = rows[0, column], rows[0, column], 0.0, 0.0
        for row in range(used):
            least, most, mean = min(least, rows[row, column]), max(most, rows[row, column]), mean + rows[row, column]
        mean, has_two = mean / used, True
        for row in range(used):
            variance += (rows[row, column] - mean) ** 2 / used
            has_two &= rows[row, column] == least or rows[row, column] == most
        is_constant = work.dropped[covariate] = most - least <= 1e-12 * abs(mean)
        work.centre[term] = mean
        work.factor[term] = 0.0 if is_constant else 1 / (most - least if has_two else 2 * sqrt(variance))
        varies |= not is_constant
    return varies


@inline_kernel
def _within(likelihood: Likelihood, piece: int, exposure: float) -> float:
    within: float = max(min(exposure, likelihood.edges[piece + 1]) - likelihood.edges[piece], 0.0)
    return within


@inline_kernel
def _estimate_coefficients(likelihood: Likelihood, summary: EventSummary, terms: int, work: Adjustment) -> None:
    """Newton's method. It leaves the sums, and the Cholesky factor, of the last point."""
    state, by_arm = work.propagation, work.by_arm
    pooled = link(state.is_binomial, pooled_rate(state))
    work.coefficient[:] = 0.0
    by_arm[LEVEL, :] = pooled
    for attempt in range(_MOST_STEPS):
        work.score[:] = 0.0
        work.precision[:] = 0.0
        work.arm_mean[:] = 0.0
        by_arm[EXPECTED:] = 0.0
        _add_up(likelihood, summary, terms, False, work)
        _solve_within_arms(terms, work)
        longest = 0.0
        for term in range(terms):
            longest = max(longest, abs(work.score[term]))
        for arm in range(state.arms):
            score = state.events[arm] - by_arm[EXPECTED, arm] - _LEVEL_PRECISION * (by_arm[LEVEL, arm] - pooled)
            for term in range(terms):
                score -= by_arm[INFORMATION, arm] * work.arm_mean[arm, term] * work.score[term]
            state.shift[arm] = score / (by_arm[INFORMATION, arm] + _LEVEL_PRECISION)  # for now, the step of its θ
            longest = max(longest, abs(state.shift[arm]))
        if longest < _CONVERGED:
            return
        share = min(_LONGEST_STEP / longest, 1.0) * (1.0 if attempt < _UNDAMPED_STEPS else 0.3)
        for term in range(terms):
            work.coefficient[term] += share * work.score[term]
        for arm in range(state.arms):
            by_arm[LEVEL, arm] += share * state.shift[arm]
    raise ArithmeticError("the covariates' coefficients do not settle; look for a wild value among them")


@kernel
def _add_up(likelihood: Likelihood, summary: EventSummary, terms: int, of_skew: bool, work: Adjustment) -> None:
    """The score and the information, or else the skew, over each patient's time in each piece."""
    cuts, values, weight = likelihood.cuts, work.values, 1 / likelihood.dispersion
    for place in range(summary.used[0]):
        row = summary.rows[place]
        arm = int(row[ARM])
        for piece in range(cuts + 1):
            eta = work.by_arm[LEVEL, arm]
            for term in range(terms):
                value = 1.0 * (term + 1 == piece) if term < cuts else row[FIRST_COVARIATE + term - cuts]
                values[term] = work.factor[term] * (value - work.centre[term])
                eta += work.coefficient[term] * values[term]
            rate, information = rate_and_information(likelihood.is_binomial, eta)
            is_last = row[EXPOSURE] <= likelihood.edges[piece + 1]
            exposure = weight * _within(likelihood, piece, row[EXPOSURE])
            if not of_skew:
                _add_row(arm, weight * is_last * row[EVENTS], exposure * rate, exposure * information, terms, work)
            elif exposure * information > 0:
                _add_skew(arm, rate, exposure * information, terms, work)
            if is_last:
                break


@inline_kernel
def _add_row(arm: int, events: float, expected: float, information: float, terms: int, work: Adjustment) -> None:
    values = work.values
    work.by_arm[EXPECTED, arm] += expected
    work.by_arm[INFORMATION, arm] += information
    for term in range(terms):
        weighted = information * values[term]
        work.score[term] += (events - expected) * values[term]
        work.arm_mean[arm, term] += weighted
        for other in range(term + 1):
            work.precision[term, other] += weighted * values[other]


@inline_kernel
def _solve_within_arms(terms: int, work: Adjustment) -> None:
    """Take the sums about each arm's mean and add the prior. Then the score becomes the coefficients' step."""
    precision, score, means = work.precision, work.score, work.arm_mean
    for arm in range(work.propagation.arms):
        information = work.by_arm[INFORMATION, arm]
        for term in range(terms if information > 0 else 0):
            means[arm, term] /= information
            score[term] -= means[arm, term] * (work.propagation.events[arm] - work.by_arm[EXPECTED, arm])
            for other in range(term + 1):
                precision[term, other] -= information * means[arm, term] * means[arm, other]
    for term in range(terms):
        score[term] -= work.coefficient[term] / COEFFICIENT_SD**2
        precision[term, term] += 1 / COEFFICIENT_SD**2
        for other in range(term + 1):
            for earlier in range(other):
                precision[term, other] -= precision[term, earlier] * precision[other, earlier]
            left = precision[term, other]
            precision[term, other] = sqrt(left) if other == term else left / precision[other, other]
    _whiten(precision, terms, score)
    _solve_transposed(precision, terms, score)


@kernel
def _solve_transposed(factor: Floats, terms: int, values: Floats) -> None:
    for term in range(terms - 1, -1, -1):
        for later in range(term + 1, terms):
            values[term] -= factor[later, term] * values[later]
        values[term] /= factor[term, term]


@kernel
def _whiten(factor: Floats, terms: int, values: Floats) -> None:
    for term in range(terms):
        for earlier in range(term):
            values[term] -= factor[term, earlier] * values[earlier]
        values[term] /= factor[term, term]


@inline_kernel
def _correct_for_skew(likelihood: Likelihood, summary: EventSummary, terms: int, work: Adjustment) -> None:
    """To first order, the mean is one Newton step from the mode with residuals of −½ leverage · A‴/A″.

    The sums stay those of the mode, but `arm_mean` is left whitened.
    """
    state, by_arm = work.propagation, work.by_arm
    work.score[:] = 0.0
    for arm in range(state.arms):
        state.shift[arm] = 0.0  # for now, the sum of its residuals
        _whiten(work.precision, terms, work.arm_mean[arm])
    _add_up(likelihood, summary, terms, True, work)
    for arm in range(state.arms):
        by_arm[LEVEL, arm] += state.shift[arm] / (by_arm[INFORMATION, arm] + _LEVEL_PRECISION)
        for term in range(terms):
            by_arm[LEVEL, arm] -= work.arm_mean[arm, term] * work.score[term]
    _solve_transposed(work.precision, terms, work.score)
    for term in range(terms):
        work.coefficient[term] += work.score[term]


@inline_kernel
def _add_skew(arm: int, rate: float, information: float, terms: int, work: Adjustment) -> None:
    """Without the skew of the arm's own likelihood, which expectation propagation allows for."""
    state, values, distance = work.propagation, work.values, 0.0
    _whiten(work.precision, terms, values)
    for term in range(terms):
        values[term] -= work.arm_mean[arm, term]
        distance += values[term] ** 2
    residual = -0.5 * information * distance
    if state.is_binomial:
        apart = rate - work.by_arm[EXPECTED, arm] / state.exposure[arm]
        residual = residual * (1 - 2 * rate) + apart * information / work.by_arm[INFORMATION, arm]
    state.shift[arm] += residual
    for term in range(terms):
        work.score[term] += residual * values[term]


@inline_kernel
def _carry_to_arms(terms: int, work: Adjustment) -> None:
    """Match each arm's expected events and its information. For Poisson events that is exact, given the terms."""
    state = work.propagation
    state.first = state.arms
    for arm in range(state.arms):
        expected, state.shift[arm] = work.by_arm[EXPECTED, arm], 0.0
        if expected > 0:
            rate = expected / state.exposure[arm]
            state.shift[arm] = link(state.is_binomial, rate) - work.by_arm[LEVEL, arm]
            share = work.by_arm[INFORMATION, arm] / (expected * (1 - rate * state.is_binomial))
            state.events[arm], state.exposure[arm] = share * state.events[arm], share * state.exposure[arm]
        for other in range(arm + 1):
            state.through_covariates[arm, other] = 0.0
            for term in range(terms):
                state.through_covariates[arm, other] += work.arm_mean[arm, term] * work.arm_mean[other, term]
