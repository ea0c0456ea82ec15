"""The two lists that are drawn in advance: uniform numbers and medication codes."""

import secrets
from collections.abc import Iterable, Sequence
from itertools import chain

from adaptive.conduct.chain import Details
from adaptive.design.design import Design
from adaptive.errors import InputError

LONGEST_LIST = 50_000
REHEARSAL_PREFIX = "DUMMY-"  # no real code can start so, since none has a U
# Nothing that looks like 0 or 1. The number of characters is prime, which the check character needs.
_ALPHABET = "23456789BCDEFGHJKMNPQRSTVWXYZ"
_RANDOM_CHARACTERS = 7
_SPARE_PLACES = 20


def places_for(design: Design) -> int:
    """Enough for a withdrawal of every other patient."""
    return 2 * (design.patients or 0) + _SPARE_PLACES


def draw_lists(arms: int, places: range, rehearsal: bool, seed: int | None, taken: Iterable[str] = ()) -> Details:
    """A number for each place, and as many codes for each arm: so no arm can run out, and hint at itself."""
    if places.stop > LONGEST_LIST:
        raise InputError(f"The lists would have {places.stop:,} places, and the limit is {LONGEST_LIST:,}.")
    if seed is None:
        numbers = [secrets.SystemRandom().random() for _ in places]
    else:
        from adaptive.simulation.patients import allocation_numbers

        numbers = allocation_numbers(seed, places)
    return {"numbers": numbers, "codes": draw_codes(arms, len(places), rehearsal, taken)}


def draw_codes(arms: int, places: int, rehearsal: bool, taken: Iterable[str]) -> list[list[str]]:
    """By arm, and none of them among those `taken`."""
    used, codes = set(taken), list[str]()
    while len(codes) < arms * places:
        code = REHEARSAL_PREFIX * rehearsal + _new_code()
        if code not in used:
            used.add(code)
            codes.append(code)
    return [codes[arm::arms] for arm in range(arms)]


def are_sound(numbers: Sequence[float], codes: Sequence[Sequence[str]]) -> bool:
    """Whether `draw_lists` could have drawn them."""
    distinct = set(chain(*codes))
    fit = all(len(own) == len(numbers) for own in codes) and len(distinct) == len(codes) * len(numbers)
    return fit and all(map(is_well_formed, distinct)) and all(0 <= number < 1 for number in numbers)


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
