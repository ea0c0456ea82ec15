from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import adaptive
from adaptive import Scenario
from tests.support import analysis_of, column, design_with

RULES = {
    "min_outcomes": 20,
    "success_threshold": 0.98,
    "futility_threshold": 0.2,
    "futility_margin": 5,
    "drop_threshold": 0.1,
    "drop_margin": 4,
}


@pytest.fixture(scope="module")
def stopping(dexfem):
    return dexfem.changed({"stopping": RULES})


@pytest.fixture(scope="module")
def weak(truths):
    return truths["null"].changed({"name": "weak", "benefit": [0, -2, 0, 2, 4, 6, 7]})


@pytest.mark.parametrize(("patients", "placebo", "effect"), [(60, 0.5, 0.6), (100, 0.3, 0.5), (200, 0.5, 0)])
def test_two_independent_arms_have_the_power_of_the_t_test(patients, placebo, effect):
    design = design_with(
        (0, 1), patients=patients, model__kind="independent", allocation={"rule": "fixed", "placebo": placebo}
    )
    scenario = Scenario(name="a", benefit=[0, effect], sd=1, accrual_per_month=5)
    control, dof = np.arange(1, patients), patients - 2
    power = stats.nct.sf(stats.t.ppf(0.975, dof), dof, effect * np.sqrt(control * (patients - control) / patients))
    expected = stats.binom.pmf(control, patients, placebo) @ power
    assert adaptive.simulate(design, scenario, trials=200_000)["success"].item() == pytest.approx(expected, abs=0.01)


def test_fixed_ratios_hold_from_the_first_patient():
    design = design_with(patients=80, allocation={"rule": "fixed", "ratios": [4, 1, 1, 2], "adapt_after": [40]})
    results = adaptive.simulate(design, Scenario(name="a", benefit=[0, 0, 1, 3], sd=1, accrual_per_month=5))
    assert results["mean_patients"].to_numpy()[0] == pytest.approx([40, 10, 10, 20], abs=0.15)


def test_the_ways_of_ending_add_up(stopping, weak):
    results = adaptive.simulate(stopping, weak, trials=5000).squeeze()
    counts, stopped = results["ending_count"].to_series(), results["stopped"].sum("after").to_series() * 5000
    assert counts.min() > 0
    assert counts.sum() == 5000
    assert counts["completed_success"] + counts["early_success"] == round(5000 * results["success"].item())
    assert stopped["success"] == pytest.approx(counts["early_success"] + counts["early_success_unconfirmed"])
    assert stopped["futility"] == pytest.approx(counts["futility"])
    assert not results["stopped"].sel(after=16).any()  # 20 outcomes can't be in by then
    at_stops = (results["stopped"] * results["after"]).sum()
    assert results["enrolled"].item() == pytest.approx(at_stops + 100 * (1 - results["stopped"].sum()))


def test_each_stop_and_drop_follows_from_the_trials_own_data(stopping, weak):
    def p_above(margin, known):
        design = stopping.changed({"success.margin": margin})
        analysis = analysis_of(design, known["dose"].map(design.doses.index), known["change"], known[["baseline"]])
        return dict(zip(design.doses[1:], column(analysis, "p_benefit", active=True), strict=True))

    endings = set()
    for trial in range(1, 31):
        course, open_doses, stop = adaptive.replay(stopping, weak, trial=trial), set(stopping.doses[1:]), None
        for step in (step for step in course.adaptations if step.outcomes >= 20):
            assert stop is None
            success, futile, drop = (p_above(margin, course.patients[: step.outcomes]) for margin in (0, 5, 4))
            kept = {dose for dose in open_doses if drop[dose] >= 0.1}
            if not kept or all(futile[dose] < 0.2 for dose in open_doses):
                stop = "futility"
            else:
                open_doses, stop = kept, "success" if any(success[dose] > 0.98 for dose in kept) else None
            assert set(step.closed) == set(stopping.doses[1:]) - open_doses
            assert not course.patients[step.randomised :]["dose"].isin(step.closed).any()
        assert len(course.patients) == (course.adaptations[-1].randomised if stop else 100)
        assert course.success == (course.final.success and stop != "futility")
        assert course.final.ed95 in open_doses
        endings.add(stop)
    assert endings == {None, "success", "futility"}


def test_futility_wins_over_success(dexfem, truths):
    rules = {"min_outcomes": 20, "success_threshold": 0.5, "futility_threshold": 0.9, "futility_margin": 500}
    results = adaptive.simulate(dexfem.changed({"stopping": rules}), truths["emax"], trials=200).squeeze()
    assert (results["success"], results["ending"].sel(way="futility")) == (0, 1)


def test_accrual_ramps_up(dexfem, truths):
    design = dexfem.changed({"patients": 5000, "allocation.adapt_after": []})
    months = adaptive.replay(design, truths["null"].changed({"accrual_ramp_months": 1000})).patients["month"]
    expected_by_then = np.where(months < 1000, 4 * months**2 / 2000, 4 * (months - 500))
    assert months.max() > 1500
    assert stats.kstest(np.diff(expected_by_then), "expon").pvalue > 0.001


def test_dropout_can_depend_on_the_arm():
    scenario = Scenario(name="a", benefit=[0] * 4, sd=1, accrual_per_month=5, dropout=[0, 0.1, 0.3, 0.6])
    patients = adaptive.replay(design_with(patients=30_000), scenario).patients
    assert patients.groupby("dose")["withdrawn"].mean().to_numpy() == pytest.approx(scenario.dropout, abs=0.02)


def test_a_decision_takes_effect_after_its_review(stopping, weak):
    overran = 0
    for trial in range(1, 11):
        course = adaptive.replay(stopping.changed({"allocation.review_months": 5}), weak, trial=trial)
        steps = [one for one, after in pairwise(course.adaptations) if one.month + 5 <= after.month]
        steps.append(course.adaptations[-1])  # the others were replaced while under review
        effective = np.array([step.month + 5 for step in steps])
        phases = [course.starting_probabilities, *(step.probabilities for step in steps)]
        for patient in course.patients.itertuples():
            in_force = np.cumsum(phases[(effective <= patient.month).sum()])
            assert patient.dose == stopping.doses[np.argmax(in_force > patient.uniform)]
        if not course.ending.startswith("completed"):
            assert course.patients["month"].max() < effective[-1]
            overran += len(course.patients) > course.adaptations[-1].randomised
    assert overran


@pytest.mark.parametrize("ramp", [0, 30])
def test_nobody_is_enrolled_during_a_pause_for_review(ramp, dexfem, truths):
    paused = dexfem.changed({"allocation.review_months": 2, "allocation.pause_for_review": True})
    scenario = truths["linear"].changed({"accrual_ramp_months": ramp})
    gaps, usual = (np.diff(adaptive.replay(design, scenario).patients["month"]) for design in (paused, dexfem))
    points = np.array(dexfem.allocation.adapt_after) - 1
    assert gaps[: points[0]] == pytest.approx(usual[: points[0]])
    assert (gaps[points] > 2).all()
    assert (gaps[points] - 2 <= usual[points] + 1e-9).all()
    assert ramp or gaps.sum() == pytest.approx(usual.sum() + 10)
