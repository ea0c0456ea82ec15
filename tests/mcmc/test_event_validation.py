"""The posterior of binary, count and time outcomes against PyMC."""

import json
from dataclasses import replace

import numpy as np
import pytest

import adaptive
from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import from_arm_events
from adaptive.mcmc import events
from adaptive.reporting.checking_text import validation_summary, validation_table
from tests.mcmc.event_trials import event_analysis, event_design
from tests.models.test_event_reference import analysis_of_case

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("mcmc")]  # one worker, so that the model is compiled once


def passing(analysis):
    found = adaptive.validate(analysis)
    assert found.passed, ([each for each in found.comparisons if not each.agrees], found.diagnostics)
    return found


def assert_fails(found, wrong, monkeypatch):
    """Another model's answer, given as this one's. The same draws will do."""
    monkeypatch.setattr(events, "sample", lambda *_: found._fit)
    failed = adaptive.validate(replace(wrong, design=found.analysis.design, _data=found.analysis._data))
    assert (failed.diagnostics.ok, all(each.agrees for each in failed.comparisons)) == (True, False)
    assert validation_summary(failed).startswith("FAILED")


@pytest.mark.long
@pytest.mark.parametrize("place", range(8))
def test_pymc_gives_the_references_answer(shared, place):
    case = json.loads((shared / "reference" / "outcomes.json").read_text())[place]
    found, expected = passing(analysis_of_case(case)), case["expected"]
    sampled = [each.mcmc for each in found.comparisons if each.quantity == "benefit"]
    assert np.all(np.abs(np.subtract(sampled, expected["benefit"])) < 0.05 * np.array(expected["benefit_sd"]))


MODELS = [
    ("binary", {"kind": "ndlm"}),
    ("count", {"kind": "ndlm", "order": 1}),
    ("time", {"kind": "ndlm", "spacing": "dose"}),
    ("binary", {"kind": "linear"}),
    ("count", {"kind": "emax"}),
    ("time", {"kind": "sigmoid"}),
    ("binary", {"kind": "exponential"}),
    ("count", {"kind": "umbrella"}),
    ("time", {"kind": "average"}),
    ("binary", {"kind": "unpooled"}),
    ("count", {"kind": "independent"}),
]


@pytest.mark.long
@pytest.mark.parametrize(("kind", "model"), MODELS)
def test_each_model_passes_and_fails_with_anothers_answer(kind, model, monkeypatch):
    design = event_design(kind, model=model, targets={"med": 0.5, "phase3_patients": 80}, allocation__target="med")
    found = passing(event_analysis(design, 100))
    assert {"mean", "mean_upper", "p_med", "p_phase3", "next_probability"} <= {c.quantity for c in found.comparisons}
    other = {"kind": "ndlm"} if model != {"kind": "ndlm"} else {"kind": "independent"}
    assert_fails(found, event_analysis(design.changed({"model": other}), 100), monkeypatch)


@pytest.mark.parametrize(
    ("kind", "settings", "truth", "mistake"),
    [
        ("binary", {}, {"slope": 1.5, "sites": 6}, {"outcome.control": 0.9999}),
        ("count", {"outcome__dispersion": 2.5}, {"slope": 0.5, "frailty": 0.7}, {"outcome.dispersion": 1.8}),
        ("time", {"outcome__cut_points": [3, 6]}, {"slope": 0.7, "shape": 2}, {"outcome.cut_points": []}),
    ],
)
def test_covariates_dispersion_and_pieces_pass_and_are_checked(kind, settings, truth, mistake, monkeypatch):
    design = event_design(kind, **settings)
    found = passing(event_analysis(design, 300, **truth))
    drawn, sampled = found.analysis.to_arviz().posterior, found.to_arviz().posterior
    assert set(drawn.data_vars) == set(sampled.data_vars)
    for name in {"coefficient", "piece_effect"} & set(drawn.data_vars):
        (mean, sd), (other_mean, other_sd) = (
            (each[name].mean(["chain", "draw"]), each[name].std(["chain", "draw"])) for each in (drawn, sampled)
        )
        assert np.all(abs(mean - other_mean) < 0.3 * sd)
        assert np.all(abs(sd / other_sd - 1) < 0.1)
    assert_fails(found, event_analysis(design.changed(mistake), 300, **truth), monkeypatch)


def test_thin_data_get_a_wider_allowance_and_the_table_says_so():
    design, n = event_design("binary", outcome__better="lower"), np.full(5, 4)
    found = passing(analyse_data(design, from_arm_events(n, np.array([4.0, 3, 1, 0, 1]), 1.0 * n)))
    table = validation_table(found)
    assert "0.15 posterior SD in an estimate or an SD, 0.45 SD in a limit" in table.note
    shown = {row[0]: float(row[-1]) for row in table.rows if "odds ratio" in row[0].lower()}
    names = ("Odds ratio", "Lower limit of odds ratio", "Upper limit of odds ratio")
    assert [shown[name] for name in names] == pytest.approx(found.analysis.arms[-1].measures["odds_ratio"], rel=0.06)


def test_the_command_passes_on_a_real_trial(shared, cli):
    run = cli("validate", shared / "data" / "migraine.csv", "--kind", "binary", "--better", "higher")
    assert (run.status, "0.05 posterior SD" in run.words, "Odds ratio" in run.words) == (0, True, True)
