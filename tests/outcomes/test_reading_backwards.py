"""Files and designs that would be read the wrong way round, or with the wrong follow-up."""

from datetime import date, timedelta

import pandas as pd
import pytest

import adaptive
from adaptive import InputError
from tests.support import design_with

TIME = {"kind": "time", "better": "lower", "control": 0.1, "lag_months": 12}
PATIENTS = {"patient": list("abcd"), "dose": [0, 0, 1, 1]}


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        (
            PATIENTS | {"PARAM": "Overall Survival (days)", "AVAL": 90, "CNSR": [0, 1, 0, 1]},
            {"better": "higher"},
            "of the hazard",
        ),
        (PATIENTS | {"months": 3, "alive": ["Yes", "No"] * 2}, {"event": "alive"}, "without the event"),
        (
            {"dose": [0, 1], "N": 100, "Censored, n (%)": ["30 (30)", "45 (45)"], "Patient-years": [90, 92]},
            {},
            "without the event",
        ),
    ],
)
def test_survivors_are_not_counted_as_events(columns, options, words):
    with pytest.raises(InputError, match=words):
        adaptive.analyse(pd.DataFrame(columns), **{"kind": "time", "better": "lower"} | options)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"name": "Overall survival", "better": "higher"}, "is said of the hazard"), ({"control": 8}, "give 0.0866")],
)
def test_a_design_that_speaks_of_the_time_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        design_with(outcome=TIME | changes)


@pytest.mark.parametrize(
    "follow_up",
    [
        {"TRTDURD": [30, 60, 90, 90]},
        {"start": "2024-01-01", "end": ["2024-01-31", "2024-03-01", "2024-03-31", "2024-03-31"]},
    ],
)
def test_a_counts_exposure_may_be_dates_or_adams_duration(follow_up):
    design = design_with((0, 1), outcome=TIME | {"kind": "count"})
    found = adaptive.analyse(pd.DataFrame(PATIENTS | {"count": [1, 0, 2, 0]} | follow_up), design)
    assert [arm.exposure for arm in found.arms] == pytest.approx([90 / 30.4375, 180 / 30.4375], rel=1e-3)


@pytest.fixture
def trial(tmp_path):
    trial = adaptive.init_trial(tmp_path / "trial", design_with(outcome=TIME, patients=20), user="ann")
    for name in "ab":
        trial.randomise(name, user="ann")
    return trial


def test_a_live_trials_dates_run_from_its_own_randomisation(trial):
    dates = {"patient": ["a"], "event date": [""], "date last seen": [str(date.today() + timedelta(1))]}
    with pytest.raises(InputError, match="is not when she was randomised"):
        trial.load(pd.DataFrame(dates | {"randomised": [str(date.today() - timedelta(9))]}), user="ann")
    trial.load(pd.DataFrame(dates), user="ann")
    assert sum(arm.exposure for arm in trial.analyse(user="ann", interim=True).arms) == pytest.approx(
        1 / 30.4375, rel=1e-3
    )


def test_a_reason_for_one_correction_does_not_admit_anothers_future(trial):
    trial.load(pd.DataFrame({"patient": ["a"], "days": [1], "event": [1]}), user="ann")
    with pytest.raises(InputError, match="runs beyond today"):
        trial.load(
            pd.DataFrame({"patient": ["a", "b"], "days": [1, 300], "event": [0, 1]}), user="ann", reason="a was wrong"
        )
