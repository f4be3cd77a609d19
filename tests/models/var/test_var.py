import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS
from statsmodels.tsa.api import VAR

from stsim.errors import EstimationError, InputError
from stsim.models import fit_minnesota_var, fit_sparse_var, fit_spatial_var, fit_var
from stsim.models.var import MinnesotaVar, SparseVar, SpatialVar, Var
from stsim.models.var.options import (
    MinnesotaVarOptions,
    SparseVarOptions,
    SpatialVarOptions,
    VarOptions,
)
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import lattice

ROOK = lattice(2).row_standardised()
PROCESS = LinearProcess(star_dynamics(ROOK, 0.5, 0.3), Noise.sar(ROOK, 0.4))
PANEL = PROCESS.simulate(Streams(1), 120)[0] + [1, 2, 3, 4]
FAMILY = [
    (fit_var, Var),
    (fit_minnesota_var, MinnesotaVar),
    (fit_spatial_var, SpatialVar),
    (fit_sparse_var, SparseVar),
]


@pytest.mark.parametrize("lags", [1, 2])
@pytest.mark.parametrize("data", ["wind", "employment"])
def test_fit_matches_the_stored_values(reference, data, lags):
    if data == "wind":
        panel, weights = reference.wind()
    else:
        growth = 100 * np.log(reference.frame("lesage_employment/employment.csv")).diff()[1:]
        panel = growth - growth.mean()
        weights = reference.weights("lesage_employment/contiguity.gal", list(growth))
    expected = reference.values("portmanteau_statsmodels")[data][f"var{lags}"]
    fit = fit_var(panel, weights, lags=lags)
    assert_allclose(fit.coefficients, expected["coefs"], rtol=1e-8)
    assert_allclose(fit.intercept, expected["intercept"], rtol=1e-8)
    assert_allclose(np.cov(fit.residuals.T, ddof=0), expected["sigma_mle"], rtol=1e-8)
    for peer in expected["tests"]:
        test = fit.residual_test(peer["lags"])
        assert (test.statistic, test.df) == (pytest.approx(peer["adjusted"], rel=1e-8), peer["df"])


@pytest.mark.parametrize("intercept", [True, False])
def test_fit_matches_statsmodels(intercept):
    fit = fit_var(PANEL, ROOK, lags=2, intercept=intercept)
    peer = VAR(PANEL).fit(2, trend="c" if intercept else "n")
    assert_allclose(fit.coefficients, peer.coefs)
    assert fit.params["a_2[1,3]"] == pytest.approx(peer.coefs[1, 0, 2])
    assert_allclose(fit.se, np.roll(peer.stderr, -intercept, axis=0).T.ravel())
    assert_allclose(fit.impulse_responses(4), peer.ma_rep(4))
    centre, *ends = peer.forecast_interval(PANEL[-2:], 5)
    assert_allclose(fit.forecast(5), centre)
    assert_allclose(fit.forecast_interval(5), ends)


@pytest.mark.parametrize("size", [1e1, 1e3, 1e7])
@pytest.mark.parametrize("intercept", [True, False])
def test_nearly_collinear_lags_keep_the_accuracy_of_qr(size, intercept):
    y = PANEL + size * np.sin(np.arange(120) / 5)[:, None]
    x = np.column_stack([y[:-1], np.ones(119)]) if intercept else y[:-1]
    peer = OLS(y[1:, 0], x).fit(method="qr")
    fit = fit_var(y, ROOK, intercept=intercept)
    assert_allclose(fit.estimates[: x.shape[1]], peer.params, rtol=1e-6)
    spreads = np.sum(np.linalg.pinv(x) ** 2, axis=1)  # statsmodels inverts R′R, and loses digits
    assert_allclose(fit.standard_errors[: x.shape[1]] ** 2, peer.scale * spreads, rtol=1e-6)


def test_intervals_cover():
    truth = np.column_stack([PROCESS.dynamics.lags[0].toarray(), np.zeros(4)]).ravel()
    fits = [fit_var(y, ROOK) for y in PROCESS.simulate(Streams(2, 400), 500)]
    assert (
        0.93 < np.mean([abs(f.estimates - truth) < 1.96 * f.standard_errors for f in fits]) < 0.97
    )


@pytest.mark.parametrize("options", [{}, {"lags": 2, "intercept": False}])
@pytest.mark.parametrize(("fit", "model"), FAMILY)
def test_options_declare_the_names_and_the_shortest_panel(fit, model, options):
    outline = model(model.options_class.parse(options), ROOK).outline
    least = outline.least_periods
    result = fit(PANEL[:least], ROOK, **options)
    assert result.names == tuple(outline.parameters)
    assert len(result.names) == len(outline.parameters)
    assert np.isfinite(result.forecast_interval(2)).all()
    assert "VAR" in result.summary()
    with pytest.raises(InputError, match=f"needs at least {least}"):
        fit(PANEL[: least - 1], ROOK, **options)


def test_a_panel_of_too_many_sites_is_refused_before_its_coefficients_are_named():
    with pytest.raises(InputError, match="needs at least 90003"):
        fit_var(np.zeros((2, 90_000)), lattice(300))


@pytest.mark.parametrize("fit", [fit_var, fit_minnesota_var, fit_spatial_var])
def test_a_constant_site_is_refused(fit):
    with pytest.raises(EstimationError, match="constant"):
        fit(PANEL * [1, 0, 1, 1] + 3, ROOK)


@pytest.mark.parametrize(
    ("declared", "options", "message"),
    [
        (VarOptions, {"lag": 2}, "Did you mean 'lags'"),
        (VarOptions, {"lags": 0}, "lags is 0"),
        (VarOptions, {"intercept": 2}, "intercept is 2"),
        (MinnesotaVarOptions, {"tightness": 0}, "tightness is 0"),
        (MinnesotaVarOptions, {"own_mean": "one"}, "own_mean is 'one'"),
        (SpatialVarOptions, {"intercept_sd": -1}, "intercept_sd is -1"),
        (SpatialVarOptions, {"variance": "ols"}, "variance is 'ols'"),
        (SparseVarOptions, {"l1_ratio": 0}, "l1_ratio is 0"),
        (SparseVarOptions, {"folds": 0}, "folds is 0"),
    ],
)
def test_bad_options_are_refused_without_data(declared, options, message):
    with pytest.raises(InputError, match=message):
        declared.parse(options)
