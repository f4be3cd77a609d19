import numpy as np
import pytest
from numpy.testing import assert_allclose

from stsim.space import Weights, lattice
from stsim.space.spectrum import spectrum_of


@pytest.mark.parametrize(
    "weights",
    [
        lattice(3),
        lattice(3).row_standardised(),
        Weights(np.roll(np.eye(5), 1, axis=1)),
        Weights(np.eye(5, k=1)),
        Weights(np.pad(lattice(2).dense(), (0, 1))),
    ],
    ids=["binary", "standardised", "complex", "defective", "island"],
)
def test_averages_are_those_of_the_dense_matrices(weights):
    w = weights.dense()
    m = np.linalg.inv(0.8 * np.eye(weights.n) - 0.2 * w)
    matrices = np.array([m, m @ w, m @ m, m @ m @ w, m @ m @ w @ w])
    expected = np.array([np.einsum("kii->k", matrices), matrices.sum(axis=(1, 2))]) / weights.n
    assert_allclose(spectrum_of(weights).averages(0.8, 0.2), expected, atol=1e-12)
    assert spectrum_of(weights) is spectrum_of(weights)
