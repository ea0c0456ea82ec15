"""How a study's time and memory grow with trials and patients. Each run is the real command."""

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
        "base": (10_000, 100),
        "10 × the patients": (10_000, 1000),
        "10 × the trials": (100_000, 100),
        "100 × the trials": (1_000_000, 100),
    }
    seconds = {}
    for name, (trials, patients) in runs.items():
        seconds[name], megabytes = measure(trials, patients)
        print(f"{name:26} {2 * CELLS * trials:>11,} trials {seconds[name]:7.1f} s {megabytes:5.0f} MB", flush=True)
    base, patients, trials, longest = seconds.values()
    print(f"Ten times the patients: {patients / base:.1f} times the time")
    print(f"Ten times the trials:   {trials / base:.1f} times the time; ten times again, {longest / trials:.1f}")


if __name__ == "__main__":
    main()
