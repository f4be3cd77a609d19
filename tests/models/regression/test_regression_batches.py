"""A batch of regressions gives each replication just what it would get alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsim.errors import EstimationError
from stsim.models import MODELS
from stsim.models.regression.design import first_dependent
from stsim.models.regression.search import _concentrate
from stsim.models.samples import Batch
from stsim.processes import DynamicProcess, Noise, Streams
from stsim.space import Weights, lattice

WEIGHTS = Weights(np.pad(lattice(4, 5).dense(), (0, 1))).row_standardised()
CASES = [
    ("dynamic", {"nested": ["dynamic_lag", "static"]}),
    ("dynamic", {"terms": "general", "effects": "both"}),
    ("ols", {"effects": "site"}),
    ("slx", {"robust": True}),
    ("sar", {"intercept": False}),
    ("sdm", {"estimator": "2sls"}),
    ("sem", {"effects": "time"}),
    ("sdem", {"estimator": "gmm"}),
    ("sarar", {}),
    ("sarar", {"estimator": "gmm", "robust": True, "effects": "both"}),
]


def prepared(name, options):
    kind = MODELS[name]
    return kind(
        kind.options_class.parse(options | {"forecast_coverage": True}), WEIGHTS, ["a", "b"]
    )


def drawn(count=5, periods=9):
    process = DynamicProcess(
        WEIGHTS, Noise.independent(21), delta=0.3, tau=0.3, beta={"a": 1, "b": -1}, site_sd=0.5
    )
    y, x = process.simulate(Streams(2, count), periods + 2)
    past = {name: values[:, :periods] for name, values in x.items()}
    future = {name: values[:, periods:] for name, values in x.items()}
    return Batch(y[:, :periods], WEIGHTS, past, future, horizon=2)


def numbers(found, r):
    by_name = [*found.estimates.values(), *found.se.values(), *found.p_values.values()]
    return np.r_[[column[r] for column in by_name], *found.forecast[r], *found.forecast_se[r]]


@pytest.mark.parametrize(("name", "options"), CASES)
def test_no_number_depends_on_the_batch(name, options):
    model = prepared(name, options)
    batch = drawn()
    together = model.fit_batch(batch, model.outline)
    for r in (0, 3):
        alone = model.fit_batch(batch.select([r]), model.outline)
        assert_array_equal(numbers(alone, 0), numbers(together, r))

    sample = batch[3]
    fit = model.fit(sample.panel, sample.regressors)
    for part in (fit, fit.impacts()):
        assert_allclose([together.estimates[name][3] for name in part.names], part.estimates)
        assert_allclose([together.se[name][3] for name in part.names], part.standard_errors)
    tests = {name: test.p_value for name, test in fit.requested_tests().items()}
    assert tests == pytest.approx({name: p[3] for name, p in together.p_values.items()})
    assert list(tests) == list(model.outline.tests)
    assert_allclose(together.forecast[3], fit.forecast_given(sample.future))
    assert_allclose(together.forecast_se[3], fit.forecast_se(2))


def test_a_bad_replication_costs_only_itself():
    model = prepared(*CASES[0])
    batch = drawn(6)
    whole = model.fit_batch(batch, model.outline)
    batch.panels[0, 2, 2] = np.inf
    batch.regressors["b"][2] = batch.regressors["a"][2]
    batch.panels[4] += 1.6 ** np.arange(9)[:, None] * batch.panels[4, 0]
    found = model.fit_batch(batch, model.outline)
    assert sorted(found.errors) == [0, 2, 4]
    for r, text in ((0, "not all finite"), (2, "beta[b] is collinear"), (4, "needs stationary")):
        assert isinstance(found.errors[r], EstimationError)
        assert text in str(found.errors[r])
    for r in (1, 3, 5):
        assert_array_equal(numbers(found, r), numbers(whole, r))


def test_the_first_dependent_column_is_where_the_rank_stops_growing():
    columns = np.random.default_rng(0).normal(size=(4, 5, 30))
    columns[1, 3] = columns[1, 0] - 2 * columns[1, 2]
    columns[2, 0] = 0
    columns[3, 4] = 1e-9 * columns[3, 4]
    assert first_dependent(columns @ columns.mT, np.zeros((4, 5))).tolist() == [-1, 3, 0, -1]
    assert first_dependent(columns @ columns.mT, np.full((4, 5), 1e-12))[3] == 4


def test_concentrated_products_are_those_of_residuals():
    columns, lags = np.random.default_rng(0).normal(size=(2, 5, 30))
    mixed = columns @ lags.T
    polynomial = np.array([[columns @ columns.T, -mixed - mixed.T, lags @ lags.T]])

    def plain(rho):
        *linear, lag, y = columns - rho * lags
        lag, y = np.array([lag, y]) @ (np.eye(30) - np.linalg.pinv(linear) @ linear)
        return np.array([y @ y, y @ lag, lag @ lag])

    before, at, after = (plain(0.4 + step) for step in (-1e-4, 0, 1e-4))
    taylor = [at, (after - before) / 2e-4, (after - 2 * at + before) / 2e-8]
    assert_allclose(_concentrate(polynomial, np.array([[0.4]]))[0, 0], taylor, rtol=1e-5)
