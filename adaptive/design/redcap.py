"""What a design says of its REDCap project, where the project's names are not the design's."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, StrictBool

from adaptive.design.settings import Conflicts, Label, Name, Settings
from adaptive.design.visits import visit_key
from adaptive.intake.redcap.names import Reference

if TYPE_CHECKING:
    from adaptive.design.design import Design

BASELINE, OUTCOME, OMIT = "baseline", "outcome", "omit"
_CYCLE = re.compile(r"(screening|treatment)\d{0,3}")


def _as_pairs(table: Any) -> Any:
    if not isinstance(table, Mapping | tuple):
        raise ValueError('should be a table, such as { change = "pain_change" }')
    return tuple(dict(table).items())


Pairs = Annotated[tuple[tuple[Name, Label], ...], BeforeValidator(_as_pairs), PlainSerializer(dict)]


class Redcap(Settings):
    """`fields` gives the field of each of the design's columns. `events` and `sites` go from REDCap's names to its."""

    url: Name | None = None
    fields: Pairs = ()
    events: Pairs = ()
    sites: Pairs = ()
    complete_only: StrictBool = False

    def _check_fields(self) -> Conflicts:
        for column, written in self.fields:
            if (field := Reference.of(written).field).startswith("[") or not field:
                yield f"fields.{column}", 'should be a field, such as "pain", "[week_4_arm_1][pain]" or "[pain][2]".'


def redcap_conflicts(design: "Design") -> Conflicts:
    """Of `[redcap]` with the rest of the design."""
    known = [*(design.visits.labels if design.visits else ()), BASELINE, OUTCOME, OMIT]
    for event, meaning in design.redcap.events if design.redcap else ():
        if visit_key(meaning) not in map(visit_key, known) and not _CYCLE.fullmatch(visit_key(meaning)):
            choices = ", ".join(f'"{each}"' for each in known)
            yield (
                f"redcap.events.{event}",
                f'should be {choices}, or a cycle such as "treatment 2" (found {meaning!r}).',
            )
