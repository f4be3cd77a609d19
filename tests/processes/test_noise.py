import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from stsim.processes import Law, Noise, Streams
from stsim.space import lattice

ROOK = lattice(2, 3).row_standardised()


@pytest.mark.parametrize(
    ("name", "peer"), [("lognormal", stats.lognorm(1)), ("uniform", stats.uniform())]
)
def test_laws_are_scipys_in_standard_units(name, peer):
    draws = Law(name).draw(Streams(1, 10), 500).ravel()
    assert stats.kstest(peer.mean() + peer.std() * draws, peer.cdf).pvalue > 0.01


def test_a_moving_average_has_its_covariance():
    mixing = np.eye(6) + 0.4 * ROOK.dense()
    assert_allclose(Noise.moving_average(ROOK, 0.4, 2).covariance(), 2 * mixing @ mixing.T)


def test_factors_have_their_covariance():
    loadings = Streams(1).normal(6, 2)[0]
    variances = np.arange(1, 7) / 4
    noise = Noise.from_factors(loadings, variances)
    expected = loadings @ loadings.T + np.diag(variances)
    assert_allclose(noise.covariance(), expected)
    assert_allclose(np.cov(noise.draw(Streams(2), 50_000)[0].T), expected, atol=0.08)
