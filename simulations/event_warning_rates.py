"""How often each check fires on simulated trials of events, with the model right and wrong, and on published ones.

    python simulations/event_warning_rates.py [TRIALS.csv]

The optional file has the arms of published trials, with the columns trial, kind, dose, n and events.
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import adaptive
from adaptive.analysis.event_checks import event_checks
from adaptive.analysis.files import read_trial_table
from adaptive.analysis.patient_file import read_patients

CLEAN, FITTED, WRONG = 1000, 200, 200
MONTHS = 12
LACK_OF_FIT = "lack of fit"
CONTROLS = {"binary": (0.1, 0.6), "count": (0.03, 1), "time": (0.03, 0.25)}


def binary(rng, control, effect):
    return {"response": 1 * (rng.random(len(effect)) < expit(logit(control) + effect))}


def count(rng, control, effect, dispersion=1):
    months = np.minimum(rng.exponential(5 * MONTHS, len(effect)), MONTHS)
    mean = control * np.exp(effect) * months
    mean = rng.gamma(mean / (dispersion - 1), dispersion - 1) if dispersion > 1 else mean
    return {"count": rng.poisson(mean), "exposure": months}


def time(rng, control, effect, shape=1, delay=0):
    """Weibull with the exponential's median. Half the patients have not finished their follow-up."""
    hazard = rng.exponential(size=len(effect))
    at_delay = control * delay
    untreated = np.where(hazard < at_delay, hazard, at_delay + (hazard - at_delay) * np.exp(-effect))
    months = np.log(2) / control * (untreated / np.log(2)) ** (1 / shape)
    censored = np.minimum(rng.uniform(0, 2 * MONTHS, len(effect)), MONTHS)
    return {"time": np.minimum(months, censored), "event": 1 * (months < censored)}


def trial(rng, kind, benefit, patients, control, planned=None, slope=0, truth=(), **outcome):
    dose, age = rng.permutation(patients) % len(benefit), rng.normal(size=patients)
    draw = {"binary": binary, "count": count, "time": time}[kind]
    columns = draw(rng, control, -np.asarray(benefit)[dose] + slope * age, **dict(truth))
    outcome |= {"kind": kind, "better": "lower", "control": planned or control, "lag_months": MONTHS}
    outcome |= {"covariates": ["age"] * bool(slope)} | ({} if kind == "binary" else {"time_unit": "months"})
    design = adaptive.Design(doses=range(len(benefit)), outcome=outcome)
    return pd.DataFrame({"patient": range(patients), "dose": dose, "age": age, **columns}), design


def clean_trial(kind, seed):
    """40 to 600 patients, evenly in their log; 2 to 6 arms; Emax up to a ratio near 0.5; half with a covariate."""
    rng = np.random.default_rng(seed)
    doses = np.arange(rng.integers(2, 7))
    benefit, control = 0.9 * rng.random() * doses / (1 + doses), np.exp(rng.uniform(*np.log(CONTROLS[kind])))
    spread = {"dispersion": 2} if kind == "count" and rng.random() < 0.3 else {}
    patients, slope = round(40 * 15 ** rng.random()), 0.4 * rng.integers(2)
    return trial(rng, kind, benefit, patients, control, slope=slope, truth=spread, **spread)


def fired(data, design, with_fit=False):
    """Only lack of fit needs the whole analysis."""
    if not with_fit:
        return {check for check, _ in event_checks(design, read_patients(read_trial_table(data, design, None), design))}
    analysis = adaptive.analyse(data, design, better=None if design else "higher")
    found = {check for check, _ in event_checks(analysis.design, analysis._fitted_data)}
    return found | {LACK_OF_FIT for words in analysis.warnings if "fits these data badly" in words}


def show(title, found, only=None):
    counts = Counter(check for checks in found for check in checks)
    rates = (
        f"{check} {counts[check]} ({counts[check] / len(found):.1%})" for check in ([only] if only else sorted(counts))
    )
    print(f"{title}, {len(found):,} trials: {', '.join(rates)}", flush=True)


RISING = (0, 0.2, 0.35, 0.5)
WRONG_MODELS = [
    ("overdispersion", "variance 1.5 times Poisson's", ("count", RISING, 0.2), {"truth": {"dispersion": 1.5}}),
    ("overdispersion", "variance twice Poisson's", ("count", RISING, 0.2), {"truth": {"dispersion": 2}}),
    ("constant hazard", "Weibull, shape 0.6", ("time", RISING, 0.1), {"truth": {"shape": 0.6}}),
    ("constant hazard", "Weibull, shape 1.5", ("time", RISING, 0.1), {"truth": {"shape": 1.5}}),
    ("proportional hazards", "ratio 0.3 from month 4", ("time", (0, 1.2, 1.2, 1.2), 0.1), {"truth": {"delay": 4}}),
    ("planning control", "20% planned, and the coding reversed", ("binary", RISING, 0.8), {"planned": 0.2}),
    ("planning control", "weeks taken for months", ("count", RISING, 0.2 / 4.35), {"planned": 0.2}),
    (LACK_OF_FIT, "Emax, where one dose alone has odds ratio 0.2", ("binary", (0, 1.6, 0, 0), 0.5), {}),
]


if __name__ == "__main__":
    for kind in CONTROLS:
        show(f"Clean, {kind}", [fired(*clean_trial(kind, seed)) for seed in range(CLEAN)])
        show(f"Clean, {kind}", [fired(*clean_trial(kind, seed), True) for seed in range(FITTED)], LACK_OF_FIT)
    for check, title, (kind, benefit, control), settings in WRONG_MODELS:
        for patients in (200, 600):
            trials = (
                trial(np.random.default_rng(seed), kind, benefit, patients, control, **settings)
                for seed in range(WRONG)
            )
            found = [
                fired(data, design.changed({"model.kind": "emax"}), check == LACK_OF_FIT) for data, design in trials
            ]
            show(f"{title}; {patients} patients", found, check)
    for path in sys.argv[1:]:
        published = pd.read_csv(path).query("kind == 'binary'").groupby("trial")
        show("Published", [fired(arms, None, True) for _, arms in published])
