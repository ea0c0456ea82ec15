import numpy as np
import pandas as pd
import pytest
from scipy import stats

import adaptive
from adaptive.companions.barrier.cohort import Scenario, simulate_cohort
from adaptive.companions.barrier.example import diaries_of
from adaptive.companions.barrier.fitting import fit_acts
from adaptive.companions.barrier.simulation import exposure_of
from tests.companions.diary.support import frame_of
from tests.reporting.readers import Page, number

MONTH = "BBB".ljust(28, ".")
QUICK = {"other_viabilities": [], "max_acts": 100}


def analysed(diary, people=None, columns=None, **settings):
    """One woman's diary, with an act every fourth day, beside one with an ordinary cycle."""
    columns = {"protected": [int(day % 4 == 0) for day in range(len(diary))], "unprotected": [0] * len(diary)} | (
        columns or {}
    )
    frame = pd.concat([frame_of(diary, **columns), frame_of("", MONTH + "BB").assign(protected=0, unprotected=0)])
    participants = pd.DataFrame(
        [{"participant": "P1", "pregnant": "", **(people or {})}, {"participant": "P2"}]
    ).assign(arm="A")
    return adaptive.analyse_barrier(frame, adaptive.BarrierSettings(**settings), participants=participants)


def cycles_of(*arguments, **more):
    cycles = analysed(*arguments, **more).cycles.query("participant == 'P1'")
    return cycles.astype(object).where(cycles.notna(), None)


@pytest.mark.parametrize(
    ("middle", "lengths"),
    [
        ("B....", [30]),
        ("BB...", [10, 20]),
        ("B.B..", [10, 20]),
        ("B..B.", [30]),
        ("ss...", [30]),
        ("BB.BB", [10, 20]),
        ("B..BB", [13, 17]),
    ],
)
def test_an_episode_is_two_bleeding_days_at_most_a_day_apart(middle, lengths):
    assert cycles_of("..." + "BB".ljust(10, ".") + middle.ljust(20, ".") + "BB")["length"].tolist() == [*lengths, None]


def test_spotting_may_count():
    assert cycles_of("BB........ss" + "." * 18 + "BB", spotting_is_bleeding=True)["length"].tolist() == [10, 20, None]


def test_the_day_is_imputed_by_the_papers_rule():
    assert cycles_of(MONTH + MONTH + ".." + MONTH, {"pregnant": "yes"})["imputed_day"].tolist() == [13, 15, 15]
    assert cycles_of(MONTH, {"pregnant": "yes"})["imputed_day"].tolist() == [14]


def test_a_pregnancy_ends_her_cycles_whatever_she_records_later():
    cycles = cycles_of(MONTH * 4, {"conception_date": "2025-02-11"})
    assert cycles[["pregnant", "acts", "left_out"]].to_numpy().tolist() == [[False, 7, None], [True, 7, None]]


def test_a_late_measured_day_stays_within_the_cycle_of_the_pregnancy():
    columns = {"ovulation": ["yes" if day == 35 else "" for day in range(60)]}
    cycles = cycles_of(MONTH.ljust(60, "."), {"pregnant": "yes"}, columns)
    assert cycles[["measured_day", "acts"]].to_numpy().tolist() == [[35, 11]]


@pytest.mark.parametrize(
    ("diary", "people", "columns", "settings", "reason"),
    [
        (MONTH + "BB", {}, {"protected": [20] + [0] * 29}, {}, None),
        (MONTH + "BB", {}, {"protected": [20] + [0] * 26 + [1, 0, 0]}, {}, "More than 20 acts"),
        (MONTH[:-1] + "?BB", {}, {}, {}, "Days missing from the diary"),
        (MONTH[:-1] + "?BB", {}, {}, {"max_missing_days": 1}, None),
        (MONTH + "BB", {"start_date": "2025-01-02"}, {}, {}, "It began before her start date"),
        (MONTH + "BB", {"discontinued": "2025-01-27"}, {}, {}, "It ran past her discontinuation"),
        (MONTH + "BB", {"start_date": "2025-01-01", "discontinued": "2025-01-28"}, {}, {}, None),
        (MONTH, {}, {}, {}, "The diary ended during it"),
        (MONTH[:9], {"pregnant": "yes"}, {}, {}, "Days missing from the diary"),
        (MONTH, {"pregnant": "yes"}, {"protected": [0] * 28}, {}, "A pregnancy with no act"),
        (MONTH + "BB", {}, {"emergency": ["yes"] + [""] * 29}, {}, None),
        (MONTH + "BB", {}, {"emergency": ["yes"] + [""] * 29}, {"exclude_emergency": True}, "Emergency contraception"),
    ],
)
def test_what_is_left_out_is_counted_with_its_reason(diary, people, columns, settings, reason):
    found = analysed(diary, people, columns, **settings)
    assert found.arms["cycles"].tolist() == [1 if reason else 2]
    assert found.left_out["pregnancies"].sum() == ("pregnant" in people)
    assert reason is None or reason in set(found.left_out["reason"])


def test_a_pregnancy_before_any_episode_is_not_lost():
    found = analysed("." * 20, {"pregnant": "yes"})
    assert "1 of the 1 pregnancies are left out" in found.notes[1]
    assert "at least 5 pregnancies" in found.fit["message"]


@pytest.mark.parametrize(
    ("people", "columns", "settings", "message"),
    [
        ({}, {"protected": [1.5] * 30}, {}, "not a day's count of acts"),
        ({"pregnant": "no", "conception_date": "2025-01-14"}, {}, {}, "at odds with her date of conception"),
        ({}, {"ovulation": ["no"] * 12 + ["yes"] * 2 + ["no"] * 16}, {}, "P1 on 2025-01-12 has another"),
        ({}, {}, {"timing": "measured"}, "marks no day"),
        ({}, {}, {"exclude_emergency": True}, "no column 'emergency'"),
        ({}, {}, {"covariates": ["gel"]}, "no column 'gel'"),
    ],
)
def test_faults_are_named(people, columns, settings, message):
    with pytest.raises(adaptive.InputError, match=message):
        analysed(MONTH + "BB", people, columns, **settings)


def test_cycles_are_numbered_from_her_start():
    assert cycles_of(MONTH * 3, {"start_date": "2025-01-10"})["cycle"].tolist() == [0, 1, 2]


def test_bleeding_after_a_positive_test_starts_no_cycle_and_a_screening_no_hides_nothing():
    columns = {"pregnant": ["no"] * 62 + ["yes"] * 22}
    assert cycles_of(MONTH + MONTH.ljust(48, ".") + "BB......", {"pregnant": "no"}, columns)["pregnant"].tolist() == [
        False,
        True,
    ]


def test_a_very_short_cycle_does_not_time_the_pregnancy():
    assert cycles_of("BB........" + MONTH, {"pregnant": "yes"})["imputed_day"].tolist() == [-5, 14]


def test_an_unknown_outcome_and_a_diary_with_no_acts_are_noted():
    notes = analysed(MONTH + "BB", {"pregnant": "no"}).notes
    assert "not known whether 1 participant became pregnant (P2)" in notes[0]
    assert "no act at all (P2)" in notes[1]


def test_acts_on_a_day_with_no_status_count_where_missing_days_are_allowed():
    status = ["bleeding"] * 3 + [""] * 2 + ["none"] * 23 + ["bleeding"] * 2
    assert cycles_of(MONTH + "BB", {}, {"status": status}, max_missing_days=2)["acts"].tolist()[0] == 7


def test_a_covariate_on_her_first_row_is_hers_and_a_lacking_one_leaves_the_life_table_whole():
    found = analysed(MONTH + "BB", {}, {"age": [30] + [""] * 29}, covariates=["age"])
    assert found.fit["acts"] == 7
    found = analysed(MONTH + "BB", {}, {"gel": [1, 0] + [""] * 28}, covariates=["gel"])
    assert (found.fit["cycles"], found.life_table["at_risk"].tolist()) == (1, [2])


@pytest.fixture(scope="module")
def cohort():
    return simulate_cohort(Scenario(per_group=130, beta_a=-3, beta_b=-4, compliance=0.85), np.random.default_rng(2))


@pytest.fixture(scope="module")
def files(cohort):
    return diaries_of(cohort)


@pytest.fixture(scope="module")
def analysis(files):
    return adaptive.analyse_barrier(files[0], adaptive.BarrierSettings(**QUICK), participants=files[1])


def coefficients(fit):
    return [each["coefficient"] for each in fit["methods"]]


def sensitivity(analysis, name):
    return next(each for each in analysis.sensitivity if each["analysis"] == name)


def test_diaries_give_the_fit_of_the_cycles_that_they_were_written_from(cohort, analysis):
    assert analysis.arms["pregnancies"].tolist() == np.bincount(cohort.arm, cohort.pregnant)[::-1].tolist()
    for found, shift in ((analysis.fit, 0), (sensitivity(analysis, "One day earlier"), -1)):
        expected = fit_acts(exposure_of(cohort, False, shift), 2, None).coefficients
        assert coefficients(found) == pytest.approx(expected.values[2:0:-1], abs=0.02)
    between = expected.wald(np.array([0, 1, -1, 0, 0, 0]))
    assert (found["comparisons"][0]["se"], found["comparisons"][0]["p_value"]) == pytest.approx(
        (between.se, between.p_value), rel=0.03
    )
    method = analysis.fit["methods"][0]
    assert method["p_value"] == pytest.approx(stats.norm.cdf(method["coefficient"] / method["se"]))


def test_collapsing_is_one_act_a_day_as_unprotected_as_any(files, analysis):
    diary = files[0].assign(unprotected=lambda rows: rows["unprotected"].clip(upper=1))
    diary["protected"] = diary["protected"].clip(upper=1) * (1 - diary["unprotected"])
    expected = adaptive.analyse_barrier(diary, adaptive.BarrierSettings(**QUICK), participants=files[1])
    assert coefficients(sensitivity(analysis, "One act a day")) == pytest.approx(coefficients(expected.fit), abs=1e-4)


def test_a_file_of_acts_carries_covariates_such_as_being_first(files, analysis):
    diary, people = files
    parts = [
        diary.loc[diary.index.repeat(diary[name])].assign(barrier=word)
        for name, word in (("unprotected", "no"), ("protected", "yes"))
    ]
    acts = pd.concat(parts, ignore_index=True)[["participant", "date", "barrier"]]
    acts["first"] = 10 * ~acts.duplicated(["participant", "date"])
    settings = adaptive.BarrierSettings(covariates=["first"], **QUICK)
    found = adaptive.analyse_barrier(
        diary.drop(columns=["protected", "unprotected"]), settings, participants=people, acts=acts
    )
    expected = sensitivity(analysis, "With first act of the day")
    assert coefficients(found.fit) == pytest.approx(coefficients(expected), abs=1e-4)
    assert 10 * found.fit["terms"][-1]["coefficient"] == pytest.approx(expected["terms"][-1]["coefficient"], abs=1e-4)


def test_a_fit_that_ends_on_a_boundary_gives_no_odds_and_suggests_fixing_a(cli):
    scenario = Scenario(per_group=60, beta_a=-3, beta_b=-4, compliance=0.85, viability=1)
    cohorts = (simulate_cohort(scenario, np.random.default_rng(seed)) for seed in range(20))
    diary, people = diaries_of(
        next(each for each in cohorts if fit_acts(exposure_of(each, False), 2, None).coefficients.values[-1] > 15)
    )
    diary.merge(people).to_csv("diary.csv")
    found = cli("barrier", "analyse", "diary.csv", "--json", "--out", "r.html").json
    assert (found["fit"]["status"], coefficients(found["fit"])) == ("boundary", [None, None])
    assert "A went to 1. Fixing A may help" in found["fit"]["message"]
    assert cli("barrier", "analyse", "diary.csv", "--viability", 0.9, "--json").json["fit"]["status"] == "converged"


def test_the_report_shows_the_fit_and_both_figures(analysis, tmp_path):
    adaptive.write_barrier_report(analysis, [tmp_path / "r.html", tmp_path / "r.pdf"])
    page = Page(tmp_path / "r.html")
    shown = page.labelled("from one act")["New device against Diaphragm"]
    assert number(shown[2]) == round(analysis.fit["comparisons"][0]["effect"], 2)
    assert len(page.soup("img")) == 2
    risks = {(each["arm"], each["day"]): each["risk"] for each in analysis.fit["risk_by_day"]}
    intercept, before, _ = (each["coefficient"] for each in analysis.fit["terms"])
    assert risks["Diaphragm", -2] == pytest.approx(
        stats.logistic.cdf(intercept + 2 * before + coefficients(analysis.fit)[0])
    )


def test_the_example_runs(cli):
    settings, diary, people = cli("barrier", "example", "here", "--json").json["files"]
    run = cli("barrier", "analyse", diary, "--settings", settings, "--participants", people, "--cycles", "c.csv")
    assert "the odds ratio of pregnancy with New device against Diaphragm" in run.words
    assert "Emergency contraception" in set(pd.read_csv("c.csv")["left_out"])
