"""Rules, a comparator and earlier controls, as people read them."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from adaptive import Design, analyse_endpoint
from adaptive.analysis.core import analyse_data, as_ended
from adaptive.analysis.data import from_patients
from adaptive.cli.terminal import show_tables
from adaptive.reporting.analysis_text import analysis_summary, analysis_tables
from adaptive.reporting.endpoint_text import endpoint_table
from adaptive.reporting.figures.analysis import plot_analysis
from adaptive.reporting.figures.endpoints import plot_endpoints
from adaptive.reporting.reports.design_words import design_in_words
from adaptive.reporting.reports.reproduction import _toml
from adaptive.reporting.rule_findings import at_the_end
from adaptive.reporting.rule_text import rules_in_words
from tests.allocation.test_rules import rule, ruled
from tests.support import analysis_of, design_with

EARLY = rule("success", ("p_benefit", {"above": [0.999, 0.99]}))
FINAL = rule("success", ("p_value", {"below": 0.025}), at="final")


def two_arms(shift):
    noise = np.random.default_rng(1).normal(size=20)
    return np.arange(2).repeat(20), np.append(noise, noise[::-1] + shift)


def test_each_rule_is_a_sentence():
    futility = rule("futility", ("p_success", {"below": 0.05}), at=[2], min_outcomes=50)
    both = rule("success", ("p_benefit", {"above": 0.9, "margin": 0.5}), ("p_best", {"above": 0.6}), at="every")
    drop = rule("drop", ("p_benefit", {"below": 0.1}))
    assert rules_in_words(ruled(EARLY, futility, drop, FINAL))[:5] == [
        "There are 2 interim looks, when 40 and 70 patients have been randomised.",
        (
            "Rule 1: at each look, the trial stops for success if, for some open dose, Pr(benefit > 0) is above 0.999 "
            "and 0.99 in turn."
        ),
        (
            "Rule 2: at look 2, once 50 outcomes are in, the trial stops for futility if the predictive probability of "
            "success at the full size is below 0.05."
        ),
        "Rule 3: at each look, a dose is dropped if, for it, Pr(benefit > 0) is below 0.1.",
        (
            "Rule 4: at the final analysis, the trial succeeds if, for some open dose, the one-sided p-value is below "
            "0.025."
        ),
    ]
    words = rules_in_words(ruled(both))[1]
    assert "at each look, and at the final analysis" in words
    assert "Pr(benefit > 0.5) is above 0.9 and the probability of being the best dose is above 0.6" in words


def test_the_file_that_reproduces_a_run_has_its_rules():
    design = ruled(EARLY, FINAL, rule("drop", ("p_benefit", {"below": 0.1}), ("p_best", {"below": 0.01}), at=[2]))
    assert Design.model_validate(tomllib.loads(_toml(design.written_out()))).written_out() == design.written_out()


def test_shorthand_keeps_its_short_wording():
    stopping = {"min_outcomes": 20, "success_threshold": 0.99, "futility_threshold": 0.1, "drop_threshold": 0.2}
    design = design_with(patients=100, allocation__adapt_after=[50], stopping=stopping)
    assert rules_in_words(design)[1] == (
        "Once 20 outcomes are in, these rules apply at each adaptation. The trial stops for futility if every open "
        "dose has Pr(benefit > 0) under 0.1. It stops for success if some dose's probability is above 0.99; the final "
        "analysis must confirm that. A dose is dropped if its Pr(benefit > 0) is under 0.2."
    )
    without = " ".join(rules_in_words(design.changed({"stopping.follow_up": False})))
    assert "A stop is the verdict" in without
    assert "confirm" not in without


def test_the_description_has_what_the_design_uses():
    plain = " ".join(design_in_words(design_with(patients=100)))
    changes = {"comparator": {"name": "Ibuprofen", "share": 0.25}, "control": {"mean": -2.1, "patients": 40}}
    changes |= {"allocation__blocks": True, "replace_withdrawals": False}
    words = " ".join(design_in_words(ruled(EARLY, looks={"months": [4.5, 9]}, **changes)))
    for part in ("Ibuprofen keeps 0.250", "worth 40 patients", "permuted blocks", "not replaced", "4.5 and 9 months"):
        assert part in words
        assert part not in plain


@pytest.mark.parametrize(("shift", "succeeds"), [(0.9, True), (0.3, False)])
def test_the_verdict_is_that_of_the_final_rule(shift, succeeds):
    arm, y = two_arms(shift)
    analysis = analysis_of(ruled(FINAL, doses=(0, 1)), arm, y)
    expected = stats.ttest_ind(y[20:], y[:20], alternative="greater").pvalue
    (row,) = analysis_tables(analysis)[-1].rows
    assert row[:2] == ["1 success", "YES" if succeeds else "no"]
    assert row[-2] == "< 0.025"
    assert expected < 0.001 if row[-3] == "<0.001" else float(row[-3]) == pytest.approx(expected, abs=5e-4)
    words = analysis_summary(analysis)
    assert ("The final rule 1 (success) is met" in words) == succeeds
    assert ("No final rule for success is met" in words) != succeeds
    assert "threshold" not in words


def test_a_final_futility_rule_is_given_as_the_reason():
    futility = rule("futility", ("p_benefit", {"below": 0.5, "margin": 3}), at="final")
    words = analysis_summary(analysis_of(ruled(FINAL, futility, doses=(0, 1)), *two_arms(0.9)))
    assert "But that is no success, since rule 2 (futility) is met" in words


def test_a_look_says_which_rule_fired_and_a_finished_trial_does_not():
    design = ruled(EARLY, FINAL, doses=(0, 1))
    analysis = analysis_of(design, *two_arms(2), look=2)
    assert "At look 2, rule 1 (success) is met: Pr(benefit > 0) is >0.999 at dose 1, above 0.99." in analysis_summary(
        analysis
    )
    assert "look" not in analysis_summary(at_the_end(analysis))
    assert "No interim rule is met at look 1" in analysis_summary(analysis_of(design, *two_arms(0.2), look=1))
    stopped = as_ended(analysis_of(design.changed({"stopping.follow_up": False}), *two_arms(2), look=2), "success")
    assert "that is the verdict" in analysis_summary(at_the_end(stopped))


@pytest.mark.parametrize("on_comparator", [12, 0])
def test_a_comparator_has_a_row_and_a_place_off_the_curve(capsys, on_comparator):
    beats = rule("success", ("p_comparator", {"above": 0.975, "dose": "ed95"}), at="every")
    design = ruled(beats, comparator={"name": "Ibuprofen 400 mg", "margin": -0.25}, targets={"med": 0.5})
    arm = np.arange(5).repeat([12, 12, 12, 12, on_comparator])
    y = np.random.default_rng(2).normal(0.4 * arm)
    analysis = analysis_of(design, arm, y)
    means, chances, *_ = tables = analysis_tables(analysis)
    assert means.rows[-1][:3] == ["Comparator", str(on_comparator), f"{y[48:].mean():.2f}" if on_comparator else "–"]
    assert (chances.rows[1][chances.header.index("Pr\ncomparator")] == "–") == (not on_comparator)
    assert f"With {len(y)} outcomes" in analysis_summary(analysis)
    show_tables(*tables)
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 80
    response, _, shares = plot_analysis(analysis).axes
    assert len(next(line for line in response.lines if line.get_label() == "Model").get_xdata()) == 4
    assert shares.get_xticklabels()[-1].get_text() == f"Comparator\nn={on_comparator}"


@pytest.mark.slow
@pytest.mark.parametrize("on_comparator", [30, 0])
def test_a_comparator_has_its_own_survival_curve(on_comparator):
    outcome = {"kind": "time", "better": "lower", "control": 0.1, "lag_months": 12}
    design = design_with((0, 1, 2), outcome=outcome, comparator={"name": "Other"})
    arm = np.arange(4).repeat([30, 30, 30, on_comparator])
    times = np.random.default_rng(3).exponential(8 + arm)
    analysis = analyse_data(design, from_patients(design, arm, 1.0 * (times < 12), exposure=times.clip(max=12)))
    rates, compared, _ = analysis_tables(analysis)
    assert rates.rows[-1][:3] == ["Other", str(on_comparator), str((times[90:] < 12).sum())]
    assert compared.rows[-1][1].split()[0] == (f"{np.sort(times[90:])[14]:.1f}" if on_comparator else "–")
    assert f"{(times < 12).sum()} events in {len(arm)} patients" in analysis_summary(analysis)
    assert "Other" in [label.get_text() for axes in plot_analysis(analysis).axes for label in axes.get_yticklabels()]


@pytest.mark.parametrize(("follow_up", "words"), [(True, "the final rule then decides"), (False, "is the verdict")])
def test_a_look_that_the_final_rule_would_not_confirm_says_which_decides(follow_up, words):
    lenient = rule("success", ("p_benefit", {"above": 0.6}))
    design = ruled(lenient, FINAL, doses=(0, 1)).changed({"stopping.follow_up": follow_up})
    assert words in analysis_summary(analysis_of(design, *two_arms(0.3), look=2))
    assert words not in analysis_summary(analysis_of(design, *two_arms(2), look=2))


@pytest.mark.parametrize("kind", ["continuous", pytest.param("binary", marks=pytest.mark.slow)])
def test_a_secondary_endpoint_has_the_comparators_row(kind):
    endpoint = {"name": "sleep", "kind": kind, "better": "higher"} | ({"sd": 1} if kind == "continuous" else {})
    design = design_with((0, 1, 2), comparator={"name": "Other"}, secondary=[endpoint], model={"kind": "unpooled"})
    sleep = np.concatenate([np.arange(10) < count for count in (2, 4, 5, 7)]).astype(int)
    data = pd.DataFrame({"dose": np.repeat(["0", "1", "2", "Other"], 10), "sleep": sleep})
    found = analyse_endpoint(data, design, outcome="sleep")
    row, record = endpoint_table(found).rows[-1], found.to_dict()["comparator"]
    assert (record["name"], record["n"]) == ("Other", 10)
    labels = [label.get_text() for label in plot_endpoints(found).axes[0].get_yticklabels()]
    if kind == "continuous":
        assert (row[:3], row[4], labels[-1]) == (["Other", "10", "0.70"], "0.50", "Other (n=10)")
    else:
        assert (row[:5], labels[-1]) == (["Other", "10", "3", "7", "–"], "2 (n=10)")
