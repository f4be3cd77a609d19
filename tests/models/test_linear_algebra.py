import numpy as np
import pytest
from numpy.testing import assert_allclose

from stsim.models.linear_algebra import SINGULAR, cross_products, invert


@pytest.mark.parametrize("size", [1, 9, 70])
def test_inverses_match_numpy_in_any_units(size):
    rng = np.random.default_rng(size)
    units = 10.0 ** rng.integers(-6, 7, size)
    plain = cross_products(rng.normal(size=(2, 3, 2 * size + 1, size)))
    found = invert(plain * np.outer(units, units))
    expected = np.linalg.inv(plain)
    assert_allclose(found.matrix() * np.outer(units, units), expected, atol=1e-12)
    assert_allclose(found.solve(units) * units, expected.sum(axis=-1), atol=1e-12)
    inflations = np.einsum("...kk,...kk->...k", plain, expected)
    assert_allclose(found.inflation, inflations.max(axis=-1))


@pytest.mark.parametrize("size", [3, 70])
def test_a_matrix_that_is_not_positive_definite_harms_no_other(size):
    columns = np.random.default_rng(0).normal(size=(6, 200, size))
    columns[0, :, 1] = 0
    columns[1, :, 2] = columns[1, :, 0] / 3
    columns[2, 0, 0] = np.nan
    matrices = cross_products(columns)
    matrices[4] *= -1
    assert (invert(matrices).inflation < SINGULAR).tolist() == [0, 0, 0, 1, 0, 1]
