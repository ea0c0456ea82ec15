import argon2
import pytest

from adaptive.conduct import accounts
from adaptive.qualification import running
from adaptive.qualification.bench import Bench
from adaptive.qualification.requirements import REQUIREMENTS


@pytest.fixture
def run_checks(tmp_path, monkeypatch):
    """Runs these requirements' checks on one bench, and gives the last one's result."""
    monkeypatch.setattr(accounts, "_HASHER", argon2.PasswordHasher(1, 64, 1))
    by_number, bench = {each.number: each for each in REQUIREMENTS}, Bench(tmp_path, tmp_path / "evidence")
    with bench.closing:
        yield lambda *numbers: [running.run_check(by_number[number], bench) for number in numbers][-1]


@pytest.fixture
def only(monkeypatch):
    """Leaves a whole run with just these requirements."""
    return lambda *numbers: monkeypatch.setattr(
        running, "REQUIREMENTS", [each for each in REQUIREMENTS if each.number in numbers]
    )
