import shutil

import pandas as pd
import pytest

import adaptive
from adaptive.conduct import consequences
from tests.conduct.support import WHY, enrol, exported, forge, state_of


def log_of(*given):
    return pd.DataFrame(
        [{"number": each.number, "patient": each.patient, "code": each.medication_code} for each in given]
    )


@pytest.fixture
def lost(start, tmp_path):
    """A trial of 40 that randomised four more after its backup: the trial, the backup and those four."""
    enrol(trial := start(patients=40), 3)
    return trial, trial.backup(tmp_path / "copy", user="stat"), enrol(trial, 4)


def test_a_backup_cannot_randomise_but_can_be_read(lost, tmp_path):
    trial, copy, _ = lost
    for each in (copy, copy.backup(tmp_path / "second", user="stat")):
        with pytest.raises(adaptive.InputError, match="This is a backup"):
            each.randomise("another", [70, 80], user="nurse")
    assert trial.verify(adaptive.Trial(tmp_path / "copy").audit()[4].hash).ok
    assert copy.unblind("P1", **WHY).dose == trial.unblind("P1", **WHY).dose
    with pytest.raises(adaptive.InputError, match="ends at prescription 3"):
        copy.restore(**WHY)


def test_with_every_prescription_it_goes_on_as_the_trial_would_have(lost, cli):
    trial, copy, _ = lost
    trial.export(path := trial.folder / "later.xlsx", user="stat")
    found = cli("trial", "restore", copy.folder, "--prescriptions", path, "--user", "ann", "--reason", "lost", "--json")
    assert [found.json[key] for key in ("taken", "skipped", "next_number", "paused")] == [4, [], 8, False]
    pd.testing.assert_frame_equal(exported(copy), exported(trial))
    assert [each.sequence for each in enrol(copy, 9)] == [each.sequence for each in enrol(trial, 9)]
    assert list(exported(copy)["dose"]) == list(exported(trial)["dose"])
    assert (copy.verify().ok, "took P4, P5, P6, P7" in str(copy.audit())) == (True, True)
    forge(copy, "restore", lambda details: details["patients"][0].update(arm=(details["patients"][0]["arm"] + 1) % 3))
    assert "do not fit the lists" in copy.verify().mismatch


def test_skipped_numbers_are_never_issued_and_can_be_taken_later(lost):
    trial, copy, given = lost
    assert copy.restore(log_of(given[1]), last=8, **WHY).skipped == (4, 6, 7, 8)
    new = [copy.randomise(f"N{n}", [70, 80], user="nurse") for n in range(20)]
    assert [each.sequence for each in new] == list(range(9, 29))
    assert not {each.medication_code for each in new} & {each.medication_code for each in (*given, *enrol(trial, 1))}
    with pytest.raises(adaptive.InputError, match="come from a backup"):
        copy.look_up(given[0].medication_code, user="pharmacist")
    assert copy.restore(log_of(*given), **WHY).skipped == (8,)
    for each in given:
        assert copy.look_up(each.medication_code, user="pharmacist") == trial.look_up(each.medication_code, user="p")
    assert copy.randomise("last", [70, 80], user="nurse").sequence == 29
    assert sorted(exported(copy)["prescription"]) == [*range(1, 8), *range(9, 30)]
    assert copy.verify().ok


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log: log.assign(code=log["code"][0]), "its code is that of 'P4'"),
        (lambda log: log.assign(number=4), "another patient's"),
        (lambda log: log.assign(patient="P1"), "has another prescription"),
        (lambda log: log.assign(code="DUMMY-2222-2222"), "not in this trial's lists"),
        (lambda log: log.assign(date="2062-01-01"), "not between the trial's start"),
        (lambda log: log.drop(columns="number"), "needs number, patient and code"),
    ],
)
def test_prescriptions_that_do_not_fit_change_nothing(lost, change, message):
    _, copy, given = lost
    before = copy.status()
    with pytest.raises(adaptive.InputError, match=message):
        copy.restore(change(log_of(*given)), **WHY)
    with pytest.raises(adaptive.InputError, match="can't be under 7"):
        copy.restore(log_of(*given), last=6, **WHY)
    assert copy.status() == before


def test_a_code_from_far_down_the_list_needs_a_later_number(lost):
    trial, copy, _ = lost
    with pytest.raises(adaptive.InputError, match="can't have been issued that early"):
        copy.restore(log_of(enrol(trial, 30)[-1]).assign(number=4), **WHY)


def test_an_older_backup_is_safe_after_a_restoration_from_another(start, tmp_path):
    first = (trial := start(patients=40)).backup(tmp_path / "first", user="stat")
    given, second = enrol(trial, 5), trial.backup(tmp_path / "second", user="stat")
    for copy in (first, second):
        copy.restore(last=len(given), **WHY)
        given += [copy.randomise(f"N{len(given) + n}", [70, 80], user="nurse") for n in range(12)]
    assert len({each.medication_code for each in given}) == len({each.sequence for each in given}) == 29


def test_a_lost_decision_pauses_the_trial_unless_it_is_repeated_in_its_place(lost, tmp_path):
    trial, copy, given = lost
    trial.close_dose(0.37, **WHY)
    log, careful = log_of(*given, *enrol(trial, 12)), adaptive.Trial(shutil.copytree(copy.folder, tmp_path / "again"))
    found = copy.restore(log, **WHY)
    assert (found.paused, "a decision of the committee is missing" in " ".join(found.notes)) == (True, True)
    assert list(exported(copy)["dose"]) == list(exported(trial)["dose"])
    careful.restore(log, last=7, more_to_come=True, **WHY)
    assert careful.status().backup
    careful.close_dose(0.37, **WHY)
    assert not careful.restore(log, **WHY).paused
    assert list(exported(careful)["phase"]) == list(exported(trial)["phase"])
    assert (copy.verify().ok, careful.verify().ok, state_of(careful).is_backup) == (True, True, False)


def test_a_restoration_has_the_doubts_that_randomising_would_have_had(lost):
    _, copy, given = lost
    log = log_of(*given).assign(screening_1=[920, 20, 66, None], screening_2=[74, 20, 76, None])
    log.loc[2, "patient"] = "P03"
    entries = len(copy.audit())
    notes = " ".join(copy.restore(log, dry_run=True, **WHY).notes)
    assert (len(copy.audit()), copy.status().backup) == (entries, True)
    for words in ("'P4': Screening reading 920", "'P5': Her baseline is under", "'P03' looks like", "readings of P7"):
        assert words in notes
    assert "With no --last, number 7" in notes
    assert "no --last" not in " ".join(copy.restore(log_of(*given[:2]), last=7, **WHY).notes)
    with pytest.raises(adaptive.InputError, match="has no screening readings"):
        copy.randomise("P4", [64, 74], user="nurse")
    assert "2 prescriptions can't be accounted for" in copy.randomise("P6", [66, 76], user="nurse").notes[0]
    with pytest.raises(adaptive.InputError, match="If she was randomised twice"):
        copy.restore(log_of(*given), **WHY)


def test_the_committee_is_reminded_of_a_lost_decision_until_it_resumes(start, tmp_path):
    enrol(trial := start(patients=60), 3)
    copy = trial.backup(tmp_path / "copy", user="stat")
    trial.close_dose(0.37, **WHY)
    assert copy.restore(log_of(*enrol(trial, 50)), last=53, **WHY).paused
    assert "has been repeated" in str(copy.status().tasks)
    assert "a dose that was closed is open" in " ".join(consequences.of_resuming(state_of(copy)))
    copy.resume(**WHY)
    copy.pause(**WHY)
    assert "has been repeated" not in str(copy.status().tasks)
