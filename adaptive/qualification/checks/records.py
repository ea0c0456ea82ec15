"""The audit trail, and its copies."""

import hashlib
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from adaptive.conduct.trial import Trial
from adaptive.qualification.bench import Bench
from adaptive.qualification.observations import Observations, none, refused, same, says
from adaptive.qualification.script import ADMINISTRATOR, DOSES

_FILE = "trial.sqlite"


def backup(bench: Bench) -> Observations:
    script = bench.script
    copy = script.trial.backup(bench.scratch / "backup", user=ADMINISTRATOR)
    yield same("Mismatch that verify finds in the backup", None, copy.verify().mismatch)
    yield same("It has the trial's head", True, copy.verify().head == script.trial.verify().head)
    later = script.next_patient()
    asked: dict[str, Any] = {"site": later.site, "user": ADMINISTRATOR}
    yield refused("Randomising in it", "backup", lambda: copy.randomise(later.id, later.readings, **asked))
    script.enrol_to(later.number)
    later = script.patients[-1]
    log = {"number": later.number, "patient": later.id, "code": later.code, "site": later.site}
    log |= {f"screening_{place}": reading for place, reading in enumerate(later.readings, 1)}
    copy.restore(pd.DataFrame([log]), user=ADMINISTRATOR, reason="To check that it can be done")
    dose = copy.look_up(later.code, user=ADMINISTRATOR).dose
    yield same("Restored with the pharmacy's log: a later patient's dose", script.dose_of(later), dose)
    yield same("Mismatch that verify then finds", None, copy.verify().mismatch)


def _entries(folder: Path) -> list[list[Any]]:
    with closing(sqlite3.connect(folder / _FILE)) as connection:
        return list(map(list, connection.execute("SELECT * FROM entries ORDER BY number")))


def _sealed(entries: list[list[Any]]) -> list[list[Any]]:
    """With each hash worked out as the manual says."""
    sealed: list[list[Any]] = []
    for *columns, _ in entries:
        text = json.dumps([sealed[-1][-1] if sealed else "", *columns])
        sealed.append([*columns, hashlib.sha256(text.encode()).hexdigest()])
    return sealed


def _copy_with(bench: Bench, name: str, entries: list[list[Any]]) -> Trial:
    (folder := bench.scratch / name).mkdir()
    shutil.copy(bench.script.trial.folder / _FILE, folder)
    with closing(sqlite3.connect(folder / _FILE)) as connection, connection:
        connection.executescript("DROP TRIGGER no_delete; DELETE FROM entries; DELETE FROM sqlite_sequence")
        connection.executemany("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", entries)
    return Trial(folder)


def tampering(bench: Bench) -> Observations:
    script = bench.script
    script.enrol_to(2)
    page = script["validator"].submit("/checks", head="")
    yield says("The validator verifies the trial", f"PASSED: {len(script.patients)} allocations", page.text)
    entries = _entries(script.trial.folder)
    unlike = (str(entry[0]) for entry, again in zip(entries, _sealed(entries), strict=True) if entry != again)
    yield none(f"Of {len(entries)} hashes, those that a second computation disputes", unlike)
    yield same("Mismatch in a faithful copy", None, _copy_with(bench, "faithful", entries).verify().mismatch)
    place = next(place for place, entry in enumerate(entries) if entry[4] == "randomise")
    entry, before, after = entries[place], entries[:place], entries[place + 1 :]
    details = json.loads(entry[6])
    moved = [*entry[:6], json.dumps(details | {"arm": (details["arm"] + 1) % len(DOSES)}), *entry[7:]]
    forgeries = {
        "A user's name is changed": (
            [*before, [*entry[:3], "another", *entry[4:]], *after],
            f"fails: Entry {entry[0]}",
        ),
        "An entry is removed": (before + after, f"fails: Entry {entry[0]}"),
        "An arm is changed, and the hashes redone": (_sealed([*before, moved, *after]), f"fails: Entry {entry[0]}"),
        "The end is cut off, after the head was filed": (before, "fails: The earlier head is not in"),
    }
    for number, (what, (forged, words)) in enumerate(forgeries.items()):
        found = _copy_with(bench, f"forged-{number}", forged).verify(entries[-1][-1])
        yield says(what, words, "It passed" if found.ok else f"fails: {found.mismatch}")
