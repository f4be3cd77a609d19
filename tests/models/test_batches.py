"""What every model promises of a batch, and of the data's levels and units."""

import warnings
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stsim
from stsim.errors import ConvergenceWarning, InputError
from stsim.models import MODELS, model
from stsim.models.samples import Batch
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import lattice

WEIGHTS = lattice(2, 3).row_standardised()
PERIODS = 40
HORIZON = 2
VARIANTS = [
    *((name, {}) for name in MODELS),
    ("star", {"estimator": "fgls"}),
    ("star", {"estimator": "iterated_fgls"}),
    ("ustar", {"estimator": "iterated_fgls", "shrinkage": 0.2}),
    ("star", {"robust": True}),
    ("fstar", {"grouping": "likelihood"}),
    ("fstar", {"grouping": "likelihood", "intervals": "posterior"}),
    ("fstar", {"terms": ["intercept", "phi", "phi_2_1", "beta"], "robust": True}),
    ("fstar", {"grouping": "least_squares", "terms": ["intercept", "phi", "psi"]}),
    ("fstar", {"grouping": "least_squares", "G": 2, "terms": "beta", "effects": "site"}),
    ("starima", {"ma": 1, "d": 1, "robust": True, "test_lags": 3}),
    ("starima", {"ar": [1, 0], "seasonal_ma": [0], "season": 4, "select": "aic", "skip": 1}),
    ("starima", {"ar": 2, "prune": 0.1}),
    ("arima", {"ma": 1, "d": 1}),
    ("arima", {"ar": 2, "select": "bic", "prune": 0.1, "robust": True}),
    ("var", {"lags": 2, "intercept": False}),
    ("sparse_var", {"penalty": 0.1, "intercept": False}),
    ("minnesota_var", {"lags": 2, "intercept_sd": 1}),
    ("spatial_var", {"variance": "ar"}),
    ("spatial_var", {"intercept": False}),
    *(("simultaneous", {"estimator": name}) for name in ("ols", "3sls", "fiml")),
]
every_model = pytest.mark.parametrize(
    ("name", "options"), VARIANTS, ids=lambda value: str(value).replace(" ", "")
)


def prepared(name, options):
    kind = MODELS[name]
    regressors = ["x"] if kind.takes_regressors else []
    return kind(kind.options_class.parse(options), WEIGHTS, regressors)


def simulate(count, periods=PERIODS + HORIZON):
    process = LinearProcess(star_dynamics(WEIGHTS, 0.5, 0.3), Noise.sar(WEIGHTS, 0.3))
    x = Streams(2, count).normal(periods, WEIGHTS.n)
    return process.simulate(Streams(1, count), periods) + x / 2, x


def fit_batch(estimator, panels, x):
    regressors = dict.fromkeys(estimator.regressors, x[:, :PERIODS])
    future = dict.fromkeys(estimator.regressors, x[:, PERIODS:])
    batch = Batch(panels[:, :PERIODS], WEIGHTS, regressors, future, HORIZON)
    with np.errstate(all="ignore"):
        return estimator.fit_batch(batch, estimator.outline)


def fit_alone(estimator, panel, x):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", ConvergenceWarning)
        fit = estimator.fit(panel[:PERIODS], dict.fromkeys(estimator.regressors, x[:PERIODS]))
    return fit, [f"ConvergenceWarning: {warning.message}" for warning in raised]


def forecast(estimator, fit, x):
    if estimator.regressors:
        return fit.forecast_given({"x": x[PERIODS:]})
    return fit.forecast(HORIZON)


def numbers(found, position):
    """All that one replication of a batch was given, in one row."""
    parts = []
    for field in fields(found):
        value = getattr(found, field.name)
        if isinstance(value, np.ndarray):
            parts.append(value[position].ravel())
        elif value and field.name not in ("errors", "warnings"):
            parts.append(np.ravel([column[position] for column in value.values()]))
    return np.concatenate(parts)


@pytest.mark.slow
@every_model
def test_no_number_depends_on_the_batch(name, options, monkeypatch):
    estimator = prepared(name, options)
    panels, x = simulate(37)
    before = panels.copy()
    whole = fit_batch(estimator, panels, x)
    assert not whole.errors
    assert_array_equal(panels, before)
    for rows in ([0], [36], [5, 33, 2]):
        part = fit_batch(estimator, panels[rows], x[rows])
        for position, r in enumerate(rows):
            assert_array_equal(numbers(part, position), numbers(whole, r))
            assert part.warnings.get(position) == whole.warnings.get(r)

    monkeypatch.setattr(model, "_WORKING_BYTES", 1)
    pieces = fit_batch(estimator, panels[:2], x[:2])
    assert_array_equal(numbers(pieces, 1), numbers(whole, 1))


@every_model
def test_a_single_fit_is_a_batch_of_one(name, options):
    estimator = prepared(name, options)
    panels, x = simulate(3)
    found = fit_batch(estimator, panels, x)
    for r in range(3):
        fit, raised = fit_alone(estimator, panels[r], x[r])
        assert raised == ([found.warnings[r]] if r in found.warnings else [])
        assert fit.converged == (not raised)
        assert_allclose(found.forecast[r], forecast(estimator, fit, x[r]), rtol=1e-9)
        if found.forecast_se is not None:
            assert_allclose(found.forecast_se[r], fit.forecast_se(HORIZON), rtol=1e-9)
        if found.groups is None:  # or else the batch names sites, and the fit names groups
            assert_array_equal([found.estimates[key][r] for key in fit.names], fit.estimates)
            assert_array_equal([found.se[key][r] for key in fit.names], fit.standard_errors)


@every_model
def test_a_bad_replication_costs_only_itself(name, options):
    estimator = prepared(name, options)
    panels, x = simulate(7)
    clean = fit_batch(estimator, panels, x)
    panels[1, 7, 2] = np.inf
    panels[2] = 0
    panels[4, :, 3] = 1.5
    panels[5, :, 4] = panels[5, :, 1]
    found = fit_batch(estimator, panels, x)
    for r in (0, 3, 6):
        assert r not in found.errors
        assert_array_equal(numbers(found, r), numbers(clean, r))
    assert 1 in found.errors
    for r in (1, 2, 4, 5):
        if r not in found.errors:
            fit_alone(estimator, panels[r], x[r])
            continue
        with pytest.raises(InputError) as alone:
            fit_alone(estimator, panels[r], x[r])
        assert repr(found.errors[r]) == repr(alone.value)


@every_model
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_forecasts_follow_the_unit_of_the_data(name, options, unit):
    (panel,), (x,) = simulate(1)
    plain = prepared(name, options)
    if "intercept_sd" in options:
        options = options | {"intercept_sd": unit * options["intercept_sd"]}
    scaled = prepared(name, options)
    expected = forecast(plain, fit_alone(plain, panel, x)[0], x)
    found = forecast(scaled, fit_alone(scaled, panel * unit, x)[0], x)
    assert_allclose(found / unit, expected, atol=1e-5)


def removes_levels(name, options):
    declared = MODELS[name].options_class.parse(options)
    has_intercept = declared.fits_levels() and "intercept_sd" not in options
    return has_intercept or "d" in options


@pytest.mark.parametrize(("name", "options"), [v for v in VARIANTS if removes_levels(*v)])
def test_forecasts_follow_the_level_of_the_data(name, options):
    (panel,), (x,) = simulate(1)
    estimator = prepared(name, options)
    expected = forecast(estimator, fit_alone(estimator, panel, x)[0], x)
    found = forecast(estimator, fit_alone(estimator, panel + 1e6, x)[0], x)
    assert_allclose(found - 1e6, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "options"), [v for v in VARIANTS if not MODELS[v[0]].takes_regressors]
)
@pytest.mark.filterwarnings("ignore::stsim.errors.StsimWarning")
def test_a_fit_of_users_data_follows_their_level(name, options):
    """Models without an intercept rely on the centring that `stsim.fit` does for them."""
    (panel,), _ = simulate(1, 200)
    options = {key: value for key, value in options.items() if key != "intercept_sd"}
    plain, moved = (
        stsim.fit(pd.DataFrame(y, columns=WEIGHTS.sites), WEIGHTS, name, **options).forecast(2)
        for y in (panel, panel + 1e6)
    )
    assert_allclose(moved - 1e6, plain, atol=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_states_the_memory_of_a_large_fit(name):
    declared = MODELS[name].options_class.parse({})
    needed = declared.bytes_needed(90_000, 100)
    assert needed >= 8 * 90_000 * 100
    if name.endswith("var") or name in ("fstar", "simultaneous"):
        assert needed >= 8 * 90_000**2
