import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import adaptive
from adaptive.studies import effects


def cell(study, placebo, sd, scenario=1, **options):
    design = study.design.changed({"allocation.placebo": placebo})
    changed = study.scenarios[scenario].changed({"sd": sd})
    return adaptive.simulate(design, changed, **{"trials": study.trials, "keep_trials": True} | options).squeeze()


def test_a_cell_is_a_plain_simulation(study_file):
    study = adaptive.load_study(study_file())
    results = adaptive.run_study(study)
    assert results["rmse"].dims == ("allocation.placebo", "scenario.sd", "scenario", "dose")
    found, alone = (
        results.sel({"allocation.placebo": "3/7", "scenario.sd": 30, "scenario": "emax"}),
        cell(study, "3/7", 30),
    )
    for name in ("success", "success_se", "duration", "mean_patients", "rmse", "coverage"):
        assert (found[name].to_numpy() == alone[name].to_numpy()).all()


@pytest.mark.parametrize("values_at_once", [10**7, 100_000])
def test_effects_and_their_errors_come_from_paired_trials(values_at_once, study_file, monkeypatch):
    monkeypatch.setattr(effects, "_VALUES_AT_ONCE", values_at_once)
    study = adaptive.load_study(study_file(settings="trials = 2500"))
    results = adaptive.run_study(study).sel(over="emax")
    cells = [[cell(study, placebo, sd) for sd in (18, 30)] for placebo in ("1/7", "3/7")]
    success = np.array([[each["trial_success"] for each in row] for row in cells], float)
    by_trial = {
        "allocation.placebo = 3/7": (success[1] - success[0]).mean(axis=0),
        "allocation.placebo = 3/7 × scenario.sd = 30": success[1, 1] - success[1, 0] - success[0, 1] + success[0, 0],
    }
    for contrast, values in by_trial.items():
        found = results.sel(contrast=contrast, characteristic="success")
        assert (found["effect"].item(), found["effect_se"].item()) == pytest.approx((values.mean(), values.std() / 50))
    for name, of_cells in {
        "rmse[1.8]": results["rmse"].sel(dose=1.8),
        "calibrated_success": results["calibrated_success"],
    }.items():
        by_sd = of_cells.sel(scenario="emax").mean("allocation.placebo").to_numpy()
        assert results["effect"].sel(contrast="scenario.sd = 30", characteristic=name) == pytest.approx(
            by_sd[1] - by_sd[0]
        )


def test_designs_are_ranked_at_their_own_calibrated_thresholds(study_file):
    study = adaptive.load_study(study_file(settings="trials = 2000\nalpha = 0.1"))
    results = adaptive.run_study(study)
    assert list(results["design_average_power"]) == sorted(results["design_average_power"], reverse=True)
    for place in range(3):
        design = results.isel(design=place)
        placebo, threshold = design["design_level:allocation.placebo"].item(), design["design_threshold"].item()
        errors, powers = (
            [(cell(study, placebo, sd, scenario)["trial_p_benefit"] > threshold).mean().item() for sd in (18, 30)]
            for scenario in (0, 1)
        )
        assert 0.098 <= max(errors) <= 0.1
        assert (design["design_average_power"], design["design_worst_power"]) == pytest.approx(
            (np.mean(powers), min(powers))
        )


@pytest.mark.slow
def test_the_error_of_calibrated_power_matches_its_spread_over_seeds(study_file):
    study = adaptive.load_study(study_file('"allocation.rule" = ["fixed"]\n"scenario.sd" = [30]', "trials = 1000"))
    runs = [adaptive.run_study(study.changed({"seed": seed}), jobs=1) for seed in range(100)]
    powers, errors = np.array([[run["design_average_power"][0], run["design_average_power_se"][0]] for run in runs]).T
    assert errors.mean() == pytest.approx(powers.std(ddof=1), rel=0.2)
    assert errors.mean() > 1.4 * np.sqrt(0.25 / 1000)  # which is the most that a binomial error could be


def test_doses_schedules_curves_and_stopping_can_be_factors(study_file, cli, tmp_path):
    factors = """
    doses = [[0, 0.9, 1.8], [0, 0.4, 0.8, 1.8]]
    allocation.adapt_after = [[50], [30, 60]]
    "scenario.curve" = [{ shape = "linear", max = 16 }, { shape = "step", max = 8 }]
    rules = [{ label = "none" }, { label = "futility", stopping = { min_outcomes = 10, futility_threshold = 0.5 } }]
    """
    printed = cli("study", study_file(factors, "trials = 100"), "--out", "out", "--json", "--plot", "effects.png").json
    assert len(printed["results"]) == 32
    last = printed["results"][-1]
    assert last["factors"] == {
        "doses": [0, 0.4, 0.8, 1.8],
        "allocation.adapt_after": [30, 60],
        "scenario.curve": {"shape": "step", "max": 8},
        "rules": "futility",
    }
    assert (last["true_benefit"], len(printed["results"][0]["mean_patients"])) == ([0, 0, 0, 8], 3)
    assert "benefit removed" in " ".join(printed["notes"])
    saved = xr.load_dataset(tmp_path / "out" / "results.nc")
    xr.testing.assert_identical(saved, adaptive.run_study(tmp_path / "study.toml"))
    assert {"numpy", "numba"} <= json.loads(saved.attrs["versions"]).keys()
    assert list(pd.read_csv(tmp_path / "out" / "results.csv")["success"]) == [
        row["success"] for row in printed["results"]
    ]
    assert len(pd.read_csv(tmp_path / "out" / "ranking.csv")) == 8


THREE_BY_TWO = '"allocation.placebo" = [0.2, 0.4]\n"model.order" = [2, 1]\n"scenario.sd" = [18, 30]'


def test_a_fraction_says_what_it_aliases_and_ranks_like_with_like(study_file, cli):
    path = study_file(THREE_BY_TWO, 'trials = 100\nplan = "fractional"')
    assert "model.order allocation.placebo × scenario.sd wholly" in cli("study", path).words
    printed = cli("study", path, "--json").json
    assert len(printed["results"]) == 8
    assert (
        sorted(row["conditions"] for row in printed["ranking"]) == ["scenario.sd = 18"] * 2 + ["scenario.sd = 30"] * 2
    )


def test_crossed_factors_meet_every_run_of_the_fraction(study_file):
    settings = 'trials = 50\nplan = "fractional"\ncrossed = ["scenario.sd"]'
    results = adaptive.run_study(study_file(THREE_BY_TWO + '\n"patients" = [90, 100]', settings))
    assert (results.sizes["run"], results.sizes["design"], set(results["design_conditions"].to_numpy())) == (8, 4, {""})


@pytest.mark.parametrize("factors", ["", '"scenario.sd" = [18]', '"scenario.curve.max" = [0, -1]'])
@pytest.mark.parametrize("plan", ["full", "fractional"])
def test_studies_with_little_to_compare_still_run(factors, plan, study_file, cli):
    path = study_file(factors, f'trials = 1\nplan = "{plan}"')
    assert cli("study", path, "--out", "out").status == 0
    assert cli("study", path, "--json").json["results"]


@pytest.mark.parametrize(
    ("factors", "settings", "message"),
    [
        ('"allocation.placbo" = [0.2]', "", "Did you mean 'allocation.placebo'"),
        ("sd = [1, 2]", "", "Did you mean 'outcome.sd or scenario.sd"),
        ("patients = []", "", "has no levels"),
        ("patients = 100", "", "should be a list"),
        ("patients = [100, 100]", "", "same level twice"),
        ("patients = [100, 80]", "", "84 is not before the last patient"),
        ('patients = [100, 80]\n"scenario.sd" = [1, -1]', "", "has 2 faults"),
        ('"scenario.benefit" = [[0, 1]]', "", "benefit has 2 values"),
        ('patients = [100]\nsize = [{ label = "a", patients = 90 }]', "", "both set patients"),
        ('dose = [{ label = "a", patients = 90 }]', "", "use the name 'dose' themselves"),
        ("", "runs = 4", 'only for plan = "fractional"'),
        ("", 'calibrate_on = ["emax"]', "none of emax is a null"),
        ("", "trails = 5", "Did you mean 'trials'"),
    ],
)
def test_faults_stop_the_study_before_anything_runs(factors, settings, message, study_file, cli, tmp_path):
    run = cli("study", study_file(factors, settings), "--out", "out")
    assert run.status == 2
    assert message in run.err
    assert not (tmp_path / "out").exists()
