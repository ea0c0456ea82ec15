import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.companions.diary.support import FIRST_DAY, summarised

PILL = {"cycle_days": 28, "expected_from": 22, "expected_to": 28}


@pytest.mark.parametrize(
    ("diary", "lengths"),
    [
        ("..B..", [1]),
        ("..B.s..", [3]),
        ("..B..s..", [1, 1]),
        ("..B.B.B.B..", [7]),
        ("......", []),
        ("..B?B..", [3]),
        ("..B.?B..", [4]),
        ("..B??B..", [4]),
        ("..B.?.B..", [5]),
        ("..B???B..", [1, 1]),
        ("..B?..B..", [1, 1]),
    ],
)
def test_only_two_recorded_clear_days_or_a_long_gap_split_an_episode(diary, lengths):
    assert summarised(diary).episodes["length"].tolist() == lengths


def test_the_gap_that_is_bridged_is_a_setting_but_one_day_never_splits():
    assert summarised("..B??B..B?B..", bridge_days=0).episodes["length"].tolist() == [1, 1, 3]


@pytest.mark.parametrize(("episode", "prolonged"), [("BBBBBBB", 0), ("BBBBBBBs", 1), ("BBB.BBB", 0), ("BBB.BBBB", 1)])
def test_prolonged_is_more_than_seven_days_with_single_clear_days_counted(episode, prolonged):
    assert summarised(f"..{episode}..").periods["prolonged_episodes"].tolist() == [prolonged]


@pytest.mark.parametrize(
    ("diary", "cut"),
    [
        ("..BB..", [(False, False)]),
        ("BB..", [(True, False)]),
        (".BB.", [(True, True)]),
        ("..BB", [(False, True)]),
        ("..BB.?..", [(False, True)]),
        ("..?BB..", [(True, False)]),
        ("..B????B..", [(False, True), (True, False)]),
    ],
)
def test_an_episode_without_two_recorded_clear_days_beside_it_is_flagged(diary, cut):
    summary = summarised(diary)
    assert list(zip(summary.episodes["cut_start"], summary.episodes["cut_end"], strict=True)) == cut
    assert summary.periods["cut_episodes"].sum() == sum(map(any, cut))


@pytest.mark.parametrize(
    ("episodes", "frequency"),
    [(0, "absent"), (1, "infrequent"), (2, "infrequent"), (3, "neither"), (4, "neither"), (5, "frequent")],
)
def test_frequency_in_ninety_days(episodes, frequency):
    diary = ("..BBs....." * episodes).ljust(90, ".")
    (period,) = summarised(diary, period=90).to_dict()["periods"]
    assert (period["episodes"], period["frequency"]) == (episodes, frequency)
    assert {each["frequency"] for each in summarised(diary, period=30).to_dict()["periods"]} == {None}


def test_an_episode_across_an_edge_counts_where_it_starts_and_its_days_where_they_fall():
    periods = summarised("." * 86 + "BBBB" + "BBBss" + "." * 85, period=90).periods
    assert periods[["bleeding_days", "spotting_days"]].to_numpy().tolist() == [[4, 0], [3, 2]]
    assert periods[["episodes", "prolonged_episodes"]].to_numpy().tolist() == [[1, 1], [0, 0]]
    assert periods["frequency"].tolist() == ["infrequent", "infrequent"]


@pytest.mark.parametrize(("missing", "least", "counts"), [(9, 0.9, True), (10, 0.9, False), (1, 1, False)])
def test_a_period_with_too_many_missing_days_gets_no_class(missing, least, counts):
    diary = "." + "?" * missing + "." * (89 - missing)
    (period,) = summarised(diary, period=90, min_complete=least).to_dict()["periods"]
    assert (period["missing_days"], period["counted"]) == (missing, counts)
    assert (period["frequency"], period["no_bleeding"]) == (("absent", True) if counts else (None, None))


def test_monthly_patterns():
    months = ["..B..B", "." * 29 + "B", "B", "", "", "", "?" * 9, "", "..s"]
    periods = summarised("".join(month.ljust(30, ".") for month in months)).to_dict()["periods"]
    dry = "no bleeding"
    patterns = ["more than once", "once", "carried over", dry, dry, dry, None, dry, "once"]
    assert [each["monthly_pattern"] for each in periods] == patterns
    assert [each["three_months_without"] for each in periods] == [
        None,
        None,
        False,
        False,
        False,
        True,
        None,
        None,
        False,
    ]


@pytest.mark.parametrize(
    ("day", "length", "scheduled"),
    [(21, 4, False), (22, 4, True), (28, 7, True), (22, 8, False), (29, 2, False), (50, 1, True)],
)
def test_an_episode_is_scheduled_or_unscheduled_throughout(day, length, scheduled):
    periods = summarised(("." * (day - 1) + "B" * length).ljust(56, "."), period=28, regimen=PILL).periods
    assert periods["scheduled_days"].sum() == length * scheduled
    assert periods["unscheduled_days"].sum() == length * (not scheduled)


def test_an_interval_may_run_into_the_next_cycle_but_not_back_to_the_first_days():
    diary = ".B".ljust(30, ".") + "B..B.."
    summary = summarised(diary, regimen={"cycle_days": 28, "expected_from": 25, "expected_to": 31})
    assert summary.episodes["scheduled"].tolist() == [False, True, False]


def test_volume_and_scores_are_split_as_the_days_are():
    diary = "..BB".ljust(22, ".") + "BBs..."
    by_day = {
        2: ("lighter", 1, 0),
        3: ("heavier", 0, 1),
        22: ("usual", 2, 2),
        23: ("lighter", 3, ""),
        24: ("lighter", 0, 0),
    }
    cells = zip(*(by_day.get(day, ("", "", "")) for day in range(28)), strict=True)
    columns = dict(zip(("volume", "pads_light", "tampons_soaked"), cells, strict=True))
    (period,) = summarised(diary, period=28, columns=columns, regimen=PILL).to_dict()["periods"]
    assert [period[f"{kind}pbac"] for kind in ("", "scheduled_", "unscheduled_")] == [36, 25, 11]
    assert [period[f"{kind}volume"] for kind in ("", "scheduled_", "unscheduled_")] == ["lighter", "lighter", "heavier"]
    assert [period[f"{kind}_days"] for kind in ("lighter", "usual", "heavier")] == [3, 1, 1]
    reweighted = summarised(diary, period=28, columns=columns, pbac={"pads_light": 2, "tampons_soaked": 100})
    assert reweighted.periods["pbac"].tolist() == [312]


def test_a_bleeding_day_with_no_counts_leaves_the_score_unknown():
    periods = summarised(".B..B.", period=3, columns={"pads_soaked": ["", 1, "", "", "", ""]}).to_dict()["periods"]
    assert [period["pbac"] for period in periods] == [20, None]


def naive_episodes(diary, bridge):
    """[first day, last day], walking one day at a time."""
    episodes = []
    for day, letter in enumerate(diary):
        if letter in "Bs":
            gap = diary[episodes[-1][1] + 1 : day] if episodes else ".."
            if ".." in gap or (len(gap) > 1 and gap.count("?") > bridge):
                episodes.append([day, day])
            episodes[-1][1] = day
    return episodes


def naive_periods(diary, length, bridge, offset):
    episodes = naive_episodes(diary, bridge)
    expected = {day for day in range(len(diary)) if day - offset >= 2 and (day - offset) % 9 in (2, 3, 4)}
    scheduled = [(first, last) for first, last in episodes if first in expected and last - first < 7]
    for number, start in enumerate(range(offset, len(diary), length), 1):
        own, days = diary[start : start + length], range(start, min(start + length, len(diary)))
        started = [(first, last) for first, last in episodes if first in days]
        whole = [b - a + 1 for a, b in started if a >= 2 and diary[a - 2 : a] == ".." == diary[b + 1 : b + 3]]
        runs = [run.start() + start for run in re.finditer(r"\.{2,}", own)]
        yield {
            "period": number,
            "recorded_days": len(own) - own.count("?"),
            "bleeding_days": own.count("B"),
            "spotting_days": own.count("s"),
            "episodes": len(started),
            "prolonged_episodes": sum(last - first >= 7 for first, last in started),
            "cut_episodes": len(started) - len(whole),
            "mean_episode_length": pytest.approx(sum(whole) / len(whole)) if whole else None,
            "longest_episode": max((last - first + 1 for first, last in started), default=0),
            "clear_runs": len({sum(first < run for first, _ in episodes) for run in runs}),
            "longest_clear_run": max(map(len, re.findall(r"\.+", own)), default=0),
            "scheduled_days": sum(diary[day] in "Bs" and any(a <= day <= b for a, b in scheduled) for day in days),
        }


@settings(max_examples=120)
@given(
    st.lists(
        st.lists(st.sampled_from(["B", "s", ".", "..", "?", "BBB", "???"]), min_size=3, max_size=40),
        min_size=1,
        max_size=4,
    ),
    st.integers(1, 30),
    st.integers(0, 3),
    st.integers(0, 3),
    st.sampled_from("B."),
)
def test_any_diaries_agree_with_a_walk_through_their_days(pieces, length, bridge, offset, last):
    diaries = ["".join(each) + last for each in pieces]
    regimen = {"cycle_days": 9, "expected_from": 3, "expected_to": 5}
    start = FIRST_DAY + pd.Timedelta(days=offset)
    found = summarised(*diaries, period=length, bridge_days=bridge, start=start, regimen=regimen).to_dict()["periods"]
    expected = [
        period | {"participant": f"P{number}"}
        for number, diary in enumerate(diaries, 1)
        for period in naive_periods(diary, length, bridge, offset)
    ]
    assert [{key: period[key] for key in expected[0]} for period in found] == expected
