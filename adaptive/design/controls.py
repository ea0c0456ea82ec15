"""What the doses are set beside, other than the trial's own control arm."""

from typing import Annotated

from pydantic import Field

from adaptive.design.settings import Name, Number, NumberOrFraction, Probability, Settings, Share


class Comparator(Settings):
    """An active treatment that is off the curve. `name` is its label in the dose column."""

    name: Name
    share: Probability | None = None
    margin: Number = 0


class EarlierControls(Settings):
    """The control arms of earlier trials: worth `patients` with probability `weight`, and otherwise one patient."""

    mean: NumberOrFraction
    patients: Annotated[Number, Field(ge=1, le=10**6)]
    weight: Share = 0.8
