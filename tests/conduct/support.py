"""Builders and probes for the live trial's tests."""

import json
import sqlite3
from contextlib import closing
from dataclasses import astuple, replace

import pandas as pd
import pytest

import adaptive
from adaptive.conduct.chain import hash_of
from adaptive.conduct.ledger import Ledger

SMALL = adaptive.Design(
    name="Small",
    doses=(0, 0.37, 1.93),
    patients=12,
    outcome={"better": "lower", "sd": 18, "covariates": ["baseline"], "readings": 2, "entry_minimum": 50},
    allocation={"adapt_after": [6, 9], "placebo": 0.31},
    secondary=[
        {"name": "Pain", "kind": "ordinal", "levels": ["none", "mild", "severe"], "better": "lower"},
        {"name": "Better", "kind": "binary", "better": "higher"},
    ],
)
WHY = {"user": "chair", "reason": "because"}


def enrol(trial, count):
    """Patients P1, P2… with readings 60 + n and 70 + n."""
    start = trial.status().randomised + 1
    return [trial.randomise(f"P{n}", [60 + n, 70 + n], user="nurse") for n in range(start, start + count)]


def load_outcomes(trial, count, **options):
    rows = [{"patient": f"P{n}", "change": n * 7 % 11 - 8.5} for n in range(1, count + 1)]
    return trial.load(pd.DataFrame(rows), user="stat", **options)


def state_of(trial):
    with Ledger(trial.folder).reading() as state:
        return state


def exported(trial, what="patients", unblinded=True):
    trial.export(path := trial.folder / "export.csv", what, user="stat", unblinded=unblinded)
    return pd.read_csv(path, dtype={"patient": str})


def assert_same_ending(trial, course, figures):
    """A finished rehearsal, its export and the replay give the same `figures` of their final analyses."""
    trial.lock(user="stat")
    final = trial.analyse(user="stat")
    assert figures(final) == pytest.approx(figures(course.final))
    assert final.success == course.success
    assert figures(adaptive.analyse(trial.folder / "export.csv", trial.design)) == pytest.approx(figures(final))
    assert trial.verify().ok


def tamper(trial, *statements):
    with closing(sqlite3.connect(trial.folder / "trial.sqlite")) as connection, connection:
        connection.executescript("DROP TRIGGER IF EXISTS no_update; DROP TRIGGER IF EXISTS no_delete")
        for statement in statements:
            connection.execute(*([statement] if isinstance(statement, str) else statement))


def forge(trial, action, change, **columns):
    """Alter the last entry with this action and seal the chain again, as someone who has the file could."""
    entries = state_of(trial).entries
    target = [entry for entry in entries if entry.action == action][-1]
    change(details := json.loads(target.details_json))
    previous, statements = None, ["DELETE FROM entries"]
    for entry in entries:
        entry = replace(entry, details_json=json.dumps(details), **columns) if entry is target else entry
        previous = replace(entry, hash=hash_of(previous, entry))
        statements.append(("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", astuple(previous)))
    tamper(trial, *statements)
    return target.number
