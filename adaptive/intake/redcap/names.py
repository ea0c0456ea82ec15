"""REDCap's names for events, groups and fields."""

import re
from dataclasses import dataclass

from adaptive.intake.cells import folded

LONGEST_NAME = 18
"""REDCap cuts the unique name of an event or a group there."""

_ARM = re.compile(r"_arm_\d+(?=[a-z]?$)| \(Arm \d+: .*\)$")
_REFERENCE = re.compile(r"(?:\[([^\[\]]+)\](?=\[\D))?\[([^\[\]]+)\](?:\[(\d+)\])?")
_CHOICE = re.compile(r"(\w+)\(([-.\w]+)\)")


def without_arm(event: str) -> str:
    """From week_4_arm_1, or from 'Week 4 (Arm 1: Drug)'. The arm might tell of a patient's treatment."""
    return _ARM.sub("", event)


def unique_name(label: str) -> str:
    """The one that REDCap makes from the label of an event or a group."""
    name = re.sub(r"[ _]+", "_", re.sub(r"[^a-z0-9_ ]", "", folded(without_arm(label)))).strip("_")
    return name[:LONGEST_NAME].rstrip("_")


def is_name_of(name: str, label: str) -> bool:
    """Whether they are the same, or the first is the unique name of the second."""
    name, label = folded(without_arm(name)), folded(without_arm(label))
    return name == label or (bool(name) and name == unique_name(label))


def box_name(field: str, code: str) -> str:
    """The column of one choice of a checkbox field."""
    return f"{field}___{re.sub(r'[-.]', '_', code.lower())}"


@dataclass(frozen=True)
class Reference:
    """A field, perhaps at one event or in one instance."""

    field: str
    event: str = ""
    instance: str = ""

    @classmethod
    def of(cls, written: str) -> "Reference":
        """From a name, or from REDCap's own notation: [week_4_arm_1][pain], [pain][2], [race(3)]."""
        if not (match := _REFERENCE.fullmatch(written.strip())):
            return cls(written.strip())
        box = _CHOICE.fullmatch(match[2])
        return cls(box_name(box[1], box[2]) if box else match[2], match[1] or "", match[3] or "")
