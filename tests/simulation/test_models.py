"""The parametric and averaged models in the simulator and in studies."""

import numpy as np
import pytest

import adaptive

pytestmark = pytest.mark.slow

FIVE = ["linear", "emax", "sigmoid", "late", "umbrella"]


@pytest.mark.parametrize("target", ["ed95", "med", "best"])
def test_the_choices_are_those_of_each_trials_own_analysis(target, dexfem, truths):
    design = dexfem.changed({"model.kind": "average", "targets.med": 10, "allocation.target": target})
    truth = truths["umbrella"]
    results = adaptive.simulate(design, [truth], trials=8, keep_trials=True).isel(scenario=0)
    finals = [adaptive.replay(design, truth, trial=trial).final for trial in range(1, 9)]
    benefits = np.array([[arm.benefit or 0 for arm in final.arms] for final in finals])
    assert results["trial_benefit"].to_numpy() == pytest.approx(benefits)
    assert results["trial_p_benefit"].to_numpy() == pytest.approx(
        [max(arm.p_benefit for arm in final.arms[1:]) for final in finals], abs=3e-7
    )
    best = [design.doses[arm] for arm in benefits.argmax(axis=1)]
    chosen = {"ed95": [each.ed95 for each in finals], "best": best}
    chosen["med"] = [each.med or top for each, top in zip(finals, best, strict=True)]
    true = dict(zip(design.doses, truth.benefit, strict=True))
    assert results["correct_med"] == np.mean([each.med == 0.8 for each in finals])
    assert results["correct_best"] == np.mean([true[dose] == 16 for dose in best])
    sought = true[0.8] if target == "med" else 16
    assert results["benefit_lost"] == pytest.approx(np.mean([max(sought - true[dose], 0) for dose in chosen[target]]))


def test_a_study_with_the_model_as_a_factor_shows_what_averaging_buys(dexfem, truths, cli, tmp_path):
    equal = dexfem.changed({"allocation.rule": "fixed", "allocation.placebo": "1/7"})
    scenarios = [truths[name] for name in ("null", *FIVE)]
    study = adaptive.Study(design=equal, scenarios=scenarios, trials=4000, factors={"model.kind": ["ndlm", "average"]})
    results = adaptive.run_study(study, out=tmp_path / "study").sel(scenario=FIVE)
    ndlm, average = (results.sel({"model.kind": kind}) for kind in ("ndlm", "average"))
    assert abs(average["calibrated_success"].mean() - ndlm["calibrated_success"].mean()) < 0.02
    assert abs(average["bias"]).max() < 0.75 * abs(ndlm["bias"]).max()
    assert average["coverage"].min() > ndlm["coverage"].min() + 0.05
    effect = results["effect"].sel(over="emax", characteristic="benefit_lost").item()
    assert effect == pytest.approx((average["benefit_lost"] - ndlm["benefit_lost"]).sel(scenario="emax").item())
    assert cli("report", "design", tmp_path / "study", "--out", "design.html").status == 0
