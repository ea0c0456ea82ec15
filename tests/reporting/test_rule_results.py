"""Simulated results by look, their files, and the boundaries."""

import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive import Scenario
from adaptive.cli.trial.statistician import analyse
from adaptive.reporting.figures.boundaries import plot_boundaries
from adaptive.reporting.figures.simulation import plot_simulation
from adaptive.reporting.reports.design import design_report
from adaptive.reporting.reports.design_findings import comparator
from adaptive.reporting.simulation_text import dose_tables, patients_table, stopping_tables
from adaptive.simulation.case import cases_of
from adaptive.simulation.characteristics import PERCENTILES
from adaptive.studies.export import case_records
from tests.allocation.test_rules import rule, ruled
from tests.conduct.support import exported
from tests.reporting.readers import Page

pytestmark = pytest.mark.slow
TRIALS = 200
DESIGN = ruled(
    rule("success", ("p_benefit", {"above": [0.95, 0.9, 0.975]}), at="every"),
    rule("futility", ("p_benefit", {"below": 0.2})),
    looks={"months": [4.5, 7]},
    comparator={"name": "Other", "share": 0.25},
    outcome__lag_months=2,
)
SCENARIOS = [
    Scenario(name=name, benefit=[0, top / 3, top / 2, top], sd=1, accrual_per_month=10, comparator_benefit=0.4)
    for name, top in (("null", 0), ("rising", 0.6))
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return adaptive.simulate(DESIGN, SCENARIOS, trials=TRIALS, jobs=1, out=folder), folder


@pytest.fixture(scope="module")
def replays():
    return [adaptive.replay(DESIGN, SCENARIOS[1], trial=number) for number in range(1, TRIALS + 1)]


def test_results_by_look_are_those_of_the_trials_one_by_one(run, replays):
    row = run[0].sel(scenario="rising")
    failed = [len(each.adaptations) for each in replays if each.ending == "early_success_unconfirmed"]
    counts = [failed.count(1), failed.count(2)]
    assert min(counts) > 0
    assert row["unconfirmed"].to_numpy() * TRIALS == pytest.approx(counts)
    sizes = [len(each.patients) for each in replays]
    assert row["enrolled_percentile"].to_numpy().tolist() == list(
        np.percentile(sizes, PERCENTILES, method="inverted_cdf")
    )
    assert row["comparator_patients"] == pytest.approx(
        np.mean([(each.patients["dose"] == "Other").sum() for each in replays])
    )
    _, stops, reversals, _ = stopping_tables(run[0])
    assert stops.header[2:] == ["4.5", "7"]
    assert [int(cell.split()[0]) for cell in reversals.rows[1][1:]] == counts
    assert patients_table(run[0]).header[-1] == "Other"


def test_they_are_saved(run):
    results, folder = run
    assert pd.read_csv(folder / "looks.csv")["unconfirmed"].tolist() == pytest.approx(
        results["unconfirmed"].data.ravel()
    )
    assert len(pd.read_csv(folder / "sample_sizes.csv")) == 2 * len(PERCENTILES)
    assert "comparator_patients" in pd.read_csv(folder / "results.csv")
    assert list(case_records(results, "scenario")[0]["unconfirmed"]) == ["4.5", "7.0"]


def test_a_path_crosses_the_boundary_where_its_trial_stopped(replays):
    trial = next(each for each in replays if each.ending == "early_success" and len(each.adaptations) == 2)
    path, ring = plot_boundaries([trial]).axes[0].lines
    best = [max(arm.p_benefit for arm in step.analysis.arms[1:]) for step in trial.adaptations]
    best.append(max(arm.p_benefit for arm in trial.final.arms[1:]))
    assert list(path.get_xdata()) == [1, 2, 3]
    assert path.get_ydata() == pytest.approx(np.minimum(best, 0.999), abs=1e-3)
    assert best[0] < 0.95
    assert best[1] > 0.9
    assert list(ring.get_xdata()) == [2, 3]


def test_a_live_trials_reports_have_the_comparator_and_the_rules(tmp_path):
    design = DESIGN.changed({"looks": {"enrolled": [40, 70]}, "allocation.blocks": True})
    trial = adaptive.rehearse(tmp_path / "trial", design, SCENARIOS[1], seed=2)
    trial.lock(user="stat")
    pages = {}
    for kind in ("open", "closed", "final"):
        adaptive.write_report(kind, trial.folder, [tmp_path / f"{kind}.html"], user="stat", mcmc=False, reruns=19)
        pages[kind] = Page(tmp_path / f"{kind}.html")
        assert "Rule 2: at each look, the trial stops for futility" in pages[kind].text
    assert "block" not in pages["open"].text
    allocated = exported(trial)["dose"].astype(str).value_counts()
    assert pages["final"].labelled("Patients allocated")["Actual"][-1] == str(allocated["Other"])
    assert pages["final"].labelled("Baseline characteristics")["Patients"][-2] == str(allocated["Other"])


def test_the_reports_fixed_design_keeps_the_final_rule_alone(run):
    fixed = comparator(run[0], cases_of(DESIGN, SCENARIOS, 1))
    plain = DESIGN.changed({"rule": [], "looks": {}, "allocation.rule": "fixed", "success.threshold": 0.975})
    assert "stopped" not in fixed
    assert fixed["success"].equals(adaptive.simulate(plain, SCENARIOS, trials=TRIALS, jobs=1)["success"])
    assert "Boundaries" in [section.title for section in design_report(run[0]).sections]


def test_the_comparators_benefit_is_plotted_beside_its_truth(run, replays):
    *_, truth, estimate = plot_simulation(run[0]).axes[1].lines
    assert truth.get_ydata() == pytest.approx([0.4])
    assert estimate.get_ydata() == pytest.approx([np.mean([each.final.comparator.benefit for each in replays])])


def test_doses_that_a_rule_drops_are_reported():
    design = ruled(rule("drop", ("p_benefit", {"below": 0.4})), comparator={"name": "Other"})
    table = stopping_tables(adaptive.simulate(design, SCENARIOS[:1], trials=20, jobs=1))[-2]
    closed = [[arm.closed for arm in adaptive.replay(design, SCENARIOS[0], trial=n + 1).final.arms] for n in range(20)]
    assert np.any(closed)
    assert table.rows == [["null", *(f"{share:.1%}" for share in np.mean(closed, axis=0)[1:])]]


def test_a_dose_ruled_out_at_the_end_is_not_reported_as_dropped():
    design = ruled(rule("drop", ("p_benefit", {"below": 0.4}), at="final"), comparator={"name": "Other"})
    (table,) = dose_tables(adaptive.simulate(design, SCENARIOS[:1], trials=5, jobs=1))
    assert "Dropped" not in table.header


def test_a_locked_trials_analysis_names_the_look_that_stopped_it(tmp_path, capsys):
    strong = SCENARIOS[1].model_copy(update={"benefit": (0, 2, 2, 2)})
    trial = adaptive.rehearse(tmp_path / "trial", DESIGN.changed({"looks": {"enrolled": [60, 70]}}), strong, seed=2)
    trial.lock(user="stat")
    analyse(trial.folder, "stat")
    shown = " ".join(capsys.readouterr().out.split())
    assert "The trial stopped for success at look 1, after 60 patients. At look 1, rule 1 (success) is met" in shown
    assert "Next" not in shown
