import pandas as pd
import pytest

import adaptive
from tests.conduct.support import WHY, enrol, exported, state_of


@pytest.fixture
def load(trial, write):
    """P1 has readings 61 and 71, P2 62 and 72, and P3 63 and 73."""
    enrol(trial, 3)
    return lambda text, **options: trial.load(write(text), **{"user": "stat"} | options)


def outcomes(trial):
    return [None if pd.isna(value) else value for value in exported(trial)["change"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("patient,change\nP1,-3\nP2,<10\n", "row 3, column 'change'"),
        ("patient,change\nP1,-3\nP002,4\n", "not a randomised patient. Did you mean 'P2'"),
        ("patient,change\nP1,-3\n,4\n", "row 3.*the blank is not a randomised"),
        ("patient,change\nP1,-3\np1,-3\n", "listed twice"),
        ("patient,change,pain\nP1,-3,mld\n", "Did you mean 'mild'"),
        ("patient,change,better\nP1,-3,2\n", "not yes or no"),
        ("patient,change,baseline\nP1,-3,66\nP2,4,90\n", "would change her stored baseline, 67"),
        ("patient,S1,S2,baseline\nP1,61,99,66\n", "not the baseline that her readings give, 80"),
        ("patient,T2,T3,change\nP1,40,50,-30\n", "not the outcome that her readings give, -21"),
        ("patient,T2,T3\nP1,-999,50\n", "not a possible reading"),
        ("patient,S1,S2,S3\nP1,61,71,20\n", "would change her stored baseline, 66"),
        ("patient,term,serious,onset\nP1,,no,2025-03-04\n", "gives no term"),
        ("patient,stage,cycle,value,pain\nP1,treatment,2,50,mild\nP1,treatment,3,50,none\n", "differs from row 2"),
        ("patient,chnage\nP1,-3\n", "Did you mean 'chnage'"),
        ("change\n-3\n", "no column 'patient'"),
        ("patient,term\nP1,Rash\n", "no column 'serious'"),
        ("patient,term,serious\nP1,Rash,\n", "whether the event was serious"),
        ("patient,term,serious,change\nP1,Rash,no,-3\n", "two files"),
    ],
)
def test_a_file_goes_in_whole_or_not_at_all(text, message, load, trial):
    head = trial.status().head
    with pytest.raises(adaptive.InputError, match=message):
        load(text)
    assert (trial.status().head, trial.status().outcomes) == (head, 0)


def test_a_change_needs_a_reason_and_the_old_value_is_kept(load, trial):
    assert load("patient,change\nP1,-3.1\nP2,\n").added == 1
    again = load("Patient;Change;Baseline;dose\np1;-3,0999999;66,0;9\nP2;5;67;9\nP9;;41;\n")
    assert (again.added, again.changed, again.unchanged) == (1, 0, 3)
    assert ["not randomised (row 4)" in again.notes[0], "not loaded: dose" in again.notes[1]] == [True, True]
    with pytest.raises(adaptive.InputError, match=r"stored outcome, -3.1. If that is right, give --reason"):
        load("patient,change\nP1,-31\nP3,1\n")
    assert load("patient,change\nP1,-31\nP3,1\n", reason="typo").changed == 1
    assert outcomes(trial) == [-31, 5, 1]
    assert any("P1: outcome, -3.1, now -31" in line.what and line.reason == "typo" for line in trial.audit())


def test_a_blank_removes_a_value_only_when_asked(load, trial):
    load("patient,change\nP1,-3\nP2,4\n")
    assert "Kept 1 stored value" in load("patient,change\nP1,\n").notes[0]
    with pytest.raises(adaptive.InputError, match="needs --reason"):
        load("patient,change\nP1,\n", replace=True)
    load("patient,change,baseline\nP1,,\n", replace=True, reason="another patient's")
    assert (outcomes(trial), exported(trial)["baseline"][0]) == ([None, 4, None], 66)


def test_cycles_can_come_one_at_a_time_long_or_wide(load, trial):
    long = "patient,stage,cycle,value\n"
    load(long + "P1,screening,1,71\nP1,screening,2,61\nP1,treatment,1,0\nP1,treatment,2,40\nP2,screening,1,62\n")
    assert outcomes(trial) == [None] * 3
    load("patient,T2,T3\nP1,,51\nP2,60,70\n")
    assert outcomes(trial) == [45.5 - 66, 65 - 67, None]
    assert load("patient,change\nP1,-20.5\n").unchanged == 1
    with pytest.raises(adaptive.InputError, match="give them all together"):
        load(long + "P2,screening,2,82\n", reason="reassayed")
    load(long + "P2,screening,2,82\nP2,screening,3,62\n", reason="reassayed")
    assert outcomes(trial)[1] == 65 - 72
    assert "Kept 2" in load(long + "P2,treatment,1,60\n").notes[0]
    load(long + "P2,treatment,1,60\nP2,treatment,2,70\n", replace=True, reason="misnumbered")
    load("patient,change\nP1,\n", replace=True, reason="not hers")
    assert outcomes(trial) == [None] * 3


def test_an_outcome_and_its_cycles_must_agree(load, trial):
    load("patient,change\nP1,-20.5\nP2,-9\n")
    load("patient,T2,T3\nP1,40,51.04\n")
    with pytest.raises(adaptive.InputError, match="stored outcome, -9"):
        load("patient,T2,T3\nP2,60,70\n")
    load("patient,T2,T3\nP2,60,70\n", reason="from source")
    assert outcomes(trial)[:2] == pytest.approx([-20.48, -2])
    for text, expected in (("change\nP2,2", 2), ("T2,T3\nP2,60,70", -2), ("S1,S2,T2,T3,change\nP2,72,72,60,70,-7", -7)):
        assert load(f"patient,{text}\n", reason="again").changed == 1
        assert outcomes(trial)[1] == expected


def test_a_corrected_baseline_prompts_a_look_at_the_outcome(load, trial):
    load("patient,change\nP1,-3\n")
    assert "but not her outcome" in load("patient,baseline\nP1,80\n", reason="typo").notes[0]
    assert exported(trial)["baseline"][0] == 80


def test_an_export_loads_back_as_no_change(load, trial):
    load("patient,T2,T3,pain,better\nP1,40.1,51,NONE,Y\nP2,60,,severe,0\n")
    load("patient,term,serious,onset\nP1,=1+1,no,25/03/2025\n")
    assert exported(trial)[["Pain", "Better"]][:2].to_numpy().tolist() == [["none", "yes"], ["severe", "no"]]
    for what, name in (("patients", "a.csv"), ("patients", "a.xlsx"), ("events", "b.csv"), ("events", "b.xlsx")):
        trial.export(trial.folder / name, what, user="stat")
        loaded = trial.load(trial.folder / name, user="stat")
        assert (loaded.added, loaded.changed, loaded.unchanged > 0) == (0, 0, True)
    assert "'=1+1" in (trial.folder / "b.csv").read_text()


def test_adverse_events(load, trial):
    header = "patient,term,serious,onset,severity\n"
    first = header + "P1,Rash,no,2025-03-04,\nP1,Rash,no,2025-03-04,\nP2,Gout,no,,mild\nP3,,,,\n"
    assert [load(first).added, load(first).added] == [3, 0]
    assert load(header + "P1,RASH,no,2025-03-04,mild\n").added == 1
    with pytest.raises(adaptive.InputError, match=r"adverse event, Gout \(not serious, mild\)"):
        load(header + "P2,Gout,yes,,\n")
    load(header + "P2,Gout,yes,,\n", reason="admitted")
    assert exported(trial, "events").iloc[-1][["serious", "severity"]].tolist() == ["yes", "mild"]
    load(header + "P1,Eczema,no,2025-03-04,\n", replace=True, reason="recoded")
    assert list(exported(trial, "events")["term"]) == ["Eczema", "Gout"]


def test_rows_of_a_patient_who_withdrew_her_data_are_not_stored(load, trial):
    trial.withdraw("P1", "data", **WHY)
    assert "withdrew their data (row 2)" in load("patient,change\nP1,-777.5\nP2,4\n").notes[0]
    assert "777.5" not in state_of(trial).entries[-1].details_json


def test_an_event_stays_one_as_it_is_coded_and_dated(load, trial):
    header = "USUBJID,AETERM,AEDECOD,AESER,AESTDTC\n"
    load(header + "P1,stroke,,Y,\nP1,sore head,HEADACHE,N,2025-01\n")
    load(header + "P1,stroke,CEREBROVASCULAR ACCIDENT,Y,2025-02-03\nP1,sore head,HEADACHE,N,2025-03-09\n")
    events = sorted(exported(trial, "events")[["term", "onset"]].to_numpy().tolist())
    assert events == [["CEREBROVASCULAR ACCIDENT", "2025-02-03"], ["HEADACHE", "2025-01"], ["HEADACHE", "2025-03-09"]]


def test_text_in_an_unknown_code_page_is_not_stored_garbled(load, trial):
    content = "patient,term,serious\nP1,Сыпь,no\n".encode("cp1251")
    with pytest.raises(adaptive.InputError, match="--encoding"):
        load(content)
    load(content, options=adaptive.ReadOptions(encoding="cp1251"))
    assert list(exported(trial, "events")["term"]) == ["Сыпь"]


def test_a_category_that_looks_like_a_stored_one_is_noted_until_it_is_corrected(start):
    trial = start(outcome__covariates=["site"])
    enrol(trial, 2)

    def is_noted(patient, site, **why):
        loaded = trial.load(pd.DataFrame({"patient": [patient], "site": [site]}), **{"user": "stat"} | why)
        return any("kept apart: 'Oban' and 'Oban.'" in note for note in loaded.notes)

    assert [is_noted("P1", "Oban"), is_noted("P2", "Oban."), is_noted("P2", "Oban", **WHY)] == [False, True, False]
