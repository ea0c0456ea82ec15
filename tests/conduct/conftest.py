import pytest

import adaptive
from tests.conduct.support import SMALL, WHY, enrol, load_outcomes


@pytest.fixture
def start(tmp_path):
    """Starts a small seeded trial; `allocation__cap=0.4` changes its design."""

    def started(name="trial", seed=3, **changes):
        design = SMALL.changed({key.replace("__", "."): value for key, value in changes.items()})
        return adaptive.init_trial(tmp_path / name, design, user="stat", rehearsal=True, seed=seed)

    return started


@pytest.fixture
def trial(start):
    return start()


@pytest.fixture
def due(trial):
    """At its first adaptation point, with every outcome in."""
    enrol(trial, 6)
    load_outcomes(trial, 6)
    return trial


@pytest.fixture
def busy(due):
    """With entries of most kinds."""
    due.adapt(user="stat")
    due.approve(user="chair")
    due.withdraw("P2", "data", **WHY)
    due.extend(2, **WHY)
    due.close_dose(0.37, **WHY)
    enrol(due, 2)
    return due
