import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive import Design, InputError

PATIENTS = 600
DOSE = np.arange(PATIENTS) % 3


def design_of(kind, control, **outcome):
    return Design(doses=range(3), outcome={"kind": kind, "better": "lower", "control": control} | outcome)


def cautions(design, **columns):
    return " ".join(adaptive.analyse(pd.DataFrame({"dose": DOSE} | columns), design)._cautions)


def censored(months):
    return {"months": np.minimum(months, 12), "event": 1 * (months < 12)}


def test_overdispersion_names_the_value_that_silences_it():
    rng, design = np.random.default_rng(1), design_of("count", 0.5, lag_months=6)
    assert cautions(design, count=rng.poisson(3, PATIENTS)) == ""
    counts = rng.negative_binomial(1.5, 1 / 3, PATIENTS)
    value = float(re.search(r"dispersion = ([\d.]+) ", cautions(design, count=counts))[1])
    assert value == pytest.approx(np.mean([counts[arm::3].var(ddof=1) for arm in range(3)]) / counts.mean(), abs=0.05)
    assert cautions(design.changed({"outcome.dispersion": value}), count=counts) == ""


def test_spread_that_a_covariate_explains_is_no_overdispersion():
    rng, design = np.random.default_rng(2), design_of("count", 0.5, lag_months=6)
    risk = rng.normal(size=PATIENTS)
    columns = {"count": rng.poisson(3 * np.exp(0.6 * risk)), "risk": risk}
    assert "overdispersed" in cautions(design, **columns)
    assert cautions(design.changed({"outcome.covariates": ["risk"]}), **columns) == ""


def test_a_step_in_the_hazard_is_found_until_a_cut_point_has_it():
    hazard, design = np.random.default_rng(3).exponential(size=PATIENTS), design_of("time", 0.2, lag_months=12)
    assert cautions(design, **censored(hazard / 0.2)) == ""
    stepped = censored(np.where(hazard < 0.4, hazard / 0.2, 2 + (hazard - 0.4) / 0.05))
    assert re.search(
        r"plainly not constant: .* Set outcome.cut_points = \[[\d.]+, [\d.]+\]", cautions(design, **stepped)
    )
    # The planning value is the average hazard, which is far below the first piece's 0.2.
    assert "far from the planning value" in cautions(design.changed({"outcome.cut_points": [2]}), **stepped)
    assert cautions(design.changed({"outcome.cut_points": [2], "outcome.control": 0.08}), **stepped) == ""
    assert "not constant between the cut points" in cautions(design.changed({"outcome.cut_points": [9]}), **stepped)


def test_a_delayed_effect_is_not_proportional():
    months, design = np.random.default_rng(4).exponential(10, PATIENTS), design_of("time", 0.1, lag_months=12)
    delayed = np.where((DOSE > 0) & (months > 3), 3 + 5 * (months - 3), months)
    assert re.search(r"not proportional: the doses' .* lower after", cautions(design, **censored(delayed)))
    assert cautions(design, **censored(months * np.where(DOSE > 0, 2, 1))) == ""


def test_reversed_coding_is_far_from_the_plan():
    response, design = 1 * (np.arange(PATIENTS) % 5 == 0), design_of("binary", 0.2)
    assert cautions(design, response=response) == ""
    assert "80.0%, is far from the planning value, 20.0%" in cautions(design, response=1 - response)


def test_a_code_among_counts():
    counts = np.random.default_rng(5).poisson(3, PATIENTS)
    counts[7] = 999
    assert "code for no value, and it was used as a number: 999 for row 8" in cautions(
        design_of("count", 0.5, lag_months=6), count=counts
    )


def of_arms(n, events, model="ndlm"):
    arms = pd.DataFrame({"dose": range(len(n)), "n": n, "events": events})
    return " ".join(adaptive.analyse(arms, better="higher", model=model)._cautions)


@pytest.mark.parametrize(
    ("n", "events", "words"),
    [
        ([4, 4, 30], [1, 2, 15], "4 outcomes or fewer at doses 0, 1:"),
        ([20, 20, 20], [0, 0, 0], "no events in any arm:"),
        ([20, 20, 20], [0, 10, 20], "no events at dose 0, and an event for every patient at dose 2:"),
    ],
)
def test_rough_intervals(n, events, words):
    assert f"The intervals are rough, with {words}" in of_arms(n, events)


def test_an_arm_that_the_curve_misses():
    assert of_arms([200] * 5, [40, 50, 60, 70, 80], "linear") == ""
    assert "raw response rate at dose 2 is outside" in of_arms([200] * 5, [40, 50, 95, 70, 80], "linear")


def queries(text, design, write, **settings):
    found = adaptive.check_data(write(text), design, as_of=date(2025, 12, 1), **settings)
    return {(query.patient, query.kind) for query in found.queries}


def test_queries_on_responses(write):
    text = "patient,randomised,baseline,response\n" + "".join(f"{n},2025-01-10,5,non-responder\n" for n in range(30))
    text += "A,2025-01-10,5,responder\nB,2025-01-10,5,\nC,2025-11-10,5,\nD,2025-01-10,5,maybe\n"
    design = design_of("binary", 0.2, lag_months=3, better="higher")
    assert queries(text, design, write) == {("B", "overdue"), ("D", "unreadable")}
    assert queries(text, None, write, kind="binary") == {("D", "unreadable")}
    with pytest.raises(InputError, match="has one row an arm"):
        queries("dose,n,events\n0,10,3\n1,10,4", design, write)


def test_queries_on_counts(write):
    text = "patient,count,months\n" + "".join(f"{n},{n % 4},6\n" for n in range(30))
    text += "A,-1,6\nB,1.5,6\nC,999,6\nD,2,9\nE,2,\nF,8,6\n"
    expected = {"A": "impossible", "B": "impossible", "C": "outlying", "D": "outlying", "E": "missing"}
    assert queries(text, design_of("count", 0.3, lag_months=6), write) == set(expected.items())


def test_queries_on_times(write):
    rows = {
        "A,2024-01-10,12,0,": None,
        "B,2024-01-10,3,1,": None,
        "C,2024-01-10,3,0,": "overdue",
        "D,2024-01-10,3,0,yes": None,
        "E,2025-08-10,2,0,": None,
        "F,2025-08-10,6,0,": "dates",
        "G,2024-01-10,-3,1,": "impossible",
        "H,2025-08-10,3,,": "missing",
    }
    text = "\n".join(["patient,randomised,months,event,withdrawn", *rows])
    expected = {(row[0], kind) for row, kind in rows.items() if kind}
    assert queries(text, design_of("time", 0.1, lag_months=12), write) == expected
