"""The API's latency at 5,000 simulated patients and 100 sites, against that at 500 patients and 10.

Each trial has a real server on the loopback. One client asks them in turn, so both meet the same load on the machine.
"""

import argparse
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import requests

import adaptive
from adaptive.conduct.enrolment import next_allocation
from adaptive.conduct.strata import stratum_of
from adaptive.conduct.tokens import record_key

SIZES = ((500, 10), (5000, 100))
WARM_UP = 3


def built(folder: Path, patients: int, sites: int, spare: int) -> str:
    """A trial with the entries that the API would have made, written in one transaction. Returns a site's token."""
    names, random = [f"Site {number}" for number in range(sites)], np.random.default_rng(1)
    design = adaptive.Design(
        doses=(0, 0.4, 0.8, 1.0, 1.2, 1.5, 1.8),
        patients=patients + spare,
        outcome={"better": "lower", "sd": 18, "covariates": ["baseline"], "readings": 2, "entry_minimum": 50},
        allocation={"blocks": True},
        site=[{"name": name} for name in names],
        stratify=[{"name": "site"}],
    )
    trial = adaptive.init_trial(folder, design, user="admin", rehearsal=True, seed=1)
    for name in names:
        trial.open_site(name, user="admin")
    secrets = [trial.add_token(name, "investigator", site=name, user="admin") for name in names]
    tokens = trial.tokens()
    with trial._ledger.writing("admin") as writer:
        for number in range(patients):
            patient, token, readings = f"P{number}", tokens[number % sites], random.normal(90, 8, 2).round(1).tolist()
            allocation = next_allocation(writer.state, stratum_of(design, token.site, {}, readings))
            writer.record("randomise", {"patient": patient, "screening": readings, "site": token.site} | allocation)
            values = [[patient, "outcome", None, round(random.normal(-10, 18), 1)]]
            writer.record("load", {"source": "simulated records", "added": 1, "changed": 0, "values": values})
            record_key(writer, token, patient, "", {})
    return secrets[0]


def served(folder: Path, stack: ExitStack) -> str:
    command = [sys.executable, "-m", "adaptive", "serve", str(folder), "--port", "0"]
    server = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    stack.callback(server.terminate)
    return next(line for line in server.stdout if line.startswith("Serving")).split()[2]


def requests_for(patient: str) -> Iterator[tuple[str, str, dict]]:
    """What each is called, its route and its body."""
    yield "Randomise", "randomisations", {"patient": patient, "baseline": [88, 92]}
    yield "Load one patient", "loads", {"records": [{"patient": patient, "change": -10}]}
    yield "Repeat that load", "loads", {"records": [{"patient": patient, "change": -10}]}
    doubtful = {"records": [{"patient": patient, "change": 500}], "reason": "A slip", "dry_run": True}
    yield "Check a value that raises a query", "loads", doubtful


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=50, help="of each kind, to each trial")
    rounds, seconds = parser.parse_args().requests + WARM_UP, defaultdict(lambda: defaultdict(list))
    with TemporaryDirectory() as scratch, ExitStack() as stack:
        folders = [Path(scratch) / str(patients) for patients, _ in SIZES]
        secrets = [built(folder, *size, rounds) for folder, size in zip(folders, SIZES, strict=True)]
        addresses, session = [served(folder, stack) for folder in folders], stack.enter_context(requests.Session())
        session.trust_env = False  # no proxy
        for number in range(rounds):
            for name, route, body in requests_for(f"N{number}"):
                for size, address, secret in zip(SIZES, addresses, secrets, strict=True):
                    headers = {"Authorization": f"Bearer {secret}", "Idempotency-Key": f"N{number}"}
                    start = time.perf_counter()
                    session.post(f"{address}api/v1/{route}", json=body, headers=headers).raise_for_status()
                    seconds[name][size].append(time.perf_counter() - start)
    titles = " | ".join(f"{patients:,} patients, {sites} sites" for patients, sites in SIZES)
    print(f"| Median (95th centile), ms | {titles} | Ratio of medians |\n|---|---|---|---|")
    for name, by_size in seconds.items():
        small, large = (1000 * np.percentile(by_size[size][WARM_UP:], [50, 95]) for size in SIZES)
        cells = " | ".join(f"{median:.0f} ({high:.0f})" for median, high in (small, large))
        print(f"| {name} | {cells} | {large[0] / small[0]:.1f} |")


if __name__ == "__main__":
    main()
