"""Other models, predictive checks and saved draws for binary, count and time outcomes."""

import numpy as np
import pytest
from scipy import stats

import adaptive
from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import from_arm_events, from_patients
from adaptive.analysis.event_predictions import SPREAD
from adaptive.mcmc.libraries import az
from adaptive.reporting import checking_text
from adaptive.reporting.figures.sensitivity import plot_sensitivity
from tests.mcmc.event_trials import event_analysis, event_design, event_patients
from tests.support import column

pytestmark = pytest.mark.slow


def by_name(found):
    return {each.name: each for each in found.variants}


def test_the_variants_are_the_analyses_of_the_changed_designs():
    design = event_design("binary")
    arm, events, exposure, terms = event_patients("binary", 150, slope=1.5)
    found = adaptive.sensitivity(event_analysis(design, 150, slope=1.5))
    variants = by_name(found)
    for name, change, own in [
        ("Primary", {}, terms),
        ("Without covariates", {}, []),
        ("Higher planning control", {"outcome.control": 12 / 19}, terms),
        ("Looser τ", {"model.tau_median": 0.8}, terms),
        ("Emax family", {"model.kind": "emax"}, terms),
    ]:
        expected = analyse_data(design.changed(change), from_patients(design, arm, events, own, exposure=exposure))
        assert variants[name].benefit[1:] == pytest.approx(column(expected, "benefit", True))
    assert not {"Student-t errors", "Monotone curve", "Estimated dispersion", "Piecewise hazard"} & set(variants)
    assert variants["Without covariates"].loo_difference < -10
    assert [check.observed for check in variants["Primary"].checks] == np.bincount(arm, events).tolist()
    assert not any(check.is_extreme for check in variants["Primary"].checks)


def test_overdispersion_is_estimated_and_shows_in_the_checks():
    arm, events, exposure, _ = event_patients("count", 300, frailty=1)
    found = adaptive.sensitivity(event_analysis(event_design("count"), 300, frailty=1))
    primary, wider = found.variants[0], by_name(found)["Estimated dispersion"]
    means = exposure * (np.bincount(arm, events) / np.bincount(arm, exposure))[arm]
    plain = ((events - means) ** 2).sum() / 295 / means.mean()
    assert wider._design.outcome.dispersion == pytest.approx(plain, abs=0.005)
    assert [{c.feature: c.is_extreme for c in each.checks}[SPREAD] for each in (primary, wider)] == [True, False]
    assert wider.loo_difference is None
    assert "does not reproduce the spread of the counts" in checking_text.sensitivity_summary(found)


@pytest.mark.parametrize(("shape", "is_better"), [(1, False), (2.5, True)])
def test_a_piecewise_hazard_predicts_better_only_where_the_hazard_changes(shape, is_better):
    found = adaptive.sensitivity(event_analysis(event_design("time"), 300, shape=shape))
    assert ("primary model: Piecewise hazard" in checking_text.sensitivity_summary(found)) == is_better
    top = found.analysis.arms[found.analysis.design.doses.index(found.analysis.optimal_dose)]
    shown = "{:.2f} {:.2f} to {:.2f}".format(*top.measures["hazard_ratio"])
    assert " ".join(checking_text.sensitivity_table(found).rows[0][1:3]) == shown


def test_an_arm_that_the_curve_misses_shows_in_a_file_of_arms():
    design, n = event_design("binary", model__kind="linear"), np.array([100, 100, 100, 0, 100])
    data = from_arm_events(n, np.array([30.0, 32, 60, 0, 45]), 1.0 * n)
    found = adaptive.sensitivity(analyse_data(design, data))
    assert [check.feature for check in found.variants[0].checks if check.is_extreme] == ["events at dose 2"]
    assert not any(check.is_extreme for check in by_name(found)["Unpooled arms"].checks)
    assert plot_sensitivity(found).axes[0].get_xscale() == "log"


@pytest.mark.parametrize("kind", ["binary", "count", "time"])
def test_saved_draws_have_rates_ratios_and_the_patients_log_likelihood(kind, tmp_path):
    design = event_design(kind, **({"outcome__cut_points": [4]} if kind == "time" else {}))
    arm, events, exposure, (age,) = event_patients(kind, 200, slope=0.7)
    analysis = event_analysis(design, 200, slope=0.7)
    adaptive.sensitivity(analysis).variants[0].save(tmp_path / "primary.nc")
    saved, ratio = az.from_netcdf(tmp_path / "primary.nc"), design.outcome._event_kind.ratio.key
    medians = saved.posterior.median(["chain", "draw"])
    assert medians["mean"].to_numpy() == pytest.approx(column(analysis, "mean"), rel=0.03)
    assert medians[ratio].sel(dose=8) == pytest.approx(analysis.arms[-1].measures[ratio][0], rel=0.03)
    assert medians["coefficient"].item() == pytest.approx(0.07, abs=0.03)
    draw = saved.posterior.isel(chain=1, draw=5)
    odds = np.exp(draw["theta"].to_numpy()[arm] + draw["coefficient"].item() * (age.values - age.values.mean()))
    if kind == "time":
        early, late = (stats.expon(scale=1 / (odds * np.exp(each))) for each in draw["piece_effect"].to_numpy())
        within = np.where(events, early.logpdf(exposure), early.logsf(exposure))
        beyond = early.logsf(4) + np.where(events, late.logpdf(exposure - 4), late.logsf(exposure - 4))
        expected = np.where(exposure <= 4, within, beyond)
    else:
        own = stats.poisson(odds * exposure) if kind == "count" else stats.bernoulli(odds / (1 + odds))
        expected = own.logpmf(events)
    assert saved.log_likelihood["outcome"][1, 5].to_numpy() == pytest.approx(expected)
