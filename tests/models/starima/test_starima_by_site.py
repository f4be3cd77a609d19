import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from stsim.errors import ConvergenceWarning, EstimationError, InputError
from stsim.models import fit_arima_by_site
from stsim.models.starima import Arima
from stsim.models.starima.options import ArimaOptions
from stsim.processes import Noise, Streams
from stsim.processes.starima import StarimaProcess
from stsim.space import Weights

SITES = Weights(np.zeros((3, 3)), "abc")
OPTIONS = {"ar": 1, "d": 1, "seasonal_ma": 1, "season": 4}
(PANEL,) = StarimaProcess(
    SITES, Noise.independent(3, [1, 4, 9]), {"phi_1_0": 0.6, "Theta_1_0": 0.4}, d=1, season=4
).simulate(Streams(1), 300)


def test_each_site_has_its_own_least_squares_minimum():
    fit = fit_arima_by_site(PANEL, SITES, **OPTIONS)
    assert fit.names == tuple(Arima(ArimaOptions.parse(OPTIONS), SITES).outline.parameters)
    assert fit.names[2:4] == ("phi_1_0[b]", "Theta_1_0[b]")
    changes = np.diff(PANEL[:, 1])
    peer = least_squares(
        lambda x: lfilter([1, -x[0]], [1, 0, 0, 0, -x[1]], changes), [0.0, 0.0], ftol=1e-14
    )
    assert_allclose(fit.estimates[2:4], peer.x, atol=1e-6)


def test_forecasts_and_intervals_match_statsmodels_at_the_same_coefficients():
    fit = fit_arima_by_site(PANEL, SITES, **OPTIONS)
    for i, site in enumerate(fit.fits):
        model = SARIMAX(PANEL[:, i], order=(1, 1, 0), seasonal_order=(0, 0, 1, 4))
        peer = model.filter([*site.estimates * [1, -1], site.variance]).get_forecast(10)
        assert_allclose(fit.forecast(10)[:, i], peer.predicted_mean, atol=1e-6)
        ends = np.array(fit.forecast_interval(10, 0.9))[..., i]
        assert_allclose(ends.T, peer.conf_int(alpha=0.1), atol=1e-6)
    future = fit.forecast(3)
    assert_allclose(fit.one_step_forecasts(future), future)


def test_each_site_selects_for_itself():
    panel = np.column_stack([np.diff(PANEL[:, :2], axis=0), Streams(2).normal(299)[0]])
    fit = fit_arima_by_site(panel, SITES, ar=2, seasonal_ma=1, season=4, select="bic")
    assert [site.orders["ar"] for site in fit.fits] == [1, 1, 0]


def test_trouble_names_its_site():
    with pytest.raises(EstimationError, match="at site b"):
        fit_arima_by_site(PANEL * [1, 0, 1], SITES)
    panel = np.array([[1, 1, 1], [0.5, 0.5, -2], [0.1, 0.1, 0.01]])
    with pytest.warns(ConvergenceWarning, match="at site c"):
        assert not fit_arima_by_site(panel, SITES, ar=0, ma=1).converged
    with pytest.raises(InputError, match=r"ar is \[1\]"):
        ArimaOptions.parse({"ar": [1]})
