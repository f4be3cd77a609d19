"""The static regressions against dense textbook algebra, and their refusals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import helmert
from scipy.optimize import minimize

from stsim.errors import ConvergenceWarning, EstimationError, InputError
from stsim.models import fit_dynamic, fit_regression
from stsim.models.regression.bias import score_deficit
from stsim.models.regression.models import Sarar
from stsim.models.regression.options import SararOptions
from stsim.space import Weights, lattice, spectrum

ROOK = lattice(4).row_standardised()
RING = Weights(np.roll(np.eye(16), 1, 1) + np.roll(np.eye(16), 3, 1)).row_standardised()
ISLAND = Weights(np.pad(lattice(3, 5).dense(), (0, 1))).row_standardised()
PAIRS = {
    "rook": (ROOK, ROOK),
    "island": (ISLAND, ISLAND),
    "two_weights": (RING, ROOK),
    "unequal_rows": (Weights(lattice(4).dense() / 4), RING),
    "acyclic": (Weights(np.eye(16, k=1)), Weights(np.eye(16, k=-2))),
}
EFFECTS = ["none", "site", "time", "both"]
PLAIN = {"bias_correction": False, "orthogonalise": False}
ESTIMATORS = [
    ("ols", {}),
    ("slx", {"robust": True}),
    ("sar", {"estimator": "ols"}),
    ("sdm", {}),
    ("sdm", {"estimator": "2sls", "robust": True}),
    ("sem", {}),
    ("sdem", {"estimator": "gmm"}),
    ("sarar", {}),
    ("sarar", {"estimator": "gmm", "robust": True}),
]


def sample(w=ROOK, m=None, periods=5, delta=0.3, rho=0.4, beta=1.0, seed=0):
    x, errors = np.random.default_rng(seed).normal(size=(2, periods, w.n))
    right = 1 + beta * x + (m or w).multiplier(rho)(errors)
    return w.multiplier(delta)(right), {"x": x}


def textbook_sarar(y, design, w, m, starts=((0, 0),)):
    """Estimates (δ, ρ, slopes), standard errors and log-likelihood, after Anselin (1988)."""
    n = len(y)

    def at(point):
        a = np.eye(n) - point[0] * w
        b = np.eye(n) - point[1] * m
        slopes = np.linalg.lstsq(b @ design, b @ a @ y)[0]
        return a, b, slopes, np.mean((b @ (a @ y - design @ slopes)) ** 2)

    def loss(point):
        a, b, _, variance = at(point)
        jacobian = np.linalg.slogdet(a)[1] + np.linalg.slogdet(b)[1]
        return n / 2 * np.log(2 * np.pi * np.e * variance) - jacobian

    options = {"bounds": [(-0.99, 0.99)] * 2, "jac": "3-point", "tol": 1e-14}
    best = min((minimize(loss, start, **options) for start in starts), key=lambda found: found.fun)
    a, b, slopes, variance = at(best.x)
    g = w @ np.linalg.inv(a)
    means = b @ np.c_[g @ design @ slopes, np.zeros(n), design, np.zeros(n)]
    information = means.T @ means / variance
    forms = {0: b @ g @ np.linalg.inv(b), 1: m @ np.linalg.inv(b), -1: np.eye(n) / 2}
    for i, first in forms.items():
        for j, second in forms.items():
            information[i, j] += np.sum((first + first.T) * second)
    return np.r_[best.x, slopes], np.sqrt(np.diag(np.linalg.inv(information))), -best.fun


def dummies(effects, periods, n):
    sites = np.tile(np.eye(n), (periods, 1))
    times = np.repeat(np.eye(periods), n, axis=0)
    both = np.c_[sites, times[:, 1:]]
    return {"none": np.ones((periods * n, 1)), "site": sites, "time": times, "both": both}[effects]


def assert_is_textbook(fit, estimates, errors, height):
    names = ["delta", "rho", "beta[x]", "intercept"][: len(fit.names)]
    assert_allclose(fit.params[names], estimates[: len(names)], atol=1e-5)
    assert_allclose(fit.se[names], errors[: len(names)], rtol=1e-4)
    assert fit.log_likelihood == pytest.approx(height)


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("effects", EFFECTS)
def test_the_plain_fit_is_a_stacked_sarar_with_dummies(pair, effects):
    w, m = PAIRS[pair]
    y, x = sample(w, m, periods=3)
    design = np.c_[x["x"].ravel(), dummies(effects, 3, 16)]
    stacked = [np.kron(np.eye(3), weights.dense()) for weights in (w, m)]
    estimates, errors, height = textbook_sarar(y.ravel(), design, *stacked)
    fit = fit_regression(y, w, x, "sarar", effects=effects, error_weights=m, **PLAIN)
    assert_is_textbook(fit, estimates, errors, height)
    if effects in ("site", "time"):
        assert_allclose(getattr(fit, f"{effects}_effects"), estimates[3:], atol=1e-4)


def transformed(y, x, *weights):
    """A panel with both effects as a cross-section of orthonormal contrasts."""
    over_time = helmert(len(y))
    over_sites = helmert(16)
    data = [(over_time @ values @ over_sites.T).ravel() for values in (y, x["x"])]
    contrasts = [over_sites @ matrix.dense() @ over_sites.T for matrix in weights]
    return *data, *(np.kron(np.eye(len(y) - 1), matrix) for matrix in contrasts)


@pytest.mark.parametrize("pair", ["rook", "two_weights"])
def test_the_transformed_fit_is_a_sarar_of_contrasts(pair):
    w, m = PAIRS[pair]
    y, x = sample(w, m)
    response, regressor, *matrices = transformed(y, x, w, m)
    fit = fit_regression(y, w, x, "sarar", effects="both", error_weights=m)
    assert_is_textbook(fit, *textbook_sarar(response, regressor[:, None], *matrices))


@pytest.mark.parametrize("seed", range(6))
def test_the_higher_of_two_peaks_is_found(seed):
    """With a weak regressor, δ and ρ can change places at little cost."""
    y, x = sample(periods=3, delta=0.7, rho=-0.6, beta=0.05, seed=seed)
    stacked = np.kron(np.eye(3), ROOK.dense())
    design = np.c_[x["x"].ravel(), np.ones(48)]
    expected = textbook_sarar(y.ravel(), design, stacked, stacked, [(0.7, -0.6), (-0.6, 0.7)])
    assert_is_textbook(fit_regression(y, ROOK, x, "sarar"), *expected)


@pytest.mark.parametrize("pair", ["rook", "island", "unequal_rows"])
@pytest.mark.parametrize("effects", ["site", "time", "both"])
def test_the_scores_deficit_is_a_trace_over_the_filtered_dummies(pair, effects):
    w, m = PAIRS[pair]
    specification = Sarar(
        SararOptions(effects=effects), w, ["x"], {"error_weights": m}
    ).specification
    found = score_deficit(
        specification,
        np.array([[0.3, 1.0, 0.4, 0.0]]),
        np.array([True]),
        for_sites=effects != "time",
        periods=0 if effects == "site" else 3,
    )
    w, m = (np.kron(np.eye(3), weights.dense()) for weights in (w, m))
    b = np.eye(48) - 0.4 * m
    filtered = b @ dummies(effects, 3, 16)
    g = w @ np.linalg.inv(np.eye(48) - 0.3 * w)
    forms = [b @ g @ np.linalg.inv(b), 0 * b, m @ np.linalg.inv(b), np.eye(48) / 2]
    expected = [np.trace(form @ filtered @ np.linalg.pinv(filtered)) for form in forms]
    assert_allclose(found[0], expected, atol=1e-10)


def test_the_tests_of_a_panel_are_those_of_its_contrasts():
    y, x = sample(RING)
    response, regressor, w = transformed(y, x, RING)
    n = len(response)
    residual_maker = np.eye(n) - np.outer(regressor, regressor) / (regressor @ regressor)
    e = residual_maker @ response
    variance = e @ e / n
    information = np.sum((w + w.T) * w) - 2 * np.trace(w) ** 2 / n
    lagged_fit = w @ (response - e)
    beyond = lagged_fit @ residual_maker @ lagged_fit / variance
    scores = np.array([e @ w @ e, e @ w @ response]) / variance - np.trace(w)
    joint = np.array([[information, information], [information, information + beyond]])
    error, lag = scores**2 / np.diag(joint)
    both = scores @ np.linalg.solve(joint, scores)
    roots = np.linalg.eigvalsh(residual_maker @ (w + w.T) @ residual_maker / 2)
    mean = roots.sum() / (n - 1)
    spread = 2 * (roots @ roots - (n - 1) * mean**2) / ((n - 1) * (n + 1))
    moran = (e @ w @ e / (e @ e) - mean) ** 2 / spread
    tests = fit_regression(y, RING, x, "ols", effects="both").requested_tests()
    found = [test.statistic for test in tests.values()]
    assert_allclose(found, [error, lag, both - lag, both - error, both, moran])


@pytest.mark.parametrize("robust", [False, True])
def test_moments_are_consistent_with_effects(robust):
    """With 16 sites, moments that ignored the centring would be off by a tenth."""
    y, x = sample(ROOK, RING, periods=3000)
    options = {"estimator": "gmm", "effects": "both", "robust": robust, "error_weights": RING}
    fit = fit_regression(y, ROOK, x, "sarar", **options)
    assert_allclose([*fit.estimates, fit.sigma2], [0.3, 1, 0.4, 1], atol=0.025)


def test_instruments_may_repeat_each_other():
    blocks = Weights(np.kron(np.eye(4), 1 - np.eye(4)) / 3)
    y, x = sample(blocks)
    fits = [fit_regression(y, blocks, x, estimator="2sls", instruments=p) for p in (1, 3)]
    assert_allclose(fits[0].estimates, fits[1].estimates)


@pytest.mark.parametrize(("model", "options"), ESTIMATORS)
@pytest.mark.parametrize("effects", ["none", "both"])
def test_units_and_levels_do_not_matter(model, options, effects):
    y, x = sample()
    plain = fit_regression(y, ROOK, x, model, effects=effects, **options)
    other_units = {"x": (x["x"] - 1e4) * 1e-6}
    moved = fit_regression((y + 1e6) * 1e6, ROOK, other_units, model, effects=effects, **options)
    for name in set(plain.names) - {"intercept"}:
        scale = 1e12 if "[" in name else 1
        assert moved.params[name] == pytest.approx(plain.params[name] * scale, rel=1e-6)
        assert moved.se[name] == pytest.approx(plain.se[name] * scale, rel=1e-6, nan_ok=True)
    for name, test in plain.requested_tests().items():
        assert moved.requested_tests()[name].statistic == pytest.approx(test.statistic, rel=1e-6)
    forecast = moved.forecast(2, regressors={"x": other_units["x"][:2]})
    assert_allclose(
        forecast / 1e6 - 1e6, plain.forecast(2, regressors={"x": x["x"][:2]}), atol=1e-5
    )


@pytest.mark.parametrize("graph", ["queen", "directed_with_islands"])
def test_the_methods_for_many_sites_agree_with_the_exact_ones(graph, monkeypatch):
    weights = lattice(16, 16, "queen").row_standardised()
    if graph != "queen":
        kept = np.random.default_rng(1).random((256, 256)) < 0.4
        weights = Weights(weights.dense() * kept).row_standardised()
    y, x = sample(weights, periods=4)

    def fits():
        monkeypatch.setattr(spectrum, "_recent", type(spectrum._recent)())
        yield fit_regression(y, weights, x, "sarar", effects="time")
        yield fit_dynamic(y, weights, x, effects="both")

    exact = [(fit, fit.impacts()) for fit in fits()]
    monkeypatch.setattr(spectrum, "MOST_DENSE_SITES", 0)
    for fit, expected in zip(fits(), exact, strict=True):
        for found, part in zip((fit, fit.impacts()), expected, strict=True):
            assert_allclose(found.estimates, part.estimates, atol=1e-5)
            assert_allclose(found.standard_errors, part.standard_errors, rtol=2e-3)


@pytest.mark.parametrize("model", ["ols", "sem"])
def test_an_impact_that_is_zero_by_construction_has_no_standard_error(model):
    y, x = sample(ISLAND)
    fit = fit_regression(y, ISLAND, x, model)
    impacts = fit.impacts()
    assert impacts.estimates.tolist() == [fit.params["beta[x]"], 0, fit.params["beta[x]"]]
    assert_allclose(impacts.standard_errors, [fit.se["beta[x]"], np.nan, fit.se["beta[x]"]])


def test_forecast_errors_include_the_spatial_error_and_the_unknown_time_effect():
    y, x = sample(RING, ROOK)
    fit = fit_regression(y, RING, x, "sarar", effects="time", error_weights=ROOK)
    a = np.linalg.inv(np.eye(16) - fit.params["delta"] * RING.dense())
    b = np.linalg.inv(np.eye(16) - fit.params["rho"] * ROOK.dense())
    covariance = a @ (fit.sigma2 * b @ b.T + fit.time_effects.var(ddof=1)) @ a.T
    assert_allclose(fit.forecast_se(2) ** 2, [np.diag(covariance)] * 2)


def test_forecast_errors_of_many_sites_are_close_to_the_exact_ones():
    weights = lattice(36).row_standardised()
    y, x = sample(weights, periods=1, rho=0)
    fit = fit_regression(y, weights, x, estimator="2sls")
    responses = weights.multiplier(fit.params["delta"])(np.eye(weights.n))
    assert_allclose(fit.forecast_se(1)[0] ** 2, fit.sigma2 * np.sum(responses**2, 0), rtol=1e-3)


def test_a_delta_outside_its_range_has_no_impacts():
    y, x = sample(delta=0.97, rho=0.9)
    fit = fit_regression(y, ROOK, x, estimator="ols")
    assert fit.params["delta"] > 1
    assert np.isnan(fit.impacts().estimates).all()
    assert "outside its range" in fit.summary()
    assert "inconsistent" in fit.summary()


def test_moments_at_the_edge_are_not_convergence():
    y = np.linalg.solve(np.eye(16) + 1.05 * ROOK.dense(), sample(periods=200)[1]["x"].T).T
    with pytest.warns(ConvergenceWarning, match="rho at the edge"):
        assert not fit_regression(y, ROOK, model="sem", estimator="gmm").converged


def test_a_regressor_that_all_sites_share_is_no_instrument():
    y, x = sample()
    with pytest.raises(EstimationError, match="Wy has no instrument"):
        fit_regression(y, ROOK, {"x": np.repeat(x["x"][:, :1], 16, 1)}, estimator="2sls")


EVERYONE = Weights((1 - np.eye(16)) / 15)
BLOCKS = Weights(np.kron(np.eye(4), 1 - np.eye(4)) / 3)
EMPTY = Weights(np.zeros((16, 16)))


@pytest.mark.parametrize(
    ("periods", "options", "has_tests"),
    [
        (1, {}, False),
        (1, {"intercept": False}, True),
        (2, {}, True),
        (2, {"effects": "time"}, False),
    ],
)
def test_equal_links_leave_no_test_of_residuals_that_sum_to_zero(periods, options, has_tests):
    y, x = sample(periods=periods)
    tests = fit_regression(y, EVERYONE, x, "ols", **options).requested_tests()
    assert len(tests) == (6 if has_tests else 0)
    assert np.isfinite([test.p_value for test in tests.values()]).all()


def test_robust_moments_work_where_sites_only_follow_leaders():
    pairs = Weights(np.kron(np.eye(8), [[0, 1], [0, 0]]))
    y, x = sample(pairs, periods=1, delta=0)
    errors = fit_regression(y, pairs, x, "ols").residuals[0]
    lagged = pairs.lag(errors)
    fit = fit_regression(y, pairs, x, "sem", estimator="gmm", robust=True)
    assert fit.params["rho"] == pytest.approx(errors @ lagged / (lagged @ lagged))


@pytest.mark.filterwarnings("ignore::stsim.errors.ConvergenceWarning")
def test_the_peak_on_the_long_ridge_of_a_few_large_blocks_is_found():
    weights = Weights(np.kron(np.eye(4), 1 - np.eye(50)) / 49)
    grid = 1 - 50 / (1 + np.exp(np.linspace(-8, 8, 161)))
    jacobian = 4 * np.log(1 - grid) + 196 * np.log(1 + grid / 49)
    peaks = 0
    for seed in range(60):
        y, x = sample(weights, periods=1, beta=0.2, seed=seed)
        columns = np.r_[np.ones_like(y), x["x"], weights.lag(y), y]
        filtered = columns - grid[:, None, None] * weights.lag(columns)
        rest = np.linalg.qr(filtered.mT, mode="r")[:, 2:, 2:]  # net of the intercept and x
        squares = np.sum((rest[:, :, 1:] - rest[:, :, :1] * grid) ** 2, axis=1)
        heights = jacobian[:, None] + jacobian - 100 * np.log(2 * np.pi * np.e * squares / 200)
        if heights[15:-15, 15:-15].max() == heights.max():  # it is not towards a corner
            peaks += 1
            assert fit_regression(y, weights, x, "sarar").log_likelihood > heights.max() - 1e-8
    assert peaks > 20


@pytest.mark.parametrize(
    ("weights", "options", "message"),
    [
        (ROOK, {"regressors": None, "estimator": "2sls"}, "Add a regressor, or set estimator"),
        (ROOK, {"regressors": None, "model": "sarar"}, "cannot be told apart"),
        (ROOK, {"model": "sdm", "estimator": "2sls", "instruments": 1}, "Set instruments to 2"),
        (BLOCKS, {"model": "sdm", "estimator": "2sls"}, "as for equal blocks"),
        (EVERYONE, {"effects": "time"}, "link all sites equally"),
        (EMPTY, {}, "no links, so delta"),
        (ROOK, {"model": "sem", "error_weights": EMPTY}, "Change error_weights"),
        (ROOK, {"model": "sem", "error_weights": RING.dense()}, "Give it as Weights"),
        (ROOK, {"model": "sem", "error_weights": Weights(RING.matrix, ROOK.sites[::-1])}, "order"),
        (ROOK, {"robust": True}, "Set estimator to 2sls"),
        (ROOK, {"model": "sem", "estimator": "2sls"}, "'ml' or 'gmm'"),
        (ROOK, {"error_weights": RING}, "takes no error_weights"),
        (ROOK, {"model": "sac"}, "unknown model"),
    ],
)
def test_what_no_data_could_identify_is_refused(weights, options, message):
    y, x = sample()
    with pytest.raises(InputError, match=message):
        fit_regression(y, weights, **{"regressors": x} | options)
