"""Which stored adverse event a row of a file is, if any."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count

from adaptive.conduct.adverse_events import event_id
from adaptive.conduct.incoming import Item
from adaptive.conduct.patient import EVENT, Patient, Values, value_in_words
from adaptive.intake.cells import folded


def matched(patient: Patient, items: Sequence[Item], replacing: bool) -> list[Item]:
    """Each with the field of the event that it is, or with a new one. An event keeps its field, and so its ID."""
    free = {field: event for field, event in patient.values.items() if field.startswith(EVENT)}
    by_id = {folded(event_id(patient.id, field, event)): field for field, event in free.items()}
    fields = {
        place: by_id[key] for place, item in enumerate(items) if (key := folded(item.value.get("id", ""))) in by_id
    }
    named = set(fields)
    tests: list[Callable[[Values, Values], bool]] = [
        _is_identical,
        _is_same,
        _is_filled_in,
        *[_is_corrected] * replacing,
    ]
    for test in tests:
        for place, item in enumerate(items):
            fits = (field for field, old in free.items() if field not in fields.values() and test(old, item.value))
            if place not in fields and (field := next((f for f in fits if not _both_named(free[f], item)), None)):
                fields[place] = field
    for place, item in enumerate(items):
        if place not in fields:
            candidates = (
                EVENT + json.dumps([folded(item.value["term"]), item.value.get("onset"), n]) for n in count(1)
            )
            fields[place] = next(field for field in candidates if field not in free and field not in fields.values())
    return [
        replace(
            item, field=fields[place], value={k: v for k, v in item.value.items() if k != "id" or place not in named}
        )
        for place, item in enumerate(items)
    ]


def _both_named(old: Values, item: Item) -> bool:
    return "id" in old and "id" in item.value


def _has_same(key: str, old: Values, new: Values) -> bool:
    return folded(old.get(key) or "") == folded(new.get(key) or "")


def _is_identical(old: Values, new: Values) -> bool:
    """Of two with one term and onset, the rows may come in either order."""
    return _is_same(old, new) and old["serious"] == new["serious"] and _has_same("severity", old, new)


def _is_same(old: Values, new: Values) -> bool:
    return _has_same("term", old, new) and _has_same("onset", old, new)


def _is_filled_in(old: Values, new: Values) -> bool:
    """Its onset is filled in, or its term is coded."""
    same_words = any(old.get(key) and _has_same(key, old, new) for key in ("term", "verbatim"))
    same_onset = _has_same("onset", old, new) or not (old.get("onset") and new.get("onset"))
    return same_words and same_onset and new["serious"] >= old["serious"]


def _is_corrected(old: Values, new: Values) -> bool:
    """In a file that lists all her events, one that has lost only its onset or, unless it is serious, only its term."""
    if old["serious"]:
        return bool(_has_same("term", old, new) and new["serious"])
    return _has_same("term", old, new) or _has_same("onset", old, new)


def possible_twins(patient: Patient, items: Sequence[Item], after: Values) -> Iterator[str]:
    """A new event with the term of one that the file doesn't list may be that one, with its onset corrected."""
    listed = {item.field for item in items}
    others = {field: event for field, event in after.items() if field.startswith(EVENT) and field not in listed}
    for item in (item for item in items if item.field not in patient.values):
        for field, old in others.items():
            if _has_same("term", old, item.value):
                yield (
                    f"Patient {patient.id} already has {value_in_words(old)}, as {event_id(patient.id, field, old)}. "
                    f"{value_in_words(item.value)} counts as a second event, and not as a correction of that one."
                )
                break


def repeats(patient: Patient, items: Sequence[Item], former: Sequence[Values]) -> Iterator[str]:
    """A new event that the file lists twice, or that is among her `former` ones, since corrected or removed."""
    for place, item in enumerate(items):
        if item.field in patient.values:
            continue
        name = f"{value_in_words(item.value)} of patient {patient.id} counts as a new event, though"
        remedy = f"If it is not one, remove {event_id(patient.id, item.field, item.value)} and correct the file."
        if any(_is_same(old, item.value) for old in former):
            yield f"{name} one like it was corrected or removed. {remedy}"
        elif any(
            _is_same(other.value, item.value)
            for other in items
            if other.field in patient.values or other in items[:place]
        ):
            yield f"{name} another row has the same term and onset. {remedy}"


def serious_notes(patient: Patient, items: Sequence[Item], after: Values, replacing: bool) -> Iterator[str]:
    """No file takes a serious event away in silence."""
    listed = {item.field for item in items}
    for field, old in patient.values.items():
        if field.startswith(EVENT) and old["serious"]:
            name = f"Event {event_id(patient.id, field, old)} of patient {patient.id}, {old['term']},"
            if not after[field]["serious"]:
                yield f"{name} no longer counts as serious."
            elif not _is_same(old, after[field]):
                yield f"{name} changes from {value_in_words(old)} to {value_in_words(after[field])}."
            elif replacing and field not in listed:
                yield f"{name} is serious, so it is kept though the file lacks it. `trial remove-event` removes one."
