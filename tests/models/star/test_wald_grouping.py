"""The Wald grouping against a plain twin that returns to the panel for every fit."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import null_space
from scipy.stats import chi2
from statsmodels.stats.multitest import multipletests

from stsim.errors import EstimationError
from stsim.models import fit_fstar, fit_ustar
from stsim.models.star.kernels import _surprise, wald_labels
from stsim.models.star.moments import site_moments
from stsim.models.star.terms import Terms
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import Weights, lattice


def plain_fit(columns, y, sites):
    """The shortest solution, its covariance, and the directions that are not determined."""
    x = np.column_stack([column[:, sites].ravel() for column in columns])
    response = y[:, sites].ravel()
    inverse = np.linalg.pinv(x, 1e-9)
    unknown = null_space(x.T @ x, 1e-12)
    coefficients = inverse @ response
    df = len(x) - len(columns) + unknown.shape[1]
    return (
        coefficients,
        np.sum((response - x @ coefficients) ** 2) / df * inverse @ inverse.T,
        unknown,
    )


def plain_p(first, second):
    shared = null_space(np.vstack([first[2].T, second[2].T, 0 * first[0]]), 1e-7)
    d = (first[0] - second[0]) @ shared
    covariance = shared.T @ (first[1] + second[1]) @ shared
    return chi2.sf(d @ np.linalg.solve(covariance, d), len(d))


def plain_groups(columns, y, alpha):
    def choose(options, p):
        if options and not multipletests(p, alpha, "holm")[0].all():
            return options[np.argmax(p)]
        return None

    n = y.shape[1]
    fits = [plain_fit(columns, y, [i]) for i in range(n)]
    free, groups = list(range(n)), []
    while True:
        pairs = list(combinations(free, 2))
        joining = choose(pairs, [plain_p(fits[i], fits[j]) for i, j in pairs])
        if joining is None:
            break
        groups.append([])
        while joining is not None:
            groups[-1] += joining
            free = [i for i in free if i not in joining]
            pooled = plain_fit(columns, y, groups[-1])
            joining = choose([(i,) for i in free], [plain_p(pooled, fits[i]) for i in free])
    labels = np.empty(n, int)
    for label, sites in enumerate(groups + [[i] for i in free]):
        labels[sites] = label
    return labels


def random_design(seed, islands):
    rng = np.random.default_rng(seed)
    weights = Weights(np.pad(lattice(2, 4).dense(), (0, islands))).row_standardised()
    phi, psi = rng.uniform(-0.2, 0.45, (2, weights.n))
    process = LinearProcess(star_dynamics(weights, phi, psi), Noise.independent(weights.n))
    return process.simulate(Streams(seed), rng.integers(30, 900))[0], weights


@pytest.fixture(autouse=True)
def _no_collection(monkeypatch):
    monkeypatch.setattr("gc.collect", lambda: 0)  # statsmodels collects after every adjustment


@pytest.mark.parametrize("islands", [0, 2])
@pytest.mark.parametrize("alpha", [0.01, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_the_published_grouping_matches_its_plain_twin(seed, alpha, islands):
    y, weights = random_design(seed, islands)
    expected = plain_groups([y[:-1], weights.lag(y[:-1])], y[1:], alpha)
    assert_array_equal(fit_fstar(y, weights, alpha=alpha).groups, expected)


@pytest.mark.parametrize("seed", range(4))
def test_so_does_that_of_terms_which_no_single_site_identifies(seed):
    y, weights = random_design(seed, islands=1)
    rng = np.random.default_rng(seed)
    x = {"moving": rng.normal(size=y.shape), "fixed": np.tile(rng.normal(size=9), (len(y), 1))}
    columns = [np.ones_like(y[2:]), y[1:-1], weights.lag(y[1:-1]), y[:-2]]
    columns += [values[2:] for values in x.values()]
    terms = ["intercept", "phi", "psi", "phi_2_0", "beta"]
    fit = fit_fstar(y, weights, alpha=0.2, terms=terms, regressors=x)
    assert_array_equal(fit.groups, plain_groups(columns, y[2:], 0.2))


@pytest.mark.parametrize("df", range(1, 10))
def test_the_tail_of_chi_square(df):
    statistics = [0.0, 0.01, 1.0, 7.5, 60.0, 900.0]
    found = [_surprise(statistic, df) for statistic in statistics]
    assert_allclose(found, -chi2.logsf(statistics, df), rtol=1e-9, atol=1e-14)


def test_a_site_that_moves_exactly_with_its_neighbours_is_tested_on_the_sum():
    # With the noise ρWη on a 3×3 rook lattice, the centre equals the mean of the corners.
    rook, bishop = (lattice(3, 3, name).row_standardised() for name in ("rook", "bishop"))
    process = LinearProcess(star_dynamics(rook, 0.5, 0.3), Noise.spatial_lag(rook, 0.7))
    (y,) = process.simulate(Streams(3), 500)
    with pytest.raises(EstimationError, match="site number 5"):
        fit_ustar(y, bishop)

    columns = [y[:-1], bishop.lag(y[:-1])]
    p = plain_p(plain_fit(columns, y[1:], [0]), plain_fit(columns, y[1:], [4]))
    products = site_moments(Terms(bishop), y[None]).products[:, :, [0, 4]].copy()
    assert wald_labels(products, 2, 499, 0.999 * p).tolist() == [[0, 0]]
    assert wald_labels(products, 2, 499, 1.001 * p).tolist() == [[0, 1]]
