import json

import numpy as np
import pytest
from scipy import stats

import adaptive
from adaptive import InputError, Scenario
from adaptive.design.study import Study
from adaptive.simulation.case import case_of
from adaptive.studies.equal_error import _without_benefit
from adaptive.studies.sample_size import resized
from adaptive.studies.tunable import tunable
from tests.support import design_with

NULL, EFFECT = (
    Scenario(name=name, benefit=[0, size], sd=1, accrual_per_month=5) for name, size in (("0", 0), ("1", 0.4))
)
FIRST = "rule[1].when[1].above"


def rule(action="success", at="interim", quantity="p_benefit", **condition):
    return {"action": action, "at": at, "when": [{"quantity": quantity, **condition}]}


def two_arms(*rules, **changes):
    """With flat priors Pr(benefit) is one minus a t-test's p-value, so the textbook boundaries apply."""
    settings = {"looks.enrolled": [50, 100, 150], "stopping.follow_up": False, "allocation.blocks": True}
    design = design_with((0, 1), patients=200, model__kind="unpooled", allocation__rule="fixed")
    return design.changed({**settings, "outcome.lag_months": 0, "rule": list(rules), **changes})


def study_of(design, factors, scenarios=(NULL, EFFECT), **options):
    return adaptive.run_study(Study(design=design, scenarios=scenarios, factors=factors, trials=4000), **options)


def test_one_threshold_for_every_look_is_pococks():
    found = adaptive.calibrate(two_arms(rule(at="every", above=0.9)), [NULL, EFFECT], alpha=0.025, trials=20_000)
    assert stats.norm.ppf(found.threshold) == pytest.approx(2.361, abs=0.05)
    assert found.threshold_interval[0] < found.threshold < found.threshold_interval[1]
    assert (found.key, found.factor, found.confirmed) == (FIRST, None, True)


def test_a_scaled_list_is_obrien_and_flemings():
    shape = np.sqrt(4 / np.arange(1, 5))
    design = two_arms(rule(at="every", above=stats.norm.cdf(shape).tolist()))
    found = adaptive.calibrate(design, NULL, alpha=0.025, trials=20_000)
    assert found.factor == pytest.approx(2.024, abs=0.05)
    assert stats.norm.ppf(found.threshold) == pytest.approx(found.factor * shape, abs=0.003)
    same_trials = adaptive.simulate(design.changed({found.key: found.threshold}), NULL, trials=20_000)
    assert 0.0245 < same_trials["success"].item() <= 0.025


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"stopping.success_threshold": 0.999}, "stopping.success_threshold"),
        ({"stopping.futility_threshold": 0.1, "success.threshold": 0.9}, "stopping.futility_threshold"),
        ({"rule": [rule("futility", below=[0.1, 0.2, 0.3])], "success.threshold": 0.945}, "rule[1].when[1].below"),
    ],
)
def test_an_interim_threshold_holds_the_worst_of_several_nulls(changes, key):
    design = two_arms(**{"stopping.min_outcomes": 10, **changes})
    nulls = [NULL.changed({"name": "harm", "benefit": [0, -0.1]}), NULL]
    found = adaptive.calibrate(design, nulls, threshold=key, trials=6000)
    errors = adaptive.simulate(design.changed({key: found.threshold}), nulls, trials=6000)["success"].to_numpy()
    assert errors[0] < 0.048 < errors[1] <= 0.05
    assert (found.worst_scenario, found.to_dict()["key"]) == ("0", key)


@pytest.mark.parametrize(
    ("design", "key", "message"),
    [
        (two_arms(rule(above=0.9)), None, r"succeed whatever it is\. Tighten rule\[1\]"),
        (two_arms(rule(above=0.99), **{"success.threshold": 0.8}), FIRST, "goes only from"),
        (two_arms(rule("futility", below=0.1)), "rule[1].when[1].below", "goes only from 2"),
        (two_arms(rule(at="final", above=0.9)), "success.threshold", r"not a threshold .* it has rule\[1\]"),
        (two_arms(rule("futility", below=[0.2, 0.5, 0.7])), "rule[1].when[1].below", "one side of 0.5"),
    ],
)
def test_what_a_threshold_cannot_do_is_said(design, key, message):
    with pytest.raises(InputError, match=message):
        adaptive.calibrate(design, NULL, threshold=key, trials=2000)


def test_the_search_stops_short_of_contradicting_another_rule():
    chosen = tunable(two_arms(rule(above=0.99), rule("futility", below=0.3)), FIRST)
    assert chosen.value(chosen.limits()[0]) == pytest.approx(0.3, abs=0.002)


@pytest.mark.slow
def test_a_p_value_is_calibrated_in_its_own_terms():
    design = two_arms(rule(at="final", quantity="p_value", below=0.2))
    found = adaptive.calibrate(design, NULL, alpha=0.025, trials=40_000)
    assert found.threshold_interval[0] < found.threshold < found.threshold_interval[1]
    assert found.threshold == pytest.approx(0.025, abs=0.003)
    assert study_of(design, {})["calibrated_threshold"][0] == pytest.approx(0.05, abs=0.012)


@pytest.mark.slow
def test_a_prediction_follows_the_final_threshold_as_it_is_tuned():
    design = two_arms(rule("futility", quantity="p_success", below=0.3), **{"success.threshold": 0.999})
    found = adaptive.calibrate(design, NULL, trials=4000)
    same_trials = adaptive.simulate(design.changed({found.key: found.threshold}), NULL, trials=4000)
    assert 0.048 < same_trials["success"].item() <= 0.05


def test_the_command_says_what_to_set(cli, write):
    design = write(
        'doses = [0, 1]\npatients = 60\n[outcome]\nbetter = "higher"\nsd = 1\n[model]\nkind = "unpooled"\n'
        "[looks]\nenrolled = [20, 40]\n[stopping]\nfollow_up = false\n"
        '[[rule]]\naction = "success"\nwhen = [{ quantity = "p_benefit", above = [0.999, 0.99] }]',
        "design.toml",
    )
    null = write('[[scenario]]\nname = "null"\nbenefit = [0, 0]\nsd = 1\naccrual_per_month = 5', "null.toml")
    command = ("calibrate", design, null, "--threshold", FIRST, "--trials", 1000)
    printed = cli(*command, "--json").json
    assert f"set {FIRST} = {printed['threshold']} (its normal deviates times" in cli(*command).words


@pytest.mark.parametrize(
    ("looks", "halved"),
    [
        ({"enrolled": [50, 100, 200]}, (25, 50, 100)),
        ({"outcomes": [50, 198, 199]}, (25, 98, 99)),
        ({"months": [3, 4.5, 30]}, (1.5, 2.25, 15)),
    ],
)
def test_each_sort_of_look_and_each_rule_scale_with_the_size(looks, halved):
    rules = [rule(above=[0.999, 0.99, 0.98]) | {"min_outcomes": 80}, rule("futility", at=[1], below=0.1)]
    design = two_arms(*rules, looks=looks, **{"stopping.min_outcomes": 40})
    half = resized(design, 100)
    assert half._look_points == halved
    assert [each.min_outcomes for each in half._rules[:2]] == [40, 20]
    assert all(len(resized(design, size)._look_points) == 3 for size in range(4, 30))


@pytest.mark.slow
def test_the_sample_size_of_a_pocock_design():
    found = adaptive.find_sample_size(two_arms(rule(at="every", above=0.9)), [NULL, EFFECT], alpha=0.025, trials=4000)
    fixed = 4 * ((1.96 + 1.2816) / 0.4) ** 2
    assert found.design.patients == pytest.approx(1.183 * fixed, rel=0.08)
    assert found.design.rule[0].when[0].above == found.calibration.threshold
    assert json.loads(json.dumps(found.to_dict()))["enrolled"] == list(found.design.looks.enrolled)


def test_a_study_calibrates_as_calibrate_does(tmp_path):
    design, key = two_arms(rule(at="every", above=0.9), rule("futility", below=0.1)), "rule[2].when[1].below"
    results = study_of(design, {key: [0.1, 0.7]}, out=tmp_path)
    for level in (0.1, 0.7):
        own, cell = design.changed({key: level}), results.sel({key: level})
        threshold = adaptive.calibrate(own, NULL, trials=4000).threshold
        assert cell["calibrated_threshold"][0] == threshold
        tuned = adaptive.simulate(own.changed({FIRST: threshold}), [NULL, EFFECT], trials=4000)
        assert cell["calibrated_success"].to_numpy() == pytest.approx(tuned["success"].to_numpy())
    effect = results["effect"].sel(over="1")
    assert effect.sel(characteristic="calibrated_success").item() == pytest.approx(
        np.diff(results["calibrated_success"].sel(scenario="1")).item()
    )
    assert effect.sel(characteristic="enrolled").item() < 0


def test_a_study_says_when_alpha_is_out_of_reach():
    results = study_of(two_arms(rule(above=0.9)), {FIRST: [0.9, 0.999]})
    assert "no final threshold holds" in results.attrs["notes"]
    assert results["design_average_power"][0] > 0.5 > results["design_average_power"][1]


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("rule.when.above", "which rule and condition"),
        ("rule[2].when[1].above", "that list has 1 item"),
        ("rule[1].when[1].abov", "not a key"),
        ("success.threshold", "has no effect"),
    ],
)
def test_a_factor_that_names_no_threshold_is_refused(key, message):
    with pytest.raises(ValueError, match=message):
        study_of(two_arms(rule(at="final", above=0.9)), {key: [0.9, 0.95]})


def test_the_null_of_a_non_inferiority_rule_is_at_its_margin():
    design = two_arms(rule(at="final", quantity="p_comparator", above=0.9), comparator={"name": "A", "margin": -0.25})
    case = case_of(design, EFFECT.changed({"benefit": [0, 1], "comparator_benefit": 0.75}), 1)
    assert _without_benefit(case).true_benefit.tolist() == [0, 0.5]


@pytest.mark.slow
def test_a_study_varies_the_comparator():
    design = two_arms(rule(at="final", quantity="p_comparator", above=0.95), comparator={"name": "A"})
    results = study_of(design, {"comparator.margin": [0, -0.4]}, [EFFECT.changed({"comparator_benefit": 0.4})])
    power = stats.norm.cdf(0.4 / np.sqrt(6 / 200) - 1.645)
    assert results["success"].to_numpy().ravel() == pytest.approx([0.05, power], abs=0.025)
    assert results["calibrated_success"].to_numpy().ravel() == pytest.approx([0.05, power], abs=0.04)
