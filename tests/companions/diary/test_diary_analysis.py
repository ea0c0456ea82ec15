import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import adaptive
from adaptive.companions.diary.dropout import ENDED_EARLY
from adaptive.companions.diary.example import simulate_diaries
from simulations.diary_dropout import biases
from tests.companions.diary.support import frame_of
from tests.reporting.readers import Page, number
from tests.support import DEXFEM

SETTINGS = adaptive.DiarySettings(planned_days=90, covariates=["age", "smoker"])


@pytest.fixture(scope="module")
def trial():
    return simulate_diaries(75, 90, np.random.default_rng(4))


@pytest.fixture(scope="module")
def summary(trial):
    return adaptive.summarise_diary(trial[0], 30, SETTINGS, participants=trial[1])


@pytest.fixture(scope="module")
def analysis(summary):
    return adaptive.analyse_diary(summary)


@pytest.fixture(scope="module")
def counted(summary, trial):
    rows = summary.periods.query("counted").merge(trial[1][["participant", "age", "smoker"]])
    return rows.assign(days=30 * rows["total_days"] / rows["recorded_days"])


def test_statistics_are_of_the_periods_that_count_scaled_to_their_length(analysis, counted):
    days = counted.query("period == 2 and arm == '20 mg'")["days"]
    row = analysis.statistics.query("endpoint == 'total_days' and period == 2 and arm == '20 mg'").iloc[0]
    interval = stats.ttest_1samp(days, 0).confidence_interval()
    expected = [len(days), days.mean(), *np.percentile(days, [0, 25, 50, 75, 100]), *interval]
    keys = ["n", "mean", "minimum", "q1", "median", "q3", "maximum", "lower", "upper"]
    assert row[keys].tolist() == pytest.approx(expected)


def test_comparisons_and_covariates_agree_with_statsmodels(analysis, counted):
    plain = analysis.comparisons.query("analysis == 'enrolled' and endpoint == 'total_days'")
    adjusted = analysis.sensitivity.query("adjusted_for == 'age, smoker'")
    for found, more in ((plain, ""), (adjusted, "+ age + smoker")):
        fit = smf.gee(f"days ~ C(period) + arm {more}", "participant", counted, family=sm.families.Poisson()).fit()
        names = ["arm[T.10 mg]", "arm[T.20 mg]", "age", "smoker[T.yes]"][: len(found)]
        assert len(found) == (4 if more else 2)
        np.testing.assert_allclose(found[["coefficient", "plain_se"]].T, [fit.params[names], fit.bse[names]], atol=1e-5)


def test_weights_remove_most_of_the_bias_from_dropout():
    plain, weighted = np.mean([biases(900, seed) for seed in range(3)], axis=0)
    assert plain < -0.03  # 100 trials put it at −0.05
    assert abs(weighted) < abs(plain) / 3


def test_discontinuations_count_those_with_no_diary_and_those_who_faded_away():
    people = pd.DataFrame(
        {
            "participant": ["P1", "P2", "P3", "P4"],
            "reason": ["Completed the study", "Bleeding", "", "Moved"],
            "arm": "A",
        }
    )
    summary = adaptive.summarise_diary(frame_of("B" * 60, "." * 30, "." * 45), participants=people)
    found = adaptive.analyse_diary(summary)
    assert found.enrolled == {"A": 4}
    assert set(found.discontinuations["reason"]) == {"Bleeding", "Moved", ENDED_EARLY}
    first = found.by_population.query("period == 1").set_index("population")["total_days"]
    assert (first["enrolled"], first["completers"]) == (10, 30)
    assert found.comparisons.empty


def test_the_report_shows_the_analysis_and_says_what_it_did_not_assess(summary, analysis, tmp_path):
    adaptive.write_diary_report(summary, tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    row = analysis.comparisons.iloc[1]
    assert number(page.rows("in 30-day periods")[1][2]) == round(row["effect"], 2)
    assert page.labelled("Where each")["5.2d"][1] == "Not assessed: no regimen was given"
    assert len(page.rows("Frequency, by 90-day period")) == 3
    assert len(page.soup("img")) == 4


def test_an_early_phase_report_has_no_tests_and_keeps_text_as_text(cli, write):
    frame = frame_of(*["..BB".ljust(30, ".")] * 2).assign(arm=["<b>$A$"] * 30 + ["#B"] * 30)
    settings = write('phase = "IIa"', "s.toml")
    run = cli("diary", "report", write(frame.to_csv()), "--settings", settings, "--out", "r.html", "--out", "r.pdf")
    assert run.status == 0, run.err
    page = Page(settings.parent / "r.html")
    assert page.labelled("Where each")["5.9"][1] == "Not asked for in phase IIa"
    assert page.rows("Bleeding days, by")[1] == ["1", "<b>$A$", "1", "2.0", "2 (2–2)"]
    assert "No period of 90 days" in page.text


def test_a_diary_with_no_bleeding_is_described_and_its_comparisons_say_why_they_are_empty(cli, write):
    frame = frame_of(*["." * 30] * 4).assign(arm=["A"] * 60 + ["B"] * 60)
    found = cli("diary", "analyse", write(frame.to_csv()), "--json").json
    assert found["comparisons"][0]["problem"] == "the outcome never varies"
    assert {each["share"] for each in found["shares"] if each["endpoint"] == "no_bleeding"} == {1}
    assert cli("diary", "report", "data.csv", "--out", "r.html").status == 0


def test_an_export_is_the_mean_of_its_periods_less_the_baseline():
    diaries = frame_of("BB..B...BBBs", "BB..B...B?Bs")
    summary = adaptive.summarise_diary(diaries, 4, adaptive.DiarySettings(start="2025-01-05"))
    table = adaptive.export_diary(summary, "total_days", [1, 2], baseline=[0])
    np.testing.assert_array_equal(table[["baseline", "change"]], [[2, 0.5], [2, np.nan]])
    for endpoint, periods, message in (("total_day", [1], "Did you mean"), ("episodes", [3], "a period 3")):
        with pytest.raises(adaptive.InputError, match=message):
            adaptive.export_diary(summary, endpoint, periods)


def test_the_engine_analyses_an_export_as_it_is(cli, trial, counted):
    trial[0].to_csv("diary.csv", index=False)
    trial[1].to_csv("people.csv", index=False)
    export = ("diary", "export", "diary.csv", "--participants", "people.csv", "--use", 2, "--out", "p.csv")
    assert cli(*export, "--endpoint", "total_days").status == 0
    arms = cli("analyse", "p.csv", "--better", "lower", "--json").json["arms"]
    expected = counted.query("period == 2").groupby("arm")["days"].agg(["size", "mean"])
    assert [arm["dose"] for arm in arms] == [0, 10, 20]
    np.testing.assert_allclose([[arm["n"], arm["raw_mean"]] for arm in arms], expected)


def test_a_live_trial_loads_an_export_as_it_is(tmp_path):
    live = adaptive.init_trial(tmp_path / "trial", DEXFEM, rehearsal=True, seed=1)
    for patient in ("P1", "P2"):
        live.randomise(patient, baseline=[80, 90], user="nurse")
    diaries = frame_of("B...B...", "B...B...").assign(volume=[85, 0, 0, 0, 60, 0, 0, 0] * 2, arm="masked")
    summary = adaptive.summarise_diary(diaries, 4, adaptive.DiarySettings(start="2025-01-05"))
    adaptive.export_diary(summary, "measured_volume", [1], tmp_path / "p.csv", baseline=[0])
    assert live.load(tmp_path / "p.csv", user="nurse").outcomes == 2


def test_the_example_runs_and_is_marked_as_simulated(cli):
    settings, diary, people = cli("diary", "example", "here", "--json").json["files"]
    run = cli("diary", "summarise", diary, "--settings", settings, "--participants", people, "--period", 90)
    assert "Periods of 90 days" in run.out
    assert "simulated" in diary
    assert "overwritten" in cli("diary", "example", "here").err
