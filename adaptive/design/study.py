"""A study: a design and its scenarios, with some of their keys varied."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from adaptive.design.design import Design
from adaptive.design.scenario import Scenario
from adaptive.design.settings import FILE_FORMAT, Conflicts, Count, FormatVersion, Name, Probability, Settings, all_keys
from adaptive.errors import suggestion

SCENARIO_PREFIX = "scenario."
MOST_FACTORS = 20

Alpha = Annotated[Probability, Field(le=0.5)]


@dataclass(frozen=True)
class Factor:
    """For each level: its value as written, and the keys that it sets."""

    name: str
    values: tuple[Any, ...]
    settings: tuple[Mapping[str, Any], ...]

    @property
    def labels(self) -> list[str]:
        """The levels as text."""
        return [value if isinstance(value, str) else json.dumps(value, ensure_ascii=False) for value in self.values]

    @property
    def keys(self) -> set[str]:
        """Every key that some level sets."""
        return {key for settings in self.settings for key in settings}

    @property
    def varies_design(self) -> bool:
        return any(not key.startswith(SCENARIO_PREFIX) for key in self.keys)

    @property
    def varies_scenario(self) -> bool:
        return any(key.startswith(SCENARIO_PREFIX) for key in self.keys)


def _dotted(table: Any, deepest: int = 9, prefix: str = "") -> Any:
    """TOML makes nested tables of dotted keys that are not in quotes; join them up again."""
    if not isinstance(table, Mapping):
        return table
    joined: dict[str, Any] = {}
    for name, value in table.items():
        key = f"{prefix}{name}"
        nested = isinstance(value, Mapping) and value and key.count(".") < deepest
        joined.update(_dotted(value, deepest, f"{key}.") if nested else {key: value})
    return joined


def factor_of(name: str, levels: tuple[Any, ...]) -> Factor:
    """Levels that are tables with a `label` set several keys; any other level is a value of the key `name`."""
    if levels and all(isinstance(level, Mapping) and "label" in level for level in levels):
        settings = [{key: value for key, value in _dotted(level, 1).items() if key != "label"} for level in levels]
        return Factor(name, tuple(str(level["label"]) for level in levels), tuple(settings))
    return Factor(name, levels, tuple({name: level} for level in levels))


class Study(Settings):
    """A factorial over any keys of the design, or of the scenarios with the prefix `scenario.`."""

    format: FormatVersion = FILE_FORMAT
    design: Design
    scenarios: Annotated[tuple[Scenario, ...], Field(min_length=1)]
    trials: Annotated[int, Field(strict=True, ge=1, le=10**8)] = 10_000
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 1
    plan: Literal["full", "fractional"] = "full"
    runs: Annotated[Count, Field(le=500)] | None = None
    crossed: tuple[Name, ...] = ()
    alpha: Alpha = 0.05
    calibrate_on: tuple[Name, ...] = ()
    factors: Annotated[dict[Name, tuple[Any, ...]], BeforeValidator(_dotted)] = Field(default_factory=dict)

    @property
    def factor_list(self) -> list[Factor]:
        """The factors, in the order of the file."""
        return [factor_of(name, levels) for name, levels in self.factors.items()]

    def _check_factors(self) -> Conflicts:
        factors = self.factor_list
        if len(factors) > MOST_FACTORS:
            yield "factors", f"there are {len(factors)}, and the limit is {MOST_FACTORS}."
        for factor in factors:
            yield from ((f'factors."{factor.name}"', problem) for problem in _factor_faults(factor))
        for first, second in combinations(factors, 2):
            if both := sorted(first.keys & second.keys):
                yield "factors", f"'{first.name}' and '{second.name}' both set {both[0]}; keep it in one."

    def _check_fraction(self) -> Conflicts:
        for key in ("runs", "crossed"):
            if getattr(self, key) and self.plan != "fractional":
                yield key, 'is only for plan = "fractional"; remove it.'
        for name in self.crossed:
            if name not in self.factors:
                yield "crossed", f"'{name}' is not a factor. {suggestion(name, self.factors)}"

    def _check_scenarios(self) -> Conflicts:
        names = [scenario.name for scenario in self.scenarios]
        if len(set(names)) < len(names):
            yield "scenarios", "two have the same name; give each its own."
        for name in self.calibrate_on:
            if name not in names:
                yield "calibrate_on", f"'{name}' is not a scenario. {suggestion(name, names)}"


def _factor_faults(factor: Factor) -> Iterator[str]:
    known = [
        *(key for key in all_keys(Design) if not key.startswith("secondary.")),
        *(SCENARIO_PREFIX + key for key in all_keys(Scenario) if key != "name"),
    ]
    for key in sorted(factor.keys):
        if re.search(r"^rule\.|\.when\.", key):
            yield f"'{key}' should say which rule and condition, counted from 1, as in rule[1].when[1].above."
        if re.sub(r"\[\d+\]", "", key) in known:
            continue
        elsewhere = [other for other in known if other.endswith(f".{key}")]
        hint = f"Did you mean '{' or '.join(elsewhere)}'?" if elsewhere else suggestion(key, known)
        yield f"'{key}' is not a key of the design or the scenario. {hint}"
    if "/" in factor.name:
        yield "a factor's name can't hold a slash."
    try:
        labels = factor.labels
    except TypeError:
        yield "has a level that is not a number, text, list or table."
        return
    if not labels:
        yield "has no levels; list at least one."
    if any(value in factor.values[:place] for place, value in enumerate(factor.values)):
        yield "has the same level twice; list each once."
