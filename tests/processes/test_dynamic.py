import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsim.errors import InputError
from stsim.processes import Noise, Streams
from stsim.processes.dynamic import DynamicProcess
from stsim.space import Points, lattice
from stsim.space.operators import extreme_eigenvalue

ROOK = lattice(3).row_standardised()
NOISE = Noise.independent(9)
SILENCE = Noise(9, np.zeros_like)
GENERAL = {"delta": 0.3, "tau": 0.4, "eta": -0.1, "beta": 1, "theta": 0.5}
GENERAL |= {"beta_lag": -0.3, "theta_lag": 0.2}


def test_panels_obey_the_equation_up_to_their_effects():
    process = DynamicProcess(ROOK, SILENCE, **GENERAL, intercept=2, site_sd=3, time_sd=0.5)
    y, regressors = process.simulate(Streams(1, 1000), 10)
    x, lag = regressors["x"], ROOK.lag
    now = y - 0.3 * lag(y) - x - 0.5 * lag(x)
    before = 0.4 * y - 0.1 * lag(y) - 0.3 * x + 0.2 * lag(x)
    effects = now[:, 1:] - before[:, :-1]
    assert_allclose(np.diff(np.diff(effects, axis=1), axis=2), 0, atol=1e-12)
    assert effects.mean() == pytest.approx(2, abs=0.1)
    assert effects.var(axis=2, ddof=1).mean() == pytest.approx(9, rel=0.05)
    assert effects.var(axis=1, ddof=1).mean() == pytest.approx(0.25, rel=0.05)


def test_regressors_are_stationary_from_the_first_period():
    process = DynamicProcess(ROOK, NOISE, beta=1, persistence=0.8, site_sd=1, confounding=0.5)
    x = process.simulate(Streams(2, 4000), 2)[1]["x"]
    covariance = np.cov(x[:, 0].ravel(), x[:, 1].ravel())
    assert_allclose(covariance, np.array([[1, 0.8], [0.8, 1]]) + 0.25, atol=0.03)


def test_true_impacts_are_the_response_to_a_lasting_change():
    truth = DynamicProcess(ROOK, NOISE, **GENERAL).truth
    w, identity = ROOK.dense(), np.eye(9)
    short = long = np.linalg.solve(identity - 0.3 * w, identity + 0.5 * w)
    for _ in range(200):
        push = (0.4 * identity - 0.1 * w) @ long + 0.7 * identity + 0.7 * w
        long = np.linalg.solve(identity - 0.3 * w, push)
    for run, response in (("short", short), ("long", long)):
        direct, total = np.trace(response) / 9, response.sum() / 9
        values = [truth[f"{run}_{kind}[x]"] for kind in ("direct", "indirect", "total")]
        assert_allclose(values, [direct, total - direct, total])


@pytest.mark.parametrize(("options", "periods"), [(GENERAL, 12), ({"delta": 0.5, "beta": 1}, 1)])
def test_a_replication_does_not_depend_on_its_batch(options, periods):
    process = DynamicProcess(ROOK, NOISE, **options, site_sd=1, time_sd=1, persistence=0.5)
    y, x = process.simulate(Streams(3, 40), periods)
    y_alone, x_alone = process.simulate(Streams(3, range(35, 36)), periods)
    assert y.shape == x["x"].shape == (40, periods, 9)
    assert_array_equal(y[35], y_alone[0])
    assert_array_equal(x["x"][35], x_alone["x"][0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delta": 1}, "beyond the range"),
        ({"delta": 0.5, "tau": 0.6}, "not stationary"),
        ({"tau": 0.6, "eta": -0.5}, "not stationary"),
        ({"beta": {"price": "high"}}, r"beta\[price\] is 'high'"),
        ({"site_sd": -1}, "site_sd is -1"),
        ({"persistence": 1}, "persistence is 1"),
        ({"burn_in": -1}, "burn_in is -1"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        DynamicProcess(ROOK, NOISE, **options)


@pytest.mark.parametrize("signs", [(0.3, 0.4, 0.1), (0.5, 0.4, -0.2), (-0.4, 0.6, 0.36)])
def test_the_sparse_recursion_of_many_sites_is_the_dense_one(monkeypatch, signs):
    weights = lattice(6, 7, "queen").row_standardised()
    options = dict(zip(("delta", "tau", "eta"), signs, strict=True), beta=1)
    dense = DynamicProcess(weights, Noise.independent(42), **options)
    expected = dense.simulate(Streams(1, 3), 5)[0]
    monkeypatch.setattr("stsim.processes.reduced_form.LARGE_MAP", 0)
    solved = DynamicProcess(weights, Noise.independent(42), **options)
    assert_allclose(solved.simulate(Streams(1, 3), 5)[0], expected, atol=1e-12)
    with pytest.raises(InputError, match="not stationary"):
        DynamicProcess(weights, Noise.independent(42), **options | {"tau": 1.1})


def test_sites_that_share_columns_give_the_dense_burn_in(monkeypatch):
    weights = lattice(33, contiguity="queen").row_standardised()
    options = {"delta": 0.7, "tau": 0.5, "eta": -0.4}
    dense = DynamicProcess(weights, Noise.independent(weights.n), **options).burn_in
    monkeypatch.setattr("stsim.processes.reduced_form.LARGE_MAP", 0)
    monkeypatch.setattr("stsim.processes.reduced_form._MOST_COLUMNS", 0)
    assert DynamicProcess(weights, Noise.independent(weights.n), **options).burn_in == dense


def test_a_large_map_refuses_only_what_its_eigenvalues_forbid():
    points = Points(np.random.default_rng(0).random((2600, 2)))
    weights = points.nearest(5).row_standardised()
    least = extreme_eigenvalue(weights.matrix, "SR").real
    noise = Noise.independent(weights.n)
    DynamicProcess(weights, noise, delta=0.999 / least)
    with pytest.raises(InputError, match=f"Keep it above {1 / least:.4g}"):
        DynamicProcess(weights, noise, delta=1.001 / least)
    eta = (0.99 * (1 - 0.01 * least) - 0.6) / least  # a spectral radius of 0.99
    assert DynamicProcess(weights, noise, delta=0.01, tau=0.6, eta=eta).burn_in > 500
