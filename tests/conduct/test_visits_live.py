"""A live trial takes visits as they come, and lists those that are overdue."""

import numpy as np
import pytest

import adaptive
from adaptive.conduct.consequences import of_locking
from adaptive.conduct.entry_checks import open_queries
from adaptive.conduct.snapshot import take_snapshot
from adaptive.reporting.reports.population import completeness_table
from adaptive.reporting.trial_text import status_lines
from tests.conduct.support import WHY, exported, forge, state_of
from tests.conduct.visits import days_ago, load, running

WIDE, LONG = "patient,Week 4,Week 8,Week 12", "patient,visit,change"


def stored(trial, name="P1"):
    return state_of(trial).patient(name).values


def early(trial):
    return take_snapshot(state_of(trial))["early"]


def overdue(trial):
    return [(each.patient, each.visit) for each in trial.status().overdue_visits]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (WIDE, [("P1", -1, -2, -3), ("P2", 4, None, None)]),
        ("patient,Change (week_04),change_WEEK8,change", [("P1", -1, -2, -3), ("P2", 4, None, None)]),
        (LONG, [("P1", "week 12", -3), ("P2", "Week 4", 4), ("P1", "WEEK4", -1), ("P1", "Week 8", -2)]),
        (
            "USUBJID,AVISIT,CHG,DTYPE,ANL01FL",
            [
                ("P1", "Baseline", None, "", "Y"),
                ("P1", "Week 4", -1, "", "Y"),
                ("P1", "Week 4", 7, "", ""),
                ("P1", "Week 8", -2, "", "Y"),
                ("P1", "Week 12", -3, "", "Y"),
                ("P2", "Week 4", 4, "", "Y"),
                ("P2", "Week 12", 4, "LOCF", "Y"),
            ],
        ),
    ],
)
def test_every_layout_stores_the_same(tmp_path, header, rows):
    loaded = load(trial := running(tmp_path), header, *rows)
    assert (loaded.added, loaded.outcomes) == (4, 1)
    assert stored(trial) == {"visit:Week 4": -1, "visit:Week 8": -2, "outcome": -3}
    assert stored(trial, "P2") == {"visit:Week 4": 4}
    assert load(trial, header, *rows).unchanged == 4


def test_visits_come_one_at_a_time_and_a_change_needs_a_reason(tmp_path):
    load(trial := running(tmp_path), "patient,Week 8", ("P1", -2))
    load(trial, LONG, ("P1", "Week 4", -1))
    load(trial, "patient,change", ("P1", -3))
    with pytest.raises(adaptive.InputError, match="would change her stored Week 8, -2"):
        load(trial, LONG, ("P1", "Week 8", 2))
    assert load(trial, LONG, ("P1", "Week 8", 2), reason="Sign").changed == 1
    assert stored(trial) == {"visit:Week 4": -1, "visit:Week 8": 2, "outcome": -3}
    assert "P1: Week 8, -2, now 2" in trial.audit()[-1].what
    assert trial.verify().ok


def test_an_adam_file_gives_her_baseline_and_the_last_visits_endpoints(tmp_path):
    changes = {"secondary": [{"name": "Better", "kind": "binary", "better": "higher"}]}
    trial, header = running(tmp_path, changes=changes), "USUBJID,AVISIT,BASE,CHG,Better"
    loaded = load(trial, header, ("P1", "Week 4", 60, -1, "no"), ("P1", "Week 12", 60, -3, "yes"))
    assert stored(trial) == {"baseline": 60, "visit:Week 4": -1, "outcome": -3, "secondary:Better": "yes"}
    assert "Only the rows at Week 12 were read for Better." in loaded.notes
    assert "changed, but not her Week 4" in " ".join(load(trial, "patient,baseline", ("P1", 66), reason="Typo").notes)


def test_only_replace_removes_a_visit(tmp_path):
    load(trial := running(tmp_path), WIDE, ("P1", 1, 2, 3), ("P2", 1, 2, 3), ("P3", 1, 2, 3))
    assert not load(trial, "patient,Week 4", ("P1", None)).changed
    load(trial, "patient,Week 4", ("P1", None), replace=True, reason="Not hers")
    load(trial, LONG, ("P2", "Week 4", 1), replace=True, reason="Not hers")
    assert stored(trial) == {"visit:Week 8": 2, "outcome": 3}
    assert stored(trial, "P2") == {"visit:Week 4": 1}
    assert len(stored(trial, "P3")) == 3


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ([("P1", "Week 4", 1), ("P1", "week4", 2)], "(?i)week ?4"),
        ([("P1", "Week 4", 1), ("P1", "Week 9", 2)], "'Week 9' is not one of the design's visits"),
        ([("P1", "Unscheduled", 1)], "no row at Week 4.*Unscheduled"),
        ([("P1", "Week 4", 1), ("P99", "Week 4", 2)], "'?P99'? is not a randomised patient"),
        ([("P1", "Week 4", 1), ("P1", "Week 8", "much")], "row 2.*much"),
    ],
)
def test_a_faulty_file_stores_nothing(tmp_path, rows, named):
    with pytest.raises(adaptive.InputError, match=named):
        load(trial := running(tmp_path), LONG, *rows)
    assert not stored(trial)


def test_responses_are_stored_and_told_in_the_designs_words(tmp_path):
    trial = running(tmp_path, "binary", {"outcome.levels": ["In pain", "Free"]})
    load(trial, "patient,visit,response", ("P1", "Week 4", "In pain"), ("P1", "Week 12", "Free"))
    assert stored(trial) == {"visit:Week 4": 0, "outcome": 1}
    assert "Week 4, blank, now In pain" in trial.audit()[-1].what
    with pytest.raises(adaptive.InputError, match="would change her stored Week 4, In pain"):
        load(trial, "patient,Week 4", ("P1", "Free"))


def test_a_treatment_cycle_is_a_visit(tmp_path):
    trial, cycles = running(tmp_path, "cycles", patients=3), "patient,stage,cycle,value"
    load(trial, cycles, ("P1", "treatment", 1, 75), ("P1", "treatment", 2, 61))
    load(trial, "patient,Cycle 2", ("P2", -5), ("P3", -5))
    assert early(trial) == [[61 - 81], [-5], [-5]]
    with pytest.raises(adaptive.InputError, match="is not the Cycle 2 that her readings give, -20"):
        load(trial, "patient,Cycle 2", ("P1", -3), reason="Even so")
    load(trial, cycles, ("P2", "treatment", 2, 77))
    with pytest.raises(adaptive.InputError, match="would change her stored Cycle 2, -5"):
        load(trial, cycles, ("P3", "treatment", 2, 70))
    load(trial, cycles, ("P3", "treatment", 2, 70), ("P1", "treatment", 3, 51), reason="From the laboratory")
    assert early(trial) == [[-20], [-5], [70 - 83]]
    assert take_snapshot(state_of(trial))["outcomes"] == [56 - 81, None, None]
    exported(trial)
    again = trial.load(trial.folder / "export.csv", user="stat")
    assert (again.added, again.changed) == (0, 0)


def test_doubtful_visits_are_queried_as_they_enter(tmp_path):
    trial = running(tmp_path, days_ago=35, patients=12)
    load(trial, "patient,Week 4", *((f"P{n}", n % 5) for n in range(2, 13)))
    (wild,) = load(trial, "patient,Week 4", ("P1", 400), dry_run=True).queries
    assert (wild.patient, wild.kind, wild.shown) == ("P1", "outlying", "400")
    (soon,) = load(trial, "patient,Week 8", ("P2", 1)).queries
    assert (soon.patient, soon.kind, soon.column) == ("P2", "dates", "Week 8")
    assert f"not due until {days_ago(35 - 61)}" in soon.query


@pytest.mark.parametrize(("days", "late"), [(29, []), (40, []), (41, ["Week 4"]), (72, ["Week 4", "Week 8"])])
def test_a_visit_is_overdue_after_the_days_of_grace(tmp_path, days, late):
    assert overdue(running(tmp_path, days_ago=days, patients=1)) == [("P1", label) for label in late]


def test_who_is_chased(tmp_path):
    trial = running(tmp_path, days_ago=110, patients=6)
    load(trial, WIDE, ("P1", 1, 2, 3), ("P2", None, 2, None), ("P3", 1, None, None), ("P4", 1, 2, None))
    for name, kind in (("P4", "follow-up"), ("P3", "treatment"), ("P5", "data"), ("P6", "follow-up")):
        trial.withdraw(name, kind, **WHY)
    assert overdue(trial) == [("P3", "Week 8"), ("P2", "Week 12"), ("P3", "Week 12")]
    first = {"patient": "P3", "visit": "Week 8", "due": days_ago(49), "days_late": 49}
    assert trial.status().to_dict()["overdue_visits"][0] == first
    assert f"  P3, Week 8: due on {days_ago(49)}, 49 days ago" in status_lines(trial.status())
    state = state_of(trial)
    missed, *late = open_queries(state)
    assert (missed.patient, missed.kind) == ("P2", "missing")
    assert sorted((each.patient, each.column) for each in late) == sorted(overdue(trial))
    assert [(row[1], row[3]) for row in completeness_table(state).rows] == [("4", "1"), ("4", "1"), ("3", "2")]
    words = list(of_locking(state))
    assert words[0] == "The final analysis has 4 of 6 patients."
    assert "Analysed by their early visits alone: P2, P3, P4." in words
    assert "No Week 4, though a later visit is in: P2." in words
    trial.stop(**WHY)
    with pytest.raises(adaptive.InputError, match="2 outcomes to come"):
        trial.lock(user="stat")
    assert [each.patient for each in trial.lock(**WHY)] == ["P5", "P6"]
    assert not overdue(trial)


def test_a_trial_without_visits_has_no_word_of_them(due):
    assert "overdue_visits" not in due.status().to_dict()
    assert "early" not in take_snapshot(state_of(due))


@pytest.mark.parametrize("kind", ["continuous", "binary"])
def test_a_look_with_only_early_visits_keeps_the_probabilities(tmp_path, kind):
    trial = running(tmp_path, kind, patients=30)
    load(trial, "patient,Week 4", *((f"P{n}", n % 2) for n in range(1, 31)))
    proposal = trial.adapt(user="stat")
    assert (proposal.held, proposal.outcomes, proposal.probabilities) == (True, 0, proposal.current)
    assert trial.verify().ok
    forge(trial, "adapt", lambda details: details["snapshot"]["early"][0].__setitem__(0, 0.0))
    assert "snapshot is not the data" in trial.verify().mismatch


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["continuous", "binary"])
def test_an_export_and_a_restored_backup_give_the_trials_answer(tmp_path, kind):
    changes = {"outcome.covariates": ["site"]} if kind == "continuous" else {}
    trial = running(tmp_path / "trial", kind, changes, patients=45)
    values = np.random.default_rng(1).normal(0, 6, (45, 3)).cumsum(axis=1).round(1)
    values = values if kind == "continuous" else 1.0 * (values > 0)
    values[30:, 2] = values[38:, 1] = values[3, 0] = values[44] = np.nan
    load(trial, f"{WIDE},site", *((f"P{n + 1}", *row, "AB"[n % 2]) for n, row in enumerate(values)))

    def figures(analysis):
        return np.array([(arm.benefit, arm.benefit_sd) for arm in analysis.arms[1:]])

    proposal = trial.adapt(user="stat")
    assert "Left out 1 patient with no visit." in proposal.notes
    exported(trial)
    export, own = trial.folder / "export.csv", figures(proposal.analysis)
    assert figures(adaptive.analyse(export, trial.design)) == pytest.approx(own)
    assert figures(adaptive.analyse(export, trial.design._without_visits())) != pytest.approx(own)
    again = trial.load(export, user="stat")
    assert (again.added, again.changed) == (0, 0)
    (copy := trial.backup(tmp_path / "copy", user="stat")).restore(last=45, **WHY)
    assert early(copy) == early(trial)
    assert copy.verify().ok
