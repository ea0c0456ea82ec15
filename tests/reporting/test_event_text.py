"""What people read of a binary, count or time outcome, against sums done by hand."""

import math
import re

import numpy as np
import pytest
from statsmodels.stats.contingency_tables import Table2x2

import adaptive
from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import from_arm_events, from_patients
from adaptive.analysis.raw_means import raw_effects
from adaptive.cli.terminal import show_tables
from adaptive.reporting.analysis_text import analysis_summary, analysis_tables
from adaptive.reporting.figures.analysis import plot_response
from adaptive.reporting.figures.survival import plot_survival
from adaptive.reporting.survival import survival_curves

# Freireich and others (1963): weeks of remission on placebo and on 6-mercaptopurine. A negative time is censored.
PLACEBO = [1, 1, 2, 2, 3, 4, 4, 5, 5, 8, 8, 8, 8, 11, 11, 12, 12, 15, 17, 22, 23]
TREATED = [6, 6, 6, -6, 7, -9, 10, -10, -11, 13, 16, -17, -19, -20, 22, 23, -25, -32, -32, -34, -35]


def design_of(kind, better="lower", arms=3, changes=None):
    outcome = {"kind": kind, "better": better, "control": 0.2, "lag_months": 6}
    return adaptive.Design(doses=list(range(0, 10 * arms, 10)), outcome=outcome).changed(changes or {})


def of_arms(design, events, exposure=None):
    n = np.full(len(events), 100)
    return analyse_data(design, from_arm_events(n, np.array(events, float), np.array(exposure or n, float)))


def of_times(*arms, changes=None):
    design = design_of("time", arms=len(arms), changes={"outcome.lag_months": 0} | (changes or {}))
    times, arm = np.concatenate(arms).astype(float), np.repeat(range(len(arms)), list(map(len, arms)))
    return analyse_data(design, from_patients(design, arm, 1.0 * (times > 0), exposure=np.abs(times)))


def numbers(cell):
    return [float(each) for each in re.findall(r"[-+]?\d+\.?\d*", cell)]


def test_a_binary_outcome_is_shown_as_rates_with_their_difference_and_ratios():
    analysis = of_arms(design_of("binary", "higher"), [20, 30, 50])
    rates, compared, _ = analysis_tables(analysis)
    assert rates.rows[0][1:3] == ["20/100", "20.0 (12.7 to 29.2)"]
    control, top = (numbers(rates.rows[arm][3])[0] / 100 for arm in (0, 2))
    expected = [100 * (top - control), top / control, top / (1 - top) * (1 - control) / control]
    assert [numbers(cell)[0] for cell in compared.rows[1][1:]] == pytest.approx(expected, rel=0.01)
    assert numbers(compared.rows[1][3])[1:] == pytest.approx(
        np.exp([analysis.arms[2].lower, analysis.arms[2].upper]), abs=0.006
    )
    assert "above 1 favours the dose" in compared.note


def test_where_lower_is_better_a_good_dose_and_its_margins_are_ratios_under_one():
    design = design_of("count", changes={"success.margin": -math.log(0.9), "targets.med": math.log(2)})
    analysis = of_arms(design, [120, 90, 40], [600] * 3)
    rates, compared = analysis_tables(analysis)
    assert rates.rows[0][1:4] == ["100", "120", "50.0"]
    assert numbers(rates.rows[0][4])[0] == 2.4
    estimate, lower, upper = numbers(compared.rows[2][1])
    assert lower < 40 / 120 < upper < 1
    summary = analysis_summary(analysis)
    assert f"rate ratio {estimate:.2f} (95% interval {lower:.2f} to {upper:.2f})" in summary
    assert "with a rate ratio below 0.9 " in summary
    assert "a rate ratio of 0.5 or better" in summary
    assert "Pr(rate ratio < 0.9)" in compared.note
    ratios = plot_response(analysis).axes[1]
    assert (ratios.get_yscale(), "<1 favours" in ratios.get_ylabel()) == ("log", True)
    margin, med, points = (line.get_ydata() for line in ratios.lines[:3])
    assert [margin[0], med[0], points[2]] == pytest.approx([0.9, 0.5, estimate], abs=0.005)


@pytest.mark.parametrize("kind", ["binary", "count", "time"])
@pytest.mark.parametrize("events", [[0, 0, 0], [100, 100, 100], [0, 10, 100]])
def test_the_tables_fit_eighty_columns_and_the_figure_draws_whatever_the_events(kind, events, capsys, tmp_path):
    design = design_of(kind, changes={"targets": {"med": 0.3, "phase3_patients": 200}, "dose_unit": "mg/day"})
    analysis = of_arms(design, events)
    show_tables(*analysis_tables(analysis))
    shown = capsys.readouterr().out + analysis_summary(analysis)
    assert 50 < max(len(line) for line in shown.splitlines() if line.startswith("─")) <= 80
    assert not re.search(r"\b(nan|inf|SD|logit)\b", shown)
    figure = adaptive.plot_analysis(analysis, tmp_path / "figure.svg")
    assert np.isfinite([axes.get_ylim() for axes in figure.axes]).all()


def test_a_raw_odds_ratio_is_statsmodels_and_is_left_out_where_infinite():
    raw = raw_effects(of_arms(design_of("binary"), [30, 12, 0]))
    table = Table2x2([[30, 70], [12, 88]])
    assert raw[:, 0] == pytest.approx([table.log_oddsratio, *table.log_oddsratio_confint()])
    assert np.isnan(raw[:, 1]).all()


def test_kaplan_meier_gives_the_textbooks_figures_for_freireichs_trial():
    analysis = of_times(PLACEBO, TREATED)
    placebo, treated = survival_curves(analysis)
    assert treated.at(np.array([5, 6, 10, 23])) == pytest.approx([1, 0.857, 0.753, 0.448], abs=0.0005)
    assert (placebo.median_words, treated.median_words) == ("8.0 (4.0 to 11.0)", "23.0 (13.0 to NR)")
    risks = plot_survival(analysis).axes[1]
    drawn = {text.get_position(): int(text.get_text()) for text in risks.texts}
    assert len(drawn) > 8
    assert drawn == {(month, arm): sum(abs(t) >= month for t in (PLACEBO, TREATED)[arm]) for month, arm in drawn}


def test_a_median_is_where_the_curve_touches_a_half_and_thin_arms_are_drawn(tmp_path):
    analysis = of_times([1, 2, -3, -3], [-2, -4], [], [2])
    assert [curve.median_words.split()[0] for curve in survival_curves(analysis)] == ["2.0", "NR", "–", "2.0"]
    assert "Kaplan–Meier" in adaptive.plot_analysis(analysis, tmp_path / "figure.png").axes[0].get_title("left")


def test_no_median_is_given_beyond_the_follow_up():
    analysis = of_times([1, 2, 3, 4, 5] * 8, [3, *[-6] * 39])
    control, treated = analysis_tables(analysis)[1].rows
    assert numbers(control[2])[0] == pytest.approx(3 * math.log(2), abs=0.2)
    assert treated[1:3] == ["NR", ">6"]
    assert "its median is over 6 months" in analysis_summary(analysis)


def test_with_cut_points_the_hazard_is_said_to_be_the_first_pieces():
    analysis = of_times(PLACEBO, TREATED, changes={"outcome.cut_points": [8]})
    rates, compared, _ = analysis_tables(analysis)
    assert "averaged over follow-up" in rates.note
    assert "hazard averaged over follow-up" in analysis_summary(analysis)
    assert not any("Model" in heading for heading in compared.header)
