import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import adaptive
from adaptive.conduct import store
from tests.conduct.support import SMALL, WHY, enrol, exported, forge, state_of, tamper

COLUMNS = ("at", "day", "user", "action", "reason", "details", "salt", "hash")


def test_any_edit_deletion_or_move_is_caught_and_named(busy):
    path, count = busy.folder / "trial.sqlite", busy.status().entries
    original = path.read_bytes()
    for number in range(1, count + 1):
        where = f"WHERE number = {number}"
        attacks = [[f"UPDATE entries SET {column} = {column} || ' ' {where}"] for column in COLUMNS]
        attacks += [[f"UPDATE entries SET user = CAST(user AS BLOB) {where}"], [f"DELETE FROM entries {where}"]]
        swap = [(number, -1), (number + 1, number), (-1, number + 1)]
        attacks.append([f"UPDATE entries SET number = {new} WHERE number = {old}" for old, new in swap])
        for statements in attacks:
            tamper(busy, *statements)
            found = busy.verify()
            assert f"Entry {number} " in found.mismatch or f"after number {count - 1} " in found.mismatch
            assert (found.ok, found.head) == (False, None)
            with pytest.raises(adaptive.InputError, match="damaged"):
                adaptive.Trial(busy.folder).pause(**WHY)
            path.write_bytes(original)
    assert busy.verify().ok


def test_an_earlier_head_exposes_a_cut_or_a_rewrite(busy, cli):
    old = busy.status().head
    enrol(busy, 1)
    new = busy.status().head
    assert cli("trial", "verify", busy.folder, "--head", old[:16].upper(), "--json").json["head"] == new
    tamper(busy, f"DELETE FROM entries WHERE hash = '{new}'", "UPDATE sqlite_sequence SET seq = seq - 1")
    assert (busy.verify().ok, busy.verify(old).ok) == (True, True)
    assert cli("trial", "verify", busy.folder, "--head", new).status == 1
    forge(busy, "withdraw", dict, reason="another story")
    assert (busy.verify().ok, busy.verify(old).ok) == (True, False)
    assert cli("trial", "verify", busy.folder, "--head", "abc").status == 2


def nudge(values, key, by):
    values[key] += by


@pytest.mark.parametrize(
    ("action", "change", "columns", "message"),
    [
        ("randomise", lambda d: d.update(arm=2 - d["arm"]), {}, "allocation of patient 'P8'"),
        ("randomise", lambda d: d.update(code="DUMMY-2222-2222"), {}, "allocation of patient 'P8'"),
        ("randomise", lambda d: d.update(screening=[10.0, 10.0]), {}, "not eligible"),
        ("adapt", lambda d: nudge(d["probabilities"], 1, 1e-4), {}, "proposal is not"),
        ("adapt", lambda d: nudge(d["analysis"]["arms"][1], "benefit", 0.01), {}, "posterior is not"),
        ("adapt", lambda d: nudge(d["snapshot"]["outcomes"], 0, 0.01), {}, "snapshot is not"),
        ("approve", dict, {"user": "STAT"}, "its proposer"),
        ("close-dose", lambda d: d["probabilities"].reverse(), {}, "probabilities are not"),
        ("init", lambda d: d["probabilities"].reverse(), {}, "starting probabilities"),
        ("extend", lambda d: d["codes"][0].pop(), {}, "lists are not sound"),
        ("load", lambda d: d.update(changed=1), {}, "without a reason"),
        ("withdraw", dict.clear, {}, "not one that this version could have written"),
    ],
)
def test_a_forgery_with_a_sound_chain_is_caught_by_recomputing(action, change, columns, message, busy):
    number = forge(busy, action, change, **columns)
    mismatch = busy.verify().mismatch
    assert mismatch.startswith(f"Entry {number} ")
    assert message in mismatch


def test_last_digits_may_differ(due):
    def on_another_machine(details):
        details["probabilities"] = [share * (1 + 1e-11) for share in details["probabilities"]]
        for arm in details["analysis"]["arms"]:
            arm.update({key: value * (1 - 1e-11) for key, value in arm.items() if isinstance(value, float)})

    due.adapt(user="stat")
    forge(due, "adapt", on_another_machine)
    trial = adaptive.Trial(due.folder)
    trial.approve(user="chair")
    enrol(trial, 2)
    assert trial.verify().ok


def test_a_broken_file_is_a_mismatch_and_is_never_overwritten(busy, cli):
    path = busy.folder / "trial.sqlite"
    for content in (path.read_bytes()[:5000], b"not a database" * 100):
        path.write_bytes(content)
        assert cli("trial", "verify", busy.folder).status == 1
        with pytest.raises(adaptive.InputError, match="damaged"):
            adaptive.init_trial(busy.folder, SMALL)
        assert path.read_bytes() == content


def test_the_store_is_private_append_only_and_made_once(busy, tmp_path):
    copied = busy.backup(tmp_path / "copy", user="stat")
    exported(busy)
    for path in (busy.folder / "trial.sqlite", copied.folder / "trial.sqlite", busy.folder / "export.csv"):
        assert path.stat().st_mode & 0o777 == 0o600
    assert busy.verify(copied.verify().head).ok
    for again in (lambda: adaptive.init_trial(busy.folder, SMALL), lambda: copied.backup(busy.folder, user="stat")):
        with pytest.raises(adaptive.InputError, match="never overwritten"):
            again()
    connection = sqlite3.connect(busy.folder / "trial.sqlite")
    with closing(connection), pytest.raises(sqlite3.IntegrityError, match="append-only"):
        connection.execute("DELETE FROM entries")
    enrol(busy, 1)
    shutil.copy(copied.folder / "trial.sqlite", busy.folder)
    assert busy.status() == copied.status()


def test_equal_entries_have_different_hashes(trial, tmp_path):
    (tmp_path / "twin").mkdir()
    shutil.copy(trial.folder / "trial.sqlite", tmp_path / "twin")
    twins = trial, adaptive.Trial(tmp_path / "twin")
    assert enrol(twins[0], 1) == enrol(twins[1], 1)
    assert len({state_of(twin).entries[-1].salt for twin in twins}) == len({twin.status().head for twin in twins}) == 2


def test_a_newer_format_is_refused_and_an_older_one_migrated(busy, monkeypatch):
    head, version = busy.status().head, store.STORE_FORMAT

    def failing(connection):
        connection.execute("CREATE TABLE added (x)")
        raise KeyboardInterrupt

    with monkeypatch.context() as later:
        later.setattr(store, "STORE_FORMAT", version + 1)
        later.setitem(store.MIGRATIONS, version, failing)
        with pytest.raises(KeyboardInterrupt):
            busy.pause(**WHY)
        later.setitem(store.MIGRATIONS, version, lambda connection: connection.execute("CREATE TABLE added (x)"))
        before = (busy.folder / "trial.sqlite").read_bytes()
        assert (busy.verify().head, (busy.folder / "trial.sqlite").read_bytes()) == (head, before)
        busy.pause(**WHY)
        assert busy.verify(head).ok
    with pytest.raises(adaptive.InputError, match=f"has format {version + 1}.*upgrade"):
        busy.verify()
    (busy.folder / f"trial.format-{version}.sqlite").replace(busy.folder / "trial.sqlite")
    assert busy.verify().head == head


def test_a_stored_trial_of_format_1_opens_whole(tmp_path):
    """The file is a rehearsal with simulated patients. It must never be made again."""
    shutil.copy(Path(__file__).parent / "format_1.sqlite", tmp_path / "trial.sqlite")
    trial = adaptive.Trial(tmp_path)
    found = trial.verify("5ab82c935efd4f7a50072a24da7438af")
    assert (found.ok, found.allocations, found.adaptations) == (True, 10, 2)
    trial.add_account("ann", "dmc", "a long enough password", user="stat")
    assert (trial.verify(found.head).ok, trial.accounts()[0].role) == (True, "dmc")
    with (
        closing(sqlite3.connect(tmp_path / "trial.sqlite")) as new,
        closing(sqlite3.connect(tmp_path / "trial.format-1.sqlite")) as old,
    ):
        assert [each.execute("PRAGMA user_version").fetchone()[0] for each in (old, new)] == [1, store.STORE_FORMAT]
    assert (len(exported(trial)), trial.proposal(user="chair").fate) == (9, "pending")
    trial.approve(user="chair")
    assert enrol(trial, 1)[0].number == 11
