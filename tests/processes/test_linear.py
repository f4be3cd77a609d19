import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.linalg import solve_discrete_lyapunov

from stsim.errors import InputError
from stsim.processes import (
    Autoregression,
    Law,
    LinearProcess,
    Noise,
    Streams,
    TwoPeriodProcess,
    star_dynamics,
)
from stsim.space import Weights, lattice

ROOK = lattice(3).row_standardised()
W = ROOK.dense()
SAR = np.linalg.inv(np.eye(9) - 0.5 * W)


@pytest.mark.parametrize(("order", "periods"), [(1, 20), (3, 20), (4, 2)])
def test_the_recursion_matches_its_plain_twin(order, periods):
    rng = np.random.default_rng(order)
    lags = rng.normal(0, 0.2, (order, 4, 4))
    forcing, past = rng.normal(size=(2, periods, 4)), rng.normal(size=(2, order, 4))
    path = np.concatenate([past, forcing], axis=1)
    for t in range(order, order + periods):
        path[:, t] += sum(path[:, t - k] @ a.T for k, a in enumerate(lags, 1))
    assert_allclose(Autoregression(list(lags)).run(forcing, past), path[:, order:], atol=1e-12)


def test_coefficients_act_row_by_row_after_the_stationarity_check():
    phi, psi = np.linspace(0, 0.5, 9), np.linspace(0.4, 0.1, 9)
    dynamics = star_dynamics(ROOK, phi, psi)
    dynamics.require_stationary()
    y = np.arange(9.0)
    assert_allclose(dynamics.forecast(y[None], 1)[0], phi * y + psi * (W @ y))


def test_a_small_sum_of_coefficients_is_not_enough_for_stationarity():
    with pytest.raises(InputError, match=r"spectral radius is 1\.3"):
        star_dynamics(ROOK, 0.7, -0.6).require_stationary()
    assert_allclose(star_dynamics(lattice(12).row_standardised(), 0.7, -0.6).spectral_radius, 1.3)


@pytest.mark.parametrize(
    ("noise", "covariance"),
    [
        (Noise.independent(9, np.arange(1, 10)), np.diag(np.arange(1, 10))),
        (Noise.spatial_lag(ROOK, 0.7, 2), 0.98 * W @ W.T),
        (Noise.spatial_lag(ROOK, 0), np.eye(9)),
        (Noise.sar(ROOK, 0.5), SAR @ SAR.T),
        (Noise.from_covariance(np.ones((9, 9))), np.ones((9, 9))),
    ],
)
def test_each_noise_has_its_covariance(noise, covariance):
    assert_allclose(noise.covariance(), covariance, atol=1e-12)


@pytest.mark.parametrize(
    ("law", "peer"),
    [(Law("t", 4), stats.t(4, scale=0.5**0.5)), (Law("skewed", 2), stats.expon(-1))],
)
def test_laws_have_mean_zero_and_variance_one(law, peer):
    assert_allclose(peer.stats(), (0, 1), atol=1e-12)
    assert stats.kstest(law.draw(Streams(0, 20), 1000).ravel(), peer.cdf).pvalue > 0.001


@pytest.mark.parametrize("law", [Law(), Law("skewed", 50)], ids=["exact start", "burn-in"])
def test_the_first_period_has_the_stationary_law(law):
    process = LinearProcess(star_dynamics(ROOK, 0.5, 0.4), Noise.sar(ROOK, 0.5, law=law))
    first = process.simulate(Streams(0, 4000), 1)[:, 0]
    expected = solve_discrete_lyapunov(0.5 * np.eye(9) + 0.4 * W, SAR @ SAR.T)
    assert_allclose(first.T @ first / 4000, expected, atol=0.08 * expected.max())


def test_the_burn_in_outlasts_a_shock_on_a_one_way_chain():
    dynamics = star_dynamics(Weights(np.eye(30, k=-1)), 0.5, 0.6)
    assert np.abs(np.linalg.matrix_power(dynamics.lags[0].toarray(), dynamics.burn_in)).max() < 1e-5


def test_two_periods_solve_their_equations():
    process = TwoPeriodProcess(ROOK, Noise.independent(9), 0.6, 2 / 3, 0.75)
    s, t = process.simulate(Streams(0, 3000))
    errors = s - 0.6 * s @ W.T, t - 0.4 * t @ W.T - 0.2 * s @ W.T
    expected = np.kron([[1, 0.75], [0.75, 1]], np.eye(9))
    assert_allclose(np.cov(np.hstack(errors).T), expected, atol=0.09)


def test_the_dense_kernel_follows_the_recursion():
    lags = Streams(1, 2).normal(33, 33) / 20
    forcing = Streams(2).normal(6, 33)[0]
    expected = np.vstack([np.zeros((2, 33)), forcing])
    for t in range(2, 8):
        expected[t] += lags[0] @ expected[t - 1] + lags[1] @ expected[t - 2]
    assert_allclose(Autoregression(list(lags)).run(forcing), expected[2:], atol=1e-13)


def test_chunks_change_no_number_and_move_the_streams_on():
    weights = lattice(3).row_standardised()
    process = LinearProcess(star_dynamics(weights, 0.5, 0.3), Noise.independent(9), burn_in=300)
    batch, alone = Streams(1, 70), Streams(1, range(69, 70))
    assert_array_equal(process.simulate(batch, 5)[69], process.simulate(alone, 5)[0])
    assert_array_equal(batch.normal(2)[69], alone.normal(2)[0])
