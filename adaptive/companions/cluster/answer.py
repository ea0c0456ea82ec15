"""What any method gives for a question."""

from dataclasses import dataclass, field

from adaptive.companions.gee import Family
from adaptive.companions.inference import Wald


@dataclass(frozen=True, kw_only=True)
class Answer:
    """`effects` is keyed as the question's. `interaction` is the tested term, if there is just one."""

    family: Family
    method: str
    effects: dict[str, Wald]
    p_value: float
    test: str
    interaction: Wald | None = None
    details: dict[str, float] = field(default_factory=dict)
    """Fields of a `ClusterEffect` that only some methods fill."""
    fallback: str | None = None
    caution: str | None = None
    notes: tuple[str, ...] = ()
