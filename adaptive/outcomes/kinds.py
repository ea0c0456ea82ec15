"""The table of kinds."""

from adaptive.outcomes.binary import Binary
from adaptive.outcomes.count import Count
from adaptive.outcomes.kind import EventKind
from adaptive.outcomes.time import Time

CONTINUOUS = "continuous"
EVENT_KINDS: dict[str, EventKind] = {kind.name: kind for kind in (Binary(), Count(), Time())}
