import numpy as np
import pytest
from libpysal.weights import higher_order, lat2W
from numpy.testing import assert_allclose, assert_array_equal

from stsim.errors import InputError
from stsim.space import Weights, lattice


@pytest.mark.parametrize("shape", [(3, 3), (2, 5), (4, 3)])
def test_lattices_match_libpysal(shape):
    rook, queen = (lat2W(*shape, rook=rook).full()[0] for rook in (True, False))
    assert_array_equal(lattice(*shape, "rook").dense(), rook)
    assert_array_equal(lattice(*shape, "queen").dense(), queen)
    assert_array_equal(lattice(*shape, "bishop").dense(), queen - rook)


def test_neighbour_orders_match_libpysal():
    for order, weights in enumerate(lattice(4).neighbour_orders(3)[1:], 2):
        assert_array_equal(weights.dense() > 0, higher_order(lat2W(4, 4), order).full()[0])


def test_neighbour_orders_follow_the_direction_of_links():
    assert_array_equal(Weights(np.eye(4, k=1)).neighbour_orders(2)[1].dense(), np.eye(4, k=2))


def test_islands_keep_a_zero_row():
    weights = Weights([[0, 2, 6], [1, 0, 0], [0, 0, 0]], "abc").row_standardised()
    assert_allclose(weights.dense(), [[0, 0.25, 0.75], [1, 0, 0], [0, 0, 0]])
    assert weights.islands == ("c",)
    assert "1 island" in repr(weights)


@pytest.mark.parametrize("seed", range(4))
def test_compiled_operators_match_dense_algebra(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 30)
    weights = Weights(rng.random((n, n)) * (rng.random((n, n)) < 0.3) * (1 - np.eye(n)))
    weights, x, rho = weights.row_standardised(), rng.normal(size=(5, 9, n)), rng.uniform(-1, 1)
    assert_allclose(weights.lag(x), x @ weights.dense().T, atol=1e-13)
    solved = weights.multiplier(rho)(x)
    assert_allclose(solved - rho * solved @ weights.dense().T, x, atol=1e-11)
    assert_array_equal(weights.multiplier(rho)(x[4, 8]), solved[4, 8])


def test_the_range_of_rho_comes_from_the_eigenvalues():
    queen = lattice(4, 4, "queen").row_standardised()
    queen.multiplier(-1.5)
    for rho in (1.0, -3.0):
        with pytest.raises(InputError, match="beyond the range"):
            queen.multiplier(rho)


@pytest.mark.parametrize(
    ("matrix", "sites", "message"),
    [
        (np.ones((2, 3)), None, "square"),
        (np.eye(2), None, "own neighbours"),
        ([[0, -1], [1, 0]], "ab", "site b for site a is -1"),
        ([[0, np.nan], [1, 0]], None, "nan"),
        ([[0, 1], [1, 0]], "aa", "repeated: a"),
    ],
)
def test_bad_weights_are_refused(matrix, sites, message):
    with pytest.raises(InputError, match=message):
        Weights(matrix, sites)
