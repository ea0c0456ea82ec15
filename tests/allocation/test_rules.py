"""Rules: how they are judged, and their quantities against independent answers."""

import numpy as np
import pytest
from scipy import stats

import adaptive
from adaptive import InputError, Scenario
from adaptive.allocation.decision import decide, judge_final
from adaptive.analysis.data import from_patients
from adaptive.analysis.result import restored_analysis
from adaptive.models.draws import draw_posterior
from tests.support import analysis_of, column, design_with, random_trial


def rule(action, *when, **options):
    return {"action": action, "when": [{"quantity": name, **rest} for name, rest in when], **options}


def ruled(*rules, doses=(0, 1, 2, 3), **changes):
    return design_with(doses, **{"patients": 100, "looks": {"enrolled": [40, 70]}, "rule": rules} | changes)


def values_by_dose(design, quantity, options, *data):
    rules = [rule("success", (quantity, options | {"dose": dose}), at="final") for dose in design.doses[1:]]
    return [each.conditions[0].value for each in analysis_of(design.changed({"rule": rules}), *data).rules]


def test_dunnetts_test_agrees_with_scipys():
    for seed, sizes in enumerate([(20, 20, 20, 20), (4, 3, 9, 5), (5, 60, 30, 2)]):
        arm = np.arange(4).repeat(sizes)
        y = np.random.default_rng(seed).normal(0.35 * arm)
        groups = [y[arm == each] for each in range(4)]
        expected = stats.dunnett(*groups[1:], control=groups[0], alternative="greater", random_state=1).pvalue
        found = values_by_dose(design_with(), "p_value", {"below": 0.025, "adjust": "dunnett"}, arm, y)
        assert found == pytest.approx(expected, abs=3e-4)


def test_a_p_value_is_that_of_the_analysis_of_covariance_whatever_the_model():
    import statsmodels.api as sm

    arm, y, z = random_trial(1, covariates=2)
    ols = sm.OLS(y, np.column_stack([np.eye(4)[arm], z])).fit()
    expected = stats.t.sf(ols.t_test((np.eye(4, 6)[1:] - np.eye(6)[0], [0.1] * 3)).tvalue, ols.df_resid)
    options = {"below": 0.025, "margin": 0.1}
    assert values_by_dose(design_with(), "p_value", options, arm, y, z) == pytest.approx(expected, abs=1e-6)
    adjusted = values_by_dose(design_with(), "p_value", options | {"adjust": "bonferroni"}, arm, y, z)
    assert adjusted == pytest.approx(np.minimum(3 * expected, 1), abs=1e-6)


@pytest.mark.slow
def test_a_binary_p_value_is_walds():
    design = design_with((0, 1), outcome={"kind": "binary", "better": "lower", "control": 0.3})
    design = design.changed({"rule": [rule("success", ("p_value", {"below": 0.025}), at="final")]})
    data = from_patients(
        design, np.arange(2).repeat(40), 1.0 * (np.arange(80) % 40 < np.repeat([18, 9], 40)), exposure=np.ones(80)
    )
    statistic = np.log(18 * 31 / (22 * 9)) / np.sqrt(1 / 18 + 1 / 22 + 1 / 9 + 1 / 31)
    assert judge_final(design, data.summary, [False] * 2)[0] == pytest.approx(stats.norm.cdf(statistic), abs=1e-6)


@pytest.mark.parametrize("quantity", ["p_benefit", "p_best", "p_ed95", "p_med", "p_phase3", "p_comparator"])
def test_a_condition_sees_what_the_analysis_reports(quantity):
    design = design_with(targets={"med": 0.5, "phase3_patients": 80}, comparator={"name": "Other", "margin": -0.3})
    data = random_trial(5, arms=5, patients=60)
    reported = column(analysis_of(design, *data), quantity, active=True)
    assert values_by_dose(design, quantity, {"above": 0.5}, *data) == pytest.approx(
        reported, abs=0.015 if quantity in ("p_best", "p_ed95", "p_med") else 2e-4
    )


ARMS = np.arange(4).repeat(10)
HILL = np.array([0, 0.1, 2.0, 1.2])[ARMS] + np.tile(np.linspace(-1.5, 1.5, 10), 4)
WORKS, IS_BEST = ("p_benefit", {"above": 0.95}), ("p_best", {"above": 0.8})


@pytest.mark.parametrize(
    ("rules", "stop", "doses"),
    [
        ([rule("success", WORKS)], "success", (2, 3)),
        ([rule("success", WORKS, IS_BEST)], "success", (2,)),
        ([rule("success", WORKS, ("p_best", {"below": 0.001}))], None, ()),
        ([rule("success", ("p_benefit", {"above": 0.95, "dose": "every"}))], None, ()),
        ([rule("success", WORKS, ("p_best", {"below": 0.5, "dose": 1}))], None, ()),
        ([rule("success", ("p_benefit", {"above": 0.95, "dose": "ed95"}))], "success", (2,)),
        ([rule("success", ("p_benefit", {"above": 0.95, "dose": "med"}))], None, ()),
        ([rule("success", ("p_benefit", {"above": [1, 0.95]}))], None, ()),
        ([rule("success", WORKS, min_outcomes=40), rule("futility", ("p_med", {"below": 0.2}))], "futility", (2, 3)),
        ([rule("futility", ("p_benefit", {"below": 0.7}))], None, ()),
        ([rule("futility", ("p_benefit", {"below": 0.7, "dose": "any"}))], "futility", (1,)),
        ([rule("drop", ("p_benefit", {"below": 0.7}))], None, (1,)),
        ([rule("drop", ("p_med", {"below": 0.5}))], "futility", (1, 2, 3)),
    ],
)
def test_conditions_hold_for_one_dose(rules, stop, doses):
    design = ruled(*rules, model={"kind": "unpooled"}, targets={"med": 3})
    analysis = analysis_of(design, ARMS, HILL)
    assert (analysis.stop, analysis.rules[0].doses, analysis.rules[0].look) == (stop, doses, 1)
    assert analysis.rules[0].fired == all(each.holds for each in analysis.rules[0].conditions)
    assert restored_analysis(design, analysis.to_dict()).rules == analysis.rules


def test_the_shorthand_is_the_same_mechanism(dexfem, truths):
    stopping = {"min_outcomes": 30, "success_threshold": 0.995, "futility_threshold": 0.3, "drop_threshold": 0.1}
    rules = [
        rule("success", ("p_benefit", {"above": 0.995}), min_outcomes=30),
        rule("futility", ("p_benefit", {"below": 0.3}), min_outcomes=30),
        rule("drop", ("p_benefit", {"below": 0.1}), min_outcomes=30),
        rule("success", ("p_benefit", {"above": dexfem.success.threshold}), at="final"),
    ]
    short, long = (
        adaptive.simulate(dexfem.changed(changes), [truths["null"], truths["late"]], trials=500, keep_trials=True)
        for changes in ({"stopping": stopping}, {"rule": rules})
    )
    assert 0.1 < short["ending"].sel(way="futility").max() < 0.9
    assert short.equals(long)


@pytest.mark.slow
def test_two_arms_with_obrien_and_flemings_boundary_have_the_textbook_error_and_power():
    """The constants for five looks at two-sided 5%: 2.040, and 1.026 times the size for 90% power."""
    levels, size = stats.norm.sf(2.040 * np.sqrt(5 / np.arange(1, 6))).tolist(), 400
    design = design_with(
        (0, 1),
        patients=size,
        model={"kind": "unpooled"},
        allocation={"rule": "fixed", "blocks": True},
        looks={"outcomes": [80, 160, 240, 320]},
        stopping={"follow_up": False},
        rule=[rule("success", ("p_value", {"below": levels}), at="every")],
    )
    effect = (1.96 + 1.2816) * np.sqrt(4 * 1.026 / size)
    scenarios = [Scenario(name=str(each), benefit=[0, each], sd=1, accrual_per_month=10) for each in (0, effect)]
    results = adaptive.simulate(design, scenarios, trials=40_000)
    assert results["success"][0] == pytest.approx(0.025, abs=0.0025)
    assert results["success"][1] == pytest.approx(0.9, abs=0.006)


FINAL_RULES = {
    "default": [],
    "dunnett": [rule("success", ("p_value", {"below": 0.05, "adjust": "dunnett"}), at="final")],
    "best": [rule("success", ("p_benefit", {"above": 0.95, "dose": "best"}), ("p_phase3", {"above": 0.7}), at="final")],
    "comparator": [rule("success", ("p_benefit", {"above": 0.9}), ("p_comparator", {"above": 0.7}), at="final")],
}


def prediction_and_brute_force(model, final, is_binary, seed, runs=1500):
    """At 20 outcomes an arm, with 4 awaited and 16 more to come."""
    outcome = {"kind": "binary", "better": "higher", "control": 0.3} if is_binary else {"better": "higher", "sd": 1}
    design = ruled(
        rule("futility", ("p_success", {"below": 0.05})),
        *FINAL_RULES[final],
        patients=200,
        outcome=outcome,
        model={"kind": model},
        targets={"phase3_patients": 150},
        comparator={"name": "Other", "margin": -0.2},
    )
    rng, arm = np.random.default_rng(seed), np.arange(5).repeat(20)

    def outcomes(theta, sd):
        return 1.0 * (rng.logistic(size=len(arm)) < theta[arm]) if is_binary else rng.normal(theta[arm], sd)

    def summary(*parts):
        y = np.concatenate(parts)
        return from_patients(design, np.resize(arm, len(y)), y, exposure=np.ones(len(y)) if is_binary else None).summary

    so_far = outcomes((1 + is_binary) * np.array([0, 0.15, 0.3, 0.35, 0.3]) - is_binary, 1)
    step = decide(design, summary(so_far), 0, np.full(5, 24), [False] * 5, look=1, awaited=np.full((2, 5), 4))
    drawn = draw_posterior(design, summary(so_far), runs, rng)
    sds = np.ones(runs) if is_binary else drawn.residual_sd
    ends = [
        judge_final(design, summary(so_far, outcomes(*each)), [False] * 5)[0]
        for each in zip(drawn.mean, sds, strict=True)
    ]
    return step.rules[0].conditions[0].value, np.mean(np.array(ends) > design._final_threshold)


@pytest.mark.long
@pytest.mark.parametrize("is_binary", [False, True])
@pytest.mark.parametrize("model", ["unpooled", "ndlm", "average"])
@pytest.mark.parametrize("final", FINAL_RULES)
def test_the_predictive_probability_agrees_with_brute_force(final, model, is_binary):
    ours, theirs = prediction_and_brute_force(model, final, is_binary, seed=len(final + model), runs=1000)
    assert ours == pytest.approx(theirs, abs=0.06)


@pytest.mark.slow
def test_with_nothing_to_come_the_predictive_probability_is_the_verdict():
    for threshold in (0.9, 0.99999):
        design = ruled(
            rule("futility", ("p_success", {"below": 0.05, "horizon": "enrolled"})), success={"threshold": threshold}
        )
        analysis = analysis_of(design, ARMS, 0.6 * np.array([0, 0.1, 2.0, 1.2])[ARMS] + np.tile([-1, 1], 20))
        assert analysis.rules[0].conditions[0].value == analysis.success == (threshold == 0.9)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ([rule("success", WORKS, min_outcomes=71)], "none of its looks can have 71 outcomes"),
        ([rule("success", WORKS, at=[3])], "names look 3, but the design has 2 looks"),
        ([rule("success", ("p_benefit", {"above": [0.99, 0.98]}), at="every")], "should have 3 values"),
        ([rule("success", ("p_benefit", {"above": 1}))], "no probability is above 1"),
        ([rule("success", WORKS, ("p_benefit", {"below": 0.5}))], "both above and below"),
        ([rule("futility", ("p_best", {"below": 0.3}))], "shared among 3 doses"),
        ([rule("success", ("p_value", {"below": 0.975}))], "does worse than the control"),
        ([rule("success", ("p_value", {"above": 0.025}))], "success on evidence against"),
        (
            [rule("success", WORKS), rule("futility", ("p_benefit", {"below": [0.1, 0.97]}))],
            "at look 2, a p_benefit between",
        ),
        ([rule("success", ("p_comparator", {"above": 0.9}))], r"needs a \[comparator\]"),
        ([rule("success", ("p_benefit", {"above": 0.9, "dose": 7}))], "7 is not one of the active doses"),
        ([rule("success", ("p_success", {"above": 0.9}), at="every")], "predicts the final analysis"),
        ([rule("success", IS_BEST, at="final"), rule("futility", ("p_success", {"below": 0.1}))], "can't predict"),
        ([rule("success", ("p_benefit", {"above": 97.5}))], "should be a probability"),
    ],
)
def test_a_faulty_rule_is_reported_when_the_design_is_loaded(rules, words):
    with pytest.raises(InputError, match=words):
        ruled(*rules)
