"""Agreement with a second simulator: within four combined standard errors and half the last digit."""

import re

import numpy as np
import pandas as pd
import pytest

import adaptive

# The table has 10.8 patients on the lowest dose here. simulations/plain_simulator.py, which shares no code
# with the engine and uses fresh posterior draws, gets 11.0; so this row is held to that instead.
DISPUTED = ("ed95-posterior", "null", "mean_patients")
PLAIN_SIMULATOR = np.array([28.59, 11.01, 9.93, 9.32, 9.43, 11.77, 19.96])


def assert_agrees(ours, sd, trials, theirs, their_trials, half_digit):
    allowed = 4 * np.asarray(sd) * np.sqrt(1 / trials + 1 / their_trials) + half_digit
    assert (np.abs(np.asarray(ours) - theirs) <= allowed).all(), (ours, theirs, allowed)


@pytest.mark.parametrize(("rule", "trials"), [("fixed", 20_000), ("ed95-variance", 20_000), ("ed95-posterior", 20_000)])
def test_operating_characteristics(rule, trials, shared, dexfem, truths):
    table = pd.read_csv(shared / "reference" / "dexfem_operating_characteristics.csv", keep_default_na=False)
    rows = table[table["rule"] == rule].to_dict("records")
    assert [row["scenario"] for row in rows] == list(truths)
    results = adaptive.simulate(
        dexfem.changed({"allocation.rule": rule}), truths.values(), trials=trials, keep_trials=True
    )
    for row in rows:
        ours = results.sel(scenario=row["scenario"])
        assert list(ours["true_benefit"]) == list(map(float, row["effects"].split()))
        for threshold in (0.96, 0.975):
            theirs, rate = row[f"success_at_{threshold}"], float((ours["trial_p_benefit"] > threshold).mean())
            assert_agrees(rate, np.sqrt(theirs * (1 - theirs)), trials, theirs, row["trials"], 0.00005)
        for name in ("mean_patients", "mean_benefit"):
            theirs, their_trials, half_digit = np.array(row[name].split(), float), row["trials"], 0.05
            if (rule, row["scenario"], name) == DISPUTED:
                theirs, their_trials, half_digit = PLAIN_SIMULATOR, 60_000, 0.005
            assert_agrees(ours[name], ours[f"{name}_se"] * np.sqrt(trials), trials, theirs, their_trials, half_digit)


@pytest.mark.parametrize(("place", "trend"), list(enumerate(["none", "linear", "phase"])))
def test_drift_table(place, trend, shared, dexfem, truths):
    text = (shared / "reference" / "README.md").read_text()
    rows = re.findall(r"^\| (null|linear)(?:, `drift_per_month = (\S+)`)? \| (.+) \|$", text, re.MULTILINE)
    assert len(rows) == 4
    for name, drift, cells in rows:
        scenario, theirs = truths[name].changed({"drift_per_month": drift or 0}), float(cells.split("|")[place])
        ours = adaptive.simulate(dexfem.changed({"model.time_trend": trend}), scenario, trials=20_000)["success"]
        assert_agrees(ours, np.sqrt(theirs * (1 - theirs)), 20_000, theirs, 40_000, 0.0005)


@pytest.mark.parametrize("drift", [0, -1.5, 1.5])
def test_fixed_allocation_withstands_drift(drift, dexfem, truths):
    scenario = truths["null"].changed({"drift_per_month": drift})
    ours = adaptive.simulate(dexfem.changed({"allocation.rule": "fixed"}), scenario, trials=20_000)["success"]
    assert_agrees(ours, np.sqrt(0.05 * 0.95), 20_000, 0.0515, 40_000, 0.002)  # theirs: 0.050 to 0.053
