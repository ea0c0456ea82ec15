"""Time and peak memory of `adaptive diary summarise` on simulated diaries of 365 days."""

import multiprocessing
import tempfile
from pathlib import Path

from measuring import run_command


def write_file(path: Path, women: int) -> None:
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(1)
    who, day = np.indices((women, 365)).reshape(2, -1)
    bled = (day + who) % 28 < 5
    status = np.where(bled, 2, random.random(len(who)) < 0.03)
    columns = {
        "participant": np.array([f"P{number:05}" for number in range(women)])[who],
        "date": np.datetime64("2025-01-01") + day + who % 200,
        "status": np.array(["none", "spotting", "bleeding"])[status],
        "arm": np.array(["A", "B"])[who % 2],
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def main() -> None:
    times = []
    for women in (2_000, 20_000):
        with tempfile.TemporaryDirectory() as folder:
            # In another process, or its memory would count toward the command's peak.
            writer = multiprocessing.Process(target=write_file, args=(Path(folder) / "diary.csv", women))
            writer.start()
            writer.join()
            took, peak = run_command(["diary", "summarise", "diary.csv", "--out", "periods.csv"], Path(folder))
        times.append(took)
        print(f"{women:,} participants: {took:.1f} s, {peak:.0f} MB", flush=True)
    print(f"Ten times the diaries take {times[1] / times[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
