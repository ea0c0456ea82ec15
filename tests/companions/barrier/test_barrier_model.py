import math

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

import adaptive
from adaptive.companions.barrier.cohort import Scenario, simulate_cohort
from adaptive.companions.barrier.fitting import fit_acts
from adaptive.companions.barrier.life_table import life_table, logrank_p
from adaptive.companions.barrier.likelihood import log_likelihood
from adaptive.companions.barrier.simulation import exposure_of

TRUTH = np.array([3, -3, -4, -1.25, -3, -0.6])


def cohort_of(per_group, seed=1, **more):
    scenario = Scenario(per_group=per_group, **({"beta_a": -3, "beta_b": -4, "compliance": 0.8} | more))
    return simulate_cohort(scenario, np.random.default_rng(seed))


def plain_terms(cohort, point):
    """Each cycle's log-likelihood, an act at a time, as the paper writes it."""
    escapes = [1.0] * len(cohort.number)
    for cycle, day, used in zip(cohort.cycle.tolist(), cohort.day.tolist(), cohort.protected.tolist(), strict=True):
        relative = day - cohort.follicular[cycle]
        eta = point[0] + used * point[1 + cohort.arm[cycle]] + point[3 + (relative > 0)] * abs(relative)
        escapes[cycle] *= 1 - 1 / (1 + math.exp(-eta))
    chance = expit(point[5]) * (1 - np.array(escapes))
    return np.log(np.where(cohort.pregnant, chance, 1 - chance))


@pytest.mark.parametrize("viability", [None, expit(-0.6)])
@pytest.mark.parametrize("shift", [0, 0.4])
def test_the_likelihood_is_the_papers_and_its_derivatives_are_its_differences(viability, shift):
    cohort, whole = cohort_of(40), TRUTH + shift * np.array([-3, 1, 2, 2, 5, 0])
    data, point = exposure_of(cohort, imputed=False), whole[: 6 if viability is None else 5]
    found = log_likelihood(data, point, viability)
    assert found.value == pytest.approx(plain_terms(cohort, whole).sum())
    for place, step in enumerate(1e-5 * np.eye(len(point))):
        up, down = (log_likelihood(data, point + sign * step, viability) for sign in (1, -1))
        assert found.scores[:, place].sum() == pytest.approx((up.value - down.value) / 2e-5, abs=1e-5)
        np.testing.assert_allclose(found.hessian[place], (up.scores - down.scores).sum(axis=0) / 2e-5, atol=1e-4)


def test_the_fit_and_its_sandwich_by_couple_agree_with_a_plain_version():
    cohort = cohort_of(70)
    fit = fit_acts(exposure_of(cohort, imputed=False), 2, None)
    best, steps = fit.coefficients.values, 1e-3 * np.eye(6)

    def scores(point):
        differences = [plain_terms(cohort, point + step) - plain_terms(cohort, point - step) for step in steps]
        return np.array([np.bincount(cohort.couple, each / 2e-3) for each in differences]).T

    own = scores(best)
    np.testing.assert_allclose(own.sum(axis=0), 0, atol=1e-3)
    bread = np.linalg.inv(optimize.approx_fprime(best, lambda point: scores(point).sum(axis=0), 1e-4))
    np.testing.assert_allclose(np.diag(fit.coefficients.covariance), np.diag(bread @ own.T @ own @ bread.T), rtol=0.01)


@pytest.mark.parametrize("more", [{}, {"viability_beta": (1.46, 2.71), "cycles": 1}])
def test_a_large_trial_recovers_the_truth(more):
    found = fit_acts(exposure_of(cohort_of(30_000 if more else 6000, **more), imputed=False), 2, None).coefficients
    errors = np.sqrt(np.diag(found.covariance))
    assert (np.abs(found.values - [*TRUTH[:5], math.log(0.35 / 0.65)]) < 3 * errors).all()
    assert errors.max() < 0.25


def test_simulated_cycles_are_those_of_the_paper():
    cohort = cohort_of(5000, beta_a=-50, beta_b=-50, compliance=1)
    assert not cohort.pregnant.any()
    assert (cohort.follicular.mean(), cohort.length.mean()) == pytest.approx((13.7, 28.6), abs=0.1)
    assert len(cohort.cycle) / len(cohort.number) == pytest.approx(9.5, abs=0.1)
    acts_a_day = np.unique(cohort.cycle * 1000 + cohort.day, return_counts=True)[1]
    assert (acts_a_day == 2).mean() == pytest.approx(0.1, abs=0.003)


def test_varying_viability_thins_out_the_fertile():
    rates = []
    for more in ({}, {"viability_beta": (1.46, 2.71)}):
        cohort = cohort_of(4000, beta_a=0, beta_b=0, **more)
        rates.append(cohort.pregnant[cohort.number == 6].mean() / cohort.pregnant[cohort.number == 1].mean())
    assert rates[0] == pytest.approx(1, abs=0.1)
    assert rates[1] < 0.75


def test_the_life_table_and_logrank_agree_with_those_by_woman():
    cohort = cohort_of(150)
    last = np.diff(cohort.couple, append=-1) != 0
    time, event, arm = cohort.number[last], cohort.pregnant[last].astype(int), cohort.arm[last]
    assert logrank_p(cohort.number, cohort.pregnant, cohort.arm) == pytest.approx(survdiff(time, event, arm)[1])
    table, curve = life_table(cohort.number, cohort.pregnant, np.array([], int)), SurvfuncRight(time, event)
    np.testing.assert_allclose(table["risk"], 1 - curve.surv_prob)
    stretch = np.exp(1.959964 * curve.surv_prob_se / (curve.surv_prob * -np.log(curve.surv_prob)))
    np.testing.assert_allclose(table["upper"], 1 - curve.surv_prob**stretch)


def test_those_who_leave_during_a_cycle_are_half_at_risk():
    table = life_table(np.array([1, 1, 1, 2]), np.array([True, False, False, False]), np.array([1, 1, 2, 3]))
    assert table[["at_risk", "risk"]].to_numpy().tolist() == [[4, 0.25], [1.5, 0.25]]


@pytest.mark.slow
def test_a_scenario_of_the_paper(cli):
    scenario = ("--per-group", 250, "--beta-a", -5, "--beta-b", -6, "--compliance", 0.95)
    found = cli("barrier", "simulate", *scenario, "--trials", 100, "--seed", 1, "--jobs", 1, "--json").json
    assert found["mean_pregnancies"] == pytest.approx([52, 38], abs=2.5)
    for key, paper in (("power", 0.74), ("logrank_power", 0.39)):
        assert found[key] == pytest.approx(paper, abs=3 * stats.binom.std(100, paper) / 100)
    assert found["converged"] > 0.9


@pytest.mark.slow
def test_an_imputed_day_attenuates_each_method():
    found = adaptive.simulate_barrier(250, -5, -5, timing="imputed", trials=50, jobs=1)
    assert found.estimates["beta_a"]["mean"] == pytest.approx(-3.74, abs=0.35)


@pytest.mark.slow
def test_cores_do_not_change_the_result():
    one, two = (adaptive.simulate_barrier(60, -2, -3, 0.8, trials=30, jobs=jobs) for jobs in (1, 2))
    assert one.estimates["difference"] == pytest.approx(two.estimates["difference"])


def test_perfect_use_has_no_power_to_report_and_bad_input_is_named(cli):
    command = ("barrier", "simulate", "--per-group", 100, "--beta-a", -5, "--beta-b", -6, "--trials", 3, "--jobs", 1)
    found = cli(*command, "--compliance", 1, "--json").json
    assert (found["power"], found["converged"]) == (None, 0)
    assert "no fit to judge it by" in cli(*command, "--compliance", 1).words
    assert "compliance: should be less than or equal to 1" in cli(*command, "--compliance", 95).err
