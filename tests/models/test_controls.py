"""A comparator and earlier controls, against least squares, closed forms and one plain regression for each node."""

import numpy as np
import pytest
from scipy import special, stats

from adaptive.analysis.data import Term, from_arm_events, from_patients
from adaptive.models.contrasts import Contrast, find_p_phase3
from adaptive.models.draws import draw_posterior
from adaptive.models.estimates import estimate
from adaptive.models.fitting import find_covariances
from adaptive.models.spreads import Spreads
from tests.plain_families import nodes
from tests.support import design_with, random_trial

COMPARATOR = {"name": "Ibuprofen", "margin": -0.2}
EARLIER = {"mean": -1.0, "patients": 12.5, "weight": 0.7}
BINARY = {"kind": "binary", "better": "lower", "control": 0.3}


def estimates_of(design, arm, y, z, exposure=None):
    data = from_patients(design, arm, y, [Term(f"z{j}", each) for j, each in enumerate(z.T)], exposure=exposure)
    return data, estimate(design, data.summary, [False] * design._arms)


def test_with_a_comparator_unpooled_is_least_squares():
    import statsmodels.api as sm

    design = design_with(model={"kind": "unpooled", "sd_weight": 1e-9}, comparator=COMPARATOR)
    arm, y, z = random_trial(1, arms=5, covariates=2)
    z[arm == 4] += 1.5
    found, ols = estimates_of(design, arm, y, z)[1], sm.OLS(y, np.column_stack([np.eye(5)[arm], z])).fit()
    unit = np.eye(5, 7)
    benefits = ols.t_test(unit[1:] - unit[0])
    assert found.benefit[1:] == pytest.approx(benefits.effect, abs=1e-8)
    assert np.column_stack([found.lower, found.upper])[1:] == pytest.approx(benefits.conf_int(), abs=1e-7)
    against = ols.t_test((unit[1:4] - unit[4], [-0.2] * 3))
    assert found.p_comparator[1:] == pytest.approx(stats.t.cdf(against.tvalue, ols.df_resid), abs=1e-8)


def plain_nodes(design, weights, arm, y, z):
    """Weights, and the mean and scale matrix of the arms' θ, from a regression with the earlier controls as a row."""
    z = z - z[arm < 4].mean(axis=0)
    rows = np.column_stack([arm < 4, np.eye(5)[arm][:, 1:], z])
    to_theta, dof, found = np.eye(5, rows.shape[1]), len(y) - z.shape[1], []
    to_theta[:4, 0] = 1
    for worth, share in ((EARLIER["patients"], EARLIER["weight"]), (1, 1 - EARLIER["weight"])):
        x, values = (
            np.vstack([rows, np.sqrt(worth) * np.eye(rows.shape[1])[0]]),
            np.append(y, np.sqrt(worth) * EARLIER["mean"]),
        )
        for name, weight in weights.items():
            prior, covariances = nodes(design, name)
            precision = x.T @ x + np.pad(
                np.linalg.inv(covariances + 1e-8 * np.eye(3)), ((0, 0), (1, 1 + z.shape[1]), (1, 1 + z.shape[1]))
            )
            inverse = np.linalg.inv(precision)
            coefficients = inverse @ (x.T @ values)
            squares = 1 + values @ values - coefficients @ (x.T @ values)
            volume = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(covariances + 1e-8 * np.eye(3))[1]
            log_weight = np.log(share * weight * prior * np.sqrt(worth)) - volume / 2 - dof / 2 * np.log(squares)
            found.append(
                (
                    log_weight,
                    coefficients @ to_theta.T,
                    (squares / dof)[:, None, None] * (to_theta @ inverse @ to_theta.T),
                )
            )
    log_weight, mean, shape = map(np.concatenate, zip(*found, strict=True))
    return special.softmax(log_weight), mean, shape, dof


@pytest.mark.parametrize("weights", [{"ndlm": 1}, {"emax": 0.6, "ndlm": 0.4}])
def test_both_together_agree_with_a_plain_regression(weights):
    design = design_with(model={"kind": "average", "weights": weights}, comparator=COMPARATOR, control=EARLIER)
    arm, y, z = random_trial(2, arms=5, patients=50, covariates=2)
    z[arm == 4] += 1
    y += -0.2 - y[arm == 0].mean()
    data, found = estimates_of(design, arm, y, z)
    weight, mean, shape, dof = plain_nodes(design, weights, arm, y, z)
    overall = found.mixture.posterior.overall
    assert 0.1 < overall.informative < 0.9
    assert overall.informative == pytest.approx(weight[: len(weight) // 2].sum(), abs=1e-3)
    assert found.mean == pytest.approx(weight @ mean, abs=2e-3)
    assert found.benefit == pytest.approx(weight @ (mean - mean[:, :1]), abs=2e-3)
    for dose in (1, 2, 3):
        contrast = np.eye(5)[dose] - np.eye(5)[4]
        expected = weight @ stats.t.sf(-0.2, dof, mean @ contrast, np.sqrt(shape @ contrast @ contrast))
        assert found.p_comparator[dose] == pytest.approx(expected, abs=2e-3)
    covariance = np.cov(mean.T, aweights=weight, ddof=0) + np.einsum("n,nij->ij", weight, shape) * dof / (dof - 2)
    find_covariances(found.mixture.posterior)
    assert overall.response_covariance[:5, :5] == pytest.approx(covariance, abs=1e-3)
    drawn = draw_posterior(design, data.summary, 100_000, np.random.default_rng(1))
    assert np.cov(drawn.mean.T) == pytest.approx(covariance, abs=3e-3)


def test_earlier_controls_agree_with_the_conjugate_closed_form():
    design = design_with((0, 1), model={"kind": "unpooled"}, outcome={"better": "lower", "sd": 1}, control=EARLIER)
    rng, arm = np.random.default_rng(3), np.arange(2).repeat(15)
    y = rng.normal(-0.3, 1, 30)
    found, control = estimates_of(design, arm, y, np.empty((30, 0)))[1], y[:15].mean()
    worth, dof = np.array([12.5, 1]), 1 + 28
    scale = np.sqrt((1 + 15 * (y[:15].var() + y[15:].var())) / dof * (1 / 15 + 1 / worth))
    weight = np.array([0.7, 0.3]) * stats.t.pdf(control, dof, -1, scale)
    weight /= weight.sum()
    assert found.mixture.posterior.overall.informative == pytest.approx(weight[0])
    assert found.mean[0] == pytest.approx(weight @ ((15 * control - worth) / (15 + worth)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["unpooled", "linear"])
def test_binary_controls_agree_with_sampling_from_the_prior(kind):
    design = design_with(
        (0, 1, 2), model={"kind": kind}, outcome=BINARY, comparator=COMPARATOR, targets={"phase3_patients": 200}
    )
    design = design.changed({"control": EARLIER | {"mean": 0.5, "patients": 40}})
    events, n, rng, count = np.array([11.0, 8, 5, 6]), np.full(4, 30), np.random.default_rng(1), 1_000_000
    found = estimate(design, from_arm_events(n, events, 1.0 * n).summary, [False] * 4)
    theta, is_informative = rng.normal(special.logit(events / n), 0.8, (count, 4)), rng.random(count) < 0.5
    log_weight = -stats.norm.logpdf(theta, special.logit(events / n), 0.8)
    log_weight[:, 0] += np.log(np.where(is_informative, 0.7, 0.3)) + stats.norm.logpdf(
        theta[:, 0], 0, np.where(is_informative, 0.1**0.5, 2)
    )
    log_weight[:, 1:] += stats.norm.logpdf(theta[:, 1:], special.logit(0.3), 2)
    if kind == "linear":
        effect = rng.normal(0, 2 * rng.choice([0.35, 1, 3], count, p=[0.3, 0.6, 0.1]))
        theta[:, 1:3], log_weight[:, 1:3] = theta[:, :1] + effect[:, None] * [0.5, 1], 0
    weight = special.softmax(log_weight.sum(axis=1) + theta @ events - np.logaddexp(0, theta) @ n)
    assert found.mixture.posterior.overall.informative == pytest.approx(weight @ is_informative, abs=0.01)
    assert found.benefit == pytest.approx(weight @ (theta[:, :1] - theta), abs=0.015)
    assert found.p_comparator[1:] == pytest.approx(weight @ (theta[:, 3:] - theta[:, 1:3] > -0.2), abs=0.015)
    variance = 1 / (200 * special.expit(theta) * special.expit(-theta))
    power = stats.norm.cdf((theta[:, :1] - theta[:, 1:3]) / np.sqrt(variance[:, :1] + variance[:, 1:3]) - 1.96)
    assert found.p_phase3[1:] == pytest.approx(weight @ power, abs=0.015)


@pytest.mark.parametrize("patients", [9, 60])
def test_a_rule_sees_the_reported_probability_of_phase_3_success(patients):
    design, by_dose = design_with(model={"kind": "average"}, targets={"phase3_patients": 50}), np.zeros(4)
    found = estimates_of(design, *random_trial(4, patients=patients))[1]
    find_p_phase3(found.mixture.posterior, 50, Contrast.new(), Spreads.new(), by_dose)
    assert by_dose == pytest.approx(found.p_phase3, abs=2e-4)
