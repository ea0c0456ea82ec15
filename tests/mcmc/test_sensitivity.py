import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import adaptive
from adaptive.mcmc.libraries import az
from adaptive.reporting.checking_text import families_table
from tests.plain_families import PlainAverage
from tests.support import column, design_with

# One worker, so that each model is compiled once.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("mcmc")]
DOSES = np.array([0, 1, 4.0])
DESIGN = design_with(DOSES.tolist())


@pytest.fixture(scope="module")
def patients():
    rng, arm = np.random.default_rng(8), np.arange(45) % 3
    change = np.array([0, 0.9, 1.1])[arm] + rng.normal(size=45)
    change[3] += 9
    return pd.DataFrame({"dose": DOSES[arm], "change": change, "order": range(45), "phase": np.arange(45) // 15})


@pytest.fixture(scope="module")
def variants(patients):
    return {each.name: each for each in adaptive.sensitivity(adaptive.analyse(patients, DESIGN)).variants}


def test_the_exact_variants_are_the_analyses_of_the_changed_designs(patients, variants):
    changes = {
        "Primary": {},
        "Independent arms": {"model.kind": "independent"},
        "First order": {"model.order": 1},
        "Dose spacing": {"model.spacing": "dose"},
        "Tighter τ": {"model.tau_median": 0.05},
        "Looser τ": {"model.tau_median": 0.8},
        "Linear time trend": {"model.time_trend": "linear"},
        "Time trend by phase": {"model.time_trend": "phase"},
        "Model average": {"model.kind": "average"},
        "Unpooled arms": {"model.kind": "unpooled"},
        **{
            f"{name} family": {"model.kind": name.lower()}
            for name in ("Linear", "Emax", "Sigmoid", "Exponential", "Umbrella")
        },
    }
    for name, change in changes.items():
        assert variants[name].benefit[1:] == pytest.approx(
            column(adaptive.analyse(patients, DESIGN.changed(change)), "benefit", True)
        )
    assert len(variants) == len(changes) + 3
    assert all(each.reliable for each in variants.values())


@pytest.mark.parametrize("name", ["Monotone curve", "Emax curve"])
def test_the_shaped_curves_agree_with_quadrature(name, patients, variants):
    """With three arms each curve has one free shape, the middle dose's share; given that, the model is conjugate."""
    grid = (np.arange(2000) + 0.5) / 2000
    ed50 = np.exp(1.5 * stats.norm.ppf(grid))
    middle = grid if name == "Monotone curve" else (4 + ed50) / (4 * (1 + ed50))
    shapes = np.column_stack([0 * grid, middle, 1 + 0 * grid])
    x, y = shapes[:, np.arange(45) % 3], (patients["change"] - patients["change"].mean()).to_numpy()
    x = x - x.mean(axis=1, keepdims=True)
    precision = (x**2).sum(axis=1) + 1 / 100
    top = x @ y / precision
    weight = -0.5 * np.log(precision) - 45 / 2 * np.log(1 + y @ y - top**2 * precision)
    assert variants[name].benefit == pytest.approx(
        np.exp(weight - logsumexp(weight)) @ (top[:, None] * shapes), abs=0.04
    )


def test_student_errors_agree_with_importance_sampling(patients, variants):
    rng, draws, arm = np.random.default_rng(1), 300_000, np.arange(45) % 3
    nu, tau = stats.gamma(2, scale=2).rvs(draws, rng), np.exp(rng.normal(np.log(0.2), 1, draws))
    sigma, centre = np.exp(rng.normal(0, 0.25, draws)), rng.normal(patients["change"].median(), 0.3, draws)
    slope, (omega_1, omega_2, eta) = rng.normal(0, 0.3 * sigma), rng.normal(0, tau * sigma, (3, draws))
    theta = np.array([0 * tau, slope + omega_1, 2 * slope + omega_1 + eta + omega_2])
    weight = stats.t.logpdf(
        patients["change"].to_numpy()[:, None], nu, centre + (theta - theta.mean(0))[arm], sigma
    ).sum(0)
    weight += nu * (1 / 2 - 1 / 10) + stats.invgamma.logpdf(sigma**2, 0.5, scale=0.5) + 2 * np.log(sigma)
    weight += 0.5 * (np.log(sigma) / 0.25) ** 2 + 0.5 * ((centre - patients["change"].median()) / 0.3) ** 2
    assert variants["Student-t errors"].benefit == pytest.approx(theta @ np.exp(weight - logsumexp(weight)), abs=0.04)


def test_an_outlier_shows_in_the_checks_and_favours_student_errors(variants):
    primary, student = variants["Primary"], variants["Student-t errors"]
    assert {check.feature for check in primary.checks if check.is_extreme} >= {"skewness", "largest residual"}
    assert "largest residual" not in {check.feature for check in student.checks if check.is_extreme}
    assert (student.loo_difference > 5, primary.loo_unsure) == (True, 1)


def test_leave_one_out_is_that_of_refitting(patients, tmp_path):
    sound = patients.drop(index=3).reset_index(drop=True)[:21]
    primary = adaptive.sensitivity(adaptive.analyse(sound, DESIGN)).variants[0]
    assert not any(check.is_extreme for check in primary.checks)
    primary.save(tmp_path / "primary.nc")
    found, refitted = az.loo(az.from_netcdf(tmp_path / "primary.nc")), 0
    for patient in sound.itertuples():
        draws = adaptive.analyse(sound.drop(index=patient.Index), DESIGN).to_arviz().posterior
        refitted += np.log(
            stats.norm.pdf(patient.change, draws["mean"].sel(dose=patient.dose), draws["residual_sd"]).mean()
        )
    assert (found.elpd if hasattr(found, "elpd") else found.elpd_loo) == pytest.approx(refitted, abs=0.25)


def test_the_command_says_what_it_could_not_try(cli, write, patients, tmp_path):
    run = cli(
        "sensitivity",
        write(patients[["dose", "change"]].to_csv(index=False)),
        "--better",
        "higher",
        "--plot",
        "a.png",
        "--draws",
        "fits",
    )
    assert "Linear time trend was not tried. It needs a column 'order'" in run.words
    assert "does not reproduce the residuals' skewness" in run.words
    assert len(list((tmp_path / "fits").glob("*.nc"))) == 16
    found = cli(
        "sensitivity",
        write("dose,n,mean,sd\n0,30,0,1\n1,30,1,1\n4,30,1,1\n"),
        "--better",
        "higher",
        "--plot",
        "b.png",
        "--json",
    ).json
    assert (len(found["variants"]), "need a file of patients" in found["notes"][0]) == (15, True)
    assert all(each["success"] for each in found["variants"])


def test_an_average_is_set_beside_each_of_its_families(patients):
    design = DESIGN.changed({"model.kind": "average"})
    found = adaptive.sensitivity(adaptive.analyse(patients, design))
    weights = dict.fromkeys(["linear", "emax", "sigmoid", "exponential", "umbrella", "ndlm"], 1)
    plain = PlainAverage(design, weights, np.arange(45) % 3, patients["change"])
    assert found.model_probabilities == pytest.approx(plain.families, abs=0.001)
    assert {"NDLM", "Independent arms", "Emax family", "Looser τ"} <= {each.name for each in found.variants}
    assert len(families_table(found).rows) == len(weights) + 1
    assert all(each.reliable for each in found.variants)
