"""A comparator and earlier controls in PyMC, and in a sensitivity analysis."""

from dataclasses import replace

import numpy as np
import pytest

import adaptive
from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import Term, from_patients
from tests.support import design_with, random_trial

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("mcmc")]


def analysis_with_both(kind):
    arm, y, z = random_trial(2, arms=5, patients=200)
    y, exposure, outcome, mean = y - y[arm == 0].mean(), None, {"better": "lower", "sd": 1}, 0.3
    if kind == "binary":
        y, exposure, outcome, mean = (
            1.0 * (y > 0.3),
            np.ones(200),
            {"kind": kind, "better": "higher", "control": 0.3},
            0.25,
        )
    design = design_with(
        outcome=outcome, comparator={"name": "Other", "margin": -0.1}, control={"mean": mean, "patients": 30}
    )
    return analyse_data(design, from_patients(design, arm, y, [Term("z", z[:, 0] + (arm == 4))], exposure=exposure))


@pytest.mark.parametrize("kind", ["continuous", "binary"])
def test_pymc_agrees_and_would_notice_a_wrong_weight(kind):
    analysis = analysis_with_both(kind)
    found = adaptive.validate(replace(analysis, control_weight=analysis.control_weight - 0.1))
    assert {"p_comparator", "comparator_benefit"} < {each.quantity for each in found.comparisons}
    assert [each.quantity for each in found.comparisons if not each.agrees] == ["control_weight"]
    weight = next(each for each in found.comparisons if each.quantity == "control_weight")
    assert weight.mcmc == pytest.approx(analysis.control_weight, abs=weight.tolerance)


@pytest.mark.parametrize("kind", ["continuous", "binary"])
def test_a_sensitivity_analysis_tries_doing_without_the_earlier_controls(kind):
    analysis = analysis_with_both(kind)
    without = next(each for each in adaptive.sensitivity(analysis).variants if each.name == "No earlier controls")
    plain = analyse_data(analysis.design.changed({"control": None}), analysis._fitted_data)
    assert without.benefit[1:] == tuple(arm.benefit for arm in plain.arms[1:])
    assert without.loo_difference != 0
