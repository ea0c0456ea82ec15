import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

from adaptive.design.design import Design
from adaptive.design.scenario import Scenario
from adaptive.errors import InputError
from adaptive.simulation.case import case_of
from adaptive.simulation.replay import replay_case
from adaptive.simulation.rerandomisation import rerandomise_simulated

pytestmark = pytest.mark.slow  # each sort of design with visits takes long to compile

VISITS = {"labels": ["Month 3", "Month 6", "Month 9", "Month 12"], "months": [3, 6, 9, 12]}
BINARY = {"kind": "binary", "better": "higher", "control": 0.3}
FADING = [[0, 1.5, 2], [0, 1, 1], [0, 0.2, 0.5]]
DROPOUT = {"dropout": [0, 0.15, 0.15, 0.15], "dropout_slope": 1.5}


def design_of(**changes):
    keys = {"doses": [0, 1, 2], "patients": 150, "replace_withdrawals": False, "visits": VISITS}
    keys |= {"outcome": {"better": "lower", "sd": 1}, "model": {"kind": "unpooled"}, "allocation": {"rule": "fixed"}}
    return Design.model_validate(keys | changes)


def stopping_at(enrolled, **changes):
    """Every trial stops at its look, so its estimates are the look's."""
    rule = {"action": "futility", "when": [{"quantity": "p_benefit", "margin": 100, "dose": "every", "below": 0.5}]}
    return design_of(
        patients=enrolled + 1, looks={"enrolled": [enrolled]}, stopping={"follow_up": False}, rule=[rule], **changes
    )


def truth(visits, benefit=(0, 0.3, 0.6), **changes):
    noise = {} if "control" in changes else {"sd": 1}
    return Scenario(name="truth", benefit=benefit, accrual_per_month=8, visits=visits, **noise | changes)


def patients_of(design, scenario):
    results, trial = case_of(design, scenario, 1).run(0, 1)
    own, count = trial.enrolment, results.patients.sum()
    return own.arm[:count], np.column_stack([own.early, np.where(own.withdrawn, np.nan, own.outcome)])[:count]


def test_visits_have_the_scenarios_means_sds_and_correlation():
    effect, sd = np.array([0.4, 0.5, 0.75, 1]), np.array([0.4, 0.6, 0.8, 1])
    course = {"effect": list(effect), "sd": list(sd), "correlation": 0.7}
    arm, value = patients_of(design_of(patients=60_000), truth(course))
    assert value[arm == 2].mean(axis=0) == pytest.approx(0.6 * effect, abs=0.02)
    expected = np.outer(sd, sd) * 0.7 ** np.abs(np.subtract.outer(range(4), range(4)))
    assert np.cov(value[arm == 2].T) == pytest.approx(expected, abs=0.025)
    assert (value[:, -1] == patients_of(design_of(patients=60_000, visits=None), truth(course))[1][:, -1]).all()


def test_responses_are_correlated_normals_under_thresholds():
    course = {"effect": [0, 0.5, 0.5, 1], "correlation": 0.6}
    arm, value = patients_of(design_of(patients=60_000, outcome=BINARY), truth(course, (0, 0, 1), control=0.3))
    assert value[arm == 2].mean(axis=0) == pytest.approx(expit(logit(0.3) + np.array(course["effect"])), abs=0.01)
    both = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf([stats.norm.ppf(0.3)] * 2)
    assert value[arm < 2, 2:].prod(axis=1).mean() == pytest.approx(both, abs=0.006)


def test_patients_leave_by_their_last_value_whether_or_not_the_design_has_visits():
    scenario = truth({"correlation": 0.5, "dropout": [0.1, 0.2, 0, 0], "dropout_slope": 1}, (0, 0, 0))
    value = patients_of(design_of(patients=60_000), scenario)[1]
    first, left = value[~np.isnan(value[:, 0]), 0], np.isnan(value[~np.isnan(value[:, 0]), 1])
    assert len(first) / 60_000 == pytest.approx(0.9, abs=0.005)
    for side in (first < 0, first > 0):  # they are turned so that higher is good
        assert left[side].mean() == pytest.approx(expit(logit(0.2) - first[side]).mean(), abs=0.008)
    without = patients_of(design_of(patients=60_000, visits=None), scenario)[1]
    assert np.array_equal(without[:, -1], value[:, -1], equal_nan=True)


def bias_and_coverage(design, scenario, trials=4000):
    results = case_of(design, scenario, 2).run(0, trials)[0]
    errors = results.benefit[:, 1:] - scenario.benefit[1:]
    return errors.mean(axis=0), results.covered[:, 1:].mean(axis=0), errors.std(axis=0)


@pytest.mark.parametrize(
    "course", [{"correlation": 0}, {"correlation": 0.9}, {"correlation": 0.8, "benefit": FADING}], ids=str
)
def test_a_look_is_unbiased_and_covers(course):
    scenario = truth(course, (0, 0, 0) if "benefit" in course else (0, 0.3, 0.6))
    bias, coverage, spread = bias_and_coverage(stopping_at(150), scenario)
    assert bias == pytest.approx([0, 0], abs=0.02)
    assert coverage == pytest.approx([0.95, 0.95], abs=0.012)
    ratio = (
        spread
        / bias_and_coverage(
            stopping_at(150, visits=None, outcome={"better": "lower", "sd": 1, "lag_months": 12}), scenario
        )[2]
    )
    assert (ratio < (0.9 if course["correlation"] else 1.03)).all()


@pytest.mark.parametrize("course", [{"correlation": 0}, {"correlation": 0.9, "benefit": FADING}], ids=str)
def test_a_look_at_responses_is_unbiased_and_covers(course):
    bias, coverage, _ = bias_and_coverage(stopping_at(210, outcome=BINARY), truth(course, (0, 0, 0), control=0.4))
    assert bias == pytest.approx([0, 0], abs=0.025)
    assert coverage == pytest.approx([0.95, 0.95], abs=0.015)


def test_visits_remove_the_bias_of_dropout_that_depends_on_the_last_value():
    scenario = truth({"correlation": 0.8, **DROPOUT})
    bias, coverage, _ = bias_and_coverage(design_of(), scenario)
    assert bias == pytest.approx([0, 0], abs=0.012)
    assert coverage == pytest.approx([0.95, 0.95], abs=0.012)
    assert bias_and_coverage(design_of(visits=None), scenario)[0][1] < -0.1


def test_a_replays_analyses_of_its_rows_are_the_simulators_steps():
    design = design_of(
        outcome={"better": "lower", "sd": 1, "covariates": ["baseline"]},
        model={"time_trend": "phase"},
        allocation={"adapt_after": [100, 120, 140]},
        comparator={"name": "Active"},
    )
    extras = {"baseline": {"median": 10, "log_sd": 0.2}, "comparator_benefit": 0.4, "dropout": 0.05}
    case = case_of(design, truth({"correlation": 0.7, **DROPOUT}, **extras), 3)
    replay = replay_case(case, 1)
    methods = [step.analysis.visits.method for step in replay.adaptations if step.analysis]
    assert (methods[0], methods[-1]) == (None, "closed form")
    for step in filter(lambda step: step.analysis, replay.adaptations):
        assert [arm.next_probability for arm in step.analysis.arms] == pytest.approx(step.probabilities[:3], abs=1e-9)
    assert [arm.benefit for arm in replay.final.arms[1:]] == pytest.approx(case.run(0, 1)[0].benefit[0, 1:3], abs=1e-9)


@pytest.mark.long
def test_the_rerandomisation_test_keeps_its_level_with_visits():
    design = design_of(model={}, allocation={"adapt_after": [125]})
    case = case_of(design, truth({"correlation": 0.7, **DROPOUT}, (0, 0, 0)), 4)
    p_values = [rerandomise_simulated(case, trial, 99).p_value for trial in range(200)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("course", "words"),
    [
        (None, "visits is missing"),
        ({"correlation": 0, "effect": [0.5, 1]}, "a value for each of the 4 visits"),
        ({"correlation": 0, "benefit": FADING[:2]}, "a list for each early visit"),
        ({"correlation": 0, "dropout": [0.9] * 4}, "under 5% of its patients"),
    ],
)
def test_a_course_that_does_not_fit_the_design_is_refused(course, words):
    with pytest.raises(InputError, match=words):
        case_of(design_of(), truth(course), 1)
