"""Small trials with visits."""

from datetime import date, timedelta

import pandas as pd

import adaptive
from tests.conduct.kinds import back_then

VISITS = {"labels": ["Week 4", "Week 8", "Week 12"], "months": [1, 2, 3]}
CYCLES = {"labels": ["Cycle 2", "Cycle 3"], "months": [2, 3]}
OUTCOMES = {
    "continuous": {"name": "Change in pain", "unit": "mm", "sd": 10, "better": "lower"},
    "binary": {"kind": "binary", "name": "Pain free", "control": 0.3, "better": "higher"},
    "cycles": {"sd": 18, "better": "lower", "covariates": ["baseline"], "readings": 2, "entry_minimum": 50},
}


def design_of(kind, changes=None):
    return adaptive.Design(
        name="A trial with visits",
        doses=(0, 10, 20),
        patients=60,
        outcome=OUTCOMES[kind],
        visits=CYCLES if kind == "cycles" else VISITS,
        allocation={"adapt_after": [30, 45]},
        checks={"grace_days": 10},
    ).changed(changes or {})


def running(folder, kind="continuous", changes=None, days_ago=100, patients=8):
    """Patients P1, P2… were randomised so long ago. Their visits are due on days 30, 61 and 91."""
    with back_then(days_ago):
        trial = adaptive.init_trial(folder, design_of(kind, changes), user="stat", rehearsal=True, seed=3)
        for number in range(1, patients + 1):
            trial.randomise(f"P{number}", [70 + number, 90 + number] * (kind == "cycles"), user="nurse")
    return trial


def load(trial, header, *rows, **options):
    return trial.load(pd.DataFrame(list(rows), columns=header.split(",")), user="stat", **options)


def days_ago(days):
    return (date.today() - timedelta(days)).isoformat()
