import numpy as np
import pytest
from numpy.testing import assert_allclose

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
