import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import adaptive
from adaptive.design import families
from adaptive.reporting.analysis_text import analysis_summary
from tests.plain_families import GRID, PlainAverage, shapes
from tests.plain_model import effective_arm
from tests.support import ROOT, analysis_of, column, design_with, random_trial

AVERAGE = {"emax": 0.25, "sigmoid": 0.1, "umbrella": 0.05, "ndlm": 0.6}
CURVES = ["linear", "emax", "sigmoid", "exponential", "umbrella"]
DOSES = (0, 1, 3, 10, 20)


@pytest.mark.parametrize("place", range(11))
def test_the_reference_cases(place, shared):
    case = json.loads((shared / "reference" / "families.json").read_text())[place]
    design = adaptive.Design(
        doses=case["doses"],
        outcome={key: case[key] for key in ("better", "sd", "covariates")},
        model=case["model"],
        targets={key: case[key] for key in ("med", "phase3_patients")},
        columns={key: case[key] for key in ("dose", "outcome")},
    )
    found, expected = adaptive.analyse(shared / "data" / case["file"], design), dict(case["expected"])
    weights, sd = expected.pop("model_probabilities"), np.array(expected["benefit_sd"])
    assert (found.model_probabilities or {design.model.kind: 1}) == pytest.approx(weights, abs=0.02)
    allowed = {"benefit": 0.02 * sd, "benefit_sd": 0.02 * sd, "lower": 0.06 * sd, "upper": 0.06 * sd}
    allowed |= {"p_benefit": 0.005, "p_best": 0.07, "p_ed95": 0.07, "p_med": 0.02, "p_phase3": 0.02}
    for name, values in expected.items():
        assert (np.abs(column(found, name, active=True) - values) <= allowed[name]).all(), name


def assert_as_plain(found, plain):
    sd = np.sqrt(np.diag(plain.covariance))
    assert np.abs((column(found, "benefit", True) - plain.benefit) / sd).max() < 0.01
    assert column(found, "benefit_sd", True) == pytest.approx(sd, rel=0.01)
    assert plain.cdf(column(found, "lower", True)) == pytest.approx(0.025, abs=0.002)
    assert plain.cdf(column(found, "upper", True)) == pytest.approx(0.975, abs=0.002)
    assert column(found, "p_benefit", True) == pytest.approx(1 - plain.cdf(found.design.success.margin), abs=0.002)
    assert found.residual_sd == pytest.approx(np.sqrt(plain.residual_variance), rel=1e-3)


@pytest.mark.parametrize("kind", [*CURVES, "average"])
@pytest.mark.parametrize(("patients", "effect"), [(9, 1), (60, 1), (400, -2), (20_000, 1)])
def test_every_kind_is_the_dense_grids_from_few_patients_to_many(kind, patients, effect):
    arms, outcomes, z = random_trial(3, arms=5, patients=patients, effect=0)
    truth = shapes("emax" if kind == "average" else kind, DOSES)[600]
    outcomes += effect * np.pad(truth, (1, 0))[arms]
    design = design_with(DOSES, model__kind=kind, success__margin=0.2 * (patients == 60))
    found = analysis_of(design, arms, outcomes, z)
    plain = PlainAverage(design, AVERAGE if kind == "average" else {kind: 1}, arms, outcomes, z)
    assert_as_plain(found, plain)
    assert (found.model_probabilities or {kind: 1}) == pytest.approx(plain.families, abs=0.002)


@pytest.mark.parametrize(
    "changes",
    [
        {"model__kind": "ndlm", "model__first_step_sd": 2},
        {"model__kind": "average", "model__weights": {"ndlm": 1, "linear": 3}, "model__tau_log_sd": 0},
        {"model__kind": "average", "model__weights": {"exponential": 1, "emax": 1, "ndlm": 0}},
        {"model__kind": "average", "model__weights": {"ndlm": 1}, "model__order": 1, "model__spacing": "dose"},
    ],
)
def test_other_priors(changes):
    design, (arms, outcomes, z) = design_with((2, 3, 7, 9), **changes), random_trial(5, covariates=2)
    weights = {name: weight for name, weight in changes.get("model__weights", {"ndlm": 1}).items() if weight}
    found, plain = analysis_of(design, arms, outcomes, z), PlainAverage(design, weights, arms, outcomes, z)
    assert_as_plain(found, plain)
    assert (found.model_probabilities or {"ndlm": 1}) == pytest.approx(plain.families, abs=0.001)


@pytest.mark.parametrize(("kind", "closed"), [("average", ()), ("average", (1, 4)), ("umbrella", (3,))])
def test_targets_and_the_allocation_aimed_at_each(kind, closed):
    arms, outcomes, z = random_trial(4, arms=5, patients=50, effect=0.7)
    design = design_with(DOSES, model__kind=kind, targets={"med": 0.6, "phase3_patients": 40})
    plain = PlainAverage(design, AVERAGE if kind == "average" else {kind: 1}, arms, outcomes, z)
    _, sigma, benefit = plain.draws()
    is_open = ~np.isin(range(5), [0, *closed])
    chosen = {
        "ed95": lambda curve: effective_arm(curve, 0.95, closed),
        "best": lambda curve: effective_arm(curve, 1, closed),
        "med": lambda curve: ((curve >= 0.6) & is_open).argmax(axis=-1),
    }
    mean, shut = np.pad(plain.benefit, (1, 0)), [DOSES[arm] for arm in closed]
    found = analysis_of(design, arms, outcomes, z, closed=shut)
    power = stats.norm.cdf(benefit / sigma[:, None] * np.sqrt(20) - 1.96).mean(axis=0)
    assert column(found, "p_phase3", True) == pytest.approx(power[1:], abs=0.003)
    assert found.med == (DOSES[chosen["med"](mean)] or None)
    for target, choose in chosen.items():
        chances = np.bincount(choose(benefit), minlength=5) / len(benefit)
        assert column(found, f"p_{target}", True) == pytest.approx(chances[1:], abs=0.01)
        chances[chosen["best"](mean)] += chances[0]
        chances[0] = 0
        by_rule = {"ed95-variance": plain.gains()[choose(mean) or chosen["best"](mean)]}
        by_rule |= {"ed95-posterior": chances @ plain.gains(), **({"best-dose": chances} if target != "ed95" else {})}
        for rule, weights in by_rule.items():
            aimed = design.changed({"allocation.target": target, "allocation.rule": rule})
            shares = column(analysis_of(aimed, arms, outcomes, z, closed=shut), "next_probability", True)
            expected = 0.8 * (weights * is_open)[1:] / (weights @ is_open)
            assert shares == pytest.approx(expected, abs=0.002 if rule == "ed95-variance" else 0.03), (target, rule)


def test_the_continuous_targets_of_an_emax_curve_are_its_closed_forms():
    arms, outcomes, _ = random_trial(6, arms=5, patients=300, covariates=0, effect=0)
    outcomes += np.array([0, 0.3, 0.6, 0.9, 1])[arms]
    design = design_with(DOSES, model__kind="emax", targets__med=0.9)
    found, (node, _, benefit) = (
        analysis_of(design, arms, outcomes),
        PlainAverage(design, {"emax": 1}, arms, outcomes).draws(),
    )
    ed50 = 20 * 0.01 * 300 ** GRID[node % len(GRID)]
    for interval, share in ((found.continuous_ed95, 0.95), (found.continuous_med, 0.9 / benefit[:, -1])):
        level = share * 20 / (20 + ed50)
        doses = np.where(share <= 1, ed50 * level / (1 - level), 1e9)
        expected = [
            pytest.approx(each, rel=0.03) if each <= 20 else None for each in np.quantile(doses, [0.5, 0.025, 0.975])
        ]
        assert [interval.median, interval.lower, interval.upper] == expected
    assert (found.continuous_med.upper, found.optimal_dose) == (None, 20)
    assert np.ptp(column(found, "p_benefit", True)) < 1e-12


def test_unpooled_is_the_analysis_of_covariance():
    import statsmodels.api as sm

    arms, outcomes, z = random_trial(7, arms=6, patients=42, covariates=2)
    design = design_with(range(7), model__kind="unpooled", model__sd_weight=1e-9)
    found, fit = (
        analysis_of(design, arms, outcomes, z),
        sm.OLS(outcomes, np.column_stack([np.eye(6)[arms][:, 1:], z, 1 + 0 * arms])).fit(),
    )
    limits = np.transpose([column(found, name, True)[:5] for name in ("lower", "upper")])
    assert limits == pytest.approx(fit.conf_int()[:5], abs=1e-6)
    assert column(found, "p_benefit", True)[:5] == pytest.approx(stats.t.cdf(fit.tvalues[:5], fit.df_resid))
    assert (found.arms[6].p_benefit, found.arms[6].upper > 10) == (pytest.approx(0.5), True)


def test_lack_of_fit_is_flagged_and_a_good_fit_is_not():
    def warnings(kind, means):
        frame = pd.DataFrame({"dose": range(5), "n": 60, "mean": means, "sd": 1})
        return " ".join(
            each for each in adaptive.analyse(frame, better="higher", model=kind).warnings if "badly" in each
        )

    level, dip = [0, 1, 1.05, 1.1, 1.1], [0, 1, -0.5, 1, 1]
    assert "under 0.1% (Emax" in warnings("linear", level)
    assert "The NDLM fits" in warnings("ndlm", level)
    assert "the raw means at doses 1, 2" in warnings("emax", dip)
    assert not any(warnings(kind, level) for kind in ("emax", "average", "unpooled"))
    assert not warnings("linear", [0, 0.2, 0.5, 0.7, 1])


def test_a_design_that_asks_for_nothing_new_gets_nothing_new(dexfem, truths):
    found = analysis_of(design_with(), *random_trial(1))
    assert not re.search(
        "med|phase3|model_prob|continuous", json.dumps(found.to_dict() | {"warnings": []}).replace("randomised", "")
    )
    assert "benefit_lost" not in adaptive.simulate(dexfem, [truths["null"]], trials=2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model__kind": "e-max"}, "model.kind: should be one of 'ndlm'"),
        ({"model__weights": {"emax": 1}}, 'only kind = "average" uses weights'),
        ({"model__kind": "average", "model__weights": {"unpooled": 1}}, "'unpooled' is not a family"),
        ({"model__kind": "average", "model__weights": {}}, "some family a weight"),
        (
            {"model__kind": "average", "model__weights": {"emax": -1}},
            "weights.emax: should be greater than or equal to 0",
        ),
        ({"allocation__target": "med"}, "targets.med: is missing"),
        ({"targets__med": -10}, "targets.med: should be greater than 0"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(adaptive.InputError, match=message):
        design_with(**changes)


def test_twenty_arms_and_doses_over_six_decades():
    design = design_with((0, *np.geomspace(1e-3, 1e3, 19)), model__kind="average", targets__med=0.5)
    arms, outcomes, _ = random_trial(2, arms=20, patients=200, covariates=0, effect=0.2)
    found, plain = analysis_of(design, arms, outcomes), PlainAverage(design, AVERAGE, arms, outcomes)
    assert_as_plain(found, plain)
    chances = np.bincount(effective_arm(plain.draws(40_000)[2]), minlength=20) / 40_000
    assert column(found, "p_ed95", True) == pytest.approx(chances[1:], abs=0.01)


def test_a_curve_is_added_as_the_docs_say(monkeypatch, dexfem, truths, cli, write):
    entry = re.search(r'^ +("power": Family.*),$', (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)[1]
    for name, family in eval(f"{{{entry}}}", vars(families)).items():
        monkeypatch.setitem(families.CURVES, name, family)
    arms, outcomes, _ = random_trial(8, arms=5, covariates=0)
    for model in ({"kind": "power"}, {"kind": "average", "weights": {"power": 1, "ndlm": 1}}):
        design = design_with(DOSES, model=model)
        plain = PlainAverage(design, model.get("weights", {"power": 1}), arms, outcomes)
        assert_as_plain(analysis_of(design, arms, outcomes), plain)
    path = write(pd.DataFrame({"dose": arms, "change": outcomes}).to_csv(index=False))
    assert "Model: power" in cli("analyse", path, "--better", "higher", "--model", "power", "--plot", "power.png").words
    assert adaptive.simulate(dexfem.changed({"model.kind": "power"}), [truths["linear"]], trials=100)["success"] > 0.9


def test_no_claim_goes_beyond_the_data_in_silence():
    def analysed(means, kind="average", doses=(0, 1, 2, 4), **options):
        frame = pd.DataFrame({"dose": doses[: len(means)], "n": 30, "mean": means, "sd": 1})
        return adaptive.analyse(frame, design_with(doses, model__kind=kind, targets__med=0.4), **options)

    assert analysed([0, -0.3, -0.6, -1.2]).continuous_ed95 is None
    assert analysed([0, 0.8], doses=(0, 10)).continuous_med is None
    assert "optimal dose, 4, has an outcome" in analysed([0, 0.5, 0.9], "linear")._cautions[0]
    assert "rests on the model's shape alone" in analysis_summary(analysed([0, 3, 3.5, 4]))
    assert "no open dose has a benefit of 0.4" in analysis_summary(analysed([0, 0.1, 0.2, 0.9], closed=[4]))
    assert "threshold was not set for emax" in analysed([0, 0.5, 0.7, 0.8], model="emax").warnings[0]
