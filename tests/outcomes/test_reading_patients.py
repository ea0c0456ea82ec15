from datetime import date

import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive import Design, InputError
from adaptive.analysis.endpoint_file import read_continuous
from adaptive.intake.reader import read_table

DAY = 12 / 365.25


def design_of(kind, changes=(), **outcome):
    outcome = {"kind": kind, "better": "higher" if kind == "binary" else "lower", "control": 0.1} | outcome
    return Design(doses=[0, 10], outcome=outcome).changed(dict(changes))


def read(design, columns):
    table = read_table(pd.DataFrame(columns), [])
    events, exposure, _ = design.outcome._events.reader.read(table, design)
    table.raise_faults()
    return events, exposure, " ".join(table.findings.notes)


@pytest.mark.parametrize(
    ("yes", "no"),
    [
        (1, 0),
        ("1.0", "0.0"),
        ("yes", "No"),
        ("Y", "n"),
        (True, False),
        ("Responder", "Non-responder"),
        ("responder", "nonresponder"),
        ("Response", "No response"),
        ("success", "failure"),
        ("R", "NR"),
    ],
)
def test_usual_codings_of_a_response(yes, no):
    events, exposure, _ = read(design_of("binary"), {"patient": range(4), "Response": [yes, no, None, yes]})
    np.testing.assert_array_equal([events, exposure], [[1, 0, np.nan, 1], [1, 1, np.nan, 1]])


@pytest.mark.parametrize(
    ("cells", "better", "words"),
    [
        ([1, 2, 1], "higher", "holds 1 and 2, so which is the event is in doubt. Give outcome.levels"),
        ([0, 1, 2], "higher", "row 3, column 'response': '2' is not yes or no"),
        (["CR", "PD", "CR"], "higher", "outcome.levels"),
        (["success", "failure"], "lower", "'failure', and lower is said to be better"),
        (["dead", "alive"], "higher", "'alive', and higher is said to be better"),
    ],
)
def test_doubtful_codings_stop(cells, better, words):
    with pytest.raises(InputError, match=words):
        read(design_of("binary", better=better), {"response": cells})


def test_levels_settle_a_coding():
    assert read(design_of("binary", levels=[2, 1]), {"response": [1, 2, 1]})[0].tolist() == [1, 0, 1]
    assert read(design_of("binary", levels=["PD", "CR"]), {"response": ["cr", "PD"]})[0].tolist() == [1, 0]
    with pytest.raises(InputError, match="is not a level"):
        read(design_of("binary", levels=["yes", "no"]), {"response": [1, 0]})


def test_a_covariate_is_not_taken_for_the_outcome_and_two_candidates_stop():
    columns = {"responder": [1, 0], "event": [0, 1]}
    assert read(design_of("binary", covariates=["responder"]), columns)[0].tolist() == [0, 1]
    with pytest.raises(InputError, match="'responder' and 'event' could each be the outcome"):
        read(design_of("binary"), columns)


@pytest.mark.parametrize(
    ("columns", "outcome", "months"),
    [
        ({"exposure": [6, 3]}, {}, [6, 3]),
        ({"exposure": [6, 3]}, {"time_unit": "weeks"}, [42 * DAY, 21 * DAY]),
        ({"Exposure (years)": [1, 0.5]}, {"time_unit": "days"}, [12, 6]),
        ({"follow_up_days": [365.25, 30]}, {}, [12, 30 * DAY]),
        ({"exposure": ["1 year", "3 weeks"]}, {}, [12, 21 * DAY]),
        ({"exposure": [1, 30], "time_unit": ["Years", "days"]}, {}, [12, 30 * DAY]),
        ({"week": [24, 24]}, {}, [12, 12]),
    ],
)
def test_the_exposure_of_counts(columns, outcome, months):
    events, exposure, _ = read(design_of("count", lag_months=12, **outcome), {"count": [3, 0]} | columns)
    assert events.tolist() == [3, 0]
    assert exposure == pytest.approx(months)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"count": [-1], "exposure": [3]}, "'-1' is not a number of events"),
        ({"count": [1.5], "exposure": [3]}, "'1.5' is not a number of events"),
        ({"count": [2], "exposure": [0]}, "leaves no time for her events"),
        ({"count": [2, 1], "exposure": [None, 2]}, "is missing, and her count needs it"),
        ({"count": [2], "exposure": [365]}, "nothing says what unit it is in, and as months .* lag_months is 12"),
        ({"count": [2], "exposure (days)": [9], "time_unit": ["weeks"]}, "two different units"),
        ({"count": [2], "exposure": [9], "time_unit": ["cycles"]}, "'cycles' is not days"),
        ({"count": [2], "exposure (hours)": [9]}, "none of days"),
    ],
)
def test_bad_counts_stop(columns, words):
    with pytest.raises(InputError, match=words):
        read(design_of("count", lag_months=12), columns)


STARTS = ["2024-01-01", "2024-02-01"]


@pytest.mark.parametrize(
    "columns",
    [
        {"days": [60, 90], "died": ["yes", "no"]},
        {"Time to event (days)": [60, 90], "event": [1, 0]},
        {"os_days": [60, 90], "status": ["Dead", "Alive"]},
        {"time": [60 * DAY, 90 * DAY], "censored": [0, 1]},
        {"AVAL": [60, 90], "AVALU": ["DAYS"] * 2, "CNSR": [0, 2]},
        {"AVAL": [60, 90], "PARAM": ["Time to first event (days)"] * 2, "CNSR": [0, 1], "STARTDT": STARTS},
        {"randomised": STARTS, "end date": ["01MAR2024", "1 May 2024"], "event": [1, 0]},
        {"start": STARTS, "event date": ["2024-03-01", None], "end": ["2024-06-01", "2024-05-01"], "event": [1, 0]},
        {"STARTDT": STARTS, "ADT": ["2024-03-01", "2024-05-01"], "CNSR": [0, 1]},
        {"start": STARTS, "date of death": ["2024-03-01", None], "last contact": ["2024-02-10", "2024-05-01"]},
    ],
)
def test_layouts_of_a_time(columns):
    events, months, _ = read(design_of("time", lag_months=12), columns)
    assert events.tolist() == [1, 0]
    assert months == pytest.approx([60 * DAY, 90 * DAY])


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"time": [1, 2], "status": [1, 0]}, "files differ on whether its 1 is an event"),
        ({"time": [1, 2], "censor": [1, 0]}, "files differ on whether its 1 is an event"),
        ({"time": [1, 2], "event": [1, 2]}, "holds 1 and 2"),
        ({"time": [1, 2], "event": [1, 0], "CNSR": [1, 0]}, "contradicts her 'CNSR'"),
        ({"time": [1, 2], "died": [1, 0], "relapsed": [1, 1]}, "could each be what says who had the event"),
        ({"time": [1, 2]}, "no column 'event'"),
        ({"time": [-1, 2], "event": [1, 0]}, "'-1' is negative"),
        ({"time": [None, 2], "event": [1, 0]}, "is missing, though she had the event"),
        ({"time": [1, 2], "event": [None, 0]}, "doesn't say if her time ended in the event"),
        ({"start": STARTS, "end": ["2023-12-01", "2024-05-01"], "event": [1, 0]}, "makes her time negative"),
        ({"start": STARTS, "end": ["2024-07-01", "2024-05-01"], "event": [1, 0]}, "after the cut-off, 2024-06-30"),
        ({"start": STARTS, "time": [7, 2], "event": [1, 0]}, "row 1, .* after the cut-off"),
        ({"start": STARTS, "event date": ["2024-03-01", None], "event": [1, 0]}, "no column 'last contact'"),
    ],
)
def test_bad_times_stop(columns, words):
    with pytest.raises(InputError, match=words):
        read(design_of("time", {"data.cut_off": date(2024, 6, 30)}, lag_months=12), columns)


def test_follow_up_stops_at_the_cut_off():
    columns = {"start": STARTS, "end": ["2024-06-30", "2024-12-01"], "event": [1, 0]}
    _, months, notes = read(design_of("time", {"data.cut_off": "2024-06-30"}), columns)
    assert months == pytest.approx([181 * DAY, 150 * DAY])
    assert "after the cut-off, 2024-06-30, was left out (row 2)" in notes


def test_a_contact_after_the_cut_off_is_no_event_after_it():
    columns = {"start": STARTS, "days": [60, 90], "event": [1, 0], "last contact": ["2024-12-01", "2024-05-01"]}
    assert read(design_of("time", {"data.cut_off": "2024-06-30"}), columns)[1] == pytest.approx([60 * DAY, 90 * DAY])


def test_a_named_status_marks_events_and_more_deaths_are_never_better():
    assert read(design_of("time", {"columns.event": "status"}), {"time": [1, 2], "status": [1, 0]})[0].tolist() == [
        1,
        0,
    ]
    assert read(design_of("time", levels=[1, 2]), {"time": [1, 2], "status": [2, 1]})[0].tolist() == [1, 0]
    with pytest.raises(InputError, match="said of the hazard, not of the time"):
        read(design_of("time", better="higher"), {"time": [1, 2], "died": [1, 0]})


@pytest.mark.parametrize("lag", [0, 12])
@pytest.mark.parametrize("factor", [1 / DAY, 1 / (7 * DAY), 1 / 12])
def test_bare_times_in_another_unit_stop(factor, lag):
    months = np.random.default_rng(1).exponential(10, 300)
    design, events, months = design_of("time", lag_months=lag), 1 * (months < 12), np.minimum(months, 12)
    assert "was read as months" in read(design, {"time": months, "event": events})[2]
    with pytest.raises(InputError, match="nothing says what unit it is in"):
        read(design, {"time": months * factor, "event": events})


DESIGNS = [
    design_of("binary"),
    design_of("binary", {"columns.outcome": "pain free"}, levels=[1, 2]),
    design_of("binary", levels=["yes", "no"]),
    design_of("binary", levels=["Stable", "Improved"]),
    design_of("count", {"columns.exposure": "days", "columns.outcome": "relapses by week 12"}),
    design_of("count", time_unit="years", lag_months=1),
    design_of("time", time_unit="days", levels=[1, 0]),
    design_of("time", {"columns.outcome": "weeks", "columns.event": "status"}),
    design_of("time", {"columns.outcome": "AVAL", "columns.event": "CNSR"}, time_unit="days"),
    design_of("time", {"columns.event": "censor"}, levels=["alive", "dead"]),
]


@pytest.mark.parametrize("design", DESIGNS)
def test_what_is_written_is_read_back_exactly(design, write):
    kind = design.outcome._events
    events = np.array([1, 0, np.nan, 1])
    exposure = np.array([0.1 + 0.2, 100 / 7, np.nan, 1.234]) if kind.has_exposure else 1 + 0 * events
    frame = pd.DataFrame({"patient": range(4)} | kind.reader.cells(design, events, exposure))
    table = read_table(write(frame.to_csv(index=False)), [])
    np.testing.assert_array_equal(kind.reader.read(table, design)[:2], [events, exposure])
    for one in (0, 1):
        row = {key: [cell] for key, cell in kind.reader.cells(design, events[one], exposure[one]).items()}
        np.testing.assert_array_equal(read(design, row)[:2], [[events[one]], [exposure[one]]])


@pytest.mark.parametrize("design", DESIGNS)
def test_a_form_makes_a_row_in_the_unit_that_it_asks_for(design):
    entries = design.outcome._events.reader.entries(design)
    events, exposure, _ = read(design, {each.header: [each.choices[0][0] if each.choices else "1"] for each in entries})
    asked = " ".join(each.label for each in entries)
    units = {"(days)": DAY, "(weeks)": 7 * DAY, "(years)": 12}
    assert events.tolist() == [1]
    assert exposure == pytest.approx([next((months for unit, months in units.items() if unit in asked), 1)])


def test_with_no_design_a_unit_must_be_given(cli, write):
    path = write("patient,dose,t,dead\n" + "".join(f"{n},{n % 2},{10 * n + 10},{n % 3 > 0}\n" for n in range(20)))
    command = ("analyse", path, "--kind", "time", "--better", "lower", "--outcome", "t", "--event", "dead", "--json")
    assert "Give --time-unit" in " ".join(cli(*command).err.split())
    found = cli(*command, "--time-unit", "days").json
    assert [arm["exposure"] for arm in found["arms"]] == pytest.approx([1000 * DAY, 1100 * DAY])
    assert found["planning_control"] == pytest.approx(13 / (2100 * DAY))


def test_counts_with_one_length_of_follow_up():
    data = pd.DataFrame({"dose": [0, 5] * 6, "seizures": range(12)})
    settings = {"kind": "count", "better": "lower", "outcome": "seizures"}
    found = adaptive.analyse(data, **settings, exposure=8, time_unit="weeks")
    assert [(arm.events, arm.exposure) for arm in found.arms] == [(n, pytest.approx(6 * 56 * DAY)) for n in (30, 36)]
    with pytest.raises(InputError, match="no column 'exposure'"):
        adaptive.analyse(data, **settings)
    with pytest.raises(InputError, match="--event is not for a count outcome"):
        adaptive.analyse(data, **settings, event="seizures")


def test_zeros_and_ones_are_still_continuous_but_point_to_the_binary_kind(cli, write):
    path = write("dose,change\n" + "".join(f"{n % 2},{int(n % 3 > 0)}\n" for n in range(20)))
    found = cli("analyse", path, "--better", "higher", "--json").json
    assert found["residual_sd"] > 0
    assert any("--kind binary --model ndlm" in words for words in found["warnings"])
    exact = cli(
        "analyse", path, "--better", "higher", "--outcome", "change", "--kind", "binary", "--model", "ndlm", "--json"
    )
    assert [arm["events"] for arm in exact.json["arms"]] == [6, 7]


def test_a_secondary_endpoint_does_not_need_the_primary_to_be_readable():
    secondary = [{"name": "pain", "kind": "continuous", "better": "lower", "sd": 2}]
    design = design_of("time", {"secondary": secondary, "looks.events": [10], "data.cut_off": "2024-06-30"})
    data = pd.DataFrame({"patient": range(8), "dose": [0, 10] * 4, "time": -1, "status": 1, "pain": range(8)})
    found = read_continuous(read_table(data, []), design, design.secondary[0])
    assert found.summary.mean[:, 0].tolist() == [-3, -4]
