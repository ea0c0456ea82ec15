"""Time and peak memory of `adaptive analyse` and `adaptive check` on simulated files of growing size."""

import multiprocessing
import tempfile
from pathlib import Path

from measuring import run_command

DESIGN = Path(__file__).parents[1] / "scenarios" / "dexfem.toml"
SIZES = (100_000, 1_000_000)


def write_file(path: Path, rows: int) -> None:
    import numpy as np
    import pandas as pd
    import pyreadstat

    rng, number = np.random.default_rng(1), np.arange(rows)
    doses = np.array([0, 0.4, 0.8, 1.0, 1.2, 1.5, 1.8])
    if path.stem == "cycles":
        stage, cycle = np.array(["screening", "treatment"])[number // 2 % 2], 1 + number % 2 + number // 2 % 2
        columns = {"patient": number // 4, "dose": doses[number // 4 % 7], "stage": stage, "cycle": cycle}
        frame = pd.DataFrame(columns | {"value": rng.normal(120, 18, rows).round(6)})
    else:
        measured = {"baseline": rng.normal(120, 18, rows).round(6), "change": rng.normal(0, 18, rows).round(6)}
        frame = pd.DataFrame({"patient": [f"P{n:07}" for n in number], "dose": doses[number % 7], **measured})
    if path.suffix == ".xpt":
        pyreadstat.write_xport(frame, path)
    else:
        (frame.to_excel if path.suffix == ".xlsx" else frame.to_csv)(path, index=False)


def main() -> None:
    cases = [("analyse", name) for name in ("patients.csv", "cycles.csv", "patients.xpt", "patients.xlsx")]
    for command, name in [*cases, ("check", "patients.csv")]:
        measured = []
        for rows in SIZES:
            with tempfile.TemporaryDirectory() as folder:
                # In another process, or its memory would count toward the command's peak.
                writer = multiprocessing.Process(target=write_file, args=(Path(folder) / name, rows))
                writer.start()
                writer.join()
                measured.append(run_command([command, name, "--design", str(DESIGN)], Path(folder)))
        figures = (
            f"{rows:,} rows: {took:5.1f} s {peak:4.0f} MB" for rows, (took, peak) in zip(SIZES, measured, strict=True)
        )
        print(f"{command:7} {name:14} {'; '.join(figures)}", flush=True)


if __name__ == "__main__":
    main()
