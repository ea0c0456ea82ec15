"""Eigenvalues of a small symmetric matrix. At this size a call to LAPACK is mostly overhead."""

import math

from adaptive.arrays import Floats
from adaptive.compiled import inline_kernel, sqrt

_NEGLIGIBLE = 1e-13
_MOST_STEPS = 60


@inline_kernel
def diagonalise(size: int, matrix: Floats, values: Floats, vectors: Floats, work: Floats) -> None:
    """matrix = vectors' diag(values) vectors, for the leading size × size block, which is overwritten."""
    for row in range(size):
        for column in range(size):
            vectors[row, column] = row == column
    for row in range(size - 1, 1, -1):
        _reflect(size, matrix, row, vectors, work)
    beside = work
    for row in range(size):
        values[row] = matrix[row, row]
        beside[row] = matrix[row, row - 1] if row else 0.0
    for last in range(size - 1, 0, -1):
        for _ in range(_MOST_STEPS):
            first = last
            while first and abs(beside[first]) > _NEGLIGIBLE * (abs(values[first]) + abs(values[first - 1])):
                first -= 1
            if first == last:
                break
            _shifted_qr_step(size, values, beside, vectors, first, last)
        else:
            raise ArithmeticError("the eigenvalues did not converge")


@inline_kernel
def _reflect(size: int, matrix: Floats, row: int, vectors: Floats, work: Floats) -> None:
    """Apply the Householder reflection I − v v'/h that clears `row` up to the entry beside the diagonal."""
    far = 0.0
    for column in range(row - 1):
        far += matrix[row, column] ** 2
    if far < 1e-280:
        return
    near = matrix[row, row - 1]
    length = -math.copysign(sqrt(far + near**2), near)
    normal = matrix[row]
    normal[row - 1] = near - length
    inverse = 1 / (length * (length - near))
    overlap = 0.0
    for i in range(row):
        total = 0.0
        for j in range(row):
            total += matrix[i, j] * normal[j]
        work[i] = total * inverse
        overlap += work[i] * normal[i]
    for i in range(row):
        work[i] -= 0.5 * overlap * inverse * normal[i]
    for i in range(row):
        for j in range(row):
            matrix[i, j] -= normal[i] * work[j] + work[i] * normal[j]
    for column in range(size):
        total = 0.0
        for i in range(row):
            total += normal[i] * vectors[i, column]
        for i in range(row):
            vectors[i, column] -= total * inverse * normal[i]
    matrix[row, row - 1] = length


@inline_kernel
def _shifted_qr_step(size: int, diagonal: Floats, beside: Floats, vectors: Floats, first: int, last: int) -> None:
    """One implicit QR step with Wilkinson's shift on rows first…last; beside[i] joins i − 1 and i."""
    half_gap, coupling = 0.5 * (diagonal[last - 1] - diagonal[last]), beside[last] ** 2
    shift = diagonal[last] - coupling / (half_gap + math.copysign(sqrt(half_gap**2 + coupling), half_gap))
    lead, bulge = diagonal[first] - shift, beside[first + 1]
    for row in range(first, last):
        squared = lead**2 + bulge**2
        # The root and the reciprocal run side by side; each rotation has to wait for the one before.
        radius, inverse = sqrt(squared), 1 / max(squared, 1e-300)
        cos, sin = (lead * inverse * radius, bulge * inverse * radius) if squared > 1e-300 else (1.0, 0.0)
        if row > first:
            beside[row] = radius
        mixed = sin * (diagonal[row + 1] - diagonal[row]) + 2 * cos * beside[row + 1]
        diagonal[row] += sin * mixed
        diagonal[row + 1] -= sin * mixed
        lead = beside[row + 1] = cos * mixed - beside[row + 1]
        if row + 1 < last:
            bulge = sin * beside[row + 2]
            beside[row + 2] *= cos
        for column in range(size):
            upper, lower = vectors[row, column], vectors[row + 1, column]
            vectors[row, column] = cos * upper + sin * lower
            vectors[row + 1, column] = cos * lower - sin * upper
