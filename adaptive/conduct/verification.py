"""Replaying the audit trail. A finding names an entry and never an arm, so anyone may verify."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import date
from itertools import zip_longest
from pathlib import Path
from typing import Any

from adaptive.allocation.decision import decide
from adaptive.allocation.interim import starting_probabilities
from adaptive.allocation.policy import policy_of
from adaptive.conduct import store
from adaptive.conduct.action_table import ACTIONS
from adaptive.conduct.adaptation import overrun
from adaptive.conduct.chain import Details, Entry, break_between
from adaptive.conduct.committee import after_dose_change
from adaptive.conduct.enrolment import is_eligible, next_allocation
from adaptive.conduct.ledger import advanced
from adaptive.conduct.lists import are_sound
from adaptive.conduct.prescriptions import Issued
from adaptive.conduct.restoring import restoration_of
from adaptive.conduct.schedule import look_number
from adaptive.conduct.signatures import needs_signature
from adaptive.conduct.sites import is_open, site_names
from adaptive.conduct.snapshot import interim_result, reduced, take_snapshot
from adaptive.conduct.state import State
from adaptive.conduct.strata import checked_factors, stratum_of
from adaptive.errors import InputError
from adaptive.intake.cells import folded
from adaptive.models.summary import has_comparison

TOLERANCE = 1e-6
"""Of a probability, or as a share of the planning SD or of the value: far above what rounding does."""

_DRAWN_TOLERANCE = 1e-3  # rounding can move one draw, or one node's, from a dose to its neighbour
_PROBABILITIES = ("p_benefit", "next_probability", "p_phase3", "p_comparator")
_ON_SCALE = ("mean", "benefit", "benefit_sd", "lower", "upper", "mean_lower", "mean_upper", "raw_mean")


@dataclass(frozen=True, kw_only=True)
class Verification:
    """The counts are of what was found in order, up to the first mismatch."""

    ok: bool
    mismatch: str | None
    entries: int
    allocations: int
    adaptations: int
    head: str | None
    rehearsal: bool

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


def verify(folder: Path, head: str | None = None) -> Verification:
    """`head` is an earlier head, or its first 16 characters or more."""
    if head is not None and not re.fullmatch(r"[0-9a-f]{16,64}", head := "".join(head.lower().split())):
        raise InputError("--head should be an earlier head: at least 16 of its 64 characters, 0–9 and a–f.")
    try:
        with store.transaction(folder, write=False) as connection:
            entries, highest = store.read_entries(connection), store.highest_number(connection)
            is_sound = connection.execute("PRAGMA integrity_check").fetchone()[0] == "ok"
    except store.DamagedStoreError as error:
        return _verdict(None, f"The file is damaged. {error.finding}")
    state, mismatch = _replay(folder, entries)
    if not mismatch and (not entries or highest != entries[-1].number):
        mismatch = f"Entries after number {len(entries)} are missing from the end, or their count has been changed."
    if not mismatch and not is_sound:
        mismatch = "The file is damaged: it fails SQLite's own check."
    if not mismatch and head and not any(entry.hash.startswith(head) for entry in entries):
        mismatch = "The earlier head is not in this trail: it has been cut short or rewritten, or is another trial's."
    return _verdict(state, mismatch)


def _verdict(state: State | None, mismatch: str | None) -> Verification:
    return Verification(
        ok=mismatch is None,
        mismatch=mismatch,
        entries=len(state.entries) if state else 0,
        allocations=len(state.patients) if state else 0,
        adaptations=len(state.proposals) if state else 0,
        head=state.head if state and not mismatch else None,
        rehearsal=bool(state and state.rehearsal),
    )


def _replay(folder: Path, entries: Sequence[Entry]) -> tuple[State | None, str | None]:
    state = None
    for entry, following in zip_longest(entries, entries[1:]):
        if finding := break_between(state.entries[-1] if state else None, entry):
            return state, finding
        try:
            problem = _problem(state, entry) if state else _check_start(advanced(None, entry, folder))
            if state and needs_signature(state, entry.action, entry.user):
                problem = problem or (None if following and following.action == "signature" else "it is not signed")
            state = state if problem else advanced(state, entry, folder)
        except (LookupError, TypeError, ValueError):
            problem = "it is not one that this version could have written"
        if problem:
            return state, f"Entry {entry.number} ({entry.action}, {entry.at}): {problem}."
    return state, None


def _problem(state: State, entry: Entry) -> str | None:
    allowed = ("repeat", "unblind", "look", "export", "backup", "unlock", "account", "web", "restore")
    is_allowed = entry.action in allowed or (entry.action in ACTIONS and ACTIONS[entry.action].while_locked)
    if state.locked and not is_allowed and entry.details.get("kind") != "data":
        return "the trial was locked"
    state.entry_day = date.fromisoformat(entry.day)
    return _CHECKS[entry.action](state, entry) if entry.action in _CHECKS else None


def _check_start(state: State) -> str | None:
    if not _close(state.probabilities, starting_probabilities(policy_of(state.design)).tolist()):
        return "the starting probabilities are not the design's"
    return _check_lists(state.numbers, state.codes)


def _check_extension(state: State, entry: Entry) -> str | None:
    codes = [old + new for old, new in zip(state.codes, entry.details["codes"], strict=True)]
    return _check_lists(state.numbers + entry.details["numbers"], codes)


def _check_lists(numbers: Sequence[float], codes: Sequence[Sequence[str]]) -> str | None:
    return None if are_sound(numbers, codes) else "the lists are not sound"


def _check_allocation(state: State, entry: Entry) -> str | None:
    details = entry.details
    if state.stage != "enrolling" or folded(details["patient"]) in state.patients:
        return f"patient '{details['patient']}' could not be randomised then"
    if not is_eligible(state.design, details["screening"]):
        return f"patient '{details['patient']}' was not eligible"
    site, factors = details.get("site"), details.get("factors", {})
    if not (is_open(state, site) if site else not site_names(state)) or factors != checked_factors(
        state.design, factors
    ):
        return f"patient '{details['patient']}' had no open site, or not the design's factors"
    stratum = stratum_of(state.design, site, factors, details["screening"])
    if any(details[key] != value for key, value in next_allocation(state, stratum).items()):
        return f"the allocation of patient '{details['patient']}' is not the one that her place in the lists gives"
    return None


def _check_restoration(state: State, entry: Entry) -> str | None:
    issued = [
        Issued(**{key.name: each[key.name] for key in fields(Issued) if key.name in each})
        for each in entry.details["patients"]
    ]
    again = restoration_of(state, issued, entry.details["last"])
    is_sound = again["last"] >= state.issued and all(entry.details[key] == value for key, value in again.items())
    return None if is_sound and not (state.locked and issued) else "the prescriptions do not fit the lists"


def _check_load(state: State, entry: Entry) -> str | None:
    if entry.details["changed"] and not entry.reason:
        return "values were changed without a reason"
    if any(state.patient(name).values.get(field) != old for name, field, old, _ in entry.details["values"]):
        return "the values that it replaces are not those that were stored"
    return None


def _check_adaptation(state: State, entry: Entry) -> str | None:
    stored, sd = entry.details, state.design.outcome.planning_sd
    expected = {"points": state.schedule.due, "randomised": len(state.patients), "current": state.probabilities}
    if state.design.looks.events and not (state.places_left or stored["points"]) and entry.reason:
        expected["points"] = []  # looks by events once ended with enrolment
    if (
        state.stopped
        or not (state.schedule.due or entry.reason)
        or any(stored[key] != expected[key] for key in expected)
    ):
        return "the adaptation does not fit the trial as it stood"
    if not _close(stored["snapshot"], take_snapshot(state), sd):
        return "the snapshot is not the data that were in hand"
    look = look_number(state.design, stored["points"])
    again = interim_result(state.design, stored["snapshot"], state.closed, state.probabilities, look=look)
    if stored["software"] == "0.1.0":
        again = _as_without_a_control(state, stored["snapshot"], again)
    if not all(_close(stored[key], again[key]) for key in ("outcomes", "probabilities", "closed", "held", "stop")):
        return "the proposal is not what its snapshot gives"
    if not _same_posterior(stored["analysis"], again["analysis"], sd):
        return "the posterior is not what its snapshot gives"
    return None


def _as_without_a_control(state: State, snapshot: Details, result: Details) -> Details:
    """Version 0.1.0 applied its rules even before the control had an outcome, and the trail records what it did."""
    data, analysis = reduced(state.design, snapshot), result["analysis"]
    if not analysis or has_comparison(data.summary.n):
        return result
    made = decide(
        state.design, data.summary, data.interim_terms, data.randomised, state.closed, state.probabilities, False
    )
    arms = [arm | {"next_probability": share} for arm, share in zip(analysis["arms"], made.probabilities, strict=True)]
    optimal = arms[state.design.doses.index(analysis["optimal_dose"])]
    analysis = analysis | {"arms": arms, "success": optimal["p_benefit"] > state.design.success.threshold}
    decision = {"probabilities": list(made.probabilities), "closed": list(made.closed), "stop": made.stop}
    return result | decision | {"analysis": analysis}


def _same_posterior(stored: Any, again: Any, sd: float) -> bool:
    if not (stored and again):
        return bool(stored == again)
    scales = dict.fromkeys(_ON_SCALE, sd) | dict.fromkeys((*_PROBABILITIES, "n", "dose"), 1.0)
    if "kind" in stored:  # events, whose arms also have the measures that people read
        scales = {key: 1.0 for arm in stored["arms"] for key in arm} | scales
    scales |= dict.fromkeys(("p_ed95", "p_best", "p_med"), _DRAWN_TOLERANCE / TOLERANCE)
    return (
        all(stored.get(key) == again.get(key) for key in ("ed95", "optimal_dose", "success", "med"))
        and _close(stored.get("model_probabilities"), again.get("model_probabilities"))
        and _close(stored.get("control_weight"), again.get("control_weight"))
        and _close(stored.get("rules"), again.get("rules"), _DRAWN_TOLERANCE / TOLERANCE)
        and _close(stored["residual_sd"], again["residual_sd"], sd)
        and all(
            _close(one.get(key), other.get(key), scale)
            for one, other in zip(_every_arm(stored), _every_arm(again), strict=True)
            for key, scale in scales.items()
        )
    )


def _every_arm(analysis: Details) -> list[Details]:
    return [*analysis["arms"], analysis.get("comparator", {})]


def _check_review(state: State, entry: Entry) -> str | None:
    if not state.pending or entry.details != {"proposal": len(state.proposals), "overrun": overrun(state)}:
        return "that proposal was not pending"
    return "its proposer decided on it" if folded(state.pending.user) == folded(entry.user) else None


def _check_dose_change(state: State, entry: Entry) -> str | None:
    again = after_dose_change(state, entry.details["arm"], entry.action == "close-dose")
    return None if _close(entry.details, again) else "the probabilities are not those that follow from it"


def _close(stored: Any, again: Any, scale: float = 1.0) -> bool:
    """Equal, but for the last digits of any number."""
    if isinstance(stored, dict) and isinstance(again, dict):
        return stored.keys() == again.keys() and all(_close(stored[key], again[key], scale) for key in stored)
    if isinstance(stored, list) and isinstance(again, list):
        return len(stored) == len(again) and all(
            _close(one, other, scale) for one, other in zip(stored, again, strict=True)
        )
    if isinstance(stored, float) and isinstance(again, float):
        return math.isclose(stored, again, rel_tol=TOLERANCE, abs_tol=TOLERANCE * scale)
    return bool(stored == again)


_CHECKS: dict[str, Callable[[State, Entry], str | None]] = {
    "extend": _check_extension,
    "randomise": _check_allocation,
    "restore": _check_restoration,
    "load": _check_load,
    "adapt": _check_adaptation,
    "approve": _check_review,
    "reject": _check_review,
    "close-dose": _check_dose_change,
    "reopen-dose": _check_dose_change,
} | {name: action.check for name, action in ACTIONS.items() if action.check}
