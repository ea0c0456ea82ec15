"""A list of eligible allocations in a folder, and the one recorded draw from it."""

import hashlib
import json
import re
import secrets
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from adaptive.arrays import Flags, Integers
from adaptive.companions.cluster.allocations import Limit, find_allocations, sharing
from adaptive.companions.cluster.columns import note_if_codes
from adaptive.companions.variables import is_category, read_identifiers, read_variable
from adaptive.errors import InputError
from adaptive.intake.cells import folded
from adaptive.intake.labels import reject_repeats
from adaptive.intake.numbers import blanks
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source, read_table
from adaptive.intake.selection import without_totals
from adaptive.output import write_csv, write_new_text
from adaptive.seeds import checked_seed
from adaptive.version import __version__

FORMAT = 1
LIST, LIST_TABLE, DRAW, DRAWN_TABLE = "allocations.json", "allocations.csv", "draw.json", "drawn_allocation.csv"
ARMS = ("control", "intervention")
SELDOM, OFTEN = 0.25, 0.75
_CLUSTERS, _ALLOCATIONS = range(4, 2001), range(2, 100_001)
_LIMIT = re.compile(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)? ?(sd|%)?")


def randomise_clusters(
    data: Source,
    out: str | Path,
    cluster: str = "cluster",
    *,
    strata: Sequence[str] = (),
    balance: Mapping[str, float | str] | None = None,
    categorical: Sequence[str] = (),
    allocations: int = 1000,
    seed: int | None = None,
    options: ReadOptions | None = None,
) -> dict[str, Any]:
    """From a file with a row a cluster, save a list of eligible allocations in the folder `out`, and describe it.

    `balance` limits the difference in a column's means (3, "0.2sd" or "5%"), or in each of its categories' counts.
    """
    folder, balance = Path(out), dict(balance or {})
    if existing := [name for name in (LIST, LIST_TABLE, DRAW, DRAWN_TABLE) if (folder / name).exists()]:
        raise InputError(f"{folder} already has {existing[0]}, which would be overwritten; choose another folder.")
    if allocations not in _ALLOCATIONS:
        raise InputError(f"The list should have from 2 to {_ALLOCATIONS[-1]:,} allocations (found {allocations}).")
    seed = secrets.randbits(48) if seed is None else checked_seed(seed)
    names, variables, notes = _read(data, cluster, list(strata), list(balance), list(categorical), options)
    stratum = variables.groupby(list(strata), observed=True).ngroup() if strata else pd.Series(0, variables.index)
    limits = [_limit(name, variables[name], written) for name, written in balance.items()]
    search = find_allocations(stratum.to_numpy(), limits, allocations, np.random.default_rng(seed))
    listed = ["".join(map(str, row)) for row in search.allocations.astype(int).tolist()]
    chances = search.allocations.mean(axis=0)
    record = {
        "format": FORMAT,
        "software": __version__,
        "made": _now(),
        "seed": seed,
        "clusters": names,
        "strata": list(strata),
        "limits": [
            {
                "column": limit.name,
                "of": "counts" if limit.is_count else "means",
                "limit": limit.limit,
                "met": count / search.tried,
            }
            for limit, count in zip(limits, search.met, strict=True)
        ],
        "possible": search.possible,
        "tried": search.tried,
        "eligible_share": search.eligible / search.tried,
        "listed": len(listed),
        "intervention_share": [float(chances.min()), float(chances.max())],
        **_pairs(search.allocations, names, stratum.to_numpy()),
        "notes": notes,
        "digest": _digest(names, listed),
    }
    write_new_text(folder / LIST, json.dumps(record | {"allocations": listed}, indent=1))
    rows = ([number, *(ARMS[int(digit)] for digit in row)] for number, row in enumerate(listed, 1))
    write_csv(folder / LIST_TABLE, ["number", *names], rows)
    return record


def _read(
    data: Source,
    cluster: str,
    strata: list[str],
    balanced: list[str],
    categorical: list[str],
    options: ReadOptions | None,
) -> tuple[list[str], pd.DataFrame, list[str]]:
    if stray := set(categorical) - {*strata, *balanced}:
        raise InputError(f"'{min(stray)}' is declared categorical, but has no limit.")
    table = read_table(data, [cluster, *strata, *balanced], options)
    table = without_totals(table, table.find(cluster))
    ids, *columns = table.require((cluster, "Name it with --cluster."), *((name, "") for name in (*strata, *balanced)))
    names, codes = read_identifiers(table, ids, "cluster")
    reject_repeats(table, ids, codes, "Keep one row a cluster.")
    variables = {}
    for name, column in zip((*strata, *balanced), columns, strict=True):
        table.reject(column, blanks(table, column), "gives no value, and every cluster needs one to be balanced.")
        variables[name] = read_variable(table, column, name in (*strata, *categorical))
        table.findings.notes += note_if_codes(name, variables[name], "declare it as categorical")
    table.raise_faults()
    if len(names) not in _CLUSTERS:
        raise InputError(f"{table.source} should have from 4 to {_CLUSTERS[-1]:,} clusters, but has {len(names):,}.")
    return [names[code] for code in codes], pd.DataFrame(variables, index=range(len(names))), table.findings.notes


def _limit(name: str, variable: pd.Series, written: float | str) -> Limit:
    if not (match := _LIMIT.fullmatch(str(written).strip().lower())):
        raise InputError(f"The limit on '{name}' should be like 3, 0.2sd or 5% (found {written!r}).")
    number, unit = float(match[1] + (match[2] or "")), match[3]
    if is_category(variable):
        if unit or number % 1:
            raise InputError(f"'{name}' is a category, so its limit is a whole number of clusters (found {written!r}).")
        return Limit(name, pd.get_dummies(variable).to_numpy(float), number, is_count=True)
    if variable.nunique() == 2 and not unit and number >= variable.max() - variable.min():
        raise InputError(
            f"'{name}' has two values, so its means always meet a limit of {number:g}. To limit the difference in "
            "clusters, declare it as categorical."
        )
    scale = {"sd": variable.std(), "%": abs(variable.mean()) / 100}.get(unit, 1.0)
    return Limit(name, variable.to_numpy(float)[:, None], number * float(scale), is_count=False)


def _pairs(allocations: Flags, names: list[str], stratum: Integers) -> dict[str, Any]:
    """Two clusters that make up a stratum are apart by design, so are not flagged."""
    first, second = np.triu_indices(len(names), 1)
    is_matched = (stratum[first] == stratum[second]) & (np.bincount(stratum)[stratum[first]] == 2)
    first, second = first[~is_matched], second[~is_matched]
    shares = sharing(allocations)[first, second]
    flagged = sorted(np.flatnonzero((shares < SELDOM) | (shares > OFTEN)), key=lambda pair: -abs(shares[pair] - 0.5))
    return {
        "same_arm_share": [float(shares.min()), float(shares.max())],
        "flagged_pairs": [
            {"clusters": [names[first[pair]], names[second[pair]]], "share": float(shares[pair])} for pair in flagged
        ],
    }


def _digest(names: list[str], listed: list[str]) -> str:
    return hashlib.sha256(json.dumps([names, listed]).encode()).hexdigest()


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _stored(path: Path) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        if record["format"] <= FORMAT:
            return record
    except OSError as error:
        raise InputError(f"{path} can't be read: {error.strerror}. `adaptive cluster randomise` makes it.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged; restore it from a copy.") from None
    raise InputError(f"{path} is from a later version; upgrade adaptive-dose-finding.")


def _check_printed_list(path: Path, listed: list[str]) -> None:
    """A public draw is made from the table, so it must still be the list. Saving it again does no harm."""
    if path.exists():
        table = read_table(path, ["number"])
        found = [[folded(column.text(row)) for column in table.columns] for row in range(len(table.rows))]
        if found != [[str(number), *(ARMS[int(digit)] for digit in row)] for number, row in enumerate(listed, 1)]:
            raise InputError(f"{path} was changed after it was made; restore it from a copy.")


def draw_allocation(folder: str | Path, *, user: str, number: int | None = None) -> dict[str, Any]:
    """Draw one of a folder's allocations, or record the `number` drawn in public. A folder allows one draw, ever."""
    folder = Path(folder)
    record = _stored(folder / LIST)
    names, listed = record.get("clusters", []), record.get("allocations", [])
    if _digest(names, listed) != record.get("digest"):
        raise InputError(f"{folder / LIST} was changed after it was made; restore it from a copy.")
    if (folder / DRAW).exists():
        earlier = _stored(folder / DRAW)
        if not (folder / DRAWN_TABLE).exists():
            write_csv(folder / DRAWN_TABLE, ["cluster", "arm"], earlier["arms"].items())
        raise InputError(
            f"Allocation {earlier['number']} was drawn by {earlier['user']} at {earlier['drawn']}, and there is "
            "no second "
            f"draw. It is in {folder / DRAWN_TABLE}."
        )
    _check_printed_list(folder / LIST_TABLE, listed)
    if not user.strip():
        raise InputError("Give the name of whoever makes or witnesses the draw.")
    if number is not None and number not in range(1, len(listed) + 1):
        raise InputError(f"The number should be from 1 to {len(listed):,} (found {number}).")
    chosen = int(number or 1 + secrets.randbelow(len(listed)))
    arms = {name: ARMS[int(digit)] for name, digit in zip(names, listed[chosen - 1], strict=True)}
    draw = {"format": FORMAT, "number": chosen, "drawn_in_public": number is not None, "user": user.strip()}
    draw |= {"drawn": _now(), "digest": record["digest"], "arms": arms}
    write_new_text(folder / DRAW, json.dumps(draw, indent=1))
    write_csv(folder / DRAWN_TABLE, ["cluster", "arm"], arms.items())
    return draw
