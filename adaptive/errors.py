"""The one error that means "the input is at fault", and helpers to word it."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

FAULTS_SHOWN = 20


class InputError(ValueError):
    """A file, setting or argument can't be used. The message names the cause and the remedy."""


def fault_list(source: str, faults: Sequence[str]) -> InputError:
    """One error for all the faults of a source."""
    total = len(faults)
    if total == 1:
        return InputError(f"{source}: {faults[0]}")
    lines = [f"  - {fault}" for fault in faults[:FAULTS_SHOWN]]
    if total > len(lines):
        lines.append(f"  … and {total - len(lines):,} more")
    return InputError("\n".join([f"{source} has {total:,} faults:", *lines]))


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else the list of them."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    if not (names := list(by_folded.values())):
        return "There is none to choose from."
    return f"Choose from: {', '.join(names[:60])}{' …' if len(names) > 60 else '.'}"


def counted(number: int, noun: str) -> str:
    """'1 row', '2 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
