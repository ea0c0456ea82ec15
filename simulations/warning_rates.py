"""How often each check of the model fires on clean simulated trials, and on published ones.

    python simulations/warning_rates.py [TRIALS.csv]

The optional file has the arms of published trials, with the columns trial, kind, dose, n, mean and se.
"""

import sys
from collections import Counter
from typing import get_args

import numpy as np
import pandas as pd

import adaptive
from adaptive.analysis.model_checks import Check, model_checks

TRIALS, SMALL = 2000, 60
LACK_OF_FIT = "lack of fit"
SHAPES = ("flat", "linear", "emax", "sigmoid", "umbrella", "exponential")


def clean_trial(seed):
    """20 to 400 patients, evenly on a log scale; 2 to 7 arms; no effect, or a largest one of up to an SD."""
    rng = np.random.default_rng(seed)
    patients, arms, sd = round(20 * 20 ** rng.random()), int(rng.integers(2, 8)), 10 ** rng.uniform(-1, 2)
    shape = rng.choice(SHAPES)
    curve = {"shape": shape, "max": 0 if shape == "flat" else sd * rng.random()}
    truth = adaptive.Scenario(name="truth", curve=curve, sd=sd, accrual_per_month=1).true_benefit(range(arms))
    dose = rng.permutation(patients) % arms if rng.random() < 0.5 else rng.integers(arms, size=patients)
    covariates = {
        "baseline": (5 * sd * rng.lognormal(0, 0.45, patients), -0.3),
        "age": (rng.integers(18, 80, patients), sd / 100),
        "parity": (rng.poisson(1.5, patients), sd / 10),
    }
    used = {name: pair for name, pair in covariates.items() if rng.random() < 0.4}
    change = truth[dose] + rng.normal(0, sd, patients) + sum(values * slope for values, slope in used.values())
    data = {"patient": range(patients), "dose": dose, "change": change} | {name: used[name][0] for name in used}
    design = adaptive.Design(doses=range(arms), outcome={"better": "higher", "sd": sd, "covariates": list(used)})
    return pd.DataFrame(data), design


def fired(analysis):
    benefit = np.array([arm.benefit or 0 for arm in analysis.arms])
    found = {check for check, _ in model_checks(analysis.design, analysis._fitted_data, benefit)}
    return found | {LACK_OF_FIT for words in analysis.warnings if "fits these data badly" in words}


def show(title, found):
    counts = Counter(check for checks in found for check in checks)
    print(f"{title}: {len(found):,} trials, {sum(map(bool, found))} with a warning")
    for check in (*get_args(Check), LACK_OF_FIT):
        print(f"  {check:16}{counts[check]:4}{counts[check] / len(found):8.2%}")


if __name__ == "__main__":
    trials = [clean_trial(seed) for seed in range(TRIALS)]
    found = [fired(adaptive.analyse(*trial)) for trial in trials]
    show("Clean and simulated", found)
    show(
        f"Of those, under {SMALL} patients",
        [f for f, (data, _) in zip(found, trials, strict=True) if len(data) < SMALL],
    )
    for path in sys.argv[1:]:
        published = pd.read_csv(path).query("kind == 'continuous'").groupby("trial")
        show("Published", [fired(adaptive.analyse(arms, better="higher")) for _, arms in published])
