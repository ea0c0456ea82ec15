import numpy as np
import pandas as pd
import pytest

import adaptive

pytestmark = pytest.mark.long

NEVER = {"action": "futility", "when": [{"quantity": "p_success", "below": 1e-9}]}


def at_full_enrolment(folder, visits):
    """Half are complete. The others have their first visit, which on the dose is a little better than theirs was."""
    keys = {"doses": [0, 1], "patients": 200, "outcome": {"better": "higher", "sd": 1, "lag_months": 12}}
    keys |= {"model": {"kind": "unpooled"}, "allocation": {"rule": "fixed"}, "looks": {"enrolled": [200]}}
    design = adaptive.Design.model_validate(keys | {"rule": [NEVER], "visits": visits})
    trial = adaptive.init_trial(folder, design, user="ann", rehearsal=True, seed=1)
    for place in range(200):
        trial.randomise(f"P{place}", user="nurse")
    trial.export(folder / "rows.csv", user="ann", unblinded=True)
    rows, rng = pd.read_csv(folder / "rows.csv"), np.random.default_rng(2)
    noise = pd.DataFrame(rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 200))
    noise -= noise.groupby([rows.dose, rows.order > 100]).transform("mean")
    first = noise[0] + rows.dose * np.where(rows.order > 100, 0.45, 0.25)
    last = (noise[1] + 0.25 * rows.dose).where(rows.order <= 100)
    trial.load(pd.DataFrame({"patient": rows.patient, "change_early": first, "change": last}), user="ann")
    return trial


def test_the_closed_form_and_the_simulated_prediction_agree_on_what_early_visits_tell(tmp_path):
    trial = at_full_enrolment(tmp_path / "with", {"labels": ["Early", "Late"], "months": [1, 12]})
    closed_form = trial.adapt(user="ann").analysis.rules[0].conditions[0].value
    assert trial.predict(user="ann").probability == pytest.approx(closed_form, abs=0.03)
    assert closed_form > 0.75 > 0.5 > at_full_enrolment(tmp_path / "without", None).predict(user="ann").probability
