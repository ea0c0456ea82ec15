"""No success and no stop until the control has outcomes."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive.allocation import decision
from adaptive.analysis import core
from adaptive.conduct import adaptation, snapshot
from tests.conduct.support import WHY, forge, state_of
from tests.reporting.readers import Page
from tests.support import design_with

DESIGN = design_with(
    patients=30,
    allocation={"adapt_after": [24], "placebo": 0.05},
    stopping={"min_outcomes": 10, "success_threshold": 0.99, "futility_threshold": 0.2, "drop_threshold": 0.1},
)


@pytest.mark.parametrize("slope", [2, -2])
def test_simulated_trials_with_no_control_patient_neither_succeed_nor_stop(slope):
    truth = adaptive.Scenario(name="steep", benefit=slope * np.arange(4), sd=1, accrual_per_month=5)
    results = adaptive.simulate(DESIGN, truth, trials=300, keep_trials=True).isel(scenario=0)
    patients = results["trial_patients"].to_numpy()
    has_control, stopped = patients[:, 0] > 0, patients.sum(axis=1) < 30
    assert 40 < (~has_control).sum() < 100
    assert not (results["trial_success"].to_numpy() | stopped)[~has_control].any()
    assert stopped[has_control].mean() > 0.7


@pytest.fixture
def trial(tmp_path):
    trial = adaptive.init_trial(tmp_path / "trial", DESIGN, user="stat", rehearsal=True, seed=1)
    for number in range(24):
        trial.randomise(f"P{number}", user="nurse")
    treated = [each for each in state_of(trial).patients.values() if each.arm]
    rows = [{"patient": each.id, "change": 2 * each.arm + each.number % 3 - 1} for each in treated]
    trial.load(pd.DataFrame(rows), user="stat")
    return trial


def test_a_live_trial_neither_stops_nor_succeeds(trial, tmp_path):
    proposal = trial.adapt(user="stat")
    assert (proposal.analysis.arms[3].p_benefit > 0.99, proposal.stop, proposal.analysis.success) == (True, None, False)
    trial.stop(**WHY)
    trial.lock(**WHY)
    assert not trial.analyse(user="stat").success
    assert trial.rerandomise(user="stat", reruns=20).p_value == 1
    adaptive.write_report("final", trial.folder, tmp_path / "final.html", user="stat", mcmc=False, reruns=20)
    assert all(words in Page(tmp_path / "final.html").first for words in ("did not meet", "no placebo outcomes"))


def test_such_a_stop_from_the_first_version_verifies_but_is_not_approved(trial, monkeypatch):
    with monkeypatch.context() as as_it_was:
        as_it_was.setattr(adaptation, "__version__", "0.1.0")
        as_it_was.setattr(core, "has_comparison", lambda _: True)
        for module in (core, snapshot):
            as_it_was.setattr(module, "decide", partial(decision.decide, needs_comparison=False))
        assert trial.adapt(user="stat").stop == "success"
    assert trial.verify().ok
    with pytest.raises(adaptive.InputError, match="must adapt again"):
        trial.approve(user="chair")
    forge(trial, "adapt", lambda details: details.update(software="0.2.0"))
    assert "not what its snapshot gives" in trial.verify().mismatch
