"""DexFEM trials a second on one core, against the same trials fitted with JAGS.

Needs JAGS and R's rjags (on Debian: apt-get install jags r-cran-rjags). JAGS is timed on its fits
alone; the engine is timed on everything, from drawing the patients to the finished Dataset.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import adaptive
from adaptive.design.families import CURVES

HERE = Path(__file__).parent
DESIGN = adaptive.load_design(HERE.parent / "scenarios" / "dexfem.toml")
TRUTHS = adaptive.load_scenarios(HERE.parent / "scenarios" / "dexfem_truths.toml")
OTHERS = {
    **{f"model {kind}": DESIGN.changed({"model.kind": kind}) for kind in (*CURVES, "unpooled", "average")},
    **{
        f"rule {rule}": DESIGN.changed({"allocation.rule": rule})
        for rule in ("fixed", "ed95-posterior", "best-dose", "information")
    },
}


def data_sets(replays: list[adaptive.Replay]) -> pd.DataFrame:
    """The outcomes that each adaptation and each final analysis saw, numbered by `fit`."""
    frames: list[pd.DataFrame] = []
    for replay in replays:
        patients = replay.patients
        arms = patients["dose"].map(DESIGN.doses.index) + 1
        rows = pd.DataFrame({"y": -patients["change"], "z": patients["baseline"], "arm": arms})
        for outcomes in [*(step.outcomes for step in replay.adaptations), len(rows)]:
            frames.append(rows.head(max(outcomes, 1)).assign(fit=len(frames)))
    return pd.concat(frames)


def time_jags(model: Path, replays: list[adaptive.Replay]) -> tuple[float, list[float]]:
    """Trials a second, and the last trial's benefits as a check that it is the same model."""
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "fits.csv"
        data_sets(replays).to_csv(data, index=False)
        arguments = [HERE / "jags_fits.R", model, data, len(DESIGN.doses), DESIGN.outcome.sd]
        run = subprocess.run(["Rscript", *map(str, arguments)], capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"JAGS did not run:\n{run.stderr}")
    seconds, *benefits = map(float, run.stdout.split())
    return len(replays) / seconds, benefits


def time_engine(design: adaptive.Design, trials: int) -> float:
    """Trials a second over the six truths."""
    start = time.perf_counter()
    adaptive.simulate(design, TRUTHS, trials=trials, jobs=1)
    return trials * len(TRUTHS) / (time.perf_counter() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, default=HERE / "ndlm.jags", help="the JAGS model")
    parser.add_argument("--rounds", type=int, default=5, help="the two take turns this many times")
    arguments = parser.parse_args()
    if not shutil.which("Rscript"):
        sys.exit("R is not installed. On Debian: apt-get install jags r-cran-rjags")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    replays = [adaptive.replay(DESIGN, truth, trial=trial) for truth in TRUTHS for trial in (1, 2)]
    for design in (DESIGN, *OTHERS.values()):
        time_engine(design, 1)
    jags, engine, others = [], [], {name: [] for name in OTHERS}
    for _ in range(arguments.rounds):
        rate, benefits = time_jags(arguments.model, replays)
        jags.append(rate)
        engine.append(time_engine(DESIGN, 10_000))
        for name, design in OTHERS.items():
            others[name].append(time_engine(design, 2000))
    ratios = sorted(ours / theirs for ours, theirs in zip(engine, jags, strict=True))
    print(f"JAGS:   {statistics.median(jags):10,.2f} trials a second")
    print(f"Engine: {statistics.median(engine):10,.0f} trials a second")
    print(f"Ratio:  {statistics.median(ratios):10,.0f} (rounds ranged from {ratios[0]:,.0f} to {ratios[-1]:,.0f})")
    gap = max(abs(theirs - (arm.benefit or 0)) for theirs, arm in zip(benefits, replays[-1].final.arms, strict=True))
    print(f"In the last fit, the two differ by at most {gap:.2f} mL on a benefit.")
    for name, rates in others.items():
        against = [statistics.median(np.divide(rates, base)) for base in (jags, engine)]
        print(f"With {name}: {against[0]:,.0f} times JAGS, and {against[1]:.2f} times the engine above")


if __name__ == "__main__":
    main()
