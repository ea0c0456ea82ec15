from itertools import chain, combinations

import numpy as np
import pytest
from scipy import stats

import adaptive
from adaptive.conduct.lists import _ALPHABET, REHEARSAL_PREFIX, is_well_formed
from tests.conduct.support import SMALL, WHY, enrol, exported, load_outcomes, state_of


def test_real_lists_are_fresh_uniform_and_say_nothing(tmp_path):
    big = SMALL.changed({"patients": 2000})
    one, other = (state_of(adaptive.init_trial(tmp_path / name, big)) for name in "ab")
    assert not set(one.numbers) & set(other.numbers)
    assert len(set(chain(*one.codes))) == 3 * len(one.numbers) == 3 * 4020
    # These draw on the system's entropy, so the bounds are ones that chance never reaches.
    assert stats.kstest(one.numbers, "uniform").pvalue > 1e-12
    assert stats.kruskal(*(np.argsort(np.argsort(list(chain(*one.codes)))).reshape(3, -1))).pvalue > 1e-12
    assert stats.spearmanr(np.argsort(one.codes[0]), range(4020)).pvalue > 1e-12


def test_the_check_character_shows_any_slip_or_swap(trial):
    for code in state_of(trial).codes[0]:
        letters = code.removeprefix("DUMMY-").replace("-", "")
        slips = {letters[:at] + other + letters[at + 1 :] for at in range(8) for other in _ALPHABET}
        for first, second in combinations(range(8), 2):
            swapped = list(letters)
            swapped[first], swapped[second] = swapped[second], swapped[first]
            slips.add("".join(swapped))
        assert set(filter(is_well_formed, slips)) == {letters}


def test_no_real_code_looks_like_a_rehearsals():
    assert set(REHEARSAL_PREFIX[:4]) - set(_ALPHABET)


def test_the_code_is_one_of_the_dose_that_the_number_gives(trial):
    given, pharmacy = enrol(trial, 12), exported(trial, "pharmacy")
    expected = [0 if u < 0.31 else 0.37 if u < 0.655 else 1.93 for u in state_of(trial).numbers[:12]]
    assert [each.number for each in given] == list(range(1, 13))
    assert list(pharmacy.set_index("medication_code")["dose"][[each.medication_code for each in given]]) == expected
    assert pharmacy["medication_code"].is_monotonic_increasing
    assert [trial.unblind(each.patient, **WHY).dose for each in given] == expected


def test_asking_again(trial):
    (first,) = enrol(trial, 1)
    trial.pause(**WHY)
    again = trial.randomise(" p1 ", [71, 61], user="other nurse")
    assert (again.medication_code, again.number, again.repeat, first.repeat) == (first.medication_code, 1, True, False)
    with pytest.raises(adaptive.InputError, match="other screening readings"):
        trial.randomise("P1", [61, 72], user="nurse")
    assert trial.status().randomised == 1


@pytest.mark.parametrize(
    ("patient", "readings", "user", "message"),
    [
        ("A", [49, 50.9], "nurse", "49.95, is under the entry minimum of 50"),
        ("A", [70], "nurse", "needs 2 screening readings"),
        ("A", [70, 70, 70], "nurse", "found 3"),
        ("A", [70, float("nan")], "nurse", "should be a number"),
        ("A", [170, -5], "nurse", "can't be under 0"),
        (" ", [70, 70], "nurse", "--patient is needed"),
        ("n/a", [70, 70], "nurse", "another ID"),
        ("A\x07", [70, 70], "nurse", "printable"),
        ("A", [70, 70], "", "--user is needed"),
    ],
)
def test_a_refusal_uses_no_number(patient, readings, user, message, trial):
    with pytest.raises(adaptive.InputError, match=message):
        trial.randomise(patient, readings, user=user)
    assert [line.action for line in trial.audit()[1:]] == ["ineligible"] * ("minimum" in message)
    assert trial.randomise("A", [49.9, 50.1], user="nurse").number == 1


@pytest.mark.parametrize(
    ("patient", "kind", "replaced", "analysed"),
    [("P12", "treatment", 0, 11), ("P12", "follow-up", 1, 11), ("P1", "follow-up", 0, 11), ("P1", "data", 1, 10)],
)
def test_who_is_replaced(patient, kind, replaced, analysed, trial):
    enrol(trial, 12)
    load_outcomes(trial, 11)
    trial.withdraw(patient, kind, **WHY)
    assert trial.adapt(user="stat").outcomes == analysed
    enrol(trial, replaced)
    with pytest.raises(adaptive.InputError, match="reached its target"):
        enrol(trial, 1)
    assert (patient in set(exported(trial)["patient"])) == (kind != "data")


def test_withdrawn_data_stay_only_for_verify(due, write):
    due.load(write("patient,term,serious\nP3,Gout,yes\n"), user="stat")
    due.load(write("patient,change\nP3,-7.125\n"), **WHY)
    due.adapt(user="stat")
    due.stop(**WHY)
    due.lock(user="stat")
    assert "-7.125" in str(due.audit())
    due.withdraw("P3", "data", **WHY)
    assert sum(arm.randomised for arm in due.analyse(user="stat").arms) == 5
    assert "P3" not in set(exported(due)["patient"])
    assert "-7.125" not in str(due.audit(user="stat", unblinded=True))
    assert due.verify().adaptations == 1


def test_a_withdrawal_goes_further_or_is_undone(due):
    due.withdraw("P1", "treatment", **WHY)
    due.withdraw("P1", "data", **WHY)
    with pytest.raises(adaptive.InputError, match="already withdrawn from data"):
        due.withdraw("P1", "follow-up", **WHY)
    with pytest.raises(adaptive.InputError, match="has withdrawn"):
        due.randomise("P1", [61, 71], user="nurse")
    due.reinstate("P1", **WHY)
    assert (due.status().outcomes, due.status().replaced) == (6, 0)


def test_lists_that_run_out_can_be_extended(start):
    trial, whole = start(patients=1, allocation__adapt_after=[]), state_of(start("whole"))
    for number in range(1, 23):
        enrol(trial, 1)
        trial.withdraw(f"P{number}", "follow-up", **WHY)
    with pytest.raises(adaptive.InputError, match="used up"):
        enrol(trial, 1)
    assert "Extend the lists" in trial.status().tasks[0].what
    trial.extend(3, **WHY)
    assert enrol(trial, 1)[0].number == 23
    assert state_of(trial).numbers == whole.numbers[:25]
    assert trial.verify().ok
