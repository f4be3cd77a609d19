from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsim.diagnostics.rand import misclassified
from stsim.errors import EstimationError
from stsim.models import fit_fstar
from stsim.space import Weights, lattice

TERMS = ["intercept", "phi", "psi", "beta"]
COEFFICIENTS = np.array([[0.5, -0.2, 0.1, 1.0], [0.0, 0.2, 0.4, -0.5], [-0.4, 0.6, -0.2, 0.3]])


def simulate(seed, weights, count, periods, scales=1.0):
    """A panel with one regressor that is constant in time, and its groups."""
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.arange(weights.n) % count)
    intercept, phi, psi, beta = COEFFICIENTS[groups].T
    z = rng.normal(size=weights.n)
    y = intercept + beta * z + scales * rng.normal(size=(periods + 20, weights.n))
    for t in range(1, len(y)):
        y[t] += phi * y[t - 1] + psi * weights.lag(y[t - 1])
    return y[20:], {"z": np.tile(z, (periods, 1))}, groups


def grouped(y, weights, x, count=None):
    return fit_fstar(y, weights, "least_squares", G=count, terms=TERMS, regressors=x)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("spread", [0.0, 0.5])
def test_the_groups_and_their_number_are_found_whatever_the_variances(count, spread):
    weights = lattice(8).row_standardised()
    y, x, groups = simulate(count, weights, count, 300, np.exp(spread * np.sin(np.arange(64))))
    assert_array_equal(grouped(y, weights, x).groups, groups)  # they rise with φ


def test_the_search_finds_the_least_squares_of_all_partitions():
    weights = lattice(2, 4).row_standardised()
    partitions = np.array([(0, *rest) for rest in product((0, 1), repeat=7)][1:])
    hits = 0
    for seed in range(10):
        y, _, _ = simulate(seed, weights, 2, 40)
        columns = np.stack([y[:-1], weights.lag(y[:-1]), y[1:]], axis=-1)
        products = np.einsum("tia,tib->iab", columns, columns)
        totals = np.einsum("pgi,iab->pgab", partitions[:, None] == [[0], [1]], products)
        least = np.sum(np.linalg.det(totals) / np.linalg.det(totals[..., :2, :2]), axis=1).min()
        fit = fit_fstar(y, weights, "least_squares", G=2)
        hits += np.isclose(np.sum(fit.residuals**2), least)
    assert hits >= 8  # the search is local


@pytest.mark.parametrize("rows", [6, 32])  # of many sites, a sample finds the groups
def test_no_site_would_fit_another_group_better(rows, monkeypatch):
    monkeypatch.setattr("stsim.models.star.least_squares_grouping._MOST_SEARCHED", 200)
    weights = lattice(rows).row_standardised()
    y, x, groups = simulate(0, weights, 3, 30)
    fit = grouped(y, weights, x, 3)
    columns = np.stack([np.ones_like(y[1:]), y[:-1], weights.lag(y[:-1]), x["z"][1:]], axis=-1)
    squares = np.sum((y[1:, :, None] - columns @ fit.coefficients.T) ** 2, axis=0)
    assert_array_equal(fit.groups, squares.argmin(axis=1))
    assert misclassified(groups, fit.groups[None]) < 0.15


@pytest.mark.parametrize(("count", "searched"), [(None, 49), (4, 49), (None, 25)])
@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_the_sites_and_the_units_do_not_matter(seed, count, searched, monkeypatch):
    monkeypatch.setattr("stsim.models.star.least_squares_grouping._MOST_SEARCHED", searched)
    weights = lattice(7).row_standardised()
    y, x, _ = simulate(seed, weights, 3, 20)
    order = np.random.default_rng(seed).permutation(49)
    shuffled = weights.select(np.array(weights.sites)[order])
    fit = grouped(y, weights, x, count)
    other = grouped(1e3 * y[:, order], shuffled, {"z": 50 + x["z"][:, order] / 1e3}, count)
    assert_array_equal(other.groups, fit.groups[order])
    assert_allclose(other.coefficients[:, 1:3], fit.coefficients[:, 1:3], rtol=1e-6)


def test_every_site_can_be_a_group_unless_sites_are_copies():
    weights = Weights(np.zeros((5, 5)))
    y = np.random.default_rng(0).normal(size=(30, 5))
    assert sorted(fit_fstar(y, weights, "least_squares", G=5, terms="phi").groups) == [*range(5)]
    with pytest.raises(EstimationError, match="G is 3, but too few sites differ"):
        fit_fstar(y[:, [0, 0, 0, 1, 1]], weights, "least_squares", G=3, terms="phi")
