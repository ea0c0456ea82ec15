from datetime import date, timedelta

import pytest

import adaptive
from adaptive.errors import InputError
from tests.conduct.clinics import SAID, at_sites, outcomes, today
from tests.conduct.support import WHY, exported, forge, state_of


@pytest.fixture
def trial(tmp_path):
    return at_sites(tmp_path / "trial")


def test_each_kind_is_recorded_and_retracted(trial):
    trial.record_randomised_in_error("l1", **SAID)
    trial.record_wrong_kit("Y2", date=date.today(), **SAID)
    trial.record_deviation("L3", "Minor", "visit", date=today(), **SAID)
    assert [(each.id, each.patient, each.what) for each in trial.deviations()] == [
        ("D-1", "L1", "randomised in error"),
        ("D-2", "Y2", "wrong kit"),
        ("D-3", "L3", "minor deviation (visit)"),
    ]
    leeds = trial._at_site("Leeds")
    assert [each.id for each in leeds.deviations()] == ["D-1", "D-3"]
    assert leeds.retract_deviation("d-1", **WHY).retracted == (today(), "chair", "because")
    assert [len(trial.deviations(retracted=each)) for each in (False, True)] == [2, 3]
    tomorrow, code = date.today() + timedelta(2), state_of(trial).patient("L1").code
    for refused, words in (
        (lambda: leeds.retract_deviation("D-2", **WHY), "no deviation D-2 at Leeds"),
        (lambda: leeds.record_randomised_in_error("Y2", **SAID), "No patient 'Y2'"),
        (lambda: trial.retract_deviation("D-1", **WHY), "already retracted"),
        (lambda: trial.record_deviation("L3", "minor", "visit", date=today(), **SAID), "already recorded, as D-3"),
        (lambda: trial.record_deviation("L3", "grave", "visit", date=today(), **SAID), "major or minor"),
        (lambda: trial.record_deviation("L3", "minor", "visit", date=tomorrow, **SAID), "in the future"),
        (lambda: trial.record_deviation("L3", "minor", "visit", date="2/3/26", **SAID), "like 2026-03-02"),
        (lambda: trial.record_wrong_kit("L1", date="2020-01-01", **SAID), "before her randomisation"),
        (lambda: trial.record_wrong_kit("L1", date=today(), code=code, **SAID), "herself"),
        (lambda: trial.record_wrong_kit("L1", date=today(), dose=5, **SAID), "no dose 5"),
    ):
        with pytest.raises(InputError, match=words):
            refused()
    assert trial.record_randomised_in_error("L1", **SAID).id == "D-4"
    assert trial.verify().ok
    forge(trial, "deviation", lambda details: details.update(grade="minor"))
    assert "kind or grade" in trial.verify().mismatch


def test_the_blinded_learn_nothing_from_a_wrong_kit(tmp_path):
    seen, truth = [], []
    for shift in (0, 1):  # a kit of her own dose, and of another
        state = state_of(trial := at_sites(tmp_path / str(shift), patients=2))
        arm = (state.patient("L1").arm + shift) % 3
        dose, leeds = state.design.doses[arm], trial._at_site("Leeds")
        made = leeds.record_wrong_kit(
            "L1", code=state.codes[arm][9], date=today(), user="pat", description=f"{dose} mg"
        )
        with pytest.raises(InputError) as again:
            leeds.record_wrong_kit("L1", dose=0.37, date=today(), **SAID)
        (unblinded,) = trial.deviations(unblinded=True, user="stat")
        truth.append((unblinded.dose == dose, unblinded.same_dose))
        leeds.retract_deviation("D-1", user="pat", reason=f"It was not {dose}")
        trail = [(line.what, line.reason) for line in trial.audit()]
        seen.append((made, str(again.value), leeds.deviations(retracted=True), trail))
    assert truth == [(True, True), (True, False)]
    assert seen[0] == seen[1]
    forge(trial, "deviation", lambda details: details.update(id="D-2"))
    assert "nothing to retract" in trial.verify().mismatch


def test_per_protocol_is_the_analysis_of_the_others_and_changes_nothing(trial):
    def figures(analysis):
        return [value for arm in analysis.arms for value in (arm.n, arm.mean, arm.p_benefit or 0)]

    outcomes(trial)
    before = trial.analyse(user="stat", interim=True)
    assert figures(trial.per_protocol(user="stat", interim=True).analysis) == figures(before)
    trial.record_randomised_in_error("L1", **SAID)
    trial.record_wrong_kit("Y2", dose=trial.design.doses[state_of(trial).patient("Y2").arm], date=today(), **SAID)
    trial.record_deviation("L3", "major", "other medication", date=today(), **SAID)
    trial.record_deviation("Y4", "minor", "visit", date=today(), **SAID)
    trial.retract_deviation(trial.record_randomised_in_error("L5", **SAID).id, **WHY)
    assert figures(trial.adapt(user="stat").analysis) == figures(before)
    trial.approve(user="chair")
    with pytest.raises(InputError, match="needs a locked trial"):
        trial.per_protocol(user="stat")
    trial.stop(**WHY)
    trial.lock(user="stat")
    found, rows = trial.per_protocol(user="stat"), exported(trial)
    is_out = rows.patient.isin(["L1", "Y2", "L3"])
    assert [(each.dose, each.patient) for each in found.excluded] == list(
        rows[is_out].sort_values("dose", kind="stable")[["dose", "patient"]].itertuples(index=False, name=None)
    )
    assert figures(found.analysis) == pytest.approx(figures(adaptive.analyse(rows[~is_out], trial.design)))
    assert figures(found.intention_to_treat) == figures(trial.analyse(user="stat")) == figures(before)
    with pytest.raises(InputError, match="locked"):
        trial.retract_deviation("D-1", **WHY)
    assert trial.verify().ok


def test_the_commands(trial, cli):
    def run(command, *flags):
        return cli("trial", command, trial.folder, *flags)

    outcomes(trial, L3=400)
    who, said = ("--user", "ann"), ("--user", "ann", "--description", "Oh dear")
    query = ("--query", run("queries", "--json").json["queries"][0]["id"])
    assert "is answered" in run("answer-query", *query, "--answer", "Right", *who).words
    assert "Answered by ann" in run("queries").words
    assert "is closed" in run("close-query", *query, "--reason", "Seen", *who).words
    assert "No query is open" in run("queries").words
    assert "open again" in run("reopen-query", *query, "--reason", "Unseen", *who).words
    assert "D-1" in run("randomised-in-error", "--patient", "L1", *said).words
    assert "1.93" not in run("wrong-kit", "--patient", "Y2", "--dose", "1.93", "--date", today(), *said).words
    run("deviation", "--patient", "L3", "--grade", "minor", "--category", "visit", "--date", today(), *said)
    assert "is retracted" in run("retract-deviation", "--deviation", "D-1", "--reason", "No", *who).words
    assert "1.93" not in run("deviations", "--retracted").words
    assert "It held 1.93 mg" in run("deviations", "--unblinded", *who).words
    assert "WRONG KIT, of 1.93 mg" in run("unblind", "--patient", "Y2", "--reason", "Collapsed", *who).words
    assert "Y2 wrong kit" in run("per-protocol", "--interim", *who).words
    assert run("per-protocol", "--interim", "--json", *who).json["excluded"][0]["patient"] == "Y2"
    leeds = ("--site", "leeds", *who)
    assert "Added 7 kits" in run("delivery", "--kits", "placebo=4", "--kits", "0.37=3", *leeds).words
    assert "such as 0.4=6" in run("delivery", "--kits", "4", *leeds).err
    run("correct-stock", "--kits", "0=2", "--reason", "Dropped", *leeds)
    assert [each["in_stock"] for each in run("stock", "--json", *leeds).json["doses"]] == [2, 3, 0]
    code = ("--code", run("prescriptions", "--json", *leeds).json["prescriptions"][0]["medication_code"])
    assert "patient at York" in run("dispense", *code, "--site", "York", *who).err
    assert "patient L1" in run("dispense", *code, *leeds).words
    assert today() in run("prescriptions", *leeds).words
    assert "Kits at Leeds" in run("stock", *leeds).words
