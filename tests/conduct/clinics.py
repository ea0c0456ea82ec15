"""A small trial at three sites, and what goes wrong in it."""

from datetime import date

import pandas as pd

import adaptive
from tests.conduct.support import SMALL

SITES = ["Leeds", "York", "Hull"]
THREE = SMALL.changed(
    {
        "patients": 60,
        "dose_unit": "mg",
        "allocation": {"adapt_after": [12], "placebo": 0.31, "blocks": True},
        "site": [
            {"name": "Leeds", "planned_per_month": 4},
            {"name": "York", "planned_per_month": 2},
            {"name": "Hull", "planned_per_month": 1, "start_month": 2},
        ],
        "stratify": [{"name": "age", "levels": ["young", "old"]}, {"name": "baseline", "cut_points": [70]}],
    }
)
SAID = {"user": "nurse", "description": "It went wrong"}


def at_sites(folder, design=THREE, seed=3, patients=12):
    """Leeds has L1, L3…, and York Y2, Y4…; Hull has not opened. Every third patient is old."""
    trial = adaptive.init_trial(folder, design, user="stat", rehearsal=True, seed=seed)
    for site in SITES[:2]:
        trial.open_site(site, user="stat")
    for n in range(1, patients + 1):
        site, age = SITES[1 - n % 2], "young" if n % 3 else "old"
        factors = {"age": age} if design.stratify else None
        trial.randomise(name_of(n), [60 + n, 70 + n], site=site, factors=factors, user="nurse")
    return trial


def name_of(n):
    return f"{'YL'[n % 2]}{n}"


def outcomes(trial, count=12, reason=None, **others):
    changes = {name_of(n): n * 7 % 11 - 8.5 for n in range(1, count + 1)} | others
    return trial.load(
        pd.DataFrame({"patient": list(changes), "change": list(changes.values())}), user="stat", reason=reason
    )


def today():
    return date.today().isoformat()
