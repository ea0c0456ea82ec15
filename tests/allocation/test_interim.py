import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptive.allocation.decision import decide
from adaptive.allocation.policy import RULES
from adaptive.analysis.data import from_patients
from tests.plain_model import PlainFit, effective_arm
from tests.support import analysis_of, column, design_with, random_trial

DOSES = (0, 1, 2, 3, 4)


@pytest.mark.parametrize("closed", [(), (4,)])
@pytest.mark.parametrize("rule", RULES)
def test_each_rule_follows_its_formula(rule, closed):
    design = design_with(DOSES, allocation={"rule": rule, "placebo": 0.3, "gamma": 0.5, "draws": 65536})
    arms, outcomes, covariates = random_trial(4, 5, patients=30, effect=0.3)
    plain = PlainFit(design, arms[:24], outcomes[:24], covariates[:24])
    outcomes[24:] = np.nan  # randomised, and still waiting
    p_ed95, p_best = plain.ranking(closed)
    weights = {
        "ed95-variance": plain.gain(effective_arm(plain.mean - plain.mean[0], closed=closed)),
        "ed95-posterior": sum(p * plain.gain(target) for target, p in enumerate(p_ed95)),
        "best-dose": p_best**0.5,
        "information": np.sqrt(p_ed95 * np.diag(plain.covariance) / (np.bincount(arms) + 1)),
        "fixed": np.ones(5),
    }[rule]
    weights[[0, *closed]] = 0
    found = column(analysis_of(design, arms, outcomes, covariates, closed=closed), "next_probability")
    assert found == pytest.approx([0.3, *0.7 * weights[1:] / weights.sum()], abs=0.003)


@pytest.mark.parametrize(
    ("allocation", "expected"),
    [
        ({"ratios": [4, 1, 1, 2]}, [0.5, 0.125, 0.125, 0.25]),
        ({"ratios": [1, 1, 2], "placebo": 0.2}, [0.2, 0.2, 0.2, 0.4]),
    ],
)
def test_fixed_ratios_may_include_placebo(allocation, expected):
    design = design_with(allocation={"rule": "fixed", **allocation})
    assert column(analysis_of(design, *random_trial(1)), "next_probability") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arms", "covariates", "reason"),
    [([0, 1, 2], 0, "fewer than 4 outcomes"), ([2] * 9, 0, "on one arm"), ([0, 1, 2, 3], 2, "degrees of freedom")],
)
def test_thin_data_leave_the_probabilities_and_say_why(arms, covariates, reason):
    _, outcomes, z = random_trial(1, patients=len(arms), covariates=covariates)
    analysis = analysis_of(design_with(), arms, outcomes, z, current=[0.25, 0.5, 0.05, 0.2])
    assert list(column(analysis, "next_probability")) == [0.25, 0.5, 0.05, 0.2]
    assert analysis.held
    assert reason in " ".join(analysis.warnings)


def test_four_outcomes_and_one_covariate_are_enough():
    assert not analysis_of(design_with(), [0, 1, 2, 3], *random_trial(1, patients=4)[1:]).held


def test_a_closed_dose_gives_up_its_share_even_with_no_outcomes():
    design = design_with()
    data = from_patients(design, np.array([1, 2]), np.full(2, np.nan))
    decision = decide(design, data.summary, 0, data.randomised, [False, True, False, False], [0.25, 0.5, 0.05, 0.2])
    assert decision.probabilities == pytest.approx([0.25, 0, 0.15, 0.6])


def test_constant_and_collinear_covariates_are_dropped_and_named():
    design, (arms, outcomes, z) = design_with(), random_trial(6)
    padded = analysis_of(design, arms, outcomes, np.column_stack([np.full(40, 0.1), z, 3 - 0.7 * z]))
    assert padded.adjusted_for == ("z1",)
    assert [warning.split("'")[1] for warning in padded.warnings] == ["z0", "z2"]
    plain = analysis_of(design, arms, outcomes, z)
    assert column(padded, "next_probability") == pytest.approx(column(plain, "next_probability"))


def test_a_closed_dose_is_never_chosen_or_successful():
    arms = np.arange(80) % 4
    outcomes = np.array([0, -1, -1, 4])[arms] + np.random.default_rng(0).normal(size=80)
    assert analysis_of(design_with(), arms, outcomes).success
    analysis = analysis_of(design_with(allocation__cap=0.3), arms, outcomes, closed=[3])
    assert not analysis.success
    assert 3 not in (analysis.ed95, analysis.optimal_dose)
    assert analysis.arms[3].p_best == analysis.arms[3].p_ed95 == 0
    assert column(analysis, "next_probability") == pytest.approx([0.25, 0.375, 0.375, 0])
    assert "relaxed" in " ".join(analysis.warnings)


@st.composite
def trials(draw):
    arms = draw(st.integers(2, 9))
    design = design_with(
        tuple(np.arange(arms) ** 2),
        allocation={"rule": draw(st.sampled_from(RULES)), "placebo": draw(st.floats(0.05, 0.9))},
        model=draw(
            st.sampled_from(
                [
                    {},
                    {"order": 1},
                    {"spacing": "dose"},
                    *({"kind": kind} for kind in ("independent", "unpooled", "emax", "average")),
                ]
            )
        ),
    )
    size = draw(st.sampled_from([3, 4, 5, 7, 12, 30, 200]))
    return design, *random_trial(draw(st.integers(0, 10**6)), arms, size, draw(st.integers(0, 2)))


def assert_same_decisions(first, second):
    for name in ("ed95", "optimal_dose", "success", "held"):
        assert getattr(first, name) == getattr(second, name)
    for name in ("next_probability", "p_benefit", "p_ed95", "p_best"):
        assert column(first, name, active=True) == pytest.approx(column(second, name, active=True), abs=1e-7)


@given(trials())
def test_probabilities_sum_to_one_and_keep_placebos_share(trial):
    analysis = analysis_of(*trial)
    probabilities = column(analysis, "next_probability")
    assert probabilities[0] == trial[0].allocation.placebo
    assert probabilities.min() >= 0
    assert probabilities.sum() == pytest.approx(1, abs=1e-12)
    assert column(analysis, "p_ed95", active=True).sum() == pytest.approx(1, abs=1e-12)


@given(trials(), st.sampled_from([1e-12, 0.001, 29.57, 1e12]))
def test_the_unit_changes_no_decision(trial, unit):
    design, arms, outcomes, z = trial
    rescaled = analysis_of(design.changed({"outcome.sd": unit}), arms, unit * outcomes, unit * z)
    assert_same_decisions(analysis_of(*trial), rescaled)


@given(trials())
def test_turning_the_sign_with_better_changes_no_decision(trial):
    design, arms, outcomes, z = trial
    turned = analysis_of(design.changed({"outcome.better": "lower"}), arms, -outcomes, z)
    assert_same_decisions(analysis_of(*trial), turned)


@given(trials())
def test_the_order_of_rows_changes_no_decision(trial):
    design, arms, outcomes, z = trial
    order = np.random.default_rng(0).permutation(len(arms))
    assert_same_decisions(analysis_of(*trial), analysis_of(design, arms[order], outcomes[order], z[order]))
