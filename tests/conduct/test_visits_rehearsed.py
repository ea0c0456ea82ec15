"""A rehearsal with visits is the simulator's trial."""

import numpy as np
import pytest

import adaptive
from adaptive.design.files import shipped_file
from tests.conduct.support import assert_same_ending, exported, state_of
from tests.conduct.visits import CYCLES, design_of

COURSE = {"effect": [0.5, 0.8, 1], "correlation": 0.7}
LEAVING = COURSE | {"sd": [0.6, 0.8, 1], "dropout": [0.05, 0.1, 0.1], "dropout_slope": 1}
ADJUSTED = {"outcome.covariates": ["baseline"], "outcome.readings": 1, "allocation.review_months": 0.5}
FUTILITY = {"stopping": {"min_outcomes": 25, "futility_threshold": 0.6, "futility_margin": 8}}


def scenario_of(benefit, visits, **more):
    return adaptive.Scenario(name="truth", benefit=benefit, visits=visits, accrual_per_month=4, **more)


def case_of(name):
    if name == "DexFEM":
        truths = adaptive.load_scenarios(shipped_file("dexfem_truths.toml"))
        scenario = next(each for each in truths if each.name == "sigmoid")
        design = adaptive.load_design(shipped_file("dexfem.toml")).changed({"visits": CYCLES})
        return design, scenario.changed({"visits": {"effect": [0.9, 1], "correlation": 0.8}})
    if name == "binary":
        return design_of("binary"), scenario_of([0, 0.5, 1], COURSE | {"dropout": [0.05, 0.1, 0.1]}, control=0.3)
    benefit = [0, 0, 0] if name == "futile" else [0, 6, 12]
    scenario = scenario_of(benefit, LEAVING, sd=10, baseline={"median": 60, "log_sd": 0.2})
    return design_of("continuous", ADJUSTED | FUTILITY), scenario


def figures(analysis):
    return np.array([(arm.n, arm.mean, arm.benefit or 0, arm.benefit_sd or 0) for arm in analysis.arms])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["continuous", "futile", "binary", "DexFEM"])
def test_the_live_trial_is_the_simulated_one(name, tmp_path):
    design, scenario = case_of(name)
    course = adaptive.replay(design, scenario, seed=5)
    assert not adaptive.rehearse(tmp_path, design, scenario, seed=5, until=25).status().overdue_visits
    trial = adaptive.rehearse(tmp_path)
    live, state, simulated = exported(trial), state_of(trial), course.patients
    assert list(live["patient"]) == list(simulated["patient"])
    for column in {
        "dose",
        "change",
        "response",
        "change_week_4",
        "change_week_8",
        "response_week_4",
        "change_cycle_2",
    } & set(simulated):
        assert list(live[column]) == pytest.approx(list(simulated[column]), nan_ok=True, abs=1e-9)
    assert list(live["withdrawn"] == "yes") == list(simulated["withdrawn"])
    assert name == "DexFEM" or live.filter(like="week_4")[live["withdrawn"] == "yes"].notna().any(axis=None)
    assert course.adaptations
    for proposal, step in zip(state.proposals, course.adaptations, strict=True):
        made, seen = proposal.details, proposal.details["snapshot"]
        assert (made["randomised"], made["outcomes"]) == (step.randomised, step.outcomes)
        assert made["probabilities"] == pytest.approx(step.probabilities, abs=1e-7)
        assert sum(own[0] is not None for own in seen["early"]) > sum(each is not None for each in seen["outcomes"])
    assert state.stopped == ("futility" if name == "futile" else None)
    assert_same_ending(trial, course, figures)
