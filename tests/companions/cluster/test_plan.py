import json
import shutil

import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive.companions.cluster.example import simulate_trial
from adaptive.companions.cluster.plan.days import period_days
from adaptive.companions.saving import save_example
from tests.reporting.readers import Page, number, pdf_pages

SHORT = """
cluster = "school"
participant = "pupil"
bootstrap = 0
clusters = { file = "simulated_schools.csv" }
cohort = [{ name = "Girls", file = "simulated_girls.csv" }]
outcome = [
    { name = "Exam", column = "exam", kind = "continuous", primary = true },
    { name = "SDQ", column = "sdq", kind = "continuous", primary = true },
]
"""


@pytest.fixture(scope="module")
def tables():
    return simulate_trial(16, 14, np.random.default_rng(3))


@pytest.fixture(scope="module")
def plan(tables, tmp_path_factory):
    path = save_example(tmp_path_factory.mktemp("plan"), "cluster/plan.toml", tables)[0]
    path.write_text(path.read_text().replace("bootstrap = 1000", "bootstrap = 0"))
    return path


@pytest.fixture(scope="module")
def unmasked(plan):
    return adaptive.run_cluster_plan(plan, unmask=True)


@pytest.fixture(scope="module")
def girls(tables):
    rows = tables["simulated_girls.csv"].merge(tables["simulated_schools.csv"], on="school")
    return rows.assign(earlier=rows["school"].map(rows.groupby("baseline_school")["sdq_baseline"].mean()))


@pytest.fixture
def short(plan, tmp_path):
    """A copy that a test may change, with a quick plan."""
    shutil.copytree(plan.parent, tmp_path, dirs_exist_ok=True)
    (tmp_path / "plan.toml").write_text(SHORT)
    return tmp_path / "plan.toml"


def outcome(results, name):
    return next(each for each in results.outcomes if each.name == name)


def test_an_outcome_is_adjusted_for_strata_and_the_baseline_of_those_who_were_there(unmasked, girls):
    found = outcome(unmasked, "Total difficulties")
    model = {"cluster": "school", "strata": ["district", "exam_band"], "adjust": ["earlier"]}
    stayed = girls[girls["school"] == girls["baseline_school"]]
    for effect, rows in ((found.main, girls), (found.sensitivity["Closed cohort"], stayed)):
        expected = adaptive.analyse_clusters(rows, "sdq", "continuous", **model)
        assert (effect.effect, effect.p_value) == pytest.approx((expected.effect, expected.p_value))


def test_the_complier_effect_is_the_ratio_of_the_arms_effects_on_outcome_and_uptake(unmasked, girls):
    rows = girls.dropna(subset="sdq").assign(took=lambda rows: 1 * (rows["attended"] == "yes"))
    model = {"cluster": "school", "strata": ["district", "exam_band"], "adjust": ["earlier"], "method": "gee"}
    on_outcome, on_uptake = (
        adaptive.analyse_clusters(rows, name, "continuous", **model).effect for name in ("sdq", "took")
    )
    assert outcome(unmasked, "Total difficulties").sensitivity["Compliers: attended"].effect == pytest.approx(
        on_outcome / on_uptake
    )


def test_diary_days_match_a_file_prepared_by_hand(unmasked, tables, girls):
    days = tables["simulated_diaries.csv"].merge(girls[["pupil", "school", "arm", "district", "exam_band"]])
    flowing = set(days.loc[days["flow"] != "no", ["pupil", "date"]].itertuples(index=False, name=None))
    days["period"] = [
        bool({(who, day), (who, day + pd.Timedelta(days=1))} & flowing)
        for who, day in zip(days["pupil"], days["date"], strict=True)
    ]
    eligible = girls[girls["menstruating"] == "yes"].groupby("school").size()
    days["weight"] = days["school"].map(eligible / days.groupby("school")["pupil"].nunique())
    days = days.query("lessons != 'closed' and exam == 'no'").assign(
        missed=lambda rows: rows["lessons"] == "missed all"
    )
    model = {"strata": ["district", "exam_band"], "participant": "pupil", "weight": "weight", "modifier": "period"}
    expected = adaptive.analyse_clusters(days, "missed", "binary", cluster="school", **model)
    found = outcome(unmasked, "Whole day missed")
    assert found.modification[0]["interaction"] == pytest.approx(expected.modification["interaction"], rel=1e-4)
    assert (found.main.effect, found.main.test) == (pytest.approx(expected.effect, rel=1e-4), "robust Wald")


def test_a_period_day_has_flow_or_is_the_calendar_day_before():
    is_period, unsure = period_days(np.array([1, 2, 3, 4, 6, 7, 8, 9]), np.array([0, 0, 1, 0, 1, np.nan, np.nan, 1]))
    np.testing.assert_array_equal(is_period, [0, 1, 1, 0, 1, np.nan, 1, 1])
    assert np.flatnonzero(unsure).tolist() == [3]


def test_the_flow_of_participants_adds_up(unmasked, girls):
    for cohort in unmasked.cohorts:
        for flow in cohort["flow"]:
            came = flow["baseline"] + flow["joined"] + flow["moved_in"]
            assert came - flow["moved_out"] - sum(flow["lost"].values()) == flow["endline"]
    control = unmasked.cohorts[0]["flow"][0]
    assert control["endline"] == len(girls.query("arm == 'Control' and why_lost == ''"))
    assert control["lost"]["Left school"] == len(girls.query("arm == 'Control' and why_lost == 'Left school'"))


def test_the_primaries_are_adjusted_by_benjamini_and_hochberg(unmasked):
    smaller, larger = sorted((each for each in unmasked.outcomes if each.primary), key=lambda each: each.main.p_value)
    assert larger.adjusted_p_value == larger.main.p_value
    assert smaller.adjusted_p_value == pytest.approx(min(2 * smaller.main.p_value, larger.main.p_value))


def test_the_report_shows_the_results(unmasked, tables, tmp_path):
    adaptive.write_cluster_report(unmasked, [tmp_path / "r.html", tmp_path / "r.pdf"])
    page = Page(tmp_path / "r.html")
    shown = page.labelled("Primary outcomes")["Total difficulties"][1]
    assert number(shown) == pytest.approx(outcome(unmasked, "Total difficulties").main.effect, abs=0.05)
    assert page.labelled("Serious adverse events")["Any"][0] == "5"
    assert page.labelled("Clusters at baseline")["– private"][0].startswith(
        f"{(tables['simulated_schools.csv']['ownership'] == 'private').sum()} "
    )
    assert all("UNMASKED · SIMULATED" in text for text in pdf_pages(tmp_path / "r.pdf"))


def test_a_masked_run_is_the_same_whichever_arm_is_the_control(short, plan, cli):
    full = plan.read_text().split("[[modifier]]")[0] + '[adverse_events]\nfile = "simulated_adverse_events.csv"'
    runs = []
    for control in ("Control", "Intervention"):
        short.write_text(full.replace('control = "Control"', f'control = "{control}"'))
        runs.append(
            (cli("cluster", "report", short, "--out", "r.html", "--json").json, Page(short.parent / "r.html").text)
        )
    assert runs[0] == runs[1]
    assert not any(word in json.dumps(runs[0]) for word in ("Control", "Intervention", "Compliers"))
    assert {len(each["events"]) for each in runs[0][0]["adverse_events"] if not each["serious"]} == {1}


def test_unmasking_says_which_arm_was_which(short):
    masked, unmasked = (adaptive.run_cluster_plan(short, unmask=each) for each in (False, True))
    sign = 1 if unmasked.key["Arm B"] == "Intervention" else -1
    assert masked.outcomes[0].main.effect == pytest.approx(sign * unmasked.outcomes[0].main.effect)


def test_one_outcome_that_never_varies_does_not_cost_the_report(short, tables, cli):
    tables["simulated_girls.csv"].assign(exam=1).to_csv(short.parent / "simulated_girls.csv")
    assert "never varies" in cli("cluster", "report", short, "--out", "r.html").words
    page = Page(short.parent / "r.html")
    assert page.labelled("Primary outcomes")["Exam"][0] == "no estimate"
    assert "could not be done as planned" in page.first


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.replace({"school": {"School 03": "School 3"}}), "'School 3' is not a cluster of"),
        (lambda rows: pd.concat([rows, rows.head(1)]), "listed twice"),
        (lambda rows: rows.assign(school=rows["school"].mask(rows["sdq"] > 20)), "names no cluster"),
        (lambda rows: rows.drop(columns="sdq"), "no column 'sdq'"),
        (lambda rows: rows.assign(arm=rows["school"] < "School 09"), "give different arms for cluster"),
    ],
)
def test_faults_in_a_cohort_stop_the_run(short, tables, change, message):
    change(tables["simulated_girls.csv"]).to_csv(short.parent / "simulated_girls.csv")
    with pytest.raises(adaptive.InputError, match=message):
        adaptive.run_cluster_plan(short)


def test_a_stratum_that_looks_mistyped_is_noted_once(short, tables):
    schools = tables["simulated_schools.csv"].copy()
    schools.loc[schools["district"].eq("North").to_numpy().nonzero()[0][-1], "district"] = "North."
    schools.to_csv(short.parent / "simulated_schools.csv")
    short.write_text(SHORT + 'strata = ["district"]')
    assert sum("kept apart: 'North' and 'North.'" in note for note in adaptive.run_cluster_plan(short).notes) == 1


def test_an_empty_column_of_days_to_exclude_is_named(short, plan, tables):
    tables["simulated_diaries.csv"].assign(lessons="").to_csv(short.parent / "simulated_diaries.csv")
    short.write_text(plan.read_text())
    with pytest.raises(adaptive.InputError, match=r"lessons = 'closed' to exclude\. There is none to choose from"):
        adaptive.run_cluster_plan(short)


def test_a_diary_cell_that_the_plan_does_not_explain_is_a_fault(short, plan):
    short.write_text(plan.read_text().replace('lessons = ["closed"], ', ""))
    with pytest.raises(adaptive.InputError, match="'closed' is under neither yes nor no"):
        adaptive.run_cluster_plan(short)


def test_a_file_of_no_adverse_events_is_an_ordinary_file(short):
    (short.parent / "none.csv").write_text("school,pupil,term,serious\n")
    short.write_text(SHORT + 'adverse_events = { file = "none.csv" }')
    assert adaptive.run_cluster_plan(short).adverse_events == []


def test_an_event_of_someone_in_no_cohort_counts_and_is_noted(short, girls):
    girl = girls.iloc[0]
    other = girls.loc[girls["arm"] != girl["arm"], "school"].iloc[0]
    rows = [(girl["school"], girl["pupil"]), (other, girl["pupil"]), (other, "Teacher")]
    events = pd.DataFrame(rows, columns=["school", "pupil"]).assign(term="Fall", serious="yes")
    events.to_csv(short.parent / "events.csv", index=False)
    short.write_text(SHORT + 'adverse_events = { file = "events.csv" }')
    results = adaptive.run_cluster_plan(short)
    assert sorted(results.adverse_events[0]["events"]) == [1, 2, 3]
    assert any("no cohort has that participant in that cluster (rows 3, 4)" in note for note in results.notes)


def test_a_diary_may_name_only_a_cluster_that_she_was_in(short, plan, tables, girls):
    days = tables["simulated_diaries.csv"].merge(girls[["pupil", "school"]])
    is_hers = days["pupil"] == (pupil := days["pupil"].iloc[0])
    other = girls.loc[girls["school"] != days["school"].iloc[0], "school"].iloc[0]
    days.assign(school=days["school"].mask(is_hers, other)).to_csv(short.parent / "simulated_diaries.csv")
    earlier = SHORT.replace('girls.csv"', 'girls.csv", baseline_cluster = "first"')
    short.write_text(earlier + "[diary]" + plan.read_text().split("[diary]")[1])
    girls.assign(first=girls["school"]).to_csv(short.parent / "simulated_girls.csv")
    with pytest.raises(adaptive.InputError, match=f"'{other}' is not this participant's cluster"):
        adaptive.run_cluster_plan(short)
    girls.assign(first=girls["school"].mask(girls["pupil"] == pupil, other)).to_csv(
        short.parent / "simulated_girls.csv"
    )
    assert any(
        f"{is_hers.sum()} days kept in a cluster that" in note for note in adaptive.run_cluster_plan(short).notes
    )


def test_arms_reversed_between_the_files_are_refused(short, girls):
    girls.to_csv(short.parent / "simulated_girls.csv")
    assert adaptive.run_cluster_plan(short).outcomes[0].main
    girls.assign(arm=np.where(girls["arm"] == "Control", "Intervention", "Control")).to_csv(
        short.parent / "simulated_girls.csv"
    )
    with pytest.raises(adaptive.InputError, match="give different arms"):
        adaptive.run_cluster_plan(short)


def test_a_characteristic_that_would_unmask_is_refused(short, tables):
    schools = tables["simulated_schools.csv"]
    schools.assign(group=schools["arm"].str[0]).to_csv(short.parent / "simulated_schools.csv")
    short.write_text(SHORT.replace('schools.csv"', 'schools.csv", characteristics = ["group"]'))
    with pytest.raises(adaptive.InputError, match="just as the arm does"):
        adaptive.run_cluster_plan(short)


def test_overlapping_cohorts_count_once_and_one_who_left_needs_only_her_first_cluster(short, girls):
    girls.assign(school=girls["school"].where(girls["why_lost"] == "")).to_csv(short.parent / "simulated_girls.csv")
    whole = 'file = "simulated_girls.csv", baseline_cluster = "baseline_school"'
    both = f'{whole} }}, {{ name = "Some", file = "simulated_girls.csv", where = {{ why_lost = "" }}'
    short.write_text(SHORT.replace('file = "simulated_girls.csv"', both))
    assert adaptive.run_cluster_plan(short, unmask=True).enrolled == girls["arm"].value_counts().sort_index().tolist()


def test_an_exclusion_matches_its_synonyms_and_may_not_match_nothing(short, plan, tables, unmasked):
    days = tables["simulated_diaries.csv"]
    days.assign(exam=1 * (days["exam"] == "yes")).to_csv(short.parent / "simulated_diaries.csv")
    short.write_text(SHORT + "[diary]" + (diary := plan.read_text().split("[diary]")[1]))
    assert (
        adaptive.run_cluster_plan(short, unmask=True).outcomes[2].main.arms
        == outcome(unmasked, "Whole day missed").main.arms
    )
    short.write_text(SHORT + "[diary]" + diary.replace('exam = ["yes"]', 'exam = ["sat"]'))
    with pytest.raises(adaptive.InputError, match="no day has exam = 'sat'"):
        adaptive.run_cluster_plan(short)
