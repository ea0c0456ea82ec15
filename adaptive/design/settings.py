"""The base of every settings table, and validation that reports all faults at once."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from fractions import Fraction
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from adaptive.errors import InputError, counted, fault_list, suggestion

FILE_FORMAT = 1

Conflicts = Iterator[tuple[str, str]]
"""Pairs of a key and what is wrong with it."""


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _from_fraction(value: object) -> object:
    if not isinstance(value, str):
        return _not_boolean(value)
    try:
        return float(Fraction(value.replace(" ", "")))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise ValueError('should be a decimal, or a fraction in quotes such as "2/7"') from None


def _workable_size(value: float) -> float:
    if value and not 1e-30 <= abs(value) <= 1e30:
        raise ValueError("should be between 1e-30 and 1e30 in size; use another unit")
    return value


def _known_format(version: int) -> int:
    if version > FILE_FORMAT:
        raise ValueError(f"this version reads format {FILE_FORMAT}; upgrade adaptive-dose-finding")
    return version


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean), AfterValidator(_workable_size)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(ge=1, le=10**7), BeforeValidator(_not_boolean)]
Probability = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_from_fraction)]
ProbabilityOrZero = Annotated[float, Field(ge=0, lt=1), BeforeValidator(_from_fraction)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_from_fraction)]
Weight = Annotated[float, Field(ge=0, le=1e30), BeforeValidator(_from_fraction)]
Rate = Annotated[float, Field(ge=1e-9, le=1e6), BeforeValidator(_from_fraction)]
NumberOrFraction = Annotated[Number, BeforeValidator(_from_fraction)]
Name = Annotated[str, Field(min_length=1)]
Label = Annotated[Name, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)]
"""A cell's text, which may be written as a number."""
FormatVersion = Annotated[Count, AfterValidator(_known_format)]


class _ConflictError(ValueError):
    """Raised to pydantic; `parse` finds the same conflicts again, each under its own key."""


class Settings(BaseModel):
    """A table of settings. A method named `_check_…` yields the conflicts between its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="after")
    def _refuse_conflicts(self) -> Self:
        conflicts = [f"{key}: {problem}" for check in _checks(self) for key, problem in check()]
        if conflicts:
            raise _ConflictError("; ".join(conflicts))
        return self

    def written_out(self) -> dict[str, Any]:
        """The keys that differ from their defaults: the same however they were typed, and in later versions."""
        values = self.model_dump(mode="json", exclude_defaults=True)
        return {key: value for key, value in values.items() if value != {}}

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with some keys set anew, such as `{"allocation.placebo": "1/7"}`.

        A place in a list counts from 1, as in `"rule[2].when[1].above"`.
        """
        values = self.model_dump(exclude_unset=True)
        for key, value in changes.items():
            _put(values, key, deepcopy(value))
        return parse(type(self), values, f"The changed {type(self).__name__.lower()}")


def _put(table: Any, key: str, value: object) -> None:
    steps = [int(place) - 1 if place else name for place, name in re.findall(r"\[(\d+)\]|([^.\[]+)", key)] or [key]
    for step, following in zip(steps, [*steps[1:], None], strict=True):
        if isinstance(step, int) and not 0 <= step < len(table):
            raise InputError(f"{key}: that list has {counted(len(table), 'item')}, counted from 1.")
        inner = table[step] if isinstance(step, int) else table.get(step)
        if isinstance(following, int):
            table[step] = list(inner) if isinstance(inner, list | tuple) else []
        else:
            table[step] = value if following is None else inner if isinstance(inner, dict) else {}
        table = table[step]


SettingsType = TypeVar("SettingsType", bound=Settings)


def parse(model: type[SettingsType], values: Mapping[str, Any], source: str) -> SettingsType:
    """Validate `values`, or raise one InputError that lists every fault with its key."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = [_worded(model, detail) for detail in error.errors() if not _is_conflict(detail)]
    _salvage(model, values, "", faults)
    raise fault_list(source, faults)


def _checks(settings: Settings) -> list[Callable[[], Conflicts]]:
    return [getattr(settings, name) for name in vars(type(settings)) if name.startswith("_check_")]


def _is_conflict(detail: ErrorDetails) -> bool:
    return isinstance(detail.get("ctx", {}).get("error"), _ConflictError)


def _salvage(model: type[Settings], values: Mapping[str, Any], prefix: str, faults: list[str]) -> Settings:
    """Build a table from its sound keys alone, and add the conflicts among those to `faults`.

    Pydantic looks for conflicts only once every key is sound, which would hide them for a round.
    """
    partial = model.model_construct()
    for name in model.model_fields.keys() & values.keys():
        field, value = model.model_fields[name], values[name]
        vars(partial).pop(name, None)
        table = _table_in(field.annotation)
        if table and isinstance(value, Mapping):
            vars(partial)[name] = _salvage(table, value, f"{prefix}{name}.", faults)
        elif table and isinstance(value, list):
            vars(partial)[name] = tuple(
                _salvage(table, item, f"{prefix}{name}[{place}].", faults) if isinstance(item, Mapping) else item
                for place, item in enumerate(value, 1)
            )
        else:
            with suppress(ValidationError):
                vars(partial)[name] = TypeAdapter(field.rebuild_annotation()).validate_python(value)
    for check in _checks(partial):
        with suppress(AttributeError):  # the check needs a key that is itself at fault
            faults.extend(f"{prefix}{key}: {problem}" for key, problem in check())
    return partial


def _table_in(annotation: Any) -> type[Settings] | None:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


_PLAIN_WORDS = {
    "tuple_type": "should be a list in square brackets",
    "model_type": "should be a table of keys",
    "dict_type": "should be a table of keys",
    "string_type": "should be text in quotes",
    "string_too_short": "should not be empty",
    "bool_type": "should be true or false",
    "float_parsing": "should be a number",
    "int_parsing": "should be a whole number",
    "int_from_float": "should be a whole number",
}


def _worded(model: type[Settings], detail: ErrorDetails) -> str:
    location = detail["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)[1:]
    if detail["type"] == "missing":
        return f"{key}: is missing; add it."
    if detail["type"] == "extra_forbidden":
        return f"{key}: unknown key. {_nearest_key(model, [str(p) for p in location if isinstance(p, str)])}"
    problem = _PLAIN_WORDS.get(detail["type"]) or detail["msg"]
    problem = problem.removeprefix("Input ").removeprefix("Value error, ")
    given = repr(detail["input"])
    return f"{key}: {problem} (found {given if len(given) < 80 else given[:77] + '…'})."


def _nearest_key(model: type[Settings], path: list[str]) -> str:
    table = model
    for name in path[:-1]:
        table = _table_in(table.model_fields[name].annotation) or table
    hint = suggestion(path[-1], table.model_fields)
    homes = [key for key in all_keys(model) if key.rpartition(".")[2] == path[-1]]
    if homes and not hint.startswith("Did"):
        return f"Did you mean '{homes[0]}'? It belongs in another table."
    return hint


def all_keys(model: type[Settings]) -> list[str]:
    """Every key of a table and of the tables in it, in dotted form."""
    keys = list(model.model_fields)
    for name, field in model.model_fields.items():
        if table := _table_in(field.annotation):
            keys += [f"{name}.{key}" for key in all_keys(table)]
    return keys
