import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive.conduct import entry_checks
from adaptive.conduct.consequences import of_locking
from adaptive.errors import InputError
from adaptive.intake.labels import look_alike
from adaptive.queries.values import doubtful_readings
from tests.conduct import kinds, visits
from tests.conduct.clinics import at_sites, outcomes
from tests.conduct.support import SMALL, WHY, forge, state_of


@pytest.fixture
def wild(tmp_path):
    trial = at_sites(tmp_path / "trial")
    outcomes(trial, L3=400, Y4=500)
    return trial


def standing(trial):
    return {each.patient: each.status for each in trial.queries(closed=True)}


def test_a_query_is_answered_closed_and_reopened(wild):
    first, second = wild.queries()
    assert wild.answer_query(first.id.lower(), "As in her diary", user="nurse").status == "answered"
    assert [each.id for each in wild.queries()] == [first.id, second.id]
    assert sum("Open query" in words for words in of_locking(state_of(wild))) == 2
    closed = wild.close_query(first.id, **WHY)
    assert [(note.step, note.text) for note in closed.notes] == [("answered", "As in her diary"), ("closed", "because")]
    assert wild.queries() == (second,)
    assert sum("Open query" in words for words in of_locking(state_of(wild))) == 1
    for refused, words in (
        (lambda: wild.close_query(first.id, **WHY), "already closed"),
        (lambda: wild.answer_query(first.id, "More", user="nurse"), "already closed"),
        (lambda: wild.reopen_query(second.id, **WHY), "not closed"),
        (lambda: wild.answer_query(second.id, " ", user="nurse"), "--answer is needed"),
        (lambda: wild.close_query(second.id, value="499", **WHY), "has changed, and is now 500"),
    ):
        with pytest.raises(InputError, match=words):
            refused()
    assert wild.reopen_query(first.id, **WHY).status == "open"
    assert wild.verify().ok
    forge(wild, "query", lambda details: details.update(step="closed"))
    assert "did not stand so" in wild.verify().mismatch


def test_it_stays_closed_until_its_own_value_changes(wild):
    identifier = wild.queries()[0].id
    wild.close_query(identifier, **WHY)
    wild.withdraw("L1", "data", **WHY)  # her row moves up
    outcomes(wild, L3=400, Y4=450, reason="Another's")
    wild.load(pd.DataFrame([{"patient": "L3", "Pain": "mild"}]), user="stat")
    assert standing(wild) == {"L3": "closed", "Y4": "open"}
    assert [each.patient for each in outcomes(wild, L3=410, Y4=450, reason="Hers").queries] == ["L3"]
    assert (wild.queries()[0].id, wild.queries()[0].notes) == (identifier, ())
    outcomes(wild, L3=400, Y4=450, reason="And back")
    assert standing(wild)["L3"] == "open"
    wild.close_query(identifier, **WHY)
    assert standing(wild)["L3"] == "closed"
    assert wild.verify().ok


def test_a_site_has_only_its_own(wild):
    ours, theirs = wild.queries()
    leeds = wild._at_site("Leeds")
    assert leeds.queries() == (ours,)
    with pytest.raises(InputError, match=f"There is no query {theirs.id}"):
        leeds.answer_query(theirs.id, "Fine", user="nurse")


def test_each_missed_visit_has_its_own_query(tmp_path):
    trial = visits.running(tmp_path, patients=2)
    visits.load(trial, "patient,Week 4,Week 8,Week 12", ("P1", 1, 2, 3), ("P2", None, None, 3))
    fourth, eighth = trial.queries()
    assert (fourth.field, eighth.field) == ("visit:Week 4", "visit:Week 8")
    trial.close_query(fourth.id, **WHY)
    assert trial.queries() == (eighth,)


def test_a_query_on_follow_up_returns_when_that_changes(tmp_path):
    trial = kinds.running(tmp_path, "time", days_ago=500)
    kinds.times(trial, **{f"P{n}": (20, 1) for n in range(2, 9)}, P1=(30, 0))
    (stale,) = trial.queries()
    trial.close_query(stale.id, **WHY)
    assert not trial.queries()
    kinds.times(trial, P1=(60, 0))
    assert [each.id for each in trial.queries()] == [stale.id]


MEASURED = SMALL.changed(
    {
        "patients": 30,
        "outcome.covariates": ["baseline", "weight"],
        "secondary": [{"name": "Score", "kind": "continuous", "better": "lower", "sd": 2}],
    }
)
USUAL = {"weight": (70, 8), "Score": (10, 2), "change": (-5, 15), "Week 4": (0, 9), "treatment_1": (70, 9)}


@pytest.mark.parametrize(
    ("design", "columns"),
    [
        (MEASURED, ["weight", "Score", "change"]),
        (MEASURED, ["treatment_1"]),
        (visits.design_of("continuous"), ["Week 4", "change"]),
        (kinds.design_of("count"), ["count"]),
    ],
)
def test_the_quick_check_of_a_load_raises_what_the_whole_check_does(tmp_path, monkeypatch, design, columns):
    random = np.random.default_rng(1)
    with kinds.back_then(100):
        trial = adaptive.init_trial(tmp_path, design, user="stat", rehearsal=True, seed=3)
        for n in range(16):
            trial.randomise(f"P{n}", random.normal(80, 6, 2).round() if design is MEASURED else (), user="nurse")

    def row(n, **given):
        usual = {name: round(random.normal(*USUAL[name])) if name in USUAL else n % 12 for name in columns}
        return {"patient": f"P{n}", **usual, **given} | ({"exposure": 12} if "count" in columns else {})

    def raised(one, few):
        monkeypatch.setattr(entry_checks, "_FEW_PATIENTS", few)
        return trial.load(pd.DataFrame([one]), user="stat", reason="Trying", dry_run=True).queries

    for n in range(14):
        trial.load(pd.DataFrame([row(n)]), user="stat")
    trial.withdraw("P0", "data", **WHY)
    tries = [row(15, **{name: value}) for name in columns for value in (11, 99, 170, 999)]
    found = [raised(one, 100) for one in tries]
    assert found == [raised(one, 0) for one in tries]
    assert 0 < sum(map(bool, found)) < len(found)


def test_an_ordinary_load_reads_only_its_own_patient(wild, monkeypatch):
    sizes, frame = [], entry_checks.patient_frame
    monkeypatch.setattr(entry_checks, "patient_frame", lambda *given: sizes.append(len(given[2])) or frame(*given))
    outcomes(wild, 1, L1=2, reason="Mistyped")
    assert sizes == [1]


def test_doubts_about_a_new_patient_follow_the_trial(wild):
    def doubts(name, readings, site=None):
        with wild._ledger.reading() as state:
            by_patient = [*(each.screening for each in state.consenting), readings]
            values, owner = np.concatenate(by_patient), np.repeat(range(len(by_patient)), 2)
            flags = doubtful_readings(state.design, 18, values, owner, owner < 0)
            expected = sum(marked[-2:].sum() for _, marked, _ in flags)
            expected += sum(look_alike(name, each.id) and site in (None, each.site) for each in state.visible)
            assert len(entry_checks.doubts_about_patient(state, name, readings, site)) == expected
            return expected

    assert [doubts("new", [70, 72]), doubts("new", [70, 400]), doubts("l-03", [70, 72])] == [0, 1, 1]
    assert [doubts("3", [70, 72], "Leeds"), doubts("3", [70, 72], "York")] == [1, 0]
    for n in range(1, 12):
        wild.withdraw(state_of(wild).ids[n], "data", **WHY)
    assert doubts("new", [300, 310]) == 0  # too few are left to compare her with
    for n in range(1, 12):
        wild.reinstate(state_of(wild).ids[n], **WHY)
    assert doubts("new", [300, 310]) == 2
