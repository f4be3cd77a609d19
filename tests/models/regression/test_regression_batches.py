"""A batch of regressions gives each replication just what it would get alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsim.errors import EstimationError
from stsim.models import MODELS
from stsim.models.batches import part_of
from stsim.models.regression.design import dependent_columns
from stsim.models.regression.search_steps import (
    concentrate,
    log_of_squares,
    newton_steps,
    two_deepest_dips,
)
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
        alone = model.fit_batch(part_of(batch, [r]), model.outline)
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
    batch.regressors["a"][0, 2, 2] = np.inf
    batch.regressors["b"][2] = batch.regressors["a"][2]
    batch.panels[4] += 1.6 ** np.arange(9)[:, None] * batch.panels[4, 0]
    found = model.fit_batch(batch, model.outline)
    assert sorted(found.errors) == [0, 2, 4]
    for r, text in ((0, "not all finite"), (2, "beta[b] is collinear"), (4, "needs stationary")):
        assert isinstance(found.errors[r], EstimationError)
        assert text in str(found.errors[r])
    for r in (1, 3, 5):
        assert_array_equal(numbers(found, r), numbers(whole, r))


@pytest.mark.parametrize("size", [5, 70])
def test_the_first_dependent_column_is_where_the_rank_stops_growing(size):
    columns = np.random.default_rng(0).normal(size=(4, size, 90))
    columns[1, 3] = columns[1, 0] - 2 * columns[1, 2]
    columns[2, 1] = 0
    columns[3, 4] = 1e-9 * columns[3, 4]
    dependent = dependent_columns(columns @ columns.mT)
    assert dependent.any(axis=1).tolist() == [False, True, True, False]
    assert dependent[1:3].argmax(axis=1).tolist() == [3, 1]
    assert dependent_columns(columns @ columns.mT, 1e-12)[3].argmax() == 4


def test_the_sum_of_squares_and_its_derivatives_are_those_of_a_regression():
    columns, lags = np.random.default_rng(0).normal(size=(2, 5, 30))
    mixed = columns @ lags.T
    polynomial = np.array([[columns @ columns.T, -mixed - mixed.T, lags @ lags.T]])

    def plain(delta, rho):
        *linear, lag, y = columns - rho * lags
        return np.log(np.linalg.lstsq(np.transpose(linear), y - delta * lag)[1][0])

    steps = 1e-4 * np.arange(-2, 3)
    table = np.array([[plain(0.3 + a, 0.4 + b) for b in steps] for a in steps])
    by_delta, by_rho = np.gradient(table, 1e-4)
    second = [np.gradient(by_delta, 1e-4, axis=0), *np.gradient(by_rho, 1e-4)[::-1]]
    expected = [values[2, 2] for values in (table, by_delta, by_rho, *second)]
    found = log_of_squares(concentrate(polynomial, np.array([[0.4]])), np.array([0.3]))
    assert_allclose(found[0], expected, rtol=1e-5)


def test_the_dips_are_the_vertices_of_the_two_lowest_bowls():
    rows, columns = np.mgrid[:40, :30]
    bowls = [(6.2, 10.4, 3), (20.3, 5.5, 1), (33.1, 22.7, 2)]
    loss = np.min([(rows - i) ** 2 + (columns - j) ** 2 + depth for i, j, depth in bowls], axis=0)
    positions, depths = two_deepest_dips(np.array([loss, rows + columns]))
    assert_allclose(positions[0], [(20.3, 5.5), (33.1, 22.7)])
    assert_allclose(depths, [(1.09, 2.01), (0, np.inf)])


def test_a_step_is_newtons_unless_an_end_holds_it_or_the_profile_is_a_saddle():
    gradient = np.array([0.3, 0.1])
    shapes = np.array([[0, *gradient, -2, -3, mixed] for mixed in (1, 1, 9)])
    points = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 0.0]])
    trials, _ = newton_steps(points, shapes, np.array([1, 1, 0.01]), np.array([[-1.0, 1.0]] * 2))
    assert_allclose(trials[0], -np.linalg.solve([[-2, 1], [1, -3]], gradient))
    assert_allclose(trials[1], [1, 0.1 / 3])
    assert trials[2] @ gradient > 0


def test_at_a_saddle_the_step_is_newtons_with_every_curvature_made_negative():
    gradient = np.array([0.003, -0.001])
    curvatures, axes = np.linalg.eigh([[-1, 1.001], [1.001, -1]])
    shapes = np.array([[0, *gradient, -1, -1, 1.001]])
    trials, _ = newton_steps(np.zeros((1, 2)), shapes, np.ones(1), np.array([[-9.0, 9.0]] * 2))
    assert_allclose(trials[0], axes @ (gradient @ axes / np.abs(curvatures)), rtol=2e-3)
