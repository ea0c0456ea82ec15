"""The two lists that are drawn in advance: uniform numbers and medication codes."""

import secrets
from collections.abc import Iterable

from adaptive.conduct.chain import Details
from adaptive.errors import InputError

LONGEST_LIST = 50_000
REHEARSAL_PREFIX = "DUMMY-"  # no real code can start so, since none has a U
# Nothing that looks like 0 or 1. The number of characters is prime, which the check character needs.
_ALPHABET = "23456789BCDEFGHJKMNPQRSTVWXYZ"
_RANDOM_CHARACTERS = 7


def draw_lists(arms: int, places: range, rehearsal: bool, seed: int | None, taken: Iterable[str] = ()) -> Details:
    """A number for each place, and as many codes for each arm: so no arm can run out, and hint at itself."""
    if places.stop > LONGEST_LIST:
        raise InputError(f"The lists would have {places.stop:,} places, and the limit is {LONGEST_LIST:,}.")
    if seed is None:
        numbers = [secrets.SystemRandom().random() for _ in places]
    else:
        from adaptive.simulation.patients import allocation_numbers

        numbers = allocation_numbers(seed, places)
    used, codes = set(taken), list[str]()
    while len(codes) < arms * len(places):
        code = REHEARSAL_PREFIX * rehearsal + _new_code()
        if code not in used:
            used.add(code)
            codes.append(code)
    return {"numbers": numbers, "codes": [codes[arm::arms] for arm in range(arms)]}


def _new_code() -> str:
    """The last character is Σ place · value modulo 29, which shows any one wrong character and any swap of two."""
    number, values = secrets.randbelow(len(_ALPHABET) ** _RANDOM_CHARACTERS), []
    for _ in range(_RANDOM_CHARACTERS):
        number, value = divmod(number, len(_ALPHABET))
        values.append(value)
    text = "".join(_ALPHABET[value] for value in (*values, _check_value(values)))
    return f"{text[:4]}-{text[4:]}"


def _check_value(values: Iterable[int]) -> int:
    return sum(place * value for place, value in enumerate(values, 1)) % len(_ALPHABET)


def as_issued(typed: str) -> str:
    """A code with its own capitals and hyphens, however it was typed."""
    text = "".join(filter(str.isalnum, typed.upper()))
    own = text.removeprefix(REHEARSAL_PREFIX[:-1])
    return f"{REHEARSAL_PREFIX * (own != text)}{own[:4]}-{own[4:]}"


def is_well_formed(code: str) -> bool:
    """Whether a medication code agrees with its check character."""
    values = [_ALPHABET.find(letter) for letter in code.removeprefix(REHEARSAL_PREFIX).replace("-", "")]
    return len(values) == _RANDOM_CHARACTERS + 1 and -1 not in values and _check_value(values[:-1]) == values[-1]
