"""Small trials of each kind of outcome that is not continuous."""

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
