"""Trials with binary, count and time outcomes, simulated and fitted plainly, sharing nothing with the engine.

The posterior comes from importance sampling, and the patients from NumPy's own generators.
"""

from functools import cache

import numpy as np
from scipy import special

from tests.plain_families import nodes
from tests.plain_model import effective_arm, prior_covariance

DEVIATES = np.linspace(-3.6, 3.6, 13)
DRAWS = 3000


def link(design, rate):
    return special.logit(rate) if design.outcome.kind == "binary" else np.log(rate)


def rate_and_information(design, theta):
    if design.outcome.kind == "binary":
        return special.expit(theta), special.expit(theta) * special.expit(-theta)
    return np.exp(theta), np.exp(theta)


def unit(design):
    return 2 if design.outcome.kind == "binary" else 1


def theta_from_prior(design, weights, rng, count):
    """`weights` is by family."""
    parts = [nodes(design, name) for name in weights]
    prior = np.concatenate([weight * own for weight, (own, _) in zip(weights.values(), parts, strict=True)])
    values, vectors = np.linalg.eigh(
        np.vstack([own for _, own in parts])[rng.choice(len(prior), count, p=prior / prior.sum())]
    )
    effects = np.einsum("nij,nj->ni", vectors, np.sqrt(values.clip(0)) * rng.normal(size=values.shape))
    return (
        link(design, design.outcome.control)
        + rng.normal(0, 2, (count, 1))
        + unit(design) * np.pad(effects, ((0, 0), (1, 0)))
    )


@cache
def _ndlm_precisions(design):
    taus = design.model.tau_median * np.exp(design.model.tau_log_sd * DEVIATES)
    return np.linalg.inv([4 + unit(design) ** 2 * prior_covariance(design, tau) for tau in taus])


def sample_ndlm(design, events, exposure, rng):
    """Weights and draws of θ. The proposal at each τ is a t distribution about the mode."""
    events, exposure = events / design.outcome.dispersion, exposure / design.outcome.dispersion
    prior, centre, arms = _ndlm_precisions(design), link(design, design.outcome.control), len(events)

    def log_joint(theta, node):
        cumulant = np.logaddexp(0, theta) if design.outcome.kind == "binary" else np.exp(theta.clip(max=50))
        squares = np.einsum("ni,nij,nj->n", theta - centre, prior[node], theta - centre)
        return (
            theta @ events - cumulant @ exposure + (np.linalg.slogdet(prior)[1] - DEVIATES**2)[node] / 2 - squares / 2
        )

    mode = np.full((len(prior), arms), centre)
    for _ in range(10):
        rate, information = rate_and_information(design, mode)
        precision = prior + np.eye(arms) * (exposure * information)[:, None]
        score = events - exposure * rate - np.einsum("nij,nj->ni", prior, mode - centre)
        mode += np.linalg.solve(precision, score[..., None])[..., 0].clip(-1, 1)
    root, log_volume = np.linalg.cholesky(np.linalg.inv(precision)), -np.linalg.slogdet(precision)[1] / 2
    share = special.softmax(log_joint(mode, np.arange(len(prior))) + log_volume)
    node, dof = rng.choice(len(prior), DRAWS // 2, p=share).repeat(2), 30
    noise = rng.normal(size=(DRAWS // 2, arms)) / np.sqrt(rng.chisquare(dof, (DRAWS // 2, 1)) / dof)
    noise = np.stack([noise, -noise], axis=1).reshape(DRAWS, arms)
    theta = mode[node] + np.einsum("nij,nj->ni", root[node], noise)
    proposal = np.log(share[node]) - log_volume[node] - (dof + arms) / 2 * np.log1p((noise**2).sum(axis=1) / dof)
    return special.softmax(log_joint(theta, node) - proposal), theta


def patient(design, scenario, arm, rng):
    """Her events and exposure, or None if she withdraws without any."""
    follow_up, rate, leaves = design.outcome.lag_months, scenario.rates[arm], rng.random() < scenario.dropout
    if design.outcome.kind == "binary":
        return None if leaves else (rng.binomial(1, rate), 1)
    if design.outcome.kind == "count":
        size = 1 / scenario.overdispersion
        return None if leaves else (rng.negative_binomial(size, size / (size + rate * follow_up)), follow_up)
    shape, delay = scenario.weibull_shape, scenario.delay_months
    month = follow_up * (scenario.rates[0] * follow_up) ** (-1 / shape) * rng.weibull(shape)
    if month > delay:
        month = (delay**shape + follow_up**shape * rng.exponential() / (rate * follow_up)) ** (1 / shape)
    end = rng.uniform(0, follow_up) if leaves else follow_up
    return month <= end, min(month, end)


def totals(design, rows, now):
    arm, month, events, exposure = np.array(rows, float).reshape(-1, 4).T
    if design.outcome.kind == "time":
        events, exposure = events * (month + exposure <= now), np.minimum(exposure, now - month)
    else:
        events, exposure = np.array([events, exposure]) * (month + design.outcome.lag_months <= now)
    return [np.bincount(arm.astype(int), each, len(design.doses)) for each in (events, exposure)]


def next_probabilities(design, weights, theta):
    """By the ed95-variance rule."""
    mean, covariance, outcome = weights @ theta, np.cov(theta.T, aweights=weights), design.outcome
    information = rate_and_information(design, mean)[1] * (1 if outcome.kind == "binary" else outcome.lag_months)
    information = 1 - np.exp(-information) if outcome.kind == "time" else information
    target = effective_arm(outcome.sign * (mean - mean[0]))
    gain = (covariance[target] ** 2 / (np.diag(covariance) + outcome.dispersion / information))[1:]
    return np.array([design.placebo_share, *(1 - design.placebo_share) * gain / gain.sum()])


def one_trial(design, scenario, rng):
    """The largest Pr(benefit), the months that it took, and each arm's patients and estimated benefit."""
    arms, rows, now, given = len(design.doses), [], 0.0, []
    probabilities = np.array([design.placebo_share, *[(1 - design.placebo_share) / (arms - 1)] * (arms - 1)])
    by_patients, by_events = design.allocation.adapt_after, list(design.looks.events)
    while len(rows) < design.patients:
        looks = [now] * (len(given) in by_patients)
        now += rng.exponential(1 / scenario.accrual_per_month)
        events = sorted(month + exposure for _, month, event, exposure in rows if event) if by_events else []
        while by_events and len(events) >= by_events[0] and events[by_events[0] - 1] <= now:
            looks.append(events[by_events.pop(0) - 1])
        for look in looks:
            probabilities = next_probabilities(design, *sample_ndlm(design, *totals(design, rows, look), rng))
        given.append(int(np.searchsorted(probabilities.cumsum()[:-1], rng.random())))
        if outcome := patient(design, scenario, given[-1], rng):
            rows.append((given[-1], now, *outcome))
    weights, theta = sample_ndlm(design, *totals(design, rows, np.inf), rng)
    benefit = design.outcome.sign * (theta - theta[:, :1])
    end = max(row[1] + row[3] for row in rows) if design.outcome.kind == "time" else now + design.outcome.lag_months
    return (weights @ (benefit > 0)).max(), end, np.bincount(given, minlength=arms), weights @ benefit
