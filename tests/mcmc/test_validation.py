from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive.mcmc import averaging, continuous
from adaptive.mcmc.libraries import az
from tests.conduct.support import SMALL, enrol, forge, load_outcomes
from tests.support import analysis_of, column, design_with, random_trial

# One worker, so that each model is compiled once.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("mcmc")]


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("ibs.csv", "--outcome resp --better higher --covariate gender"),
        ("cdisc_adas_week24.csv", "--outcome CHG --dose TRTPN --better lower --covariate BASE --covariate SEX"),
    ],
)
def test_passes_on_real_trials(name, flags, shared, cli):
    found = cli("validate", shared / "data" / name, *flags.split(), "--json").json
    assert (found["passed"], found["notes"]) == (True, [])
    assert {"benefit", "lower", "p_ed95", "next_probability", "residual_sd"} <= {
        each["quantity"] for each in found["comparisons"]
    }


@pytest.mark.parametrize(
    ("changes", "trial", "closed"),
    [
        ({"model__order": 1, "allocation__rule": "information", "outcome__better": "lower"}, {}, ()),
        ({"model__spacing": "dose", "allocation__rule": "ed95-posterior", "success__margin": 0.3}, {"effect": 8}, (1,)),
        ({"model__kind": "independent", "allocation__rule": "best-dose"}, {"covariates": 2}, ()),
        ({"model__sd_weight": 6, "model__tau_median": 1}, {"arms": 2, "patients": 6}, ()),
    ],
)
def test_passes_under_other_settings(changes, trial, closed):
    arms, outcomes, covariates = random_trial(2, **{"arms": 3} | trial)
    covariates = np.column_stack([covariates, 2 * covariates[:, 0] + 1])
    found = adaptive.validate(analysis_of(design_with((0, 1, 7), **changes), arms, outcomes, covariates, closed=closed))
    assert found.passed, ([each for each in found.comparisons if not each.agrees], found.diagnostics)


KINDS = ["linear", "emax", "sigmoid", "exponential", "umbrella", "average", "ndlm", "unpooled", "independent"]


@pytest.mark.parametrize(("kind", "other"), list(zip(KINDS, [*KINDS[1:], KINDS[0]], strict=True)))
def test_each_kind_passes_and_fails_with_another_kinds_answer(kind, other, monkeypatch):
    arms, outcomes, z = random_trial(9, arms=5, patients=30, effect=0)
    outcomes += np.array([0, 0.9, 1.2, 1.1, 1.4])[arms]
    design = design_with((0, 1, 2, 4, 8), targets={"med": 1, "phase3_patients": 30}, allocation__target="med")
    own, wrong = (analysis_of(design.changed({"model.kind": each}), arms, outcomes, z) for each in (kind, other))
    found = adaptive.validate(own)
    assert found.passed, ([each for each in found.comparisons if not each.agrees], found.diagnostics)
    compared = {each.quantity for each in found.comparisons}
    assert {"p_med", "p_phase3", "next_probability"} <= compared
    assert ("model_probability:emax" in compared) == (kind == "average")
    for module in (averaging, continuous):  # the same draws will do
        monkeypatch.setattr(module, "sample", lambda *_, fit=found._fit: fit)
    found = adaptive.validate(replace(wrong, design=own.design))
    assert (found.passed, found.diagnostics.ok) == (False, True)


@pytest.mark.parametrize(("patients", "closed"), [(7, ()), (1500, (2,))])
def test_an_average_passes_from_few_patients_to_many(patients, closed):
    arms, outcomes, z = random_trial(1, arms=5, patients=patients, effect=0)
    outcomes += np.array([0, 0.4, 0.6, 0.8, 0.9])[arms]
    design = design_with((0, 1, 2, 4, 8), model__kind="average", allocation__rule="ed95-posterior")
    found = adaptive.validate(analysis_of(design, arms, outcomes, z, closed=closed))
    assert found.passed, ([each for each in found.comparisons if not each.agrees], found.diagnostics)


def test_passes_on_arm_summaries():
    frame = pd.DataFrame({"dose": [0, 1, 7], "n": [30, 25, 1], "mean": [1e6, 1e6 + 40, 1e6], "sd": [90, 110, None]})
    assert adaptive.validate(adaptive.analyse(frame, better="higher")).passed


def test_fails_when_the_engines_answer_is_perturbed(cli, write, monkeypatch):
    from adaptive.analysis import core

    arms, outcomes, _ = random_trial(5, arms=3)
    path, exact = write(pd.DataFrame({"dose": arms, "change": outcomes}).to_csv(index=False)), core.estimate
    assert "PASSED" in cli("validate", path, "--better", "higher").out

    def perturbed(*arguments):
        found = exact(*arguments)
        return replace(found, benefit=found.benefit + 0.07 * found.benefit_sd)

    monkeypatch.setattr(core, "estimate", perturbed)
    run = cli("validate", path, "--better", "higher")
    assert (run.status, "FAILED: 2 of the results differ from an independent calculation (Benefit)" in run.words) == (
        1,
        True,
    )
    monkeypatch.undo()
    analysis = adaptive.analyse(path, better="higher")
    wrong = replace(
        analysis, ed95=3 - analysis.ed95, optimal_dose=3 - analysis.optimal_dose, success=not analysis.success
    )
    assert adaptive.validate(wrong).wrong_choices == ("ed95", "optimal_dose", "success")


def test_a_live_trials_pending_proposal_is_what_is_validated(cli, tmp_path):
    trial = adaptive.init_trial(tmp_path / "trial", SMALL, rehearsal=True, seed=3)
    enrol(trial, 12)
    load_outcomes(trial, 12)
    trial.adapt(user="stat")
    assert cli("validate", "trial").status == 2
    run = cli("validate", "trial", "--user", "validator")
    assert (run.status, "rehearsal" in run.out, trial.audit()[-1].user) == (0, True, "validator")
    forge(trial, "adapt", lambda details: details["analysis"]["arms"][1].update(p_benefit=0.99))
    assert cli("validate", "trial", "--user", "validator").status == 1


def test_the_exact_fit_converts_to_arviz(tmp_path):
    analysis = analysis_of(design_with((0, 1, 7), outcome__better="lower"), *random_trial(3, arms=3, covariates=2))
    analysis.save(tmp_path / "exact.nc")
    exact, sampled = az.from_netcdf(tmp_path / "exact.nc").posterior, adaptive.validate(analysis).to_arviz().posterior
    assert exact["benefit"].equals(analysis.to_arviz().posterior["benefit"])
    assert exact["benefit"].sel(dose=7).mean() == pytest.approx(analysis.arms[2].benefit, abs=0.03)
    assert exact["mean"].mean(["chain", "draw"]).to_numpy() == pytest.approx(column(analysis, "mean"), abs=0.02)
    for name in ("mean", "coefficient", "residual_sd"):
        (mean, sd), (other_mean, other_sd) = (
            (each[name].mean(["chain", "draw"]), each[name].std(["chain", "draw"])) for each in (exact, sampled)
        )
        assert np.all(abs(mean - other_mean) < 0.08 * sd)
        assert np.all(abs(sd / other_sd - 1) < 0.06)
    assert "benefit[7.0]" in az.summary(analysis.to_arviz(), var_names=["benefit"]).index
