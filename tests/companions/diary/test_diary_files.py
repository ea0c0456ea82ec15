import pandas as pd
import pytest

import adaptive
from tests.companions.diary.support import frame_of, summarised

HEADER = "participant,date,status"
DIARY = "..BB.s..B.".ljust(30, ".")


def test_the_order_of_rows_and_exact_repeats_change_nothing():
    frame = frame_of(DIARY, DIARY[::-1])
    mixed = pd.concat([frame, frame.iloc[2:5]]).sample(frac=1, random_state=1)
    found, expected = adaptive.summarise_diary(mixed), adaptive.summarise_diary(frame)
    pd.testing.assert_frame_equal(found.periods.sort_values("participant", ignore_index=True), expected.periods)
    assert "3 rows repeated a day exactly" in found.notes[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["A,2025-01-01,none", "A,2025-01-01,bleeding"], "row 3, column 'date': '2025-01-01' is also in row 2"),
        (["A,2025-01-01,heavy"], "'heavy' is not none, spotting or bleeding"),
        (["A,,none"], "gives no date"),
        ([",2025-01-01,none"], "names no participant"),
        (["A,01/02/2025,none"], "settle it with --dates"),
        (["A,2025-01-01,none", "A,2205-01-02,none"], "over 15 years"),
        (["A,2025-01-01,"], "no day with a status"),
    ],
)
def test_faults_are_named(cli, write, rows, message):
    run = cli("diary", "summarise", write("\n".join([HEADER, *rows])))
    assert run.status == 2
    assert message in run.err


def test_a_blank_status_is_a_missing_day(cli, write):
    path = write(f"{HEADER}\nA,2025-01-01,\nA,2025-01-02, Bleeding \nA,2025-01-03,NONE\n")
    (period,) = cli("diary", "summarise", path, "--period", 3, "--json").json["periods"]
    assert (period["start"], period["missing_days"], period["bleeding_days"]) == ("2025-01-01", 1, 1)


def test_a_forms_own_headers_and_codes(cli, write):
    data = write("ID;Tag;Blutung;Menge\n007;13.01.2025;0;\n007;14.01.2025;2;3\n007;15.01.2025;1,0;3\n")
    columns = '[columns]\nparticipant="ID"\ndate="Tag"\nstatus="Blutung"\nvolume="Menge"\n'
    settings = write(columns + "[labels]\nnone=[0]\nspotting=[1]\nbleeding=[2]\nheavier=[3]", "s.toml")
    (period,) = cli("diary", "summarise", data, "--settings", settings, "--json").json["periods"]
    assert [period[key] for key in ("participant", "bleeding_days", "spotting_days", "volume")] == [
        "007",
        1,
        1,
        "heavier",
    ]


def test_a_numeric_volume_is_summed_and_the_note_says_so():
    summary = summarised(".BB.", period=4, columns={"volume": ["", 12.5, 20, 0]})
    assert summary.periods["measured_volume"].tolist() == [32.5]
    assert "holds numbers" in summary.notes[0]


def test_entries_are_late_from_48_hours_after_the_day_ends():
    columns = {"entered": ["2025-01-04 00:00", "2025-01-05 00:01", ""]}
    assert summarised(".B.", columns=columns).periods["late_entries"].tolist() == [1]
    assert summarised(".B.", columns=columns, entry_window_hours=49).periods["late_entries"].tolist() == [0]
    dropped = summarised(".B.", columns=columns, late_entries="missing").periods
    assert dropped[["recorded_days", "bleeding_days"]].to_numpy().tolist() == [[2, 0]]


def test_each_participant_has_her_own_start_and_earlier_days_are_the_run_in():
    people = pd.DataFrame({"patient": ["P3", "p2", "P1"], "start_date": ["", "2025-01-01", "2025-01-04"]})
    summary = adaptive.summarise_diary(frame_of("..BB..", "..BB.."), 3, participants=people)
    assert summary.periods[["participant", "total_days", "episodes"]].to_numpy().tolist() == [
        ["p2", 1, 1],
        ["p2", 1, 0],
        ["P1", 1, 0],
    ]
    assert summary.run_in[["participant", "period", "episodes"]].to_numpy().tolist() == [["P1", 0, 1]]


@pytest.mark.parametrize(
    ("people", "message"),
    [
        ({"participant": ["P2"]}, "'P1' is not a participant of"),
        ({"participant": ["P1", "P1"]}, "listed twice"),
        ({"participant": ["P1"], "arm": ["B"]}, "differ in 'arm' for P1"),
        ({"participant": ["P1"], "start_date": [""]}, "blank for P1"),
        ({"participant": ["P1"], "start_date": ["2026-01-01"]}, "before the start date"),
        ({"participant": ["P1"], "discontinued": ["maybe"]}, "not yes, no or a date"),
    ],
)
def test_faults_of_the_participants_are_named(people, message):
    with pytest.raises(adaptive.InputError, match=message):
        adaptive.summarise_diary(frame_of("..", arm="AA"), participants=pd.DataFrame(people))


def test_an_arm_that_changes_is_refused():
    with pytest.raises(adaptive.InputError, match="the same participant's"):
        adaptive.summarise_diary(frame_of("..", arm="AB"))


def test_settings_report_all_their_faults(cli, write):
    settings = write("min_complete = 90\n[regimen]\ncycle_days=28\nexpected_from=25\nexpected_to=3", "s.toml")
    error = cli("diary", "summarise", "none.csv", "--settings", settings).err
    assert "min_complete" in error
    assert "write 31" in error


def test_tables_are_saved_with_text_as_text_and_never_over_the_data(cli, write):
    data = write(f"{HEADER}\n=1+1,2025-01-01,bleeding\n")
    assert cli("diary", "summarise", data, "--out", "p.csv", "--episodes", "e.xlsx").status == 0
    assert pd.read_csv("p.csv")["participant"].tolist() == ["'=1+1"]
    assert pd.read_excel("e.xlsx")[["participant", "length"]].to_numpy().tolist() == [["=1+1", 1]]
    assert "the data file itself" in cli("diary", "summarise", data, "--episodes", data).err


def test_a_chart_with_its_own_headers_is_not_scored_from_the_one_that_matches():
    columns = {name: [1] for name in ("pads_light", "pads_medium", "pads_heavy")}
    with pytest.raises(adaptive.InputError, match="has 'pads_medium' but no 'pads_moderate'"):
        summarised("B", columns=columns)
    assert "pbac" not in summarised("B", columns=columns, pbac={}).periods


def test_blanks_on_a_spotting_day_score_nothing_but_a_word_for_unknown_is_unknown():
    frame = frame_of("sBB", pads_light=["", 2, 2], pads_moderate=["", "", "ND"], pads_soaked=["", 1, 0])
    summary = adaptive.summarise_diary(frame, 1, options=adaptive.ReadOptions(missing=["ND"]))
    assert [each["pbac"] for each in summary.to_dict()["periods"]] == [0, 22, None]
    assert "PBAC score of 1 day is unknown (row 3)" in summary.notes[0]


def test_days_after_her_discontinuation_or_the_planned_end_are_left_out():
    people = pd.DataFrame({"participant": ["P1", "P2"], "discontinued": ["2025-01-02", "no"]})
    for more, expected in (({}, [2, 5]), ({"after_discontinuation": "keep", "planned_days": 4}, [4, 4])):
        summary = adaptive.summarise_diary(
            frame_of(*["BBBBB"] * 2), 5, adaptive.DiarySettings(**more), participants=people
        )
        assert summary.periods["bleeding_days"].tolist() == expected


@pytest.mark.parametrize("where", [{"site": "1"}, {"smoker": "no"}])
def test_a_condition_in_either_file_picks_participants_in_both(where):
    diary = frame_of("..", "..").assign(site=[1, 1, 2, 2], arm=["A", "A", "B", "B"])
    people = pd.DataFrame({"participant": ["P1", "P2"], "smoker": ["no", "yes"], "arm": ""})
    summary = adaptive.summarise_diary(diary, 2, participants=people, options=adaptive.ReadOptions(where=where))
    assert adaptive.analyse_diary(summary).enrolled == {"A": 1}


def test_a_column_with_an_unlucky_name_can_be_switched_off():
    frame = frame_of("B", entered=["JB"])
    with pytest.raises(adaptive.InputError, match=r'columns\.entered = ""'):
        adaptive.summarise_diary(frame)
    assert len(adaptive.summarise_diary(frame, 30, adaptive.DiarySettings(columns={"entered": ""})).episodes) == 1


def test_a_class_exports_as_its_rank():
    summary = summarised("." * 90, ("B.." * 5).ljust(90, "."), period=90)
    assert adaptive.export_diary(summary, "frequency", [1])["change"].tolist() == [1, 4]
