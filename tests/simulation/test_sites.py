"""Sites, piecewise accrual and strata in the simulator."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import adaptive
from adaptive.simulation.case import case_of, caveats
from adaptive.simulation.rerandomisation import rerandomise_simulated

SITES = [
    {"name": "York", "planned_per_month": 3},
    {"name": "Leeds", "start_month": 2, "planned_per_month": 1},
    {"name": "Bath", "start_month": 5, "planned_per_month": 2},
]
AGE = {"name": "age", "levels": ["young", "old"]}
DESIGN = adaptive.Design(
    doses=(0, 1, 2),
    patients=150,
    outcome={"better": "lower", "sd": 1, "lag_months": 1},
    allocation={"adapt_after": [50, 100], "blocks": True},
    site=SITES,
    stratify=[{"name": "site"}, AGE],
)
NULL = adaptive.Scenario(name="null", benefit=[0, 0, 0], sd=1)
PIECES = {"cut_points": [3, 4, 8], "per_month": [6, 0, 12, 3]}


def ramp(since):
    return np.clip(since / 4, 0, 1)


def pieces(month):
    return PIECES["per_month"][sum(month >= cut for cut in PIECES["cut_points"])]


RATES = {  # of Bath, Leeds and York
    "the plan": ({}, lambda t: (2 * (t > 5), t > 2, 3)),
    "a total": ({"accrual_per_month": 3}, lambda t: (t > 5, 0.5 * (t > 2), 1.5)),
    "their own": (
        {"site": [{"name": "york", "close_month": 3}, {"name": "Leeds", "start_month": 4, "per_month": 5}]},
        lambda t: (2 * (t > 5), 5 * (t > 4), 3 * (t < 3)),
    ),
    "pieces and a ramp": (
        {"accrual_pieces": PIECES, "accrual_ramp_months": 4},
        lambda t: pieces(t) / 6 * np.array([2 * ramp(t - 5), ramp(t - 2), 3 * ramp(t)]),
    ),
}


@pytest.mark.parametrize("name", RATES)
def test_each_site_recruits_as_a_poisson_process_at_its_own_rate(name):
    changes, rate = RATES[name]
    case, trials, counts = case_of(DESIGN, NULL.changed(changes), 1), 400, []
    for index in range(trials):
        enrolment = case.run(index, index + 1)[1].enrolment
        counts.append(np.histogram2d(enrolment.month[:150], enrolment.levels[:150, 0], [range(13), range(4)])[0])
    expected = np.array([integrate.quad_vec(lambda t: np.array(rate(t), float), m, m + 1)[0] for m in range(12)])
    found, is_open = np.sum(counts, axis=0), expected > 0
    assert not found[~is_open].any()
    misfit = ((found - trials * expected)[is_open] ** 2 / (trials * expected[is_open])).sum()
    assert stats.chi2.sf(misfit, is_open.sum()) > 0.001
    assert np.sum(counts, axis=(1, 2)).var() == pytest.approx(expected.sum(), rel=0.25)


def test_pieces_need_no_sites_and_only_change_the_clock():
    design = DESIGN.changed({"site": [], "stratify": []})
    steady = adaptive.replay(design, NULL.changed({"accrual_per_month": 1})).patients
    changing = adaptive.replay(design, NULL.changed({"accrual_pieces": PIECES})).patients
    assert list(changing) == list(steady)
    assert np.interp(changing["month"], [0, 3, 4, 8, 108], [0, 18, 18, 66, 366]) == pytest.approx(steady["month"])


def test_every_stratum_is_balanced_in_every_phase():
    design = DESIGN.changed({"stratify": [{"name": "site"}, AGE, {"name": "baseline", "cut_points": [10]}]})
    scenario = NULL.changed({"baseline": {"median": 10, "log_sd": 0.3}, "benefit": [0, 0, 2]})

    def farthest(design, number):
        course = adaptive.replay(design, scenario, trial=number)
        rows, shares = course.patients, [course.starting_probabilities, *(s.probabilities for s in course.adaptations)]
        ahead = pd.DataFrame(np.eye(3)[rows["dose"].astype(int)] - np.array(shares)[rows["phase"] - 1])
        return (
            ahead.groupby([rows["phase"], rows["site"], rows["age"], rows["baseline"] >= 10]).cumsum().abs().max().max()
        )

    scenario = scenario.changed({"factor": [AGE]})
    assert max(farthest(design, number) for number in range(1, 9)) <= 2 + 1e-9
    assert max(farthest(design.changed({"stratify": []}), number) for number in range(1, 9)) > 2.5


def test_shares_and_effects_are_as_given_and_the_adjustment_takes_them_out():
    age = {"name": "Age", "levels": ["old", "young"], "shares": [0.2, 0.8], "effects": [4, 0]}
    scenario = NULL.changed({"site": [{"name": "Leeds", "effect": -3}], "factor": [age]})
    rows = adaptive.replay(DESIGN.changed({"patients": 3000}), scenario).patients
    assert (rows["age"] == "old").mean() == pytest.approx(0.2, abs=0.025)
    noise = rows["change"] - 4 * (rows["age"] == "old") + 3 * (rows["site"] == "Leeds")
    assert stats.kstest(noise, "norm").pvalue > 0.01
    adjusted = case_of(DESIGN.changed({"outcome.covariates": ["age", "site"]}), scenario, 1)
    without = case_of(adjusted.design, scenario.changed({"site": [], "factor[1].effects": [0, 0]}), 1)
    assert adjusted(0, 20)["benefit"] == pytest.approx(without(0, 20)["benefit"], abs=1e-8)
    assert not caveats([adjusted])


def test_the_rerandomisation_test_holds_its_level_where_strata_matter():
    design = DESIGN.changed({"patients": 40, "allocation.adapt_after": [20], "stratify": [AGE]})
    case = case_of(design, NULL.changed({"factor": [{"name": "age", "effects": [0, 6]}]}), 1)
    p_values = [rerandomise_simulated(case, index, 39).p_value for index in range(300)]
    assert np.mean(np.array(p_values) <= 0.1) == pytest.approx(0.1, abs=0.045)
    assert np.std(p_values) == pytest.approx(12**-0.5, abs=0.025)  # reruns that ignored the strata would bunch them


CLOSING = [{"name": site["name"], "close_month": 60} for site in SITES]
PAUSES = {"allocation.review_months": 30, "allocation.pause_for_review": True}
FAULTS = {
    "no site 'Leds'. Did you mean 'Leeds'": ({}, {"site": [{"name": "Leds"}]}),
    "Bath closes at month 4, but is planned to start at 5": ({}, {"site": [{"name": "Bath", "close_month": 4}]}),
    "accrual_per_month is missing": ({"site": [{"name": "York"}]}, {}),
    "Hull has no rate": ({"site": [*SITES, {"name": "Hull"}]}, {}),
    "keep one or the other": ({}, {"accrual_per_month": 4, "site": [{"name": "York", "per_month": 1}]}),
    "ends at month 9, when 54 patients": (
        {"site": SITES[:1]},
        {"accrual_pieces": {"cut_points": [9], "per_month": [6, 0]}},
    ),
    "recruitment ends before the trial is full": (PAUSES, {"site": CLOSING}),
    "not stratified by 'aeg'.*Did you mean 'age'": ({}, {"factor": [{"name": "aeg"}]}),
    "2 levels, so its effects": ({}, {"factor": [{"name": "age", "effects": [1]}]}),
    "should add up to 1": ({}, {"factor": [{"name": "age", "shares": [0.5, 0.2]}]}),
    "baseline is missing": ({"stratify": [{"name": "baseline", "cut_points": [1]}]}, {}),
    "adjustment for 'age'": ({"stratify": [], "outcome.covariates": ["age"]}, {"factor": [AGE]}),
}


@pytest.mark.parametrize("message", FAULTS)
def test_what_does_not_fit_is_named(message):
    of_design, of_scenario = FAULTS[message]
    with pytest.raises(adaptive.InputError, match=message):
        case_of(DESIGN.changed(of_design), NULL.changed(of_scenario), 1)(0, 5)


def test_every_site_may_close_once_the_trial_is_sure_to_be_full():
    closing, lasting = (case_of(DESIGN, NULL.changed({"site": sites}), 1)(0, 5) for sites in (CLOSING, []))
    assert closing["duration"] == pytest.approx(lasting["duration"])
