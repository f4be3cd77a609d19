"""Only some regressors have spatial lags."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stsim
from stsim.errors import InputError
from stsim.models import fit_regression
from stsim.processes import DynamicProcess, Noise, Streams
from stsim.space import lattice

WEIGHTS = lattice(6).row_standardised()


@pytest.fixture(scope="module")
def sample():
    slopes = {"beta": {"a": 1, "b": -1}, "theta": {"a": 0.5}}
    process = DynamicProcess(WEIGHTS, Noise.independent(36), delta=0.3, **slopes)
    (y,), drawn = process.simulate(Streams(1), 4)
    return y, {name: x[0] for name, x in drawn.items()}


@pytest.mark.parametrize(("model", "without"), [("slx", "ols"), ("sdm", "sar"), ("sdem", "sem")])
def test_a_lag_is_that_regressor_made_by_hand(sample, model, without):
    y, x = sample
    fit = fit_regression(y, WEIGHTS, x, model, lagged=["a"])
    twin = fit_regression(y, WEIGHTS, x | {"Wa": x["a"] @ WEIGHTS.dense().T}, without)
    assert [name for name in fit.names if "theta" in name] == ["theta[a]"]
    assert_allclose([fit.params, fit.se], [twin.params, twin.se], rtol=1e-6)
    none = fit_regression(y, WEIGHTS, x, model, lagged=[])
    assert_allclose(none.params, fit_regression(y, WEIGHTS, x, without).params)


def test_a_regressor_without_a_lag_gives_an_instrument(sample):
    y, x = sample
    fit = fit_regression(y, WEIGHTS, x, "sdm", lagged=["a"], estimator="2sls", instruments=1)
    lag = WEIGHTS.lag
    common = [np.ones_like(y), x["a"], x["b"], lag(x["a"])]
    z = np.reshape([*common, lag(x["b"])], (5, -1)).T
    terms = np.reshape([*common, lag(y)], (5, -1)).T
    assert_allclose(fit.params["delta"], np.linalg.solve(z.T @ terms, z.T @ y.ravel())[-1])


def test_mistakes(sample):
    y, x = sample
    with pytest.raises(InputError, match="lagged has 'aa', which is no regressor"):
        fit_regression(y, WEIGHTS, x, "sdm", lagged=["aa"])
    with pytest.raises(InputError, match="unknown key 'lagged'"):
        fit_regression(y, WEIGHTS, x, "sar", lagged=["a"])


@pytest.mark.slow
def test_in_a_sweep(folder):
    experiment = {
        "name": "lags",
        "replications": 100,
        "weights": {"kind": "rook", "rows": 10},
        "process": {"kind": "sar", "beta": {"a": 1, "b": 1}, "theta": {"a": 0.5}},
        "methods": {"some": {"kind": "sdm", "lagged": ["a"]}, "all": {"kind": "sdm"}},
        "parameters": ["theta*"],
        "cluster": "serial",
    }
    means = stsim.run(experiment).estimate.mean("replication")
    assert means.sel(methods="some", parameter="theta[a]") == pytest.approx(0.5, abs=0.1)
    assert means.sel(parameter="theta[b]").isnull().to_series().to_dict() == {
        "some": True,
        "all": False,
    }
