import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import Term, from_patients
from adaptive.analysis.result import restored_analysis
from adaptive.design.design import Design
from adaptive.models.draws import draw_posterior
from adaptive.models.visits.fitting import fit_visits
from adaptive.models.visits.structures import CLOSED_FORM, REML
from tests.plain_visits import plain_reml, random_visits


def design_of(arms=3, visits=4, **changes):
    keys = {"doses": list(range(arms)), "outcome": {"better": "higher", "sd": 2}}
    keys["visits"] = {"labels": [f"V{each}" for each in range(visits)], "months": list(range(1, visits + 1))}
    return Design.model_validate(keys).changed({key.replace("__", "."): value for key, value in changes.items()})


def data_of(design, arm, value, x):
    terms = [Term(f"x{place}", column) for place, column in enumerate(x.T)]
    return from_patients(design, arm, value[:, -1], terms, exposure=np.ones(len(arm)), early=value[:, :-1])


def fitted(design, arm, value, x, as_if_gaps=False):
    summary = data_of(design, arm, value, x).summary
    if as_if_gaps:  # a pattern with a gap and no patient
        summary.seen[summary.fit.visits], summary.fit.patterns = 2, summary.fit.visits + 1
    assert fit_visits(summary, x.shape[1])
    return summary


def test_the_reference_is_met(shared):
    (case,) = json.loads((shared / "reference/visits.json").read_text())
    rows, expected = pd.read_csv(shared / "data" / case["file"]), case["expected"]
    wide = rows.pivot(index=["patient", "dose", "baseline"], columns="visit", values="change").reset_index()
    design = design_of(3, 3, model__kind="unpooled", outcome__better="lower", outcome__sd=6)
    data = data_of(
        design,
        wide.dose.rank(method="dense").to_numpy(int) - 1,
        wide[case["visits"]].to_numpy(),
        wide[["baseline"]].to_numpy(),
    )
    analysis, se = analyse_data(design, data), np.array(expected["se"])
    assert analysis.visits.method == "REML"
    assert [-arm.benefit for arm in analysis.arms[1:]] == pytest.approx(expected["difference"], abs=1e-4)
    ratios = np.array([arm.benefit_sd for arm in analysis.arms[1:]]) / se
    assert ((ratios > 0.98) & (ratios < 1.12)).all()
    assert [-each[0] for each in analysis.visits.without] == pytest.approx(expected["completers_difference"], abs=1e-5)


@pytest.mark.parametrize(("gaps", "method"), [(0, CLOSED_FORM), (0.15, REML)])
def test_the_estimates_are_those_of_plain_reml(gaps, method):
    trial = random_visits(np.random.default_rng(1), patients=60, visits=3, gaps=gaps, covariates=2)
    summary, (estimate, covariance, of_visits) = fitted(design_of(3, 3), *trial), plain_reml(*trial)
    assert summary.fit.method == method
    assert summary.space.estimate == pytest.approx(estimate, abs=1e-4)
    assert summary.fit.variance == pytest.approx(of_visits[-1, -1], rel=1e-4)
    inflation = np.diag(summary.space.covariance) * summary.fit.variance / np.diag(covariance)
    assert ((inflation >= 0.9999) & (inflation < 1.2)).all()
    assert inflation[:3].min() > 1.005


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["continuous", "binary"])
def test_reml_equals_the_closed_form_where_both_apply(seed, kind):
    rng, visits = np.random.default_rng(seed), 2 + seed
    arm, value, x = random_visits(rng, 120, 4, visits, correlation=(0, 0.6, 0.98)[seed % 3], covariates=seed % 3)
    value[(value[:, 0] > 1.5) & (rng.random(120) < 0.7), 1:] = np.nan
    value[arm == 2, -1] = np.nan if seed == 4 else value[arm == 2, -1]
    design = design_of(4, visits)
    if kind == "binary":
        value = np.where(np.isnan(value), np.nan, value > np.nanmedian(value, axis=0))
        design = design.changed({"outcome.kind": "binary", "outcome.sd": None, "outcome.control": 0.3})
    chain, reml = fitted(design, arm, value, x), fitted(design, arm, value, x, as_if_gaps=True)
    known = np.flatnonzero([*chain.n, *np.ones(x.shape[1])])
    assert (chain.fit.method, reml.fit.method) == (CLOSED_FORM, REML)
    assert reml.space.estimate[known] == pytest.approx(chain.space.estimate[known], abs=1e-5)
    assert reml.fit.variance == pytest.approx(chain.fit.variance, rel=1e-5)
    block = np.ix_(known, known)
    assert reml.space.covariance[block] == pytest.approx(chain.space.covariance[block], rel=1e-4, abs=1e-7)


EXTRAS = {
    "comparator": {"name": "Active"},
    "control": {"mean": 1.0, "patients": 12},
    "targets": {"med": 0.5, "phase3_patients": 60},
    "rule": [
        {"action": "success", "at": "final", "when": [{"quantity": "p_value", "adjust": "dunnett", "below": 0.05}]}
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", ["ndlm", *(pytest.param(kind, marks=pytest.mark.long) for kind in ("unpooled", "average"))]
)
def test_with_nothing_missing_the_mixed_model_is_the_ordinary_analysis(model):
    """One patient with a single visit, on an arm that has no other, forces the fit and can tell it nothing."""
    rng = np.random.default_rng(3)
    arm, value, x = random_visits(rng, 80, 4, 3, effect=0.4)
    arm, value = np.array([0, 1, 3, 4])[arm], np.where(np.isnan(value), rng.normal(2, 2, value.shape), value)
    design = design_of(4, 3, model__kind=model, **EXTRAS)
    plain = analyse_data(design._without_visits(), data_of(design._without_visits(), arm, value, x))
    complete = analyse_data(design, data_of(design, arm, value, x))
    more = np.append(arm, 2), np.vstack([value, [1, np.nan, np.nan]]), np.vstack([x, x[arm < 4].mean(axis=0)])
    forced = analyse_data(design, data_of(design, *more))
    assert (complete.visits.method, forced.visits.method) == (None, "closed form")
    assert complete.arms == plain.arms
    assert forced.visits.worth == pytest.approx(0, abs=1e-9)
    columns = [
        "mean",
        "mean_lower",
        "benefit",
        "lower",
        "upper",
        "p_benefit",
        "p_comparator",
        "p_phase3",
        "next_probability",
    ]
    assert forced.to_frame()[columns].to_numpy(float) == pytest.approx(
        plain.to_frame()[columns].to_numpy(float), abs=1e-6, nan_ok=True
    )
    assert (forced.comparator.lower, forced.control_weight) == pytest.approx(
        (plain.comparator.lower, plain.control_weight)
    )
    assert forced.rules[0].conditions[0].value == pytest.approx(plain.rules[0].conditions[0].value)


def test_flat_priors_give_the_mixed_models_own_t_intervals_and_draws():
    arm, value, x = random_visits(np.random.default_rng(4), 120, 4, gaps=0.1)
    value[value[:, 0] > 1, 2:] = np.nan
    design = design_of(3, model__kind="unpooled", comparator={"name": "Active"}, model__sd_weight=1e-9)
    data = data_of(design, arm, value, x)
    analysis, fit, space = analyse_data(design, data), data.summary.fit, data.summary.space
    contrasts = np.array([[-1, 1, 0, 0, 0], [-1, 0, 0, 1, 0], [0, 0, 1, -1, 0], [0, 0, 0, 0, 1]])
    found = stats.t(
        fit.dof, contrasts @ space.estimate, np.sqrt(fit.variance * np.diag(contrasts @ space.covariance @ contrasts.T))
    )
    assert [analysis.arms[1].lower, analysis.comparator.lower] == pytest.approx(found.ppf(0.025)[:2])
    assert analysis.arms[2].p_comparator == pytest.approx(found.sf(0)[2])
    slopes = draw_posterior(design, data.summary, 40_000, np.random.default_rng(1)).coefficient[:, 0]
    assert (slopes.mean(), slopes.std()) == pytest.approx((found.mean()[3], found.std()[3]), abs=0.002)
    assert analysis.visits.course[-1].mean[1][0] == pytest.approx(analysis.arms[1].mean)
    assert restored_analysis(design, json.loads(json.dumps(analysis.to_dict()))).visits == analysis.visits


@pytest.mark.parametrize(
    ("spoil", "why"), [("few", "too few patients"), ("constant", "never varies"), ("gaps", "REML found no")]
)
def test_the_last_visit_stands_alone_when_the_model_cannot_be_fitted(spoil, why):
    arm, value, x = random_visits(np.random.default_rng(5), 24 if spoil == "few" else 90, gaps=0.1 * (spoil == "gaps"))
    if spoil != "few":
        value[:, 1] = np.where(np.isnan(value[:, 1]), np.nan, 0.0)
    design = design_of()
    analysis = analyse_data(design, data_of(design, arm, value, x))
    assert (
        analysis.arms == analyse_data(design._without_visits(), data_of(design._without_visits(), arm, value, x)).arms
    )
    assert analysis.visits.method is None
    assert sum(why in words for words in analysis.warnings) == 1


def test_early_responses_move_a_rate_by_the_shared_transition():
    """Of the complete patients, 3 in 4 early responders respond at the last visit and 1 in 4 of the others."""
    complete = [[1, 1]] * 300 + [[1, 0]] * 100 + [[0, 1]] * 100 + [[0, 0]] * 300
    value = np.array([*complete, *[[0, np.nan]] * 800, *complete, *[[1, np.nan]] * 800], float)
    design = design_of(2, 2, outcome={"kind": "binary", "better": "higher", "control": 0.5}, model__kind="unpooled")
    data = from_patients(design, np.repeat([0, 1], 1600), value[:, 1], exposure=np.ones(3200), early=value[:, :1])
    assert [arm.mean for arm in analyse_data(design, data).arms] == pytest.approx([0.375, 0.625], abs=0.002)
