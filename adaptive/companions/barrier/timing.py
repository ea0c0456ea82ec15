"""Where an act falls in its cycle."""

import numpy as np

from adaptive.arrays import Flags, Floats, Integers

LUTEAL_AND_OVULATION = 15
USUAL_LENGTH = 29  # puts the last follicular day at 14


def expected_length(length: Floats | Integers, previous: Floats, pregnant: Flags) -> Floats:
    """A cycle's own length. One that ends in pregnancy has none, so gets the previous one's, or else the usual."""
    return np.where(pregnant, np.nan_to_num(previous, nan=USUAL_LENGTH), length)


def imputed_day(length: Floats | Integers, previous: Floats, pregnant: Flags) -> Floats:
    """The last follicular day, counting the first day of bleeding as 1."""
    return expected_length(length, previous, pregnant) - LUTEAL_AND_OVULATION


def timing_terms(relative_day: Floats | Integers) -> tuple[Floats, Floats]:
    """Z⁻ and Z⁺: the days before and after the last follicular one."""
    return np.maximum(-relative_day, 0.0), np.maximum(relative_day, 0.0)
