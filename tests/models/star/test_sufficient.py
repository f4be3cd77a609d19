"""The compiled kernels against plain twins that return to the panel for every fit."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2
from statsmodels.stats.multitest import multipletests

from stsim.errors import EstimationError
from stsim.models.star.sufficient import estimate_groups, site_sums, wald_groups
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import Weights, lattice


def plain_fit(y, w, sites):
    x = np.column_stack([y[:-1, sites].ravel(), (y[:-1] @ w.T)[:, sites].ravel()])
    x = x[:, x.any(axis=0)]
    coefficients, rss = np.linalg.lstsq(x, y[1:, sites].ravel())[:2]
    return coefficients, rss[0] / (len(x) - x.shape[1]) * np.linalg.inv(x.T @ x)


def plain_p(first, second):
    k = min(len(first[0]), len(second[0]))
    d = first[0][:k] - second[0][:k]
    return chi2.sf(d @ np.linalg.solve(first[1][:k, :k] + second[1][:k, :k], d), k)


def plain_groups(y, w, alpha):
    def choose(options, p):
        if options and not multipletests(p, alpha, "holm")[0].all():
            return options[np.argmax(p)]
        return None

    fits = [plain_fit(y, w, [i]) for i in range(len(w))]
    free, groups = list(range(len(w))), []
    while True:
        pairs = list(combinations(free, 2))
        joining = choose(pairs, [plain_p(fits[i], fits[j]) for i, j in pairs])
        if joining is None:
            break
        groups.append([])
        while joining is not None:
            groups[-1] += joining
            free = [i for i in free if i not in joining]
            pooled = plain_fit(y, w, groups[-1])
            joining = choose([(i,) for i in free], [plain_p(pooled, fits[i]) for i in free])
    labels = np.empty(len(w), int)
    for label, sites in enumerate(groups + [[i] for i in free]):
        labels[sites] = label
    return labels


def random_design(seed, islands):
    rng = np.random.default_rng(seed)
    weights = Weights(np.pad(lattice(2, 4).dense(), (0, islands))).row_standardised()
    phi, psi = rng.uniform(-0.2, 0.45, (2, weights.n))
    process = LinearProcess(star_dynamics(weights, phi, psi), Noise.independent(weights.n))
    return process.simulate(Streams(seed, 2), rng.integers(30, 900)), weights


@pytest.mark.parametrize("islands", [0, 2])
@pytest.mark.parametrize("alpha", [0.01, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_clustering_matches_its_plain_twin(seed, alpha, islands, monkeypatch):
    monkeypatch.setattr("gc.collect", lambda: 0)  # statsmodels collects after every adjustment
    panels, weights = random_design(seed, islands)
    expected = [plain_groups(y, weights.dense(), alpha) for y in panels]
    assert_array_equal(wald_groups(site_sums(panels, weights), alpha), expected)


def test_group_fits_match_their_plain_twin():
    (y, _), weights = random_design(1, islands=1)
    groups = np.arange(9) % 3
    fit = estimate_groups(site_sums(y, weights, periods=25), groups)
    for site in range(9):
        coefficients, v = plain_fit(y[:25], weights.dense(), groups == groups[site])
        assert_allclose([fit.phi[site], fit.psi[site]], coefficients)
        assert_allclose(
            [fit.var_phi[site], fit.covariance[site], fit.var_psi[site]], v.flat[[0, 1, 3]]
        )


def test_a_site_that_moves_exactly_with_its_neighbours_is_tested_on_the_sum():
    # With the noise ρWη on a 3×3 rook lattice, the centre equals the mean of the corners.
    rook, bishop = (lattice(3, 3, name).row_standardised() for name in ("rook", "bishop"))
    process = LinearProcess(star_dynamics(rook, 0.5, 0.3), Noise.spatial_lag(rook, 0.7))
    (y,) = process.simulate(Streams(3), 500)
    sums = site_sums(y, bishop)
    with pytest.raises(EstimationError, match="site number 5"):
        estimate_groups(sums, np.arange(9))
    fit = estimate_groups(sums, np.arange(9), collinear=True)
    assert_allclose(fit.phi[4], np.linalg.lstsq(y[:-1, [4]], y[1:, 4])[0][0])

    corner, v = plain_fit(y, bishop.dense(), [0])
    p = chi2.sf((corner.sum() - fit.phi[4]) ** 2 / (v.sum() + fit.var_phi[4]), 1)
    assert wald_groups(sums[[0, 4]], alpha=0.999 * p).tolist() == [0, 0]
    assert wald_groups(sums[[0, 4]], alpha=1.001 * p).tolist() == [0, 1]
