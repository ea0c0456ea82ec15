"""How two sets of settings differ, key by key."""

import json
from dataclasses import dataclass
from typing import Any

from adaptive.design.settings import Settings

NOT_SET = "not set"


@dataclass(frozen=True)
class Difference:
    """`key` is in dotted form, and the values are as a design file would write them."""

    key: str
    was: str
    now: str


def differences(old: Settings, new: Settings) -> tuple[Difference, ...]:
    """Defaults count, so a key that was only written out is no difference."""
    was, now = (_flat(each.model_dump(mode="json")) for each in (old, new))
    plain = _flat(old.written_out()) | _flat(new.written_out())
    return tuple(
        Difference(key, _written(was.get(key)), _written(now.get(key)))
        for key in was | now
        if was.get(key) != now.get(key) and (key in plain or (key in was and key in now))
    )


def _flat(value: Any, key: str = "") -> dict[str, Any]:
    if isinstance(value, dict):
        parts = {f"{key}.{name}" if key else name: each for name, each in value.items()}
    elif isinstance(value, list) and all(isinstance(each, dict) for each in value):
        parts = {f"{key}[{place}]": each for place, each in enumerate(value, 1)}
    else:
        return {} if value is None else {key: value}
    return {inner: leaf for name, each in parts.items() for inner, leaf in _flat(each, name).items()}


def _written(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    if value is None:
        return NOT_SET
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
