"""The four reports of a binary, count or time outcome."""

import math
import re

import numpy as np
import pytest
from scipy.optimize import minimize

import adaptive
from adaptive.conduct.event_drift import control_event_drift
from tests.conduct.support import state_of
from tests.reporting.readers import Page, number

pytestmark = pytest.mark.slow

RATIOS = {"binary": "odds ratio", "count": "rate ratio", "time": "hazard ratio"}
DEPARTURES = {"binary": {}, "count": {"overdispersion": 0.5}, "time": {"weibull_shape": 1.5}}
NOT_FOR_EVENTS = r"[Rr]esidual SD|planning SD|errors are normal|\bnan\b|\bNone\b(?!:)"


def design_of(kind):
    looks = {"looks": {"events": [15, 25]}} if kind == "time" else {"allocation": {"adapt_after": [40, 60]}}
    outcome = {"kind": kind, "better": "lower", "control": 0.1, "lag_months": 3}
    return adaptive.Design(doses=[0, 10, 20], patients=100, outcome=outcome, **looks)


def truth(**changes):
    settings = {"name": "halved", "rates": [0.4, 0.3, 0.2], "accrual_per_month": 6, "dropout": 0.1}
    return adaptive.Scenario(**settings | changes)


def written(report, source, tmp_path):
    path = tmp_path / f"{report}.html"
    adaptive.write_report(report, source, path, user="stat", mcmc=False, reruns=19)
    page = Page(path)
    assert not re.search(NOT_FOR_EVENTS, page.text)
    return page


@pytest.fixture(scope="module", params=RATIOS)
def trial(request, tmp_path_factory):
    rehearsed = adaptive.rehearse(tmp_path_factory.mktemp("events") / "trial", design_of(request.param), truth())
    rehearsed.lock(user="stat")
    return rehearsed


@pytest.mark.parametrize("kind", RATIOS)
def test_the_design_report_gives_rates_and_ratios(kind, tmp_path):
    design = design_of(kind).changed(
        {"stopping": {"min_outcomes": 20, "futility_threshold": 0.1, "futility_margin": math.log(1.25)}}
    )
    results = adaptive.simulate(design, [truth(**DEPARTURES[kind])], trials=50, seed=1, jobs=1)
    page = written("design", results, tmp_path)
    _, _, rate, true, estimate, bias, *_ = map(number, page.rows("Scenario halved")[1])
    assert (rate, true) == ((20, 0.38) if kind == "binary" else (2.4, 0.5))
    assert bias == pytest.approx(math.log(estimate / true), abs=0.03)
    assert f"Pr({RATIOS[kind]} < 0.8)" in page.text
    assert f"after so many {'events' if kind == 'time' else 'patients'}" in page.text
    assert ("Departing from" in page.text) == bool(DEPARTURES[kind])
    assert "expectation propagation" in page.text
    assert page.rows("This design against fixed allocation")


def test_the_open_report_pools_the_events(trial, tmp_path):
    page, analysis = written("open", trial.folder, tmp_path), trial.analyse(user="stat")
    events, n = (sum(getattr(arm, key) for arm in analysis.arms) for key in ("events", "n"))
    (row,) = page.rows("with all arms pooled")
    assert row[0] == f"{events}/{n}" or row[:2] == [str(n), str(events)]
    assert not re.search("Kaplan|ratio\\b", page.text)
    flow = [int(count) for _, count in page.rows("Participant flow")]
    assert (sum(flow[3:-1]), min(flow)) == (flow[2], 0)


def test_the_closed_and_final_reports_give_the_analysis_as_ratios(trial, tmp_path):
    analysis, pages = (
        trial.analyse(user="stat"),
        [written(each, trial.folder, tmp_path) for each in ("closed", "final")],
    )
    kind, best = analysis.design.outcome.kind, analysis.arms[analysis.design.doses.index(analysis.optimal_dose)]
    for page in pages:
        assert (
            f"{RATIOS[kind]} {math.exp(-best.benefit):.2f} (95% interval {math.exp(-best.upper):.2f} to" in page.first
        )
        assert any("Kaplan–Meier" in image["alt"] for image in page.soup("img")) == (kind == "time")
    raw = re.search(r"on placebo is ([\d.]+).*? That is (.*?)\.", pages[0].text[pages[0].text.index("The raw ") :])
    assert float(raw[1]) == pytest.approx(analysis.arms[0].raw_mean * (100 if kind == "binary" else 12), abs=0.051)
    assert raw[2] == "above the plan"


def test_drift_on_the_control_arm_is_the_likelihoods_maximum(trial):
    state = state_of(trial)
    drift = control_event_drift(state)

    def deviance(line):
        theta = line[0] + line[1] * drift.order / np.ptp(drift.order)
        expected = np.logaddexp(0, theta) if state.design.outcome.kind == "binary" else drift.exposure * np.exp(theta)
        return np.sum(expected - drift.events * theta)

    control = trial.analyse(user="stat").arms[0]
    assert (len(drift.order), drift.events.sum()) == (control.n, control.events)
    assert drift.change.value == pytest.approx(minimize(deviance, [0, 0]).x[1], abs=1e-3)
