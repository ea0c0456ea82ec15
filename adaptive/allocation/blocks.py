"""Permuted blocks of random sizes, for any shares. Each patient's arm comes from one uniform number.

Where whole blocks can hold the shares exactly, as with equal ones, they do. Otherwise a block brings each arm to within
a patient of its share so far, the odd places going by lot. No block is used in which any order of its patients would
take an arm more than two from its share.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adaptive.arrays import Floats, Integers, Records
from adaptive.compiled import entry_kernel, inline_kernel, kernel
from adaptive.models.prior import ROOM
from adaptive.records import Record, aligned_zeros, sized

MOST_STRAY = 2.0
_ROUNDING = 1e-9
_LARGEST = 2 * ROOM
_LOTS = 2.0**16  # a uniform number's first digits give the block's size, and the next its odd places


class Block(Record):
    """By arm."""

    dealt: Integers = sized(ROOM)  # in this phase
    left: Integers = sized(ROOM)  # in this block
    due: Floats = sized(ROOM)
    chance: Floats = sized(ROOM)  # of an odd place
    phase: int


class Strata(NamedTuple):
    """A block for each. One left from an earlier phase is cleared when it is next needed, since there may be many."""

    blocks: Records
    phase: Integers  # one value, which only goes up


def empty_strata(count: int) -> Strata:
    """With nobody dealt."""
    return Strata(aligned_zeros((count,), np.dtype((np.record, Block._dtype))), np.zeros(1, np.int64))


@inline_kernel
def start_phase(strata: Strata) -> None:
    """Unfinished blocks are abandoned."""
    strata.phase[0] += 1


@inline_kernel
def deal_within(strata: Strata, stratum: int, probabilities: Floats, uniform: float) -> int:
    """The arm of that stratum's next patient."""
    block = strata.blocks[stratum]
    if block.phase != strata.phase[0]:
        block.phase = strata.phase[0]
        for arm in range(len(probabilities)):
            block.dealt[arm] = block.left[arm] = 0
    return deal(block, probabilities, uniform)


@kernel
def deal(block: Block, probabilities: Floats, uniform: float) -> int:
    """The next patient's arm."""
    left = 0
    for arm in range(len(probabilities)):
        left += block.left[arm]
    if not left:
        size, for_size = divmod(uniform * _LOTS, 1.0)
        lot, uniform = divmod(for_size * _LOTS, 1.0)
        left = _random_size(probabilities, (size + 0.5) / _LOTS)
        while not _fill(block, probabilities, left, (lot + 0.5) / _LOTS) and left > 1:
            left -= 1
    place, arm = int(uniform * left), 0
    while place >= block.left[arm]:
        place, arm = place - block.left[arm], arm + 1
    block.left[arm] -= 1
    block.dealt[arm] += 1
    return arm


@inline_kernel
def _random_size(probabilities: Floats, uniform: float) -> int:
    spread = _ROUNDING
    for probability in probabilities:
        spread = max(spread, probability * (1 - probability))
    largest = int(min(MOST_STRAY / spread + _ROUNDING, _LARGEST))
    for exact in range(1, largest // 2 + 1):
        missed = 0.0
        for probability in probabilities:
            missed += abs(probability * exact - np.rint(probability * exact))
        if missed < _ROUNDING:
            return exact * (1 + int(uniform * (largest // exact)))
    return 2 + int(uniform * (3 * largest // 4 - 1))


@inline_kernel
def _fill(block: Block, probabilities: Floats, size: int, lot: float) -> bool:
    """Return whether every order of the block is safe."""
    arms, so_far, odd, fractions = len(probabilities), 0, size, 0.0
    for arm in range(arms):
        so_far += block.dealt[arm]
    for arm in range(arms):
        block.due[arm] = probabilities[arm] * (so_far + size) - block.dealt[arm]
        block.left[arm] = math.floor(max(block.due[arm], 0.0) + _ROUNDING)
        block.due[arm] -= block.left[arm]
        # An arm that was already owed part of this place has had its chance of that part.
        owed = probabilities[arm] * so_far % 1
        owed = owed if owed + probabilities[arm] * size < 1 - _ROUNDING else 0.0
        block.chance[arm] = max(block.due[arm] - owed, 0.0) / (1 - owed)
        odd, fractions = odd - block.left[arm], fractions + block.chance[arm]
    for _ in range(-odd):  # arms that are ahead have left too little room: those least behind wait
        waits = -1
        for arm in range(arms):
            waits = arm if block.left[arm] and (waits < 0 or block.due[arm] < block.due[waits]) else waits
        block.left[waits], block.due[waits] = block.left[waits] - 1, block.due[waits] + 1
    reached, is_safe = 0.0, True
    for arm in range(arms):
        if odd > 0:  # systematic sampling
            before, reached = reached, reached + block.chance[arm]
            block.left[arm] += int(odd * (reached / fractions) + lot) - int(odd * (before / fractions) + lot)
        ahead, own = block.dealt[arm] - probabilities[arm] * so_far, block.left[arm]
        farthest = max(ahead + own * (1 - probabilities[arm]), (size - own) * probabilities[arm] - ahead)
        is_safe &= farthest <= MOST_STRAY + _ROUNDING
    return is_safe


def arms_in_blocks(probabilities: Sequence[float], uniforms: Sequence[float]) -> list[int]:
    """Those of a phase's first patients, from their uniform numbers."""
    arms = np.zeros(len(uniforms), np.int64)
    _deal_all(Block.new(), np.array(probabilities, float), np.array(uniforms, float), arms)
    return list(arms.tolist())


@entry_kernel
def _deal_all(block: Block, probabilities: Floats, uniforms: Floats, arms: Integers) -> None:
    for patient in range(len(arms)):
        arms[patient] = deal(block, probabilities, uniforms[patient])
