import numpy as np
import pytest
from scipy import stats

from adaptive import InputError
from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import Term, from_arms, from_patients
from adaptive.models.fitting import benefit_cdf
from adaptive.models.mixture import fitted
from tests.plain_model import PlainFit, effective_arm, prior_covariance
from tests.support import analysis_of, column, design_with, random_trial

UNEVEN = (0, 0.5, 1, 5, 20)
CASES = {
    "defaults": ({}, {}),
    "lower is better": ({"outcome__better": "lower"}, {}),
    "first order": ({"model__order": 1}, {}),
    "dose spacing": ({"doses": UNEVEN, "model__spacing": "dose"}, {}),
    "first order, dose spacing": ({"doses": UNEVEN, "model__spacing": "dose", "model__order": 1}, {}),
    "independent arms": ({"model__kind": "independent", "model__independent_sd": 2}, {}),
    "two arms": ({"doses": (0, 1)}, {}),
    "twenty arms": ({"doses": tuple(range(20))}, {"patients": 80}),
    "no covariate": ({}, {"covariates": 0}),
    "three covariates": ({}, {"covariates": 3}),
    "five patients": ({"doses": tuple(range(7))}, {"patients": 5}),
    "very strong effect": ({"doses": tuple(range(7))}, {"effect": 60, "patients": 60}),
    "twenty arms, strong effect": ({"doses": tuple(range(20))}, {"effect": 20, "patients": 80}),
    "fixed tau": ({"model__tau_log_sd": 0, "model__tau_median": 0.7}, {}),
    "tight tau": ({"model__tau_log_sd": 0.2}, {"effect": 3}),
    "other priors": ({"model__sd_weight": 4.5, "model__slope_sd": 1.5, "outcome__sd": 3}, {}),
    "margin and ED80": ({"success__margin": 0.4, "model__ed_percent": 80}, {}),
}


def assert_matches(analysis, plain, tolerance=1e-3):
    design = analysis.design
    for place, arm in enumerate(analysis.arms):
        own = plain.contrast(place, against_control=False)
        limits = sorted(design.outcome.sign * plain.quantile(own, p) for p in (0.025, 0.975))
        expected = [design.outcome.sign * plain.mean[place], *limits]
        allowed = 2 * tolerance * np.sqrt(plain.covariance[place, place])
        assert [arm.mean, arm.mean_lower, arm.mean_upper] == pytest.approx(expected, abs=allowed)
        if place:
            contrast = plain.contrast(place)
            sd = np.sqrt(contrast @ plain.covariance @ contrast)
            expected = [plain.mean @ contrast, sd, *(plain.quantile(contrast, p) for p in (0.025, 0.975))]
            assert [arm.benefit, arm.benefit_sd, arm.lower, arm.upper] == pytest.approx(expected, abs=tolerance * sd)
            assert arm.p_benefit == pytest.approx(1 - plain.cdf(contrast, design.success.margin), abs=1e-4)
    assert analysis.residual_sd == pytest.approx(np.sqrt(plain.residual_variance), rel=1e-4)
    assert analysis.ed95 == design.doses[effective_arm(plain.mean - plain.mean[0], design.model.ed_percent / 100)]


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_the_plain_evaluation(name):
    settings, data = CASES[name]
    design = design_with(**settings)
    arms, outcomes, covariates = random_trial(len(name), len(design.doses), **data)
    analysis, plain = analysis_of(design, arms, outcomes, covariates), PlainFit(design, arms, outcomes, covariates)
    assert_matches(analysis, plain)
    p_ed95, p_best = plain.ranking()
    assert column(analysis, "p_ed95", active=True) == pytest.approx(p_ed95[1:], abs=0.005)
    assert column(analysis, "p_best", active=True) == pytest.approx(p_best[1:], abs=0.005)


@pytest.mark.parametrize("arms", [[1, 2, 3] * 4, [0, 1] * 6, [2] * 12, [0] * 12], ids=str)
def test_arms_without_patients_still_have_a_posterior(arms):
    design, outcomes = design_with(), np.random.default_rng(3).normal(arms, 1)
    assert_matches(analysis_of(design, arms, outcomes), PlainFit(design, arms, outcomes))


def test_finds_a_second_mode_of_tau_far_from_its_prior():
    design = design_with(doses=tuple(range(6)), model__tau_median=1e-3, model__tau_log_sd=0.5)
    arms = np.arange(120) % 6
    outcomes = 6.0 * (arms % 2) + np.random.default_rng(1).normal(size=120)
    analysis = analysis_of(design, arms, outcomes)
    assert_matches(analysis, PlainFit(design, arms, outcomes, reach=22, nodes=441))
    assert analysis.arms[1].benefit > 4  # near the prior's own mode the zigzag would be smoothed away


def test_independent_arms_with_vague_priors_give_the_t_test():
    rng = np.random.default_rng(5)
    control, active = rng.normal(0, 2, 9), rng.normal(1, 2, 14)
    design = design_with((0, 1), model__kind="independent", model__independent_sd=1e4, model__sd_weight=1e-9)
    arm = analysis_of(design, [0] * 9 + [1] * 14, [*control, *active]).arms[1]
    # The benefit's prior scales with σ, so it costs no degree of freedom: n − 1 against the test's n − 2.
    statistic = stats.ttest_ind(active, control).statistic * np.sqrt(22 / 21)
    assert arm.p_benefit == pytest.approx(stats.t.cdf(statistic, 22), abs=1e-7)


def test_arm_summaries_give_what_their_patients_give():
    design = design_with(outcome__better="lower")
    arms, outcomes, _ = random_trial(2, covariates=0)
    groups = [outcomes[arms == arm] for arm in range(4)]
    n, mean, sd = np.array([[len(group), group.mean(), group.std(ddof=1)] for group in groups]).T
    summarised = analyse_data(design, from_arms(design, n.astype(int), mean, sd)).to_frame()
    assert np.allclose(
        summarised.astype(float), analysis_of(design, arms, outcomes).to_frame().astype(float), equal_nan=True
    )


def test_a_million_patients_an_arm_give_the_raw_differences():
    design, mean = design_with(), np.array([5, 5.4, 4.9, 6.5])
    analysis = analyse_data(design, from_arms(design, np.full(4, 10**6), mean, np.ones(4)))
    assert column(analysis, "benefit", active=True) == pytest.approx(mean[1:] - 5, abs=2e-5)
    assert column(analysis, "benefit_sd", active=True) == pytest.approx(np.sqrt(2e-6), rel=1e-4)
    assert analysis.optimal_dose == 3  # doses 1 and 3 both have a probability that rounds to 1


@pytest.mark.slow
def test_intervals_cover_truths_drawn_from_the_prior():
    rng, design, ranks = np.random.default_rng(11), design_with(model__sd_weight=3), []
    for _ in range(3000):
        sigma, tau = np.sqrt(3 / rng.chisquare(3)), 0.2 * np.exp(rng.normal())
        theta = sigma * rng.multivariate_normal(np.zeros(4), prior_covariance(design, tau))
        arms, z = rng.integers(4, size=12), rng.normal(size=12)
        outcomes = 7 + theta[arms] + 2 * z + sigma * rng.normal(size=12)
        posterior = fitted(design, from_patients(design, arms, outcomes, [Term("z", z)]).summary).posterior
        ranks.append([benefit_cdf(posterior, arm, theta[arm]) for arm in (1, 2, 3)])
    ranks = np.array(ranks)
    assert ((ranks > 0.025) & (ranks < 0.975)).mean(axis=0) == pytest.approx([0.95] * 3, abs=0.012)
    assert min(stats.kstest(by_dose, "uniform").pvalue for by_dose in ranks.T) > 0.003


def test_large_offsets_lose_no_digits():
    design, (arms, outcomes, covariates) = design_with(), random_trial(8)
    near, far = (
        analysis_of(design, arms, outcomes, covariates),
        analysis_of(design, arms, outcomes + 1e9, covariates + 1e9),
    )
    assert column(far, "benefit", active=True) == pytest.approx(column(near, "benefit", active=True), abs=1e-5)


def test_refuses_rather_than_report_rounding_error():
    with pytest.raises(InputError, match="almost exactly"):
        analysis_of(design_with(), [0, 1, 2, 3] * 100, [0, 1e9, 5e9, 2e9] * 100)
