import json
import math

import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive.analysis.core import analyse_data
from adaptive.conduct.visit_prediction import VisitChain
from adaptive.reporting.analysis_text import analysis_summary, analysis_tables
from adaptive.reporting.figures.analysis import plot_analysis
from tests.models.test_visits import data_of, design_of
from tests.plain_visits import random_visits

ADAS = """
doses = [0, 54, 81]
[outcome]
better = "lower"
sd = 6
covariates = ["baseline"]
[model]
kind = "unpooled"
[visits]
labels = ["Week 8", "Week 16", "Week 24"]
months = [1.8, 3.7, 5.5]
"""


@pytest.fixture
def adas(shared, write):
    return shared / "data/cdisc_adas_visits.csv", write(ADAS, "design.toml")


def test_the_command_meets_the_reference(cli, adas, shared):
    expected = json.loads((shared / "reference/visits.json").read_text())[0]["expected"]
    found = cli("analyse", adas[0], "--design", adas[1], "--json").json
    assert [-arm["benefit"] for arm in found["arms"][1:]] == pytest.approx(expected["difference"], abs=1e-4)
    assert [visit["n"] for visit in found["visits"]["course"]][-1] == [arm["n"] for arm in found["arms"]]


def test_the_text_and_the_figure_show_the_course_and_what_the_visits_add(adas):
    analysis = adaptive.analyse(*adas)
    course, gain = analysis_tables(analysis)[1:]
    assert [row[0] for row in course.rows] == ["Week 8", "Week 16", "Week 24"]
    assert [(row[1], row[3]) for row in gain.rows] == [("0.75", "0.88"), ("0.96", "0.50")]
    # The reference's standard errors are 5% and 6% smaller with the visits, which is a tenth more patients.
    assert analysis.visits.worth == pytest.approx(0.1 * sum(arm.n for arm in analysis.arms), rel=0.25)
    assert f"worth about {round(analysis.visits.worth)} more complete patients" in analysis_summary(analysis)
    lines = plot_analysis(analysis).axes[0].lines
    assert [line.get_ydata()[-1] for line in lines] == pytest.approx([arm.mean for arm in analysis.arms])


@pytest.mark.parametrize(("header", "as_numbers"), [("Timepoint", False), ("week", True)])
def test_the_visits_column_is_known_by_its_labels_under_other_usual_headers(adas, header, as_numbers):
    rows = pd.read_csv(adas[0])
    rows[header] = rows.pop("visit").str.removeprefix("Week " * as_numbers)
    assert adaptive.analyse(rows, adas[1]).arms == adaptive.analyse(*adas).arms
    with pytest.raises(adaptive.InputError, match=r"columns\.visit"):
        adaptive.analyse(rows.rename(columns={header: "when"}), adas[1])


def test_visits_that_are_listed_backwards_are_refused():
    with pytest.raises(adaptive.InputError, match="'Week 16' comes after 'Week 24'"):
        design_of(3, 3, visits__labels=["Week 24", "Week 16", "Week 8"])


@pytest.mark.slow
def test_each_visits_response_rates_are_adjusted_for_the_covariates():
    """One arm loses those with a high baseline, who respond most; the arms are truly alike."""
    rng, arm = np.random.default_rng(2), np.arange(8000) % 2
    x = rng.uniform(0, 1, (8000, 1))
    value = 1.0 * (rng.random((8000, 2)) < 0.2 + 0.6 * x)
    value[(arm == 1) & (x[:, 0] > 0.5), 1] = np.nan
    design = design_of(2, 2, outcome={"kind": "binary", "better": "higher", "control": 0.5})
    course = analyse_data(design, data_of(design, arm, value, x)).visits.course
    assert [mean[0] for mean in course[-1].mean] == pytest.approx([0.5, 0.5], abs=0.03)


@pytest.mark.long
def test_the_checks_say_that_they_are_of_the_last_visit(adas):
    analysis = adaptive.analyse(*adas)
    validation = adaptive.validate(analysis)
    assert validation.passed
    assert "last visit alone" in validation.notes[0]
    by_name = {variant.name: variant for variant in adaptive.sensitivity(analysis).variants}
    assert by_name["Last visit alone"].benefit[1:] == pytest.approx([each[0] for each in analysis.visits.without])


def test_predicted_visits_follow_each_patients_own_and_the_arms_true_means():
    rng = np.random.default_rng(1)
    design, trial = design_of(3, 3), random_visits(rng, 30_000, visits=3, correlation=0.8)
    chain = VisitChain.of(design, data_of(design, *trial).visits)
    means, known = np.tile([1.5, 2.5, 3.6], (20_000, 1)), np.array([[np.nan, np.nan], [0.3, 0.9 + 1.5]])
    drawn = chain.draw(means, np.full((2, 1), 5.0), known, rng)
    assert drawn[:, 0, :, -1].mean(axis=0) == pytest.approx(means[0], abs=0.04)
    # One SD up at the second visit is 0.8 SD up at the last, whose SD is 2.
    assert drawn[:, 1, 0, -1].mean() == pytest.approx(1.5 + 0.8 * 2, abs=0.07)
    assert drawn[:, 1, 0, -1].std() == pytest.approx(2 * math.sqrt(1 - 0.8**2), abs=0.04)
