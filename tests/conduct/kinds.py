"""Small trials of each kind of outcome that is not continuous."""

from contextlib import contextmanager
from datetime import date, timedelta
from unittest.mock import patch

import pandas as pd

import adaptive

OUTCOMES = {
    "binary": {"name": "Pain free", "control": 0.25, "better": "higher", "lag_months": 1},
    "count": {"name": "Attacks", "control": 0.8, "better": "lower", "lag_months": 3, "time_unit": "weeks"},
    "time": {"name": "Relapse", "control": 0.15, "better": "lower", "lag_months": 9, "time_unit": "days"},
}
BY_EVENTS = {"allocation.adapt_after": (), "looks": {"events": [6, 7, 13]}}


def design_of(kind, changes=None):
    return adaptive.Design(
        name=f"A {kind} trial",
        doses=(0, 10, 20, 40),
        dose_unit="mg",
        patients=48,
        outcome={"kind": kind, **OUTCOMES[kind]},
        allocation={"adapt_after": [20, 34]},
        secondary=[{"name": "Better", "kind": "binary", "better": "higher"}],
    ).changed(changes or {})


def scenario_of(kind, **changes):
    truth = {"control": OUTCOMES[kind]["control"], "benefit": [0, 0.4, 0.8, 1.1], "accrual_per_month": 4}
    return adaptive.Scenario(name="rising", **truth | changes)


@contextmanager
def back_then(days_ago):
    class Then(date):
        @classmethod
        def today(cls):
            return date.today() - timedelta(days_ago)

    with patch("adaptive.conduct.state.date", Then), patch("adaptive.conduct.setup.date", Then):
        yield


def running(folder, kind, changes=None, days_ago=300):
    """A trial whose patients P1 to P8 were randomised so long ago."""
    with back_then(days_ago):
        trial = adaptive.init_trial(folder, design_of(kind, changes), user="stat", rehearsal=True, seed=3)
        for number in range(1, 9):
            trial.randomise(f"P{number}", user="nurse")
    return trial


def times(trial, reason=None, replace=False, **by_patient):
    """Load each patient's days, and whether they ended in the event."""
    rows = [{"patient": name, "time": days, "event": event} for name, (days, event) in by_patient.items()]
    return trial.load(pd.DataFrame(rows), user="stat", reason=reason, replace=replace)
