"""Successive forecasts and forecast intervals, in every family and for a user's method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

import stsim
from stsim.errors import InputError
from stsim.models.samples import Batch, FromSweep
from stsim.processes import Streams
from stsim.space import Aggregation, rectangular_blocks
from stsim.studies.general.study import GeneralStudy
from stsim.studies.inputs import Inputs

T = 60
HORIZON = 3
WEIGHTS = {"kind": "rook", "rows": 2, "columns": 4}
FAMILIES = {
    "star": {},
    "ustar": {},
    "fstar": {},
    "var": {"lags": 2},
    "minnesota_var": {},
    "starima": {"ar": 1, "ma": 1},
    "arima": {"ar": 2, "d": 1},
    "simultaneous": {},
    "dynamic": {"forecast_coverage": True},
}


def prepared(study, kind):
    made = study(
        weights=WEIGHTS,
        noise={"kind": "sar", "rho": 0.5},
        methods={kind: FAMILIES[kind]},
        horizon=HORIZON,
    )
    model = made.methods[kind].prepare_estimator(made.weights.weights, ())
    return model, made.generate(Streams(3, 2))["panel"]


def fitted(model, panels, **sweep):
    batch = Batch(panels[:, :T], model.weights, horizon=HORIZON, sweep=FromSweep(**sweep))
    return model.fit_batch(batch, model.outline)


@pytest.mark.parametrize("kind", FAMILIES)
def test_successive_forecasts_are_those_of_a_single_fit(study, kind):
    model, panels = prepared(study, kind)
    found = fitted(model, panels, later=panels[:, T:])
    fit = model.fit(panels[1, :T])
    expected = [fit.forecast(1, panels[1, : T + h])[0] for h in range(HORIZON)]
    assert_allclose(found.forecast[1], expected, atol=1e-9)
    assert_allclose(found.forecast_se[1], fit.forecast_se(1), rtol=0.02)


@pytest.mark.parametrize("kind", FAMILIES)
def test_a_regions_interval_has_the_covariances_of_its_sites(study, kind):
    model, panels = prepared(study, kind)
    merge = Aggregation(model.weights, rectangular_blocks(2, 4, 2)).matrix
    fit = model.fit(panels[1, :T])
    responses = merge @ fit.impulse_responses(HORIZON - 1)
    covariance = np.eye(8) * fit.sigma2 if kind == "dynamic" else fit.noise_covariance
    variances = np.einsum("hij,jk,hik->hi", responses, covariance, responses).cumsum(axis=0)
    found = fitted(model, panels, regions=merge)
    assert_allclose(found.forecast_se[1], np.sqrt(variances), rtol=0.02)
    assert_allclose(fitted(model, panels).forecast_se[1], fit.forecast_se(HORIZON), rtol=0.02)


def test_a_regression_forecasts_each_period_with_its_own_regressors(outcome):
    settings = {"process": "dynamic", "methods": ["dynamic"], "T": 30, "horizon": HORIZON}
    data, found = outcome(**settings, forecasts="successive")
    regressors = {key.split()[1]: x[0] for key, x in data.items() if key != "panel"}
    weights = stsim.space.lattice(3).row_standardised()
    past = {name: x[:30] for name, x in regressors.items()}
    fit = stsim.models.fit_dynamic(data["panel"][0, :30], weights, past, effects="site")
    later = data["panel"][0, 30:]
    errors = later - fit.one_step_forecasts(later, {x: v[30:] for x, v in regressors.items()})
    assert_allclose(found.forecast_rmse[0, 0], np.sqrt((errors**2).mean(axis=1)))


@pytest.mark.parametrize("forecasts", ["ahead", "successive"])
def test_intervals_cover_sites_and_regions(outcome, forecasts):
    methods = {kind: {"at": "sites"} for kind in ("star", "ustar", "fstar", "simultaneous")}
    settings = {"weights": WEIGHTS, "T": 300, "horizon": 2, "forecasts": forecasts}
    for aggregate in (None, {"q": 2}):
        noise = {"kind": "sar", "rho": 0.6}
        _, found = outcome(200, **settings, methods=methods, noise=noise, aggregate=aggregate)
        assert_allclose(found.forecast_coverage.mean(["r", "horizon"]), 0.945, atol=0.025)


def fixed(sample):
    fit = stsim.models.fit_star(sample.panel, sample.weights)
    return stsim.Result(
        forecast=lambda now: fit.forecast(now.horizon, now.panel),
        forecast_se=fit.forecast_se(sample.horizon),
    )


def last_value(sample):
    return stsim.Result(forecast=np.tile(sample.panel[-1], (sample.horizon, 1)))


@stsim.batched
def last_values(batch):
    return stsim.Result(forecast=np.repeat(batch.panels[:, -1:], batch.horizon, axis=1))


def analysed(analyse, **settings):
    """The data of two replications, and what a function and `star` make of them."""

    class Own(stsim.Method):
        pass

    Own.analyse = staticmethod(analyse)
    settings = {"weights": WEIGHTS, "process": "star", "T": T, "horizon": HORIZON} | settings
    study = GeneralStudy.parse(settings | {"methods": {"own": Own(), "star": {}}}, Inputs())
    data = study.generate(Streams(1, 2))
    return data, *(analysis.run(data) for analysis in study.analyses().values())


@pytest.mark.parametrize("forecasts", ["ahead", "successive"])
def test_a_forecast_that_is_a_function_keeps_its_coefficients(forecasts):
    _, own, star = analysed(fixed, forecasts=forecasts)
    assert_allclose(own.values["forecast_rmse"], star.values["forecast_rmse"])
    assert_allclose(own.values["forecast_coverage"], star.values["forecast_coverage"], atol=0.13)


@pytest.mark.parametrize("method", [last_value, last_values])
def test_any_other_method_is_called_at_each_origin(method):
    data, own, _ = analysed(method, forecasts="successive")
    changes = np.diff(data["panel"], axis=1)[:, T - 1 :]
    assert_allclose(own.values["forecast_rmse"], np.sqrt((changes**2).mean(axis=2)))


@pytest.mark.parametrize("is_batched", [False, True])
@pytest.mark.parametrize("returns_function", [False, True])
def test_nothing_that_a_method_is_given_leads_to_a_later_period(is_batched, returns_function):
    seen = []

    def forecast(given):
        panel = given.panels if is_batched else given.panel
        assert not is_batched or given.sweep == FromSweep()
        assert given.horizon == 1
        arrays = [panel, *given.regressors.values(), *given.future.values()]
        assert all(x.base is None or x.base.size == x.size for x in arrays)
        assert all(x.shape[-2] == 1 for x in given.future.values())
        seen.append(panel.shape[-2])
        return panel[..., -1:, :]

    def method(given):
        return stsim.Result(forecast=forecast if returns_function else forecast(given))

    _, own, _ = analysed(
        stsim.batched(method) if is_batched else method, process="dynamic", forecasts="successive"
    )
    assert not own.errors
    assert seen == [T, T + 1, T + 2] * (1 if is_batched else 2)


def test_a_users_interval_for_sites_is_not_passed_off_as_one_for_regions():
    class Wide(stsim.Method):
        def analyse(self, sample):
            shape = (sample.horizon, sample.weights.n)
            return stsim.Result(forecast=np.zeros(shape), forecast_se=np.full(shape, ndtri(0.99)))

    methods = {"sites": Wide(at="sites"), "regions": Wide()}
    settings = {"weights": WEIGHTS, "process": "star", "T": T, "horizon": 1, "aggregate": {"q": 2}}
    study = GeneralStudy.parse(settings | {"methods": methods}, Inputs())
    data = study.generate(Streams(1, 2))
    sites, regions = (analysis.run(data).values for analysis in study.analyses().values())
    assert_allclose(sites["forecast_rmse"], regions["forecast_rmse"])
    assert np.isnan(sites["forecast_coverage"]).all()
    assert np.isfinite(regions["forecast_coverage"]).all()


def test_successive_forecasts_need_a_horizon(study):
    with pytest.raises(InputError, match="forecasts is successive, but horizon is 0"):
        study(forecasts="successive")


def test_what_a_forecast_does_to_the_weights_reaches_no_other_method():
    def meddling(sample):
        def forecast(now):
            now.weights.matrix.data *= 2
            return now.panel[-1:]

        return stsim.Result(forecast=forecast)

    _, own, star = analysed(meddling, forecasts="successive")
    _, _, undisturbed = analysed(fixed, forecasts="successive")
    assert "changed weights.matrix" in str(own.errors[0])
    assert_allclose(star.values["estimate"], undisturbed.values["estimate"])
