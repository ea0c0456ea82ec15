"""Time and peak memory of a command, on Linux or macOS."""

import os
import subprocess
import sys
import time
from pathlib import Path


def run_command(arguments: list[str], folder: Path) -> tuple[float, float]:
    """Run `adaptive` in a folder; return its seconds and peak megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "adaptive", *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"adaptive {arguments[0]} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
