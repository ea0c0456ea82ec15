"""Trials a second on one core, of DexFEM and of a binary design, against the same trials fitted with JAGS.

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
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import adaptive
from adaptive.design.families import CURVES

HERE = Path(__file__).parent
SCENARIOS = HERE.parent / "scenarios"


@dataclass(frozen=True)
class Benchmark:
    """`others` are timed beside `design`, each with its own scenarios."""

    title: str
    design: adaptive.Design
    truths: list[adaptive.Scenario]
    model: Path
    others: dict[str, tuple[adaptive.Design, list[adaptive.Scenario]]]


def dexfem(model: Path) -> Benchmark:
    design = adaptive.load_design(SCENARIOS / "dexfem.toml")
    truths = list(adaptive.load_scenarios(SCENARIOS / "dexfem_truths.toml"))
    others = {f"model {kind}": {"model.kind": kind} for kind in (*CURVES, "unpooled", "average")}
    others |= {
        f"rule {rule}": {"allocation.rule": rule} for rule in ("fixed", "ed95-posterior", "best-dose", "information")
    }
    others |= {"blocks": {"allocation.blocks": True}, "earlier controls": {"control": {"mean": 0, "patients": 20}}}
    never = {"quantity": "p_benefit", "below": 1e-9}  # so that every trial has every look
    for quantity in ("p_benefit", "p_success"):
        rule = {"action": "futility", "when": [{"quantity": quantity, "below": 0.05}, never]}
        others[f"a futility rule on {quantity}"] = {"rule": [rule]}
    return Benchmark(
        "DexFEM", design, truths, model, {name: (design.changed(each), truths) for name, each in others.items()}
    )


def starter(kind: str, model: str = "ndlm") -> tuple[adaptive.Design, list[adaptive.Scenario]]:
    folder = SCENARIOS / "starter" / kind
    design = adaptive.load_design(folder / "design.toml").changed({"model.kind": model})
    return design, list(adaptive.load_scenarios(folder / "scenarios.toml"))


def binary() -> Benchmark:
    others = {f"model {model}": starter("binary", model) for model in ("emax", "average")}
    others |= {f"the {kind} starter": starter(kind) for kind in ("count", "time")}
    return Benchmark("The binary starter with the NDLM", *starter("binary"), HERE / "binary_ndlm.jags", others)


def data_sets(replays: list[adaptive.Replay]) -> pd.DataFrame:
    """The outcomes that each adaptation and each final analysis saw, numbered by `fit`."""
    frames: list[pd.DataFrame] = []
    for replay in replays:
        patients = replay.patients
        rows = pd.DataFrame({"arm": patients["dose"].map(replay.design.doses.index) + 1})
        if replay.design.outcome.kind == "binary":
            rows = rows.assign(y=patients["response"])
        else:
            rows = rows.assign(y=-patients["change"], z=patients["baseline"])
        for outcomes in [*(step.outcomes for step in replay.adaptations), len(rows)]:
            frames.append(rows.head(max(outcomes, 1)).assign(fit=len(frames)))
    return pd.concat(frames)


def time_jags(model: Path, replays: list[adaptive.Replay]) -> tuple[float, list[float]]:
    """Trials a second, and the last trial's benefits as a check that it is the same model."""
    design = replays[0].design
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "fits.csv"
        data_sets(replays).to_csv(data, index=False)
        arguments = [HERE / "jags_fits.R", model, data, len(design.doses), design.outcome.sd or design.outcome.control]
        run = subprocess.run(["Rscript", *map(str, arguments)], capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"JAGS did not run:\n{run.stderr}")
    seconds, *benefits = map(float, run.stdout.split())
    return len(replays) / seconds, benefits


def time_engine(design: adaptive.Design, truths: list[adaptive.Scenario], trials: int) -> float:
    """Trials a second over the truths."""
    start = time.perf_counter()
    adaptive.simulate(design, truths, trials=trials, jobs=1)
    return trials * len(truths) / (time.perf_counter() - start)


def compare(benchmark: Benchmark, rounds: int) -> None:
    design, truths = benchmark.design, benchmark.truths
    replays = [adaptive.replay(design, truth, trial=trial) for truth in truths for trial in (1, 2)]
    for each in ((design, truths), *benchmark.others.values()):
        time_engine(*each, 1)
    jags, engine, others = [], [], {name: [] for name in benchmark.others}
    for _ in range(rounds):
        rate, benefits = time_jags(benchmark.model, replays)
        jags.append(rate)
        engine.append(time_engine(design, truths, 10_000))
        for name, each in benchmark.others.items():
            others[name].append(time_engine(*each, 2000))
    ratios = sorted(ours / theirs for ours, theirs in zip(engine, jags, strict=True))
    print(benchmark.title)
    print(f"JAGS:   {statistics.median(jags):10,.2f} trials a second")
    print(f"Engine: {statistics.median(engine):10,.0f} trials a second")
    print(f"Ratio:  {statistics.median(ratios):10,.0f} (rounds ranged from {ratios[0]:,.0f} to {ratios[-1]:,.0f})")
    gap = max(abs(theirs - (arm.benefit or 0)) for theirs, arm in zip(benefits, replays[-1].final.arms, strict=True))
    print(f"In the last fit, the two differ by at most {gap:.2f} {design.outcome.unit or 'log odds'} on a benefit.")
    for name, rates in others.items():
        against = [statistics.median(np.divide(rates, base)) for base in (jags, engine)]
        print(f"With {name}: {against[0]:,.0f} times JAGS, and {against[1]:.2f} times the engine above")


def visits(rounds: int) -> None:
    """The cost of four visits. No rule may stop a trial, so that both designs have the same looks and patients."""
    course = {"visits": {"correlation": 0.7}, "dropout": 0.05}
    facts = adaptive.load_design(SCENARIOS / "gallery/facts/design.toml")
    facts = facts.changed({"rule[1].when[1].margin": 10, "rule[2].when[1].margin": -10})
    own = dexfem(HERE)
    designs = {
        "The FACTS example": (facts, adaptive.load_scenarios(SCENARIOS / "gallery/facts/scenarios.toml")),
        "DexFEM": (own.design, own.truths),
        "The binary starter with the NDLM": starter("binary"),
    }
    for name, (design, truths) in designs.items():
        months = [design.outcome.lag_months * share for share in (0.25, 0.5, 0.75, 1)]
        both = design, design.changed({"visits": {"labels": ["1", "2", "3", "4"], "months": months}})
        truths = [truth.changed(course) for truth in truths]
        rates = np.array([[time_engine(each, truths, 2000) for each in both] for _ in range(rounds + 1)])[1:]
        print(f"{name}: four visits cost {statistics.median(rates[:, 0] / rates[:, 1]):.1f} times as much as none")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, default=HERE / "ndlm.jags", help="the JAGS model of DexFEM")
    parser.add_argument("--rounds", type=int, default=5, help="the two take turns this many times")
    parser.add_argument("--only", choices=["dexfem", "binary", "visits"])
    arguments = parser.parse_args()
    if arguments.only != "visits" and not shutil.which("Rscript"):
        sys.exit("R is not installed. On Debian: apt-get install jags r-cran-rjags")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for name, benchmark in {"dexfem": dexfem(arguments.model), "binary": binary()}.items():
        if arguments.only in (None, name):
            compare(benchmark, arguments.rounds)
    if arguments.only in (None, "visits"):
        visits(arguments.rounds)


if __name__ == "__main__":
    main()
