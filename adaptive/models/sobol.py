"""Fixed Sobol' points.

SciPy has these too, and the tests compare with it. But importing scipy.stats would add a third to
the time of an analysis, and a trial has to replay with the same points for years.
"""

from functools import cache

import numpy as np
from scipy.special import ndtri

from adaptive.arrays import Floats, Integers

BITS = 30

# From Joe and Kuo (2008), for dimensions 2 to 24: a primitive polynomial and its first direction numbers.
_DIRECTIONS = (
    (3, 1),
    (7, 1, 3),
    (11, 1, 3, 1),
    (13, 1, 1, 1),
    (19, 1, 1, 3, 3),
    (25, 1, 3, 5, 13),
    (37, 1, 1, 5, 5, 17),
    (41, 1, 1, 5, 5, 5),
    (47, 1, 1, 7, 11, 19),
    (55, 1, 1, 5, 1, 1),
    (59, 1, 1, 1, 3, 11),
    (61, 1, 3, 5, 5, 31),
    (67, 1, 3, 3, 9, 7, 49),
    (91, 1, 1, 1, 15, 21, 21),
    (97, 1, 3, 1, 13, 27, 49),
    (103, 1, 1, 1, 15, 7, 5),
    (109, 1, 3, 1, 15, 13, 25),
    (115, 1, 1, 5, 5, 19, 61),
    (131, 1, 3, 7, 11, 23, 15, 103),
    (137, 1, 3, 7, 13, 13, 15, 69),
    (143, 1, 1, 3, 13, 7, 35, 63),
    (145, 1, 3, 5, 9, 1, 25, 53),
    (157, 1, 3, 1, 13, 9, 35, 107),
)


def sobol_cells(dimensions: int, points: int) -> Integers:
    """Dimensions 2 onward, one a row, as multiples of 2^−BITS, sorted by dimension 1.

    So a point's place in the row stands for dimension 1. `points` is a power of two.
    """
    depth = points.bit_length() - 1
    cells = np.zeros((dimensions, 1), np.int64)
    directions = np.array([_direction_numbers(entry, depth) for entry in _DIRECTIONS[:dimensions]])
    for bit in reversed(range(depth)):  # dimension 1 is the index with its bits reversed
        cells = np.hstack([cells, cells ^ (directions[:, bit, None] << (BITS - 1 - bit))])
    return cells


def _direction_numbers(entry: tuple[int, ...], count: int) -> list[int]:
    polynomial, *numbers = entry
    degree = len(numbers)
    while len(numbers) < count:
        following = numbers[-degree]
        for lag in range(1, degree + 1):
            if polynomial >> (degree - lag) & 1:
                following ^= numbers[-lag] << lag
        numbers.append(following)
    return numbers[:count]


@cache
def sobol_normals(dimensions: int, points: int) -> Floats:
    """The points as standard normals, after a digital shift by multiples of the golden ratio."""
    shift = np.arange(1, dimensions + 1) * 0x9E3779B9 % 2**32 >> (32 - BITS)
    normals: Floats = ndtri(((sobol_cells(dimensions, points) ^ shift[:, None]) + 0.5) / 2**BITS)
    return normals
