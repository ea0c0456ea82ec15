"""Records a release: its surface, its seeded results, and files that it stored. All the data are simulated.

    git worktree add ../released COMMIT
    PYTHONPATH=../released python tests/release/record.py tests/release/COMMIT

A release's folder is never recorded again: only the release itself can say what it wrote.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import adaptive
from adaptive.design.files import shipped_file

SMALL = {
    "name": "Small",
    "doses": [0, 0.4, 1, 1.8],
    "dose_unit": "mg",
    "patients": 24,
    "outcome": {"better": "lower", "sd": 18, "covariates": ["baseline"], "readings": 2, "entry_minimum": 50},
    "allocation": {"adapt_after": [8, 16], "placebo": "1/3"},
    "secondary": [
        {"name": "Better", "kind": "binary", "better": "higher"},
        {"name": "Score", "kind": "continuous", "better": "lower", "sd": 5},
    ],
}
STOPPING = {"min_outcomes": 40, "success_threshold": 0.995, "futility_threshold": 0.2, "drop_threshold": 0.1}


def store_settings(rules):
    def save(name, values):
        Path(f"{name}.toml").write_text(tomli_w.dumps(values))

    dexfem = adaptive.load_design(shipped_file("dexfem.toml"))
    changes = {rule: {"allocation.rule": rule} for rule in rules} | {"stopping": {"stopping": STOPPING}}
    changes |= {"trend": {"model.time_trend": "phase"}, "independent": {"model.kind": "independent"}}
    for name, change in changes.items():
        save(name, dexfem.changed(change).written_out())
    save("small", SMALL)
    shared = {"sd": 18, "accrual_per_month": 4, "baseline": {"median": 90, "log_sd": 0.45}, "dropout": 0.05}
    curves = {"null": {"shape": "flat"}, "emax": {"shape": "emax", "max": 16}}
    save("truths", {"format": 1, "scenario": [{"name": name, "curve": curves[name], **shared} for name in curves]})
    factors = {"allocation.placebo": ["2/7", "3/7"]}
    save("study", {"design": "ed95-variance.toml", "scenarios": "truths.toml", "trials": 400, "factors": factors})
    shutil.copytree(shipped_file("starter").parent, "shipped")


def store_data(run):
    rng = np.random.default_rng(1)
    run("replay ed95-variance.toml truths.toml --scenario emax --out patients.csv")
    Path("arms.csv").write_text("dose,n,mean,sd\n0,40,0.1,0.8\n5,41,0.45,0.85\n10,39,0.7,0.78\n20,40,0.8,0.82\n")
    Path("flawed.csv").write_text("patient,baseline,change\nA,40,1\nB,70,x\n")
    dose, change = np.tile(SMALL["doses"], 10), rng.normal(-8, 18, 40)
    outcomes = {"dose": dose, "baseline": rng.uniform(60, 120, 40), "change": change - 8 * dose}
    outcomes |= {"Better": rng.choice(["yes", "no"], 40), "Score": rng.normal(0, 5, 40)}
    level = np.repeat(rng.uniform(60, 120, 12), 5)
    readings = {"patient": np.repeat(range(12), 5), "stage": (["screening"] * 2 + ["treatment"] * 3) * 12}
    readings |= {"cycle": [1, 2, 1, 2, 3] * 12, "measured": rng.normal(level, 9), "score": rng.normal(level, 12)}
    cluster = np.repeat(range(12), 10)
    pupils = {"cluster": cluster, "arm": cluster % 2, "score": rng.normal(rng.normal(size=12)[cluster])}
    clusters = {"cluster": list("ABCDEFGHIJ"), "size": rng.uniform(50, 200, 10)}
    for name, table in {"outcomes": outcomes, "readings": readings, "pupils": pupils, "clusters": clusters}.items():
        pd.DataFrame(table).round(2).to_csv(f"{name}.csv", index=False)
    run("cluster randomise clusters.csv --out allocations --balance size=1sd --allocations 20 --seed 1")


def store_trial(add_accounts):
    """A real trial at its second adaptation, with a pending proposal and entries of most kinds."""
    rng, why = np.random.default_rng(2), {"user": "chair", "reason": "because"}
    trial = adaptive.init_trial("trial", "small.toml", user="stat")
    add_accounts(trial)
    for first in (1, 9):
        names = [f"P{number}" for number in range(first, first + 8)]
        given = [trial.randomise(name, rng.uniform(60, 120, 2).round(), user="investigator") for name in names]
        rows = {
            "patient": names,
            "change": rng.normal(-8, 18, 8).round(1),
            "Better": "yes",
            "Score": rng.normal(size=8),
        }
        trial.load(pd.DataFrame(rows)[: 8 if first == 1 else 6], user="stat")
        trial.adapt(user="stat")
        if first == 1:
            trial.approve(user="chair")
            trial.dispense(given[0].medication_code, 0, user="pharmacist")
            trial.backup("backup", user="stat")
            trial.close_dose(1.8, **why)
            trial.reopen_dose(1.8, **why)
    events = {"patient": ["P1", "P1", "P2"], "term": ["Headache", "Rash", "Sepsis"], "serious": ["no", "no", "yes"]}
    pd.DataFrame(events | {"onset": pd.Timestamp.today().date()}).to_csv("events.csv", index=False)
    trial.load("events.csv", user="stat")
    trial.load(pd.DataFrame({"patient": ["P1"], "change": [-3.5]}), **why)
    trial.withdraw("P5", "data", **why)
    trial.withdraw("P16", "follow-up", **why)
    trial.unblind("P2", **why)
    Path("late.csv").write_text("patient,change\nP15,-12.5\n")
    for what in ("patients", "events", "pharmacy"):
        trial.export(f"exported_{what}.csv", what, user="stat", unblinded=True)
    adaptive.rehearse("rehearsal", seed=4, until=10)


def store_runs(run):
    run("simulate ed95-variance.toml truths.toml --trials 300 --out results")
    run("analyse patients.csv --design ed95-variance.toml --draws draws.nc")
    run("study study.toml --out half_study")
    for path in [*sorted(Path("half_study/batches").iterdir())[::2], *Path("half_study").glob("*.*")]:
        if path.name != "run.json":  # as a kill would leave it
            shutil.rmtree(path) if path.is_dir() else path.unlink()


def record(out):
    sys.path.insert(0, str(Path(__file__).parents[2]))  # for these tests; the release's package is already imported
    from tests.release import script, surface
    from tests.web.support import add_accounts

    out.mkdir()
    os.chdir(tempfile.mkdtemp())
    store_settings(script.RULES)
    store_data(script.run)
    store_trial(add_accounts)
    store_runs(script.run)
    shutil.make_archive(str(out / "stored"), "zip")
    stored = {command: script.run(command) for command in ("trial status trial", "study study.toml")}
    stored |= {command: script.run(command) for command in ["trial proposal trial --user chair"]}
    pins = {
        "python": surface.python_surface(),
        "commands": surface.command_surface(),
        "routes": surface.route_surface("trial"),
        "seeded": {command: script.run(command) for command in script.SEEDED},
        "stored": stored,
        "keys": {
            command: sorted(surface.key_paths(script.run(command)))
            for commands in script.COMMANDS.values()
            for command in commands
        },
    }
    for name, pinned in pins.items():
        lines = (f"{json.dumps(key)}: {json.dumps(pinned[key])}" for key in sorted(pinned))
        (out / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
