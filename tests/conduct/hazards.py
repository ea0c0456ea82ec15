"""Races, kills and full disks, run from a process of their own: `python -m tests.conduct.hazards kills DIR 200`.

Children are forked once everything is imported, so that their moments fall in a command's own work.
"""

import json
import os
import random
import resource
import shutil
import signal
import sys
import time
import zipfile
from collections import Counter
from pathlib import Path

import pandas as pd

import adaptive
from adaptive.conduct.store import holds_trial
from tests.conduct.support import SMALL, WHY, enrol, load_outcomes
from tests.support import ROOT

BIG_FILE = pd.DataFrame({"patient": "P1", "term": [f"Event {n}" for n in range(200)], "serious": "no"})
COMMANDS = {
    "init": lambda trial: adaptive.init_trial(trial.folder, SMALL),
    "randomise": lambda trial: trial.randomise("new", [70, 80], user="nurse"),
    "load": lambda trial: trial.load(BIG_FILE, user="stat"),
    "withdraw": lambda trial: trial.withdraw("P1", "data", **WHY),
    "reinstate": lambda trial: trial.reinstate("P2", **WHY),
    "adapt": lambda trial: trial.adapt(user="stat"),
    "proposal": lambda trial: trial.proposal(user="chair"),
    "approve": lambda trial: trial.approve(user="chair"),
    "reject": lambda trial: trial.reject(**WHY),
    "close-dose": lambda trial: trial.close_dose(1.93, **WHY),
    "reopen-dose": lambda trial: trial.reopen_dose(0.37, **WHY),
    "extend": lambda trial: trial.extend(300, **WHY),
    "unblind": lambda trial: trial.unblind("P1", **WHY),
    "export": lambda trial: trial.export(trial.folder / "out.csv", "pharmacy", user="stat", unblinded=True),
    "backup": lambda trial: trial.backup(trial.folder / "copy", user="stat"),
    "restore": lambda trial: trial.restore(last=9, **WHY),
    "correct-event": lambda trial: trial.correct_event("P3", "E1", term="Fall", **WHY),
    "remove-event": lambda trial: trial.remove_event("P3", "E1", **WHY),
    "migrate-1": lambda trial: trial.extend(300, **WHY),
    "migrate-2": lambda trial: trial.extend(300, **WHY),
    **{
        name: lambda trial, name=name: getattr(trial, name)(**WHY)
        for name in ("pause", "resume", "stop", "lock", "unlock")
    },
}
BEFORE = {"resume": ["pause"], "lock": ["stop"], "unlock": ["stop", "lock"]}


def forked(work):
    """Start `work` in a child; return its ID and the pipe on which it answers."""
    answers, answer = os.pipe()
    if child := os.fork():
        os.close(answer)
        return child, os.fdopen(answers)
    try:
        os.write(answer, json.dumps(work()).encode())
    finally:
        os._exit(0)


def answer_of(child, pipe):
    with pipe:
        text = pipe.read()
    os.waitpid(child, 0)
    return json.loads(text) if text else None


def _copy_for(name, base, folder):
    if name == "restore":
        return base.backup(folder, user="stat")
    shutil.copytree(base.folder, folder)
    if name == "migrate-1":
        shutil.copy(ROOT / "tests/conduct/format_1.sqlite", folder / "trial.sqlite")
    if name == "migrate-2":
        with zipfile.ZipFile(ROOT / "tests/release/8f72c51/stored.zip") as stored:
            (folder / "trial.sqlite").write_bytes(stored.read("trial/trial.sqlite"))
    return adaptive.Trial(folder)


def prepared(folder):
    """For each command, a function that gives a fresh trial on which it succeeds, and that trial's status."""
    base = adaptive.init_trial(folder / "base", SMALL)
    enrol(base, 6)
    load_outcomes(base, 6)
    base.withdraw("P2", "treatment", **WHY)
    base.load(pd.DataFrame([{"patient": "P3", "event id": "E1", "term": "Gout", "serious": "yes"}]), user="stat")
    base.close_dose(0.37, **WHY)
    base.adapt(user="stat")
    for name, command in COMMANDS.items():
        ready = _copy_for(name, base, folder / name)
        for step in BEFORE.get(name, []):
            COMMANDS[step](ready)

        def fresh(name=name):
            shutil.rmtree(folder / "work", ignore_errors=True)
            return adaptive.Trial(
                folder / "work" if name == "init" else shutil.copytree(folder / name, folder / "work")
            )

        yield name, command, fresh, None if name == "init" else ready.status(unblinded=True)


def entries_added(trial, before):
    """Checks that the trial verifies, and that any copy or export is whole."""
    if before is None and not holds_trial(trial.folder):
        assert COMMANDS["init"](trial).verify().ok
        return 0
    found = trial.verify(before and before.head)
    assert found.ok, found.mismatch
    added = found.entries - (before.entries if before else 0)
    if (trial.folder / "copy" / "trial.sqlite").exists():
        assert adaptive.Trial(trial.folder / "copy").verify(found.head).ok
        assert adaptive.Trial(trial.folder / "copy").status().backup
    assert trial.status().backup == bool(before and before.backup and not added)
    for kept in trial.folder.glob("trial.format-*.sqlite"):
        (old := trial.folder / "old").mkdir()
        assert adaptive.Trial(Path(shutil.copy(kept, old / "trial.sqlite")).parent).verify().head == before.head
    if (trial.folder / "out.csv").exists():
        assert (added, len(pd.read_csv(trial.folder / "out.csv"))) == (1, 3 * 44)
    return added


def kills(folder, each):
    moments, endings = random.Random(1), Counter()
    for name, command, fresh, before in prepared(folder):

        def start(command=command, fresh=fresh):
            trial = fresh()
            return trial, forked(lambda: bool(command(trial)) or True), time.perf_counter()

        _, process, began = start()
        assert answer_of(*process), name
        takes = time.perf_counter() - began
        for _ in range(each):
            trial, process, _ = start()
            time.sleep(moments.uniform(0, 1.2 * takes))
            os.kill(process[0], signal.SIGKILL)
            acknowledged, mid_write = answer_of(*process), (trial.folder / "trial.sqlite-journal").exists()
            added = entries_added(trial, before)
            assert added == 1 if acknowledged else added in (0, 1), name
            endings["acknowledged" if acknowledged else "mid-write" if mid_write else ["before", "after"][added]] += 1
    return endings


def full_disk(folder):
    """A limit on the size of files makes writes fail at each point in turn, as on a full disk."""
    endings = Counter()
    for name, command, fresh, before in prepared(folder):
        for room in range(0, 2**20, 4096 * 3):

            def attempt(trial, room=room, command=command):
                resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
                try:
                    command(trial)
                except adaptive.InputError as error:
                    return str(error)
                return "done"

            trial = fresh()
            answer = answer_of(*forked(lambda trial=trial, attempt=attempt: attempt(trial)))
            assert answer == "done" or "is full" in answer or "can't be written" in answer, (name, answer)
            assert entries_added(trial, before) == (answer == "done") or name in ("export", "backup"), name
            endings["done" if answer == "done" else "refused"] += 1
            if answer == "done":
                break
    return endings


def race(folder):
    """Eight processes each ask for ten patients of their own and the same five, of whom 80 fit."""
    adaptive.init_trial(folder, SMALL.changed({"patients": 80}))

    def nurse(number):
        given = []
        for name in [f"shared {n}" for n in range(5)] + [f"{number}-{n}" for n in range(10)]:
            try:
                given.append(adaptive.Trial(folder).randomise(name, [70, 80], user="nurse").to_dict())
            except adaptive.InputError as error:
                given.append({"refused": str(error)})
        return given

    processes = [forked(lambda number=number: nurse(number)) for number in range(8)]
    return [given for process in processes for given in answer_of(*process)]


if __name__ == "__main__":
    hazard, where, *counts = sys.argv[1:]
    print(json.dumps({"kills": kills, "full_disk": full_disk, "race": race}[hazard](Path(where), *map(int, counts))))
