"""What a check expected, and what it saw."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from adaptive.errors import InputError

_LONGEST_QUOTE = 240


@dataclass(frozen=True)
class Observation:
    """In the report's words."""

    what: str
    expected: str
    observed: str
    passed: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "passed", bool(self.passed))  # JSON can't hold NumPy's own


Observations = Iterator[Observation]


class NotApplicableError(Exception):
    """The requirement has no meaning for this installation. That is no pass, and the report's first page says so."""


def same(what: str, expected: object, observed: object) -> Observation:
    """Exactly."""
    return Observation(what, _in_words(expected), _in_words(observed), expected == observed)


def none(what: str, found: Iterable[str]) -> Observation:
    """Of faults, which are named."""
    faults = list(found)
    more = f"; and {len(faults) - 10:,} more" * (len(faults) > 10)
    return Observation(what, "none", "; ".join(faults[:10]) + more or "none", not faults)


def near(what: str, expected: float, observed: float | None, tolerance: float) -> Observation:
    """A number that is missing, or NaN, is near nothing."""
    is_near = observed is not None and abs(observed - expected) <= tolerance
    shown = "no value" if observed is None else f"{observed:.7g}"
    return Observation(what, f"{expected:.7g} ± {tolerance:.2g}", shown, is_near)


def at_most(what: str, limit: float, observed: float) -> Observation:
    """But for rounding."""
    return Observation(what, f"at most {limit:g}", f"{observed:.1f}", observed <= limit + 1e-9)


def says(what: str, words: str, text: str) -> Observation:
    """That the text has these words."""
    return Observation(what, f"“{words}”", f"“{words if words in text else text[:_LONGEST_QUOTE]}”", words in text)


def refused(what: str, words: str, act: Callable[[], object]) -> Observation:
    """That it is refused for the right reason."""
    try:
        act()
    except InputError as error:
        said = says(what, words, str(error))
        return Observation(what, f"refused: {said.expected}", f"refused: {said.observed}", said.passed)
    return Observation(what, f"refused: “{words}”", "accepted", False)


def _in_words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(_in_words, value)) or "none"
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)
