"""A file that is loaded over what a trial holds says what it does to serious events and to readings."""

import pandas as pd
import pytest

import adaptive
from tests.conduct.support import WHY, enrol, exported, state_of


@pytest.fixture
def injured(start):
    """A trial whose P2 has one serious event: the trial, and the event's row."""
    enrol(trial := start(), 3)
    row = {"patient": "P2", "term": "Liver injury", "serious": "yes", "onset": state_of(trial).today.isoformat()}
    trial.load(pd.DataFrame([row]), user="stat")
    return trial, row


def test_one_serious_event_never_takes_the_place_of_another(injured):
    trial, row = injured
    loaded = trial.load(pd.DataFrame([row | {"term": "Stroke"}]), replace=True, **WHY)
    assert list(exported(trial, "events")["term"]) == ["Liver injury", "Stroke"]
    assert "Liver injury, is serious, so it is kept" in loaded.notes[0]


@pytest.mark.parametrize("removed", [True, False])
def test_an_old_file_does_not_undo_a_correction_in_silence(injured, removed):
    trial, row = injured
    event = exported(trial, "events")["event_id"][0]
    if removed:
        trial.remove_event("P2", event, **WHY)
    else:
        assert "to Hepatitis" in trial.correct_event("P2", event, term="Hepatitis", **WHY).notes[0]
    assert "one like it was corrected or removed" in trial.load(pd.DataFrame([row]), user="stat").notes[0]


def test_a_repeated_row_and_another_patients_id(injured):
    trial, row = injured
    assert not trial.load(pd.DataFrame([row]), user="stat").notes
    (note,) = trial.load(pd.DataFrame([row | {"patient": "P1"}] * 2), user="stat").notes
    assert "another row has the same term and onset" in note
    event = exported(trial, "events").set_index("patient")["event_id"]["P2"]
    with pytest.raises(adaptive.InputError, match="an event of patient 'P2'"):
        trial.load(pd.DataFrame([row | {"patient": "P3", "event_id": event}]), user="stat")


def test_an_outcome_says_that_it_replaces_readings(injured):
    trial, _ = injured
    trial.load(pd.DataFrame([{"patient": "P1", "treatment_2": 62, "treatment_3": 88}]), user="stat")
    loaded = trial.load(pd.DataFrame([{"patient": "P1", "change": -9}]), dry_run=True, **WHY)
    assert "takes the place of the treatment readings of patient 'P1' (62, 88)" in loaded.notes[0]
