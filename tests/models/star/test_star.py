import io
import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from linearmodels.system import SUR
from numpy.testing import assert_allclose, assert_array_equal

from stsim.errors import ConvergenceWarning, EstimationError, InputError
from stsim.models import fit_fstar, fit_star, fit_ustar
from stsim.models.star.likelihood_grouping import likelihood_groups
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import Weights, lattice
from stsim.user_code.snapshots import _Unpickler

ROOK = lattice(3).row_standardised()
WITH_ISLAND = Weights(np.pad(lattice(2).dense(), (0, 1))).row_standardised()


def simulate(weights, phi=0.5, psi=0.3, periods=200, replications=1):
    process = LinearProcess(star_dynamics(weights, phi, psi), Noise.sar(weights, 0.4))
    return process.simulate(Streams(5, replications), periods)


@pytest.mark.parametrize(
    ("block", "fit", "estimator"),
    [
        ("pooled_ols", fit_star, "ols"),
        ("per_site_ols", fit_ustar, "ols"),
        ("fgls_common", fit_star, "fgls"),
        ("fgls_common_iterated", fit_star, "iterated_fgls"),
        ("fgls_per_site", fit_ustar, "fgls"),
    ],
)
def test_fits_match_r_on_the_wind_panel(reference, block, fit, estimator):
    expected = reference.values("ols_sur_wind")[block]
    result = fit(*reference.wind(), estimator)
    assert_allclose(result.estimates, np.ravel(expected["coef"]), rtol=1e-8)
    assert_allclose(result.standard_errors, np.ravel(expected["se"]), rtol=1e-8)


def test_pooled_fit_is_stacked_least_squares():
    (y,) = simulate(ROOK)
    x = np.column_stack([y[:-1].ravel(), (y[:-1] @ ROOK.dense().T).ravel()])
    peer, fit = sm.OLS(y[1:].ravel(), x).fit(), fit_star(y, ROOK)
    assert list(fit.params.index) == ["phi", "psi"]
    assert_allclose(fit.params, peer.params)
    assert_allclose(fit.se, peer.bse)
    assert_allclose(fit.residuals.ravel(), peer.resid, atol=1e-12)


def test_fgls_is_stacked_generalised_least_squares():
    (y,) = simulate(ROOK, periods=40)
    e = fit_star(y, ROOK).residuals
    x = np.column_stack([y[:-1].ravel(), (y[:-1] @ ROOK.dense().T).ravel()])
    peer = sm.GLS(y[1:].ravel(), x, np.kron(np.eye(39), e.T @ e / 39)).fit()
    fit = fit_star(y, ROOK, "fgls")
    assert_allclose(fit.estimates, peer.params)
    assert_allclose(fit.standard_errors, np.sqrt(np.diag(peer.normalized_cov_params)))


@pytest.mark.parametrize("estimator", ["fgls", "iterated_fgls"])
def test_fgls_by_site_matches_linearmodels(estimator):
    weights = lattice(2).row_standardised()
    (y,) = simulate(weights, periods=40)
    z = weights.lag(y)
    system = {f"site{i}": (y[1:, i], np.column_stack([y[:-1, i], z[:-1, i]])) for i in range(4)}
    iterate = estimator == "iterated_fgls"
    peer = SUR(system).fit(method="gls", iterate=iterate, tol=1e-12, cov_type="unadjusted")
    fit = fit_ustar(y, weights, estimator)
    assert_allclose(fit.estimates, peer.params, rtol=1e-7)
    assert_allclose(fit.standard_errors, peer.std_errors, rtol=1e-7)


def test_fgls_keeps_its_digits_when_the_past_explains_almost_everything():
    process = LinearProcess(star_dynamics(ROOK, 1.12, 0.0), Noise.sar(ROOK, 0.4), burn_in=0)
    (y,) = process.simulate(Streams(5), 130)
    e = fit_star(y, ROOK).residuals
    root = np.linalg.inv(np.linalg.cholesky(e.T @ e / 129)).T
    x = np.column_stack([(y[:-1] @ root).ravel(), (ROOK.lag(y[:-1]) @ root).ravel()])
    peer = sm.OLS((y[1:] @ root).ravel(), x).fit(method="qr")
    fit = fit_star(y, ROOK, "fgls")
    assert np.abs(y).max() > 1e6
    assert_allclose(fit.estimates, peer.params, rtol=0, atol=1e-13)
    assert_allclose(fit.standard_errors, np.sqrt(np.diag(peer.normalized_cov_params)))


def test_unsettled_iterations_are_flagged(monkeypatch):
    monkeypatch.setattr("stsim.models.star.gls._MOST_STEPS", 2)
    with pytest.warns(ConvergenceWarning) as raised:
        assert not fit_star(simulate(ROOK)[0], ROOK, "iterated_fgls").converged
    assert raised[0].filename == __file__


def test_a_singular_covariance_is_refused_unless_shrunk():
    (y,) = simulate(ROOK, periods=8)
    with pytest.raises(InputError, match="needs at least 11"):
        fit_star(y, ROOK, "fgls")
    with pytest.raises(EstimationError, match=r"singular.*shrinkage"):
        fit_star(np.tile(y, (3, 1)), ROOK, "fgls")
    assert np.isfinite(fit_star(y, ROOK, "fgls", shrinkage=0.2).estimates).all()


@pytest.mark.parametrize("estimator", ["ols", "fgls"])
def test_an_island_has_no_psi_and_is_still_forecast(estimator):
    (y,) = simulate(WITH_ISLAND)
    fit = fit_ustar(y, WITH_ISLAND, estimator)
    assert fit.params.index[fit.params.isna()].tolist() == ["psi[5]"]
    assert_allclose(fit.forecast(2)[1, 4], fit.params["phi[5]"] ** 2 * y[-1, 4])


def test_forecasts_are_powers_of_the_transition():
    (y,) = simulate(ROOK)
    fit = fit_star(y[:-3], ROOK)
    a = fit.params["phi"] * np.eye(9) + fit.params["psi"] * ROOK.dense()
    assert_allclose(fit.forecast(3)[2], np.linalg.matrix_power(a, 3) @ y[-4])
    assert_allclose(fit.one_step_forecasts(y[-3:]), y[-4:-1] @ a.T)


def test_fstar_recovers_distinct_groups():
    truth = np.arange(9) % 2
    (y,) = simulate(ROOK, np.array([0.8, 0.0])[truth], 0.15, periods=2000)
    fit = fit_fstar(y, ROOK, alpha=1e-6)
    assert_array_equal(fit.groups == fit.groups[0], truth == 0)
    assert_allclose(fit.coefficients[fit.groups[:2]], [[0.8, 0.15], [0, 0.15]], atol=0.04)
    assert "1, 3, 5, 7, 9" in fit.summary()
    assert fit.confidence is None


def test_fstar_by_likelihood_reports_each_sites_confidence():
    truth = np.arange(9) % 2
    (y,) = simulate(ROOK, np.array([0.0, 0.8])[truth], 0.15, periods=2000)
    fit = fit_fstar(y, ROOK, "likelihood")
    assert_array_equal(fit.groups, truth)
    assert_allclose(fit.coefficients, [[0, 0.15], [0.8, 0.15]], atol=0.04)
    assert_array_equal(fit.confidence, likelihood_groups(y, ROOK).confidence)
    assert f"Group 2: 2 ({fit.confidence[1]:.2f}), 4 (" in fit.summary()


def test_a_mistyped_grouping_is_refused():
    with pytest.raises(InputError, match="'likelihood'"):
        fit_fstar(simulate(ROOK)[0], ROOK, "likelyhood")


@pytest.mark.parametrize(
    ("panel", "message"),
    [
        (np.ones((3, 9)), "at least 4"),
        (np.ones((9, 4)), "9 columns"),
        (np.full((9, 9), np.nan), "row 1, column 1"),
        (np.zeros((9, 9)), "do not determine"),
    ],
)
def test_unusable_panels_are_refused(panel, message):
    with pytest.raises(InputError, match=message):
        fit_star(panel, ROOK)


def test_a_fit_in_a_released_notebook_snapshot_still_forecasts():
    fit = fit_fstar(simulate(WITH_ISLAND)[0], WITH_ISLAND)
    released = {key: value for key, value in vars(fit).items() if key[0] != "_" and key != "robust"}
    kind = _Unpickler(io.BytesIO(b"cstsim.models.star.result\nFstarFit\n.")).load()
    restored = kind.__new__(kind)
    restored.__setstate__(released)
    for other in (restored, pickle.loads(pickle.dumps(fit))):
        assert_allclose(other.forecast_interval(3), fit.forecast_interval(3))
        assert other.summary() == fit.summary()
