import numba
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import adaptive
from adaptive import Scenario
from adaptive.simulation.case import case_of
from adaptive.simulation.randomness import branch, normal
from tests.plain_model import PlainFit, effective_arm
from tests.support import column, design_with


def patients_of(design, scenario, size=20_000):
    return adaptive.replay(design.changed({"patients": size, "allocation.adapt_after": []}), scenario).patients


def test_one_worker_and_two_give_identical_results(dexfem, truths):
    one, two = (adaptive.simulate(dexfem, truths.values(), trials=4500, jobs=jobs, keep_trials=True) for jobs in (1, 2))
    xr.testing.assert_identical(one, two)


def test_a_longer_run_begins_with_the_shorter_one(dexfem, truths):
    short, long = (adaptive.simulate(dexfem, truths["emax"], trials=n, keep_trials=True) for n in (1000, 2000))
    names = [name for name in short if "trial" in short[name].dims]
    xr.testing.assert_equal(short[names], long[names].isel(trial=slice(1000)))


def test_a_trial_does_not_depend_on_its_batch(dexfem, truths):
    case = case_of(dexfem.changed({"allocation.rule": "information"}), truths["late"].changed({"dropout": 0.2}), 7)
    together = case(0, 40)
    for trial in range(40):
        assert all((alone[0] == together[name][trial]).all() for name, alone in case(trial, trial + 1).items())


def test_another_seed_gives_other_trials(dexfem, truths):
    first, second = (case_of(dexfem, truths["null"], seed)(0, 500)["duration"] for seed in (1, 2))
    assert not np.isin(first, second).any()


def test_the_generator_is_splitmix64():
    with np.errstate(over="ignore"):
        found = [int(branch(np.uint64(1234567), index)) for index in range(3)]
    assert found == [6457827717110365317, 3203168211198807973, 9817491932198370423]  # as Java's SplittableRandom


def test_normals_are_normal_into_the_far_tails():
    values = numba.njit(lambda size: np.array([normal(np.uint64(7), index) for index in range(size)]))(10**7)
    inner = stats.norm.ppf(np.linspace(0, 1, 1001)[1:-1])
    edges = [-np.inf, -4.4, -4, -3.7, -3.4, *inner, 3.4, 3.7, 4, 4.4, np.inf]
    assert stats.chisquare(np.histogram(values, edges)[0], len(values) * np.diff(stats.norm.cdf(edges))).pvalue > 0.001
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4 / np.sqrt(len(values))


def test_designs_see_the_same_patients(dexfem, truths):
    other = dexfem.changed({"allocation.rule": "fixed", "allocation.placebo": 0.5, "patients": 120})
    first, second = (adaptive.replay(design, truths["null"], trial=3).patients[:100] for design in (dexfem, other))
    assert first[["month", "baseline", "change"]].equals(second[["month", "baseline", "change"]])
    assert not first["dose"].equals(second["dose"])


def test_patients_are_those_of_a_plain_generator(dexfem, truths):
    rng, patients = np.random.default_rng(0), patients_of(dexfem, truths["null"])
    level = rng.lognormal(np.log(90), 0.45, (200_000, 1))
    baseline, treated = ((level + rng.normal(0, 18, (200_000, 2))).mean(axis=1) for _ in range(2))
    baseline, change = baseline[baseline >= 50], (treated - baseline)[baseline >= 50]
    assert stats.ks_2samp(patients["baseline"], baseline).pvalue > 0.001
    assert stats.ks_2samp(patients["change"], change).pvalue > 0.001
    assert patients["baseline"].corr(patients["change"]) == pytest.approx(
        np.corrcoef(baseline, change)[0, 1], abs=0.025
    )
    assert stats.kstest(np.diff(patients["month"]), stats.expon(scale=1 / 4).cdf).pvalue > 0.001
    assert stats.kstest(patients["uniform"], "uniform").pvalue > 0.001


@pytest.mark.parametrize("better", ["lower", "higher"])
def test_benefit_follows_better_and_drift_does_not(better):
    design = design_with(outcome__better=better, outcome__readings=4)
    scenario = Scenario(name="a", benefit=[0, 1, 2, 5], sd=3, accrual_per_month=100, drift_per_month=0.1)
    patients = patients_of(design, scenario)
    expected = design.outcome.sign * np.array([0, 1, 2, 5])[patients["dose"].astype(int)] + 0.1 * patients["month"]
    assert stats.kstest(patients["change"] - expected, stats.norm(scale=3).cdf).pvalue > 0.001
    assert "baseline" not in patients


def test_withdrawals_are_replaced(dexfem, truths):
    scenario = truths["null"].changed({"dropout": 0.2})
    results = adaptive.simulate(dexfem, scenario, trials=4000).squeeze()
    assert results["enrolled"] == pytest.approx(125, abs=4 * float(results["enrolled_se"]))
    assert results["duration"] == pytest.approx(125 / 4 + 3, abs=4 * float(results["duration_se"]))
    assert adaptive.replay(dexfem, scenario).patients["change"].count() == 100


@pytest.mark.parametrize("trend", ["none", "linear", "phase"])
def test_a_whole_trial_agrees_with_a_plain_rerun(trend, dexfem, truths):
    design = dexfem.changed({"model.time_trend": trend})
    scenario = truths["umbrella"].changed({"dropout": 0.1, "drift_per_month": -1})
    patients = adaptive.replay(design, scenario, trial=2).patients
    arms, probabilities = patients["dose"].map(design.doses.index).to_numpy(), np.array([2 / 7, *[5 / 42] * 6])
    for number, patient in enumerate(patients.itertuples(), 1):
        assert arms[number - 1] == np.argmax(probabilities.cumsum() > patient.uniform)
        assert patient.phase == 1 + sum(point < number for point in design.allocation.adapt_after)
        known = patients[(patients["month"] + 3 <= patient.month) & ~patients["withdrawn"]]
        if number in design.allocation.adapt_after and len(known) >= 4 and known["dose"].nunique() > 1:
            fit = PlainFit(design, arms[known.index], known["change"], known[["baseline"]].to_numpy())
            gain = fit.gain(effective_arm(fit.mean - fit.mean[0]))[1:]
            probabilities[1:] = 5 / 7 * gain / gain.sum()
    done = patients[~patients["withdrawn"]]
    time = {"none": [], "linear": [done["order"]], "phase": [done["phase"] == phase for phase in range(2, 7)]}[trend]
    fit = PlainFit(design, arms[done.index], done["change"], np.column_stack([done["baseline"], *time]))
    simulated = adaptive.simulate(design, scenario, trials=2, keep_trials=True).squeeze().sel(trial=2)
    assert simulated["trial_benefit"].to_numpy() == pytest.approx(fit.mean - fit.mean[0], abs=2e-3)
    assert simulated["trial_p_benefit"] == pytest.approx(
        max(1 - fit.cdf(fit.contrast(j), 0) for j in range(1, 7)), abs=1e-5
    )


@pytest.mark.parametrize("rule", ["ed95-variance", "ed95-posterior", "best-dose", "information", "fixed"])
def test_analysing_the_data_so_far_gives_the_simulators_probabilities(rule, dexfem, truths):
    design = dexfem.changed({"allocation.rule": rule, "allocation.cap": 0.4})
    steps = [step for trial in (1, 2, 3) for step in adaptive.replay(design, truths["emax"], trial=trial).adaptations]
    compared = [
        (tuple(column(step.analysis, "next_probability")), step.probabilities) for step in steps if step.analysis
    ]
    assert len(compared) >= 12
    assert all(analysed == simulated for analysed, simulated in compared)


def test_characteristics_are_the_means_of_the_trials_own_analyses(dexfem, truths):
    trials, scenario = 40, truths["emax"]
    results = adaptive.simulate(dexfem, scenario, trials=trials).squeeze().isel(dose=slice(1, None))
    finals = [adaptive.replay(dexfem, scenario, trial=trial).final for trial in range(1, trials + 1)]
    benefit, lower, upper, n = (
        np.array([column(f, name, True) for f in finals]) for name in ("benefit", "lower", "upper", "n")
    )
    truth, ed95 = np.array(scenario.benefit[1:]), np.array([[final.ed95] for final in finals])
    by_trial = {
        "success": np.array([final.success for final in finals]),
        "correct_ed95": ed95[:, 0] == 1.5,
        "mean_patients": n,
        "mean_benefit": benefit,
        "bias": benefit - truth,
        "coverage": (lower <= truth) & (truth <= upper),
        "chosen_ed95": ed95 == dexfem.doses[1:],
    }
    for name, values in by_trial.items():
        assert results[name].to_numpy() == pytest.approx(values.mean(axis=0)), name
        assert results[f"{name}_se"].to_numpy() == pytest.approx(values.std(axis=0) / np.sqrt(trials)), name
    assert results["rmse"].to_numpy() == pytest.approx(np.sqrt(((benefit - truth) ** 2).mean(axis=0)))


@pytest.mark.parametrize(("arms", "patients"), [(2, 1), (2, 30), (20, 3), (20, 200)])
@pytest.mark.parametrize("rule", ["ed95-variance", "best-dose"])
def test_extreme_designs_give_finite_results(arms, patients, rule):
    design = design_with(
        tuple(range(arms)),
        patients=patients,
        allocation={"rule": rule, "adapt_after": list(range(1, patients, 1 + patients // 30)), "draws": 128},
        model__time_trend="phase",
    )
    scenario = Scenario(name="a", curve={"shape": "umbrella", "max": 30}, sd=1, accrual_per_month=1, dropout=0.9)
    results = adaptive.simulate(design, scenario, trials=100)
    assert all(np.isfinite(values).all() for values in results.values())


@pytest.mark.parametrize(
    ("design", "scenario", "message"),
    [
        ({"patients": None}, {}, "no `patients`"),
        ({}, {"benefit": [0, 1]}, "'null': benefit has 2 values but the design has 7 arms"),
        ({"outcome.entry_minimum": 5000}, {}, "entry_minimum"),
    ],
)
def test_a_pair_that_cannot_run_is_refused(design, scenario, message, dexfem, truths):
    with pytest.raises(adaptive.InputError, match=message):
        adaptive.simulate(dexfem.changed(design), truths["null"].changed(scenario))
