import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from adaptive.models.eigen import diagonalise
from adaptive.models.sobol import BITS, sobol_cells
from adaptive.models.student import student_cdfs


@pytest.mark.parametrize("dof", [1, 2, 3, 4.5, 10, 19.9, 20, 35, 99, 1e4, 1e7])
def test_t_distribution_agrees_with_scipy(dof):
    values = np.concatenate([np.linspace(-12, 12, 481), [-1e6, -300, 1e-9, 300, 1e6]])
    expected = stats.t.cdf(values, dof)
    student_cdfs(len(values), values, dof)
    assert values == pytest.approx(expected, abs=2e-7)


@pytest.mark.parametrize("size", [1, 2, 3, 6, 19])
def test_eigenvectors_rebuild_matrices_of_every_rank(size):
    rng = np.random.default_rng(size)
    roots = [rng.normal(size=(size, rank)) * 10 ** rng.uniform(-4, 4, rank) for rank in range(size + 1)]
    for matrix in [np.eye(size), np.ones((size, size)), *(root @ root.T for root in roots)]:
        values, vectors = np.empty(size), np.empty((size, size))
        diagonalise(size, matrix.copy(), values, vectors, np.empty(size))
        assert vectors @ vectors.T == pytest.approx(np.eye(size), abs=1e-13)
        assert vectors.T * values @ vectors == pytest.approx(matrix, abs=1e-13 * np.abs(matrix).max())


def test_sobol_points_are_scipys():
    points = qmc.Sobol(22, scramble=False).random(4096)
    assert (points[np.argsort(points[:, 0]), 1:] == sobol_cells(21, 4096).T / 2**BITS).all()
