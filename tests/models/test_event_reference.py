"""Binary and time-to-event posteriors against importance sampling."""

import json

import numpy as np
import pytest

from adaptive import Design
from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import from_arm_events
from tests.support import column


def analysis_of_case(case):
    outcome = {key: case[key] for key in ("kind", "better", "control")}
    design = Design(doses=case["doses"], outcome=outcome, model=case["model"], targets={"med": case["med"]})
    events, exposure = np.array(case["events"], float), np.array(case["exposure"], float)
    return analyse_data(design, from_arm_events(np.ceil(exposure).astype(np.int64), events, exposure))


@pytest.mark.parametrize("place", range(8))
def test_the_posterior_is_within_the_tolerances(shared, place):
    cases = json.loads((shared / "reference" / "outcomes.json").read_text())
    assert len(cases) == 8
    analysis, expected = analysis_of_case(cases[place]), cases[place]["expected"]
    sd = np.array(expected["benefit_sd"]) * (1 if "file" in cases[place] else 3)
    allowed = {"benefit": 0.05 * sd, "benefit_sd": 0.05 * sd, "lower": 0.15 * sd, "upper": 0.15 * sd}
    allowed |= {"p_benefit": 0.01, "p_med": 0.02, "p_best": 0.07, "p_ed95": 0.07}
    used = {key: (abs(column(analysis, key, True) - expected[key]) / limit).max() for key, limit in allowed.items()}
    assert max(used.values()) < 1, used
    if analysis.model_probabilities:
        assert analysis.model_probabilities == pytest.approx(expected["model_probabilities"], abs=0.02)
