import json
import os
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import adaptive
from adaptive.conduct import store
from tests.conduct.support import WHY
from tests.support import ROOT

pytestmark = pytest.mark.slow

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def hazard(*arguments):
    command = [sys.executable, "-m", "tests.conduct.hazards", *map(str, arguments)]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@needs_fork
def test_eight_processes_never_share_a_number_or_a_code(tmp_path):
    answers = hazard("race", tmp_path)
    given = [answer for answer in answers if "refused" not in answer]
    first = [answer for answer in given if not answer["repeat"]]
    assert sorted(answer["number"] for answer in first) == list(range(1, 81))
    assert len({answer["medication_code"] for answer in first}) == 80
    assert len({(answer["patient"], answer["number"], answer["medication_code"]) for answer in given}) == 80
    assert sum("reached its target" in answer.get("refused", "") for answer in answers) == 5
    assert adaptive.Trial(tmp_path).verify().allocations == 80


def test_threads_can_share_a_trial(trial):
    with ThreadPoolExecutor(4) as pool:
        given = pool.map(lambda n: trial.randomise(f"P{n}", [70, 80], user="nurse").number, range(12))
        assert sorted(given) == list(range(1, 13))


@needs_fork
def test_250_kills_lose_nothing_that_was_acknowledged(tmp_path):
    assert sum(hazard("kills", tmp_path, 10).values()) == 250


@needs_fork
def test_a_write_that_fails_at_any_point_leaves_no_half(tmp_path):
    endings = hazard("full_disk", tmp_path)
    assert endings["refused"] > endings["done"] == 25


def test_a_full_disk_is_named(trial, monkeypatch):
    connect = sqlite3.connect

    def with_no_room(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA max_page_count = 1")
        return connection

    before = trial.status()
    monkeypatch.setattr(store.sqlite3, "connect", with_no_room)
    with pytest.raises(adaptive.InputError, match=r"the disk is full.*Nothing was changed"):
        trial.extend(500, **WHY)
    assert trial.status() == before
