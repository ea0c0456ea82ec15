import re

import numpy as np
import pandas as pd
import pytest

import adaptive
from tests.conduct.support import SMALL, WHY, enrol, exported, forge, load_outcomes, state_of
from tests.reporting.readers import Page, number, pdf_pages


@pytest.fixture
def report(tmp_path):
    def written(kind, trial, pdf=False, **options):
        paths = [tmp_path / f"{kind}.{form}" for form in ("html", "pdf")[: 1 + pdf]]
        adaptive.write_report(kind, trial.folder, paths, **{"user": "stat", "mcmc": False, "reruns": 199} | options)
        return (Page(paths[0]), pdf_pages(paths[1])) if pdf else Page(paths[0])

    return written


def small(tmp_path, name="trial", seed=3, design=SMALL):
    return adaptive.init_trial(tmp_path / name, design, rehearsal=True, seed=seed)


def check_doses(page, pages, analysis):
    rows = page.rows("Each dose against placebo")
    for row, arm in zip(rows[1:], analysis.arms[1:], strict=True):
        amounts = [*row[:3], *row[4:6], *row[6].split(" to ")]
        assert list(map(number, amounts)) == pytest.approx(
            [arm.dose, arm.n, arm.raw_mean, arm.mean, arm.benefit, arm.lower, arm.upper], abs=0.051
        )
        assert list(map(number, row[7:])) == pytest.approx([arm.p_benefit, arm.p_ed95, arm.p_best], abs=0.001)
        raw = [] if arm.n < 2 else list(map(number, row[3].split(" to ")))
        assert raw == pytest.approx([arm.raw_lower, arm.raw_upper][: len(raw)], abs=0.051)
        assert " ".join(row) in " ".join(pages)


def test_the_closed_reports_numbers_are_the_apis(report, tmp_path):
    trial = adaptive.rehearse(tmp_path / "trial", until=50)
    proposal = trial.adapt(user="stat")
    page, pages = report("closed", trial, pdf=True, tables=tmp_path / "tables")
    last = trial.audit()[-1]
    assert (last.user, "closed report, unblinded" in last.what, last.hash in page.text, last.hash in pages[0]) == (
        "stat",
        *[True] * 3,
    )
    assert all("CONFIDENTIAL" in each and "REHEARSAL" in each for each in pages)
    assert "Approve or reject proposal 3" in pages[0]
    check_doses(page, pages, proposal.analysis)
    shares = page.labelled("Randomisation probabilities")
    for label, expected in (("In force", proposal.current), ("Proposed", proposal.probabilities)):
        assert list(map(number, shares[label])) == pytest.approx(expected, abs=0.001)
        assert " ".join(shares[label]) in pages[0]
    chance = re.search(r"will succeed is (\S+)\.", pages[0])[1]
    assert number(chance) == pytest.approx(trial.predict(user="stat").probability, abs=0.01)
    patients, counts = exported(trial), page.labelled("Patients allocated")
    by_phase = np.array([trial.proposal(n, user="stat").current for n in (1, 2, 3)])
    assert list(map(number, counts["Expected"])) == pytest.approx(np.array([16, 16, 18]) @ by_phase, abs=0.051)
    assert list(map(number, counts["Actual"])) == list(patients.groupby("dose").size())
    means = [*patients.groupby("dose")["baseline"].mean(), patients["baseline"].mean()]
    assert list(map(number, page.labelled("Baseline char")["Baseline (mL): mean"])) == pytest.approx(means, abs=0.051)
    placebo = patients.query("dose == 0").dropna(subset="change")
    rise = np.polyfit(placebo["order"], placebo["change"], 1)[0] * np.ptp(placebo["order"])
    assert number(page.labelled("Drift")["Outcome on placebo"][1]) == pytest.approx(rise, abs=0.051)
    tables = (pd.read_csv(path, na_values="–") for path in sorted((tmp_path / "tables").glob("closed_table_*.csv")))
    saved = next(table for table in tables if "Mean" in table)
    assert list(saved["Mean"]) == pytest.approx([arm.mean for arm in proposal.analysis.arms], abs=0.051)
    assert len(pd.read_csv(tmp_path / "tables" / "closed_tables.csv")) == len(page.soup("table"))
    assert all(len(image["alt"]) > 30 and image["src"].startswith("data:") for image in page.soup("img"))
    assert not re.search(r"(?<![<>\d])(0\.000|1\.000)\b", page.text)
    assert (tmp_path / "closed.pdf").stat().st_mode & 0o777 == 0o600


@pytest.mark.slow
@pytest.mark.xdist_group("mcmc")
def test_the_final_reports_numbers_are_the_apis(report, tmp_path, dexfem, truths):
    design = dexfem.changed({"secondary": [dexfem.secondary[2].model_dump()]})
    trial = adaptive.rehearse(tmp_path / "trial", design, truths["linear"].changed({"dropout": 0.1}))
    with pytest.raises(adaptive.InputError, match="needs a locked trial"):
        report("final", trial)
    trial.lock(user="stat")
    page, pages = report("final", trial, pdf=True, mcmc=True)
    analysis, test = trial.analyse(user="stat"), trial.rerandomise(user="stat", reruns=199)
    check_doses(page, pages, analysis)
    assert f"The optimal dose is {analysis.optimal_dose:g} mg/day" in pages[0]
    assert f"p-value of {test.p_value:.4f}" in pages[0]
    assert "An independent fit of the model agrees" in page.first
    pain = adaptive.analyse_endpoint(exported(trial), design, outcome="pain")
    assert [number(row[6]) for row in page.rows("Period pain")[1:]] == pytest.approx(
        [arm.odds_ratio for arm in pain.arms[1:]], rel=0.06
    )
    assert len(page.rows("under other models")) == 19
    flow = page.soup.img["alt"]
    assert re.findall(r"Allocated: (\d+)", flow) == [str(arm.randomised) for arm in analysis.arms]
    assert sum(map(int, re.findall(r"no outcome: (\d+)", flow))) == trial.status().replaced > 0


@pytest.mark.slow
@pytest.mark.xdist_group("mcmc")
def test_failed_checks_are_on_the_first_page(report, tmp_path):
    enrol(trial := small(tmp_path), 12)
    load_outcomes(trial, 12)
    trial.adapt(user="stat")
    forge(trial, "adapt", lambda details: details["analysis"]["arms"][1].update(p_benefit=0.99))
    alerts = [each.text for each in report("closed", trial, mcmc=True).soup.section(class_="alert")]
    assert ["audit trail FAILED" in alerts[0], "analysis FAILED" in alerts[1]] == [True, True]


def test_the_open_report_is_the_same_whoever_got_which_arm(report, tmp_path, write):
    pages, arms = [], []
    for seed, dose in ((3, 0.37), (4, 1.93)):
        enrol(trial := small(tmp_path, str(seed), seed), 9)
        load_outcomes(trial, 7)
        trial.load(write("patient,term,serious\nP1,Rash,no\nP2,Gout,yes\n"), user="stat")
        trial.load(write("patient,change,pain\nP8,900,mild\n"), user="stat")
        trial.withdraw("P3", "data", **WHY)
        trial.adapt(user="stat")
        trial.approve(user="chair")
        trial.close_dose(dose, **WHY)
        page = report("open", trial)
        pages.append((tmp_path / "open.html").read_text().replace(trial.status().head, ""))
        arms.append([patient.arm for patient in state_of(trial).patients.values()])
    assert arms[0] != arms[1]
    assert pages[0] == pages[1]
    assert not re.search(r"0\.37|1\.93|[Pp]lacebo|[Pp]robabilit", page.text)
    assert [row[1] for row in page.rows("Participant flow")] == ["9", "0", "9", "7", "1", "0", "1", "0"]
    assert page.rows("Open queries")[0][:2] == ["P8", "outlying"]
    assert page.labelled("Data completeness")["Pain"] == ["8", "1 (12%)", "7"]


@pytest.mark.parametrize(("patients", "outcomes"), [(0, 0), (6, 0), (6, 1)])
def test_an_early_trial_still_gets_sensible_reports(patients, outcomes, report, tmp_path):
    enrol(trial := small(tmp_path), patients)
    if outcomes:
        load_outcomes(trial, outcomes)
    if patients:
        trial.adapt(user="stat")
    (closed, _), opened = report("closed", trial, pdf=True), report("open", trial)
    assert ("too thin to adapt on" if patients else "No proposal is pending") in closed.first
    for dose in (0.37, 1.93):
        trial.close_dose(dose, **WHY)
    assert "whether to resume" in report("closed", trial).first
    trial.stop(**WHY)
    trial.lock(**WHY)
    final = report("final", trial)
    assert ("did not meet" if outcomes else "no primary result") in final.first
    assert not re.search(r"\b(nan|inf|None)\b", closed.text + opened.text + final.text)


def test_users_text_stays_text(report, tmp_path):
    text = '<script>x</script> #panic("x") $a^$ *b* \\ {{7*7}} ]'
    names = {"name": text, "dose_unit": "<i>$", "outcome.name": text, "outcome.unit": "$_#"}
    trial = small(tmp_path, design=SMALL.changed(names))
    enrol(trial, 11)
    load_outcomes(trial, 11)
    trial.randomise(f"={text}", [70, 80], user="nurse")
    trial.load(pd.DataFrame({"patient": [f"={text}"], "term": ["=1+1"], "serious": ["yes"]}), user="stat")
    trial.close_dose(0.37, user=text, reason=text)
    page, pages = report("closed", trial, pdf=True, tables=tmp_path / "tables")
    assert (page.soup.h1.text, page.soup("script"), page.soup("i")) == (text, [], [])
    assert f"Reason: {text}" in " ".join(pages)
    cells = "".join(path.read_text() for path in (tmp_path / "tables").iterdir())
    assert ("'=1+1" in cells, re.search(r'(^|,)"?=', cells, re.MULTILINE)) == (True, None)


def test_a_proposal_that_saw_withdrawn_data_is_not_shown(report, tmp_path):
    enrol(trial := small(tmp_path), 9)
    load_outcomes(trial, 9)
    trial.adapt(user="stat")
    trial.withdraw("P1", "data", **WHY)
    page = report("closed", trial)
    assert sum(int(row[1]) for row in page.rows("Each dose against")) == 8
    assert "corrections or withdrawals since" in page.first


def test_adverse_events_agree_with_a_direct_count(shared, report, tmp_path):
    subjects, events = (
        pd.read_sas(shared / "data" / f"cdisc_{name}.xpt", encoding="cp1252") for name in ("adsl", "adae")
    )
    arms = subjects.set_index("USUBJID")["TRT01PN"].round()
    design = adaptive.Design(doses=(0, 54, 81), patients=len(arms), outcome={"better": "lower", "sd": 5})
    trial = small(tmp_path, design=design)
    numbers = [{0: 0.1, 54: 0.5, 81: 0.9}[dose] for dose in arms]  # so that each gets the arm that she really had
    forge(trial, "init", lambda details: details.update(numbers=numbers + details["numbers"][len(numbers) :]))
    trial = adaptive.Trial(trial.folder)
    for name in arms.index:
        trial.randomise(name, user="nurse")
    assert trial.load(shared / "data" / "cdisc_adae.xpt", user="stat").added == len(events) == 1191
    closed, opened = report("closed", trial), report("open", trial)
    events["dose"] = events["USUBJID"].map(arms)

    def direct(rows, count="nunique"):
        by_arm = rows.groupby("dose")["USUBJID"].agg(count).reindex([0, 54, 81], fill_value=0)
        return [*by_arm, by_arm.sum()]

    serious = events.query("AESER == 'Y'")
    expected = {
        "Adverse events": {
            "Patients": [*arms.value_counts().sort_index(), len(arms)],
            "With any event": direct(events),
            "Events": direct(events, "size"),
            "With any serious event": direct(serious),
            "Serious events": direct(serious, "size"),
        },
        "any event, by term": {term: direct(rows) for term, rows in events.groupby("AEDECOD")},
        "serious event, by term": {term: direct(rows) for term, rows in serious.groupby("AEDECOD")},
    }
    for title, rows in expected.items():
        assert {label: list(map(number, cells)) for label, cells in closed.labelled(title).items()} == rows
        assert {label: number(cells[0]) for label, cells in opened.labelled(title).items()} == {
            k: v[-1] for k, v in rows.items()
        }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("closed trial --out a.pdf", "--user is needed"),
        ("open trial --out a.doc --user me", "should end in .html or .pdf"),
        ("open nowhere --out a.pdf --user me", "holds no trial"),
        ("design trial --out a.pdf", "has no results.nc"),
    ],
)
def test_bad_input(line, message, cli, tmp_path):
    trial = small(tmp_path)
    run = cli("report", *line.split())
    assert (run.status, message in run.err, trial.status().entries) == (2, True, 1)
