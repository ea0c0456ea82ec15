"""The one rule for what a seed may be."""

import numpy as np

from adaptive.errors import InputError

_LARGEST_SEED = 2**63 - 1


def checked_seed(seed: int) -> int:
    """As a plain integer."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed <= _LARGEST_SEED:
        raise InputError(f"The seed should be a whole number from 0 to {_LARGEST_SEED} (found {seed!r}).")
    return int(seed)
