import json

import pandas as pd
import pytest

import adaptive
from adaptive import Design, InputError

BINARY = Design(doses=[0, 5, 10], outcome={"kind": "binary", "better": "higher", "control": 0.3})
TABLES = [
    "dose,n,events\n0,40,12\n5,41,0\n10,39,21",
    "dose,N,n\n0,40,12\n5,41,0\n10,39,21",
    "Treatment,Responders\nPlacebo,12/40\n5 mg,0/41\n10 mg,21/39\nn/N = responders of those analysed,",
    "dose,Pain free\n0,12/40 (30.0%)\n5,0/41 (0.0%)\n10,21/39 (53.8%)",
    "dose,Response rate\n0,30% (12/40)\n5,0% (0/41)\n10,54% (21 of 39)",
    "dose,N,Responders\n0,40,12 (30%)\n5,41,0\n10,39,21 (54%)",
    'Arm,"Responders, n (%)"\nPlacebo (n = 40),12 (30.0)\n5 mg (n = 41),0 (0.0)\n10 mg (n = 39),21 (53.8)',
    "dose,patients,responders,percent\n0,40,12,30\n5,41,0,0\n10,39,21,53.8",
    "dose,n,Responders (%)\n0,40,30\n5,41,0\n10,39,53.8",
    "dose;n;response rate\n0;40;0,3\n5;41;0\n10;39;0,54",
    "dose,responders,non-responders\n0,12,28\n5,0,41\n10,21,18",
    "dose,randomised,analysed,responders\n0,42,40,12\n5,42,41,0\n10,42,39,21",
    "dose,0,5,10\nn,40,41,39\nevents,12,0,21",
    ",Placebo,5 mg,10 mg\nResponders,12/40,0/41,21/39",
    'Table 2\n,Placebo (N=40),5 mg (N=41),10 mg (N=39)\n"Female, n (%)",20 (50),20 (49),20 (51)\n'
    '"Responders, n (%)",12 (30),0 (0),21 (54)\nOdds ratio (95% CI),,0.1 (0 to 1),2.7 (1 to 7)',
]


def counts(analysis):
    return [(arm.events, arm.n) for arm in analysis.arms]


@pytest.mark.parametrize("text", TABLES)
def test_tables_as_papers_print_them(text, write):
    path = write(text)
    assert counts(adaptive.analyse(path, BINARY)) == [(12, 40), (0, 41), (21, 39)]
    assert counts(adaptive.analyse(path, better="higher")) == [(12, 40), (0, 41), (21, 39)]


def test_a_row_for_each_dose_and_response(write):
    text = "dose,response,count\n0,yes,12\n0,no,28\n0,,3\n5,no,41\n10,no,18\n10,yes,21"
    assert counts(adaptive.analyse(write(text), BINARY)) == [(12, 40), (0, 41), (21, 39)]


def test_percentages_that_settle_n(write):
    assert counts(adaptive.analyse(write("dose,events\n0,12 (30%)\n5,21 (53.8%)"), better="higher")) == [
        (12, 40),
        (21, 39),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("dose,n,events\n0,40,41\n5,40,3", "'41' is more events than the arm's 40 patients"),
        ("dose,events\n0,41/40\n5,3/40", "more events than"),
        ("dose,n,events\n0,40,0.3\n5,40,-3", "'0.3' is not a number of events"),
        ("dose,n,events\n0,40,\n5,40,3", "gives no number of events"),
        ("dose,n,events\n0,40,1\n0,40,1\n5,40,3", "listed twice"),
        ("dose,n,events\n0,44,12 (30%)\n5,40,4 (10%)", "of 44 is 27.3%, not 30.0%"),
        ("dose,n,responders (%)\n0,400,30\n5,400,10", "could be 118 to 122 patients"),
        ("dose,n,responders (%)\n0,10,35.0\n5,10,10.0", "is no whole number of 10 patients"),
        ("dose,events\n0,3 (2%)\n5,30 (20%)", "don't settle each arm's number of patients"),
        ("dose,events\n0,1\n5,0", "If the rows are arms, it needs a column 'n'"),
        ("dose,n,responders,deaths\n0,40,3,1\n5,40,4,1", "could each be the events"),
    ],
)
def test_bad_tables_stop(text, words, write):
    with pytest.raises(InputError, match=words):
        adaptive.analyse(write(text), BINARY)


@pytest.mark.parametrize("kind", [None, "count", "time"])
@pytest.mark.parametrize("header", ["Patient-years", "person_years", "PY", "Exposure (years)"])
def test_patient_years(kind, header, write):
    found = adaptive.analyse(write(f"dose,n,events,{header}\n0,40,30,35.5\n5,40,20,38"), better="lower", kind=kind)
    assert found.design.outcome.kind == (kind or "count")
    assert [(arm.events, arm.exposure) for arm in found.arms] == [(30, 426), (20, 456)]


def test_arms_exposure_is_a_total(write):
    design = Design(doses=[0, 5], outcome={"kind": "count", "better": "lower", "control": 0.2, "lag_months": 6})
    assert [arm.exposure for arm in adaptive.analyse(write("dose,n,events\n0,40,50\n5,30,9"), design).arms] == [
        240,
        180,
    ]
    with pytest.raises(InputError, match="looks like one patient's follow-up"):
        adaptive.analyse(write("dose,n,events,months\n0,40,50,6\n5,30,9,6"), design)
    with pytest.raises(InputError, match="looks like one patient's follow-up"):
        adaptive.analyse(write("dose,n,events,weeks\n0,40,20,12\n5,30,9,12"), better="lower")
    with pytest.raises(InputError, match="total time at risk"):
        adaptive.analyse(write("dose,n,events\n0,40,20\n5,30,9"), design.changed({"outcome.kind": "time"}))


@pytest.mark.parametrize(
    "text",
    [
        "dose,n,mean,sd,events\n0,40,1,2,3\n5,40,2,2,4",
        "dose,n,Mean (SD),Responders\n0,40,1 (2),3 (7.5%)\n5,40,2 (2),4 (10%)",
        "dose,n,events,change\n0,1,0,0.5\n0,2,1,1.5\n5,3,0,1.5\n5,4,0,2.5",
    ],
)
def test_a_continuous_outcome_beside_events_stays_the_outcome(text, write):
    assert [arm.raw_mean for arm in adaptive.analyse(write(text), better="higher").arms] == [1, 2]


@pytest.mark.parametrize("name", ["migraine.csv", "prostate.csv"])
def test_public_trials_as_they_stand(name, shared):
    case = next(each for each in json.loads((shared / "reference/outcomes.json").read_text()) if each["file"] == name)
    design = Design(doses=case["doses"], outcome={key: case[key] for key in ("kind", "better", "control")})
    kind = None if case["kind"] == "binary" else case["kind"]
    found = adaptive.analyse(shared / "data" / name, design)
    assert [arm.benefit for arm in found.arms[1:]] == pytest.approx(case["expected"]["benefit"], abs=0.005)
    for each in (found, adaptive.analyse(shared / "data" / name, better=case["better"], kind=kind)):
        assert [arm.events for arm in each.arms] == case["events"]
        assert [arm.exposure or arm.n for arm in each.arms] == pytest.approx(case["exposure"])


@pytest.mark.slow
def test_every_published_binary_trial(shared):
    path = shared / "data/dose_ranging_trials.csv"
    trials = pd.read_csv(path).query("kind == 'binary'").groupby("trial")
    assert len(trials) == 34
    for name, arms in trials:
        found = adaptive.analyse(path, better="higher", options=adaptive.ReadOptions(where={"trial": name}))
        assert counts(found) == list(arms.sort_values("dose")[["events", "n"]].itertuples(index=False, name=None))
        assert all(0 < arm.mean_lower < arm.mean < arm.mean_upper < 1 for arm in found.arms)
