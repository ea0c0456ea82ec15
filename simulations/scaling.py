"""How a study's time and memory grow with trials, patients and cores. Each run is the real command."""

import shutil
import tempfile
from pathlib import Path

from measuring import run_command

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
        return run_command(["study", "study.toml", "--out", "out", "--jobs", str(jobs)], folder)


def main() -> None:
    measure(1)  # compiles, if need be
    runs = {
        "base": (10_000, 100, 1),
        "10 × the patients": (10_000, 1000, 1),
        "10 × the trials": (100_000, 100, 1),
        "100 × the trials": (1_000_000, 100, 1),
        "100 × the trials, 2 cores": (1_000_000, 100, 2),
    }
    seconds = {}
    for name, (trials, patients, jobs) in runs.items():
        seconds[name], megabytes = measure(trials, patients, jobs)
        print(f"{name:26} {2 * CELLS * trials:>11,} trials {seconds[name]:7.1f} s {megabytes:5.0f} MB", flush=True)
    base, patients, trials, longest, two_cores = seconds.values()
    print(f"Ten times the patients: {patients / base:.1f} times the time")
    print(f"Ten times the trials:   {trials / base:.1f} times the time; ten times again, {longest / trials:.1f}")
    print(f"Two cores:              {longest / two_cores:.2f} times the speed")


if __name__ == "__main__":
    main()
