import re

import pandas as pd
import pytest

import adaptive
from adaptive.conduct.site_plan import planned_by, planned_course
from adaptive.intake.dates import DAYS_A_MONTH
from adaptive.reporting.figures.trial import plot_sites
from adaptive.reporting.reports.open import open_report
from tests.conduct.clinics import SAID, THREE, at_sites, outcomes, today
from tests.conduct.kinds import back_then
from tests.conduct.support import SMALL, WHY, enrol, state_of
from tests.reporting.readers import Page

NEW_SECTIONS = ["Enrolment by site", "Protocol deviations", "Amendments", "Per-protocol analysis"]


def eventful(folder):
    with back_then(122):
        trial = at_sites(folder)
    outcomes(trial, L3=140, Y4=150, L5=-130)
    trial.adapt(user="stat")
    trial.approve(user="chair")
    trial.propose_amendment(THREE.changed({"doses": [0, 0.37, 1, 1.93]}), user="stat", reason="A gap between doses")
    trial.approve_amendment(user="chair")
    trial.randomise("L13", [70, 80], site="Leeds", factors={"age": "old"}, user="nurse")
    outcomes(trial, 0, L13=-3)
    trial.record_randomised_in_error("L1", **SAID)
    trial.record_wrong_kit("Y2", dose=1.93, date=today(), user="pat", description="From the 1.93 shelf")
    trial.record_deviation("L7", "minor", "visit", date=today(), **SAID)
    trial.retract_deviation(trial.record_randomised_in_error("Y6", **SAID).id, **WHY)
    trial.load(pd.DataFrame([{"patient": "Y2", "term": "Syncope", "serious": "yes"}]), user="stat")
    for query in trial.queries():
        if query.patient == "L5":
            trial.close_query(query.id, **WHY)
        else:
            trial.answer_query(query.id, "As in her diary", user="nurse")
    return trial


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    return eventful(tmp_path_factory.mktemp("clinic") / "trial")


def report(kind, trial, **options):
    (path,) = adaptive.write_report(
        kind, trial.folder, trial.folder / "report.html", user="stat", mcmc=False, **options
    )
    return Page(path)


def test_the_open_report(trial):
    page, months = report("open", trial), 122 / DAYS_A_MONTH
    planned = {"Leeds": 4 * months, "York": 2 * months, "Hull": months - 2, "All sites": 7 * months - 2}
    for (site, due), count in zip(planned.items(), (7, 6, 0, 13), strict=True):
        assert page.labelled("Enrolment by site")[site][-3:] == [f"{due:.1f}", str(count), f"{count / due:.0%}"]
    baseline = page.labelled("Baseline characteristics")
    assert [baseline[row][0].split()[0] for row in ("age: old", "Baseline: under 70")] == ["5", "4"]
    assert [row[0] for row in page.rows("Each deviation")] == ["D-1", "D-2", "D-3"]
    assert page.rows("Each deviation")[1][-2:] == ["Wrong kit", ""]
    assert [row[0] for row in page.rows("Open queries")] == ["L3", "Y4"]
    assert page.rows("What amendment 1 changed")[0][0] == "doses"
    assert "shelf" not in page.text
    assert "Per-protocol analysis" not in page.text


def test_a_sites_open_report_names_only_its_own(trial):
    text = report("open", trial, site="leeds").text
    assert set(re.findall(r"\b[LY]\d+\b|York|Hull", text)) == {"L1", "L3", "L7"}


@pytest.mark.slow
def test_the_closed_and_final_reports(tmp_path):
    trial = eventful(tmp_path)
    pages = [report("closed", trial)]
    trial.stop(**WHY)
    trial.lock(user="stat")
    found = trial.per_protocol(user="stat")
    for page in (*pages, report("final", trial, reruns=20)):
        assert all(title in page.text for title in NEW_SECTIONS)
        assert sorted(row[1] for row in page.rows("Left out of the per-protocol")) == ["L1", "Y2"]
        assert [(int(row[1]), int(row[5])) for row in page.rows("By intention to treat")] == [
            (whole.n, kept.n) for whole, kept in zip(found.intention_to_treat.arms, found.analysis.arms, strict=True)
        ]
        assert page.rows("given a wrong kit")[0][2::2] == ["1.93 mg", "Syncope (serious)"]
        assert page.rows("Each serious event")[0][0] == "Y2 (wrong kit)"
        assert "RETRACTED by chair" in page.rows("Each deviation")[3][-1]
        assert "L5 (" not in page.first


def test_a_plain_trial_has_none_of_it(tmp_path):
    enrol(trial := adaptive.init_trial(tmp_path, SMALL, user="stat"), 2)
    assert not {section.title for section in open_report(state_of(trial)).sections} & set(NEW_SECTIONS)


def test_the_plan_ends_at_the_target(trial):
    state = state_of(trial)
    months, patients = planned_course(state)
    assert (list(months), list(patients)) == (pytest.approx([0, 2, 62 / 7]), [0, 12, 60])
    assert sum(planned_by(state, trial.sites(), 100)) == pytest.approx(60)


def test_the_figure_names_each_of_a_hundred_sites():
    names = [f"Site {n}" for n in range(100)]
    figure = plot_sites(names, range(100), [None, *range(99)])
    assert [label.get_text() for axes in figure.axes for label in axes.get_yticklabels()] == names[::-1]
    assert [bar.get_width() for axes in figure.axes for bar in axes.patches] == list(range(100))[::-1]
