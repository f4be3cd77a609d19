from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from stsim.models.star.moments import site_moments
from stsim.models.star.site_likelihood import site_likelihood
from stsim.models.star.terms import Terms
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import lattice

ROOK = lattice(3).row_standardised()
QUEEN = lattice(3, contiguity="queen").row_standardised()


def simulate(noise, periods, replications=1):
    process = LinearProcess(star_dynamics(ROOK, 0.5, 0.3), noise)
    return process.simulate(Streams(11, replications), periods)


def likelihood(panels, weights):
    return site_likelihood(panels, site_moments(Terms(weights), panels))[:2]


def plain_twin(panel, w):
    """The docs' formulas on the stacked system of N(T − 1) equations."""
    past, t, n = panel[:-1], len(panel) - 1, len(w)
    own = [np.column_stack([past[:, i], past @ w[i]]) for i in range(n)]
    ols = np.concatenate([np.linalg.lstsq(own[i], panel[1:, i])[0] for i in range(n)])
    e = panel[1:].T - (block_diag(*own) @ ols).reshape(n, t)
    sd = np.sqrt(np.mean(e**2, axis=1))
    e, x = e / sd[:, None], block_diag(*(own[i] / sd[i] for i in range(n)))

    r, pairs = e @ e.T / t, list(permutations(range(n), 2))
    noise = sum(np.var(e[i] * e[j], ddof=1) / t for i, j in pairs)
    share = np.clip(noise / sum(r[pair] ** 2 for pair in pairs), 1 / t, 1)
    p = np.linalg.inv((1 - share) * r + share * np.eye(n))
    q, leverage = (1 - share) * p @ r @ p + share * p, (1 - share) * np.trace(p @ r) / t

    bread = np.linalg.inv(x.T @ np.kron(p, np.eye(t)) @ x)
    step = bread @ x.T @ (p @ e).ravel()
    left, observed, expected = p @ (e - (x @ step).reshape(n, t)), 0, 0
    for i, j in np.argwhere(w + w @ w):
        series = past[:, j] / np.linalg.norm(past[:, j])
        observed += (left[i] @ series) ** 2 / q[i, i]
        expected += np.linalg.lstsq(own[i], series)[1][0]
    inflation = max(observed / expected, 1) * t / (t - 2) / (1 - leverage) ** 2
    covariance = inflation * bread @ x.T @ np.kron(q, np.eye(t)) @ x @ bread
    return ols + step / (1 - leverage), covariance


@pytest.mark.parametrize("fitted", [ROOK, QUEEN])
@pytest.mark.parametrize("periods", [8, 120])
def test_the_moments_give_what_the_stacked_system_does(fitted, periods):
    (y,) = simulate(Noise.spatial_lag(ROOK, 0.7, np.arange(1, 10)), periods)
    (estimates,), (information,) = likelihood(y[None], fitted)
    expected, covariance = plain_twin(y, fitted.dense())
    assert_allclose(estimates, expected)
    assert_allclose(information @ covariance, np.eye(18), atol=1e-8)


@pytest.mark.parametrize("noise", [Noise.independent(9), Noise.sar(ROOK, 0.6)])
def test_the_information_is_near_the_precision_of_the_estimates(noise):
    forms = []
    for estimates, information in zip(*likelihood(simulate(noise, 200, 100), ROOK), strict=True):
        error = estimates - np.tile([0.5, 0.3], 9)
        forms.append(error @ information @ error / 18)
    # Below 1 on average, because the dispersion can only lower the information.
    assert 0.75 < np.mean(forms) < 1.1
