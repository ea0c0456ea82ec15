import pytest
from scipy import stats

import adaptive
from adaptive import Scenario
from adaptive.studies.sample_size import resized
from tests.support import DEXFEM, TRUTHS, design_with

NULL, EFFECT = (
    Scenario(name=name, benefit=[0, size], sd=1, accrual_per_month=5) for name, size in (("0", 0), ("1", 0.5))
)
TWO_ARMS = design_with((0, 1), patients=40, model__kind="independent", allocation__rule="fixed")


@pytest.mark.parametrize(("alpha", "second_simulator"), [(0.05, 0.958), (0.025, 0.979)])
def test_dexfem_thresholds(alpha, second_simulator, dexfem, truths):
    found = adaptive.calibrate(dexfem, truths["null"], alpha=alpha, trials=60_000)
    assert found.threshold == pytest.approx(second_simulator, abs=0.002)
    assert found.threshold_interval[0] < found.threshold < found.threshold_interval[1]
    assert found.type_1_error == pytest.approx(alpha, abs=4 * 2**0.5 * found.type_1_error_se)
    assert found.confirmed


def test_the_worst_null_sets_the_threshold_and_fresh_trials_check_it(dexfem, truths):
    drifting = truths["null"].changed({"name": "drift", "drift_per_month": -1.5})
    found = adaptive.calibrate(dexfem, [truths["null"], drifting, truths["emax"]], trials=10_000)
    assert found.worst_scenario == "drift"
    same_trials = adaptive.simulate(dexfem.changed({"success.threshold": found.threshold}), drifting)["success"].item()
    assert 0.049 < same_trials <= 0.05
    assert found.type_1_error != same_trials
    assert found.results[0].success < 0.01 < 0.5 < found.results[2].success


@pytest.mark.slow
def test_the_sample_size_of_a_t_test():
    found = adaptive.find_sample_size(TWO_ARMS, [NULL, EFFECT], power=0.8, alpha=0.025, trials=100_000)
    size = found.design.patients
    assert stats.nct.sf(stats.t.ppf(0.975, size - 2), size - 2, 0.25 * (size - 1) ** 0.5) == pytest.approx(
        0.8, abs=0.012
    )
    tried = {step.patients: step.power for step in found.tried}
    assert tried[size - 1] < 0.8 <= tried[size]
    assert found.design.success.threshold == pytest.approx(0.975, abs=0.002)


def test_adaptation_points_and_stopping_scale_with_the_size(dexfem):
    design = dexfem.changed({"stopping": {"min_outcomes": 40, "futility_threshold": 0.1}})
    assert (resized(design, 150).allocation.adapt_after, resized(design, 150).stopping.min_outcomes) == (
        (24, 48, 75, 99, 126),
        60,
    )
    assert resized(design, 3).allocation.adapt_after == (1, 2)


def test_the_commands_say_what_to_set(cli):
    printed = cli("calibrate", DEXFEM, TRUTHS, "--alpha", 0.1, "--trials", 500, "--json").json
    assert (
        f"success.threshold = {printed['threshold']}"
        in cli("calibrate", DEXFEM, TRUTHS, "--alpha", 0.1, "--trials", 500).words
    )
    printed = cli("sample-size", DEXFEM, TRUTHS, "--trials", 300, "--out", "size", "--json").json
    words = cli("sample-size", DEXFEM, TRUTHS, "--trials", 300, "--out", "size").words
    assert f"patients = {printed['patients']} and adapt_after = {printed['adapt_after']}" in words


@pytest.mark.parametrize(
    ("function", "scenarios", "options", "message"),
    [
        (adaptive.calibrate, [EFFECT], {}, "No scenario is null"),
        (adaptive.calibrate, [NULL], {"alpha": 5}, "alpha should be"),
        (adaptive.calibrate, [NULL], {"trials": 10}, "can't show a type I error"),
        (adaptive.find_sample_size, [NULL], {}, "Every scenario is null"),
        (adaptive.find_sample_size, [NULL, EFFECT], {"power": 90}, "power should be"),
        (adaptive.find_sample_size, [NULL, EFFECT], {"max_patients": 50, "trials": 500}, "Even 50 patients"),
    ],
)
def test_what_cannot_be_found_is_refused(function, scenarios, options, message):
    with pytest.raises(adaptive.InputError, match=message):
        function(TWO_ARMS, scenarios, **options)
