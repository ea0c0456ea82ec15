"""The stratum that a patient is randomised in."""

from collections.abc import Mapping, Sequence
from statistics import fmean

from adaptive.design.design import Design
from adaptive.design.sites import BASELINE, SITE
from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import as_cell, folded, header_key

Stratum = tuple[object, ...]


def checked_factors(design: Design, given: Mapping[str, object] | None) -> dict[str, str]:
    """A level for each factor that is asked for, both as the design spells them."""
    left = {header_key(name): (name, level) for name, level in (given or {}).items()}
    found = {}
    for factor in design._asked_factors:
        choices = " or ".join(f"'{level}'" for level in factor.levels)
        if factor._key not in left:
            raise InputError(
                f"Randomisation is stratified by {factor.name}; give --factor '{factor.name}=…', with {choices}."
            )
        typed = left.pop(factor._key)[1]
        level = next((level for level in factor.levels if folded(level) == folded(as_cell(typed))), None)
        if level is None:
            raise InputError(f"{factor.name} should be {choices} (found {typed!r}).")
        found[factor.name] = level
    for name, _ in left.values():
        hint = suggestion(name, found) if found else "It asks for none."
        raise InputError(f"The design does not ask for a factor '{name}'. {hint}")
    return found


def stratum_of(design: Design, site: str | None, factors: Mapping[str, str], readings: Sequence[float]) -> Stratum:
    """Empty if the design has no strata. A restored patient may lack her readings, and is then in a stratum apart."""
    baseline = fmean(readings) if readings else None
    return tuple(
        site
        if factor._key == SITE
        else (None if baseline is None else factor._band(baseline))
        if factor._key == BASELINE
        else factors[factor.name]
        for factor in design.stratify
    )


def entry_details(site: str | None, factors: Mapping[str, str]) -> dict[str, object]:
    """What an entry says of them. A trial with neither stores nothing."""
    return {key: value for key, value in (("site", site), ("factors", dict(factors))) if value}
