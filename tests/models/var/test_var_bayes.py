import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS

from stsim.models import fit_minnesota_var, fit_spatial_var, fit_var
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import Weights

CHAIN = Weights(np.eye(4, k=-1))
(PANEL,) = LinearProcess(star_dynamics(CHAIN, 0.5, 0.3), Noise.independent(4)).simulate(
    Streams(1), 60
)


def in_lesages_order(fit, values):
    """Site by site rather than lag by lag, with the intercept last."""
    table = values.reshape(8, -1)
    slopes = table[:, :-1].reshape(8, len(fit.coefficients), 8).mT.reshape(8, -1)
    return np.column_stack([slopes, table[:, -1]])


def assert_matches(fit, expected):
    assert_allclose(in_lesages_order(fit, fit.estimates), expected["beta"], rtol=1e-7)
    t = in_lesages_order(fit, fit.estimates / fit.standard_errors)
    assert_allclose(t, expected["t_statistics"], rtol=1e-7)
    assert_allclose(np.diag(fit.noise_covariance), expected["residual_variance"], rtol=1e-7)


@pytest.mark.parametrize("name", ["demo", "clean"])
def test_spatial_prior_matches_lesage(reference, name):
    expected = reference.values("bvar_lesage")["fits"][name]
    frame = reference.frame("lesage_employment/employment.csv")
    weights = reference.weights("lesage_employment/contiguity.gal", list(frame))
    if name == "demo":
        weights = Weights(reference.frame("lesage_employment/w_lesage_demo.csv").to_numpy())
    levels = frame.to_numpy()
    growth = 100 * (levels[12:] / levels[:-12] - 1)
    options = {key: expected[key] for key in ("lags", "sigma", "tau", "theta")}
    assert_matches(fit_spatial_var(growth, weights, **options), expected)

    early, forecast = (
        fit_spatial_var(growth[:-12], weights, intercept_sd=100, **options),
        "forecast",
    )
    assert_allclose(in_lesages_order(early, early.estimates), expected[forecast]["beta"], rtol=1e-7)
    ours = levels[-24:-12] * (1 + early.forecast(12) / 100)
    assert_allclose(ours, expected[forecast]["levels"], rtol=1e-7)


def test_minnesota_prior_matches_lesage(reference):
    frame = reference.frame("lesage_employment/employment.csv")
    fit = fit_minnesota_var(frame, Weights(np.zeros((8, 8))), lags=2)
    assert_matches(fit, reference.values("bvar_lesage")["minnesota"])


def test_spatial_posterior_is_least_squares_with_dummy_observations():
    fit = fit_spatial_var(PANEL, CHAIN, lags=2, sigma=0.2, tau=3, theta=0.5, intercept_sd=2)
    x, y = np.column_stack([PANEL[1:-1], PANEL[:-2], np.ones(58)]), PANEL[2:, 2]
    s = np.sqrt(np.linalg.lstsq(x, y)[1] / (58 - 9))
    sd, mean = np.array([0.1, 0.2, 0.1, 0.1, 0.05, 0.3, 0.05, 0.05, 2]), np.eye(9)[1]
    inverse = np.linalg.pinv(np.vstack([x, np.diag(s / sd)]))
    beta = inverse @ np.concatenate([y, s / sd * mean])
    assert_allclose(fit.estimates[18:27], beta)
    variance = np.sum((y - x @ beta) ** 2) / (58 - 9)
    assert_allclose(fit.standard_errors[18:27] ** 2, variance * np.sum(inverse**2, axis=1))


@pytest.mark.parametrize("level", [0, 1e6])
@pytest.mark.parametrize("options", [{}, {"intercept_sd": 0.5}, {"intercept": False}])
def test_minnesota_posterior_matches_statsmodels_on_dummy_observations(options, level):
    panel = PANEL * [1, 2, 3, 4] + level
    intercept = options.get("intercept", True)
    ones = np.ones((58, int(intercept)))
    x = np.column_stack([panel[1:-1], panel[:-2], ones])
    own = [OLS(panel[2:, i], np.c_[x[:, [i, 4 + i]], ones]).fit(method="qr") for i in range(4)]
    s = np.sqrt([peer.ssr / 58 for peer in own])
    sd = 0.1 * np.array([0.5, 1, 0.5, 0.5]) * s[1] / s
    sd = np.r_[sd, sd / 2, options.get("intercept_sd", np.inf)][: x.shape[1]]
    dummies = np.diag(s[1] / sd)
    peer = OLS(np.r_[panel[2:, 1], dummies[:, 1]], np.vstack([x, dummies])).fit(method="qr")

    fit = fit_minnesota_var(panel, CHAIN, lags=2, **options)
    assert_allclose(fit.estimates.reshape(4, -1)[1], peer.params, rtol=1e-6, atol=1e-9)
    assert_allclose(fit.residuals[:, 1], peer.resid[:58], atol=1e-7)
    root = np.linalg.inv(np.linalg.qr(peer.model.exog, mode="r"))
    variances = np.sum(peer.resid[:58] ** 2) / 57 * np.sum(root**2, axis=1)
    assert_allclose(fit.standard_errors.reshape(4, -1)[1] ** 2, variances, rtol=1e-6)


def test_priors_range_from_their_mean_to_least_squares():
    unrestricted = fit_var(PANEL, CHAIN).estimates
    assert_allclose(fit_minnesota_var(PANEL, CHAIN, tightness=1e6).estimates, unrestricted)
    assert_allclose(fit_spatial_var(PANEL, CHAIN, sigma=1e6).estimates, unrestricted)
    own = fit_minnesota_var(PANEL, CHAIN, tightness=1e-7, own_mean=0.8)
    assert_allclose(own.coefficients[0], 0.8 * np.eye(4), atol=1e-9)
    spatial = fit_spatial_var(PANEL, CHAIN, sigma=1e-7)
    assert_allclose(spatial.coefficients[0], CHAIN.dense(), atol=1e-9)


def test_minnesota_forecasts_ignore_the_sites_units():
    units = np.array([1e-3, 1, 10, 1e4])
    plain, scaled = (fit_minnesota_var(y, CHAIN, lags=2) for y in (PANEL, PANEL * units))
    assert_allclose(scaled.forecast(3) / units, plain.forecast(3))


def test_own_variances_serve_panels_shorter_than_an_equation():
    fit = fit_spatial_var(PANEL[:10], CHAIN, lags=3, variance="ar")
    assert np.all(fit.standard_errors > 0)
