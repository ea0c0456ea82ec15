"""The sweep operator (Goodnight, 1979), on the leading corner of a symmetric matrix.

Once some variables are swept, their block is minus its inverse, the others' columns beside it are their regression
coefficients, and the others' block is their residual products.
"""

import math

from adaptive.arrays import Floats
from adaptive.compiled import kernel

COLLINEAR = 1e-10  # the share of a variable's sum of squares that those before it must leave


@kernel
def sweep(matrix: Floats, size: int, pivot: int, negligible: float) -> bool:
    """Return whether more than `negligible` was left of the variable. If not, its row and column become zero."""
    is_kept = bool(matrix[pivot, pivot] > negligible)
    inverse = 1 / matrix[pivot, pivot] if is_kept else 0.0
    for row in range(size):
        factor = matrix[row, pivot] * inverse
        if row != pivot and factor:
            for column in range(size):
                matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(size):
        matrix[row, pivot] = matrix[pivot, row] = matrix[pivot, row] * inverse
    matrix[pivot, pivot] = -inverse
    return is_kept


@kernel
def sweep_first(matrix: Floats, size: int, count: int, diagonal: Floats) -> tuple[float, int]:
    """Return the log determinant of those that are kept, and how many were not, of those that had any size."""
    log_determinant, lost = 0.0, 0
    for pivot in range(count):
        diagonal[pivot] = matrix[pivot, pivot]
    for pivot in range(count):
        left = matrix[pivot, pivot]
        if sweep(matrix, size, pivot, COLLINEAR * abs(diagonal[pivot])):
            log_determinant += math.log(left)
        else:
            lost += diagonal[pivot] != 0
    return log_determinant, lost
