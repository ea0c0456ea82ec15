"""How a study's time and memory grow with trials, patients and cores. Each run is the real command."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SCENARIOS = Path(__file__).parents[1] / "scenarios"
CELLS = 6


def measure(trials: int, patients: int = 100, jobs: int = 1) -> tuple[float, float]:
    """Seconds and peak megabytes of a DexFEM study of two designs, with `trials` in each of 2 × 6 cells."""
    points = [point * patients // 100 for point in (16, 32, 50, 66, 84)]
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(SCENARIOS, Path(scratch) / "scenarios")
        (folder / "study.toml").write_text(
            f'design = "dexfem.toml"\nscenarios = "dexfem_truths.toml"\ntrials = {trials}\n[factors]\n'
            f'patients = [{patients}]\nallocation.adapt_after = [{points}]\nallocation.placebo = ["2/7", "3/7"]\n'
        )
        command = [sys.executable, "-m", "adaptive", "study", "study.toml", "--out", "out", "--jobs", str(jobs)]
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        sys.exit("The study failed.")
    return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    measure(1)  # compiles, if need be
    runs = {
        "base": (10_000, 100, 1),
        "10 × the patients": (10_000, 1000, 1),
        "10 × the trials": (100_000, 100, 1),
        "10 × the trials, 2 cores": (100_000, 100, 2),
        "100 × the trials, 2 cores": (1_000_000, 100, 2),
    }
    seconds = {}
    for name, (trials, patients, jobs) in runs.items():
        seconds[name], megabytes = measure(trials, patients, jobs)
        print(f"{name:26} {2 * CELLS * trials:>11,} trials {seconds[name]:7.1f} s {megabytes:5.0f} MB", flush=True)
    print(f"Ten times the patients: {seconds['10 × the patients'] / seconds['base']:.1f} times the time")
    print(f"Ten times the trials:   {seconds['10 × the trials'] / seconds['base']:.1f} times the time")
    print(f"Ten times that again:   {seconds['100 × the trials, 2 cores'] / seconds['10 × the trials, 2 cores']:.1f}")
    print(
        f"Two cores:              {seconds['10 × the trials'] / seconds['10 × the trials, 2 cores']:.2f} times the speed"
    )


if __name__ == "__main__":
    main()
