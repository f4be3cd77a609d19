import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsim.errors import InputError
from stsim.space import Aggregation, consecutive_runs, lattice, rectangular_blocks


def test_runs_put_the_larger_groups_first():
    assert np.bincount(consecutive_runs(25, 6)).tolist() == [5, 4, 4, 4, 4, 4]
    assert consecutive_runs(9, 5).tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4]


def test_blocks_are_pairs_quadrants_and_halves():
    assert_array_equal(rectangular_blocks(4, 4, 8), np.arange(16) // 2)
    assert rectangular_blocks(4, 4, 4).tolist() == [0, 0, 1, 1] * 2 + [2, 2, 3, 3] * 2
    assert_array_equal(rectangular_blocks(4, 4, 2), np.arange(16) // 8)
    with pytest.raises(InputError, match="3 equal rectangles"):
        rectangular_blocks(4, 4, 3)


@pytest.mark.parametrize("how", ["sum", "mean"])
def test_the_papers_example_is_poolable(how):
    found = Aggregation(lattice(2).row_standardised(), list("aabb"), how).poolability()
    assert found.holds
    assert_allclose(found.implied(0.2, 0.6), (0.5, 0.3))


@pytest.mark.parametrize("q", [8, 4, 2])
def test_the_solution_is_that_of_theorem_2(q):
    weights = lattice(4).row_standardised()
    regions = Aggregation(weights, rectangular_blocks(4, 4, q))
    a, wz, wy, found = (
        regions.matrix,
        weights.dense(),
        regions.weights.dense(),
        regions.poolability(),
    )
    assert_allclose(found.psi1, np.trace(a.T @ a @ wz) / np.trace(a.T @ a))
    assert_allclose(found.psi2, np.trace(a.T @ wy.T @ a @ wz) / np.trace(a.T @ wy.T @ wy @ a))
    assert_allclose(found.residual, np.linalg.norm(a @ wz - found.psi1 * a - found.psi2 * wy @ a))
    assert not found.holds


def test_regions_are_sums_or_means():
    panel, labels = np.arange(8.0).reshape(2, 4), [1, 0, 1, 1]
    assert_allclose(Aggregation(lattice(2), labels).apply(panel), [[1, 5], [5, 17]])
    assert_allclose(Aggregation(lattice(2), labels, "mean").apply(panel)[0], [1, 5 / 3])
