import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import helmert
from scipy.optimize import minimize_scalar

from stsim.errors import ConvergenceWarning, DataWarning, EstimationError, InputError
from stsim.models import fit_dynamic
from stsim.models.regression.models import Dynamic
from stsim.models.regression.options import DynamicOptions
from stsim.models.samples import Batch
from stsim.processes import Noise, Streams
from stsim.processes.dynamic import DynamicProcess
from stsim.space import Weights, lattice

ROOK = lattice(4).row_standardised()
GRAPHS = {
    "rook": ROOK,
    "unequal_rows": Weights(lattice(4).dense() / 4),
    "island": Weights(np.pad(lattice(3, 5).dense(), (0, 1))).row_standardised(),
    "complex": Weights(np.roll(np.eye(16), 1, 1) + np.roll(np.eye(16), 3, 1)).row_standardised(),
    "acyclic": Weights(np.eye(16, k=1)),
}
DURBIN = {"delta": 0.3, "tau": 0.4, "eta": -0.1, "beta": 1, "theta": 0.5}
EFFECTS = ["none", "site", "time", "both"]


def samples(weights, periods, replications, **options):
    process = DynamicProcess(weights, Noise.independent(weights.n), **options)
    y, x = process.simulate(Streams(4, replications), periods)
    return process, [(y[r], weights, {"x": x["x"][r]}) for r in range(replications)]


def sample(weights=ROOK, periods=20):
    return samples(weights, periods, 1, **DURBIN, intercept=1, site_sd=0.3, time_sd=0.3)[1][0]


def textbook_sar(y, w, design):
    """Estimates, standard errors and log-likelihood of a stacked SAR, with δ first."""
    n, annihilator = len(y), np.eye(len(y)) - design @ np.linalg.pinv(design)

    def loss(delta):
        variance = np.mean((annihilator @ (y - delta * w @ y)) ** 2)
        jacobian = np.linalg.slogdet(np.eye(n) - delta * w)[1]
        return n / 2 * np.log(2 * np.pi * np.e * variance) - jacobian

    best = minimize_scalar(loss, bounds=(-0.99, 0.99), options={"xatol": 1e-10})
    slopes, (squares,), *_ = np.linalg.lstsq(design, y - best.x * w @ y)
    g, variance = w @ np.linalg.inv(np.eye(n) - best.x * w), squares / n
    z = np.c_[g @ design @ slopes, design]
    information = z.T @ z / variance
    information[0, 0] += np.trace(g @ g + g.T @ g) - 2 * np.trace(g) ** 2 / n
    return np.r_[best.x, slopes], np.sqrt(np.diag(np.linalg.inv(information))), -best.fun


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("effects", EFFECTS)
def test_the_plain_fit_is_a_stacked_sar_with_dummies(graph, effects):
    y, weights, regressors = data = sample(GRAPHS[graph], 9)
    x, lag = regressors["x"][1:], weights.lag
    sites, times = np.tile(np.eye(16), (8, 1)), np.repeat(np.eye(8), 16, axis=0)
    dummies = {"none": np.ones(128), "site": sites, "time": times}
    dummies["both"] = np.c_[sites, times[:, 1:]]
    columns = [term.ravel() for term in (y[:-1], lag(y[:-1]), x, lag(x))]
    design = np.column_stack([*columns, dummies[effects]])
    estimates, errors, height = textbook_sar(
        y[1:].ravel(), np.kron(np.eye(8), weights.dense()), design
    )
    fit = fit_dynamic(*data, effects=effects, bias_correction=False, orthogonalise=False)
    order = [5, 0, 1, 2, 3, 4] if effects == "none" else range(5)
    assert_allclose(fit.estimates, estimates[order], atol=1e-6)
    assert_allclose(fit.standard_errors, errors[order], rtol=1e-5)
    assert fit.log_likelihood == pytest.approx(height)
    if effects in ("site", "time"):
        assert_allclose(getattr(fit, f"{effects}_effects"), estimates[5:], atol=1e-5)


@pytest.mark.parametrize("graph", ["rook", "complex"])
def test_the_transformed_fit_is_a_sar_of_orthonormal_contrasts(graph):
    y, weights, regressors = data = sample(GRAPHS[graph], 6)
    over_time, over_sites = helmert(6), helmert(16)
    y, x = ((over_time @ v @ over_sites.T).ravel() for v in (y, regressors["x"]))
    w = np.kron(np.eye(5), over_sites @ weights.dense() @ over_sites.T)
    estimates, errors, height = textbook_sar(y, w, x[:, None])
    fit = fit_dynamic(*data, terms="sar", effects="both")
    assert_allclose(fit.estimates, estimates, atol=1e-6)
    assert_allclose(fit.standard_errors, errors, rtol=1e-5)
    assert fit.log_likelihood == pytest.approx(height)
    assert not fit.bias_corrected


def test_without_delta_the_fit_is_least_squares():
    y, _, regressors = data = sample()
    fit = fit_dynamic(*data, terms="partial_adjustment")
    design = sm.add_constant(np.c_[y[:-1].ravel(), regressors["x"][1:].ravel()])
    peer = sm.OLS(y[1:].ravel(), design).fit()
    assert_allclose(fit.estimates, peer.params)
    assert_allclose(fit.covariance, peer.cov_params() * peer.df_resid / peer.nobs)
    assert fit.log_likelihood == pytest.approx(peer.llf)
    assert fit.likelihood_ratio_test([]).statistic == pytest.approx(
        -peer.nobs * np.log(1 - peer.rsquared)
    )


def test_nested_models_are_tested_on_the_same_periods():
    y, weights, regressors = data = sample()
    fit = fit_dynamic(*data)
    nested = fit_dynamic(y[1:], weights, {"x": regressors["x"][1:]}, terms="sar")
    test = fit.likelihood_ratio_test("sar")
    assert test.statistic == pytest.approx(2 * (fit.log_likelihood - nested.log_likelihood))
    assert test.df == fit.wald_test("sar").df == 3
    z = fit.params["theta[x]"] / fit.se["theta[x]"]
    assert fit.wald_test("dynamic_lag").statistic == pytest.approx(z**2)
    with pytest.raises(InputError, match="not nested"):
        fit.wald_test("general")
    with pytest.raises(InputError, match="all this fit's terms"):
        fit.likelihood_ratio_test("dynamic_durbin")


@pytest.mark.parametrize("graph", GRAPHS)
def test_derived_estimates_match_dense_algebra_and_numerical_derivatives(graph):
    fit = fit_dynamic(*sample(GRAPHS[graph]), terms="general", effects="site")
    w, identity = GRAPHS[graph].dense(), np.eye(16)

    def impacts(delta, tau, eta, beta, theta, beta_lag, theta_lag):
        short = 1, delta, beta, theta
        for a, b, c, d in (short, (1 - tau, delta + eta, beta + beta_lag, theta + theta_lag)):
            m = np.linalg.solve(a * identity - b * w, c * identity + d * w) / 16
            yield from (np.trace(m), m.sum() - np.trace(m), m.sum())

    def correction(delta, tau, eta, beta, theta, beta_lag, theta_lag):
        levels = np.array([delta + eta, beta + beta_lag, theta + theta_lag]) / (1 - tau)
        return delta, beta, theta, 1 - tau, *levels

    for twin, result in ((impacts, fit.impacts()), (correction, fit.equilibrium_correction())):
        jacobian = np.imag([[*twin(*fit.estimates + h)] for h in 1e-20j * np.eye(7)]).T / 1e-20
        assert_allclose(result.estimates, [*twin(*fit.estimates)])
        assert_allclose(result.standard_errors**2, np.diag(jacobian @ fit.covariance @ jacobian.T))


def test_the_equilibrium_correction_form_has_the_same_residuals():
    y, _, regressors = data = sample()
    fit, x, lag = fit_dynamic(*data, terms="general"), regressors["x"], ROOK.lag
    delta, beta, theta, speed, *levels = fit.equilibrium_correction().estimates
    changes = np.diff(y - delta * lag(y) - beta * x - theta * lag(x), axis=0)
    gap = y - np.tensordot(levels, [lag(y), x, lag(x)], 1)
    assert_allclose(changes + speed * gap[:-1] - fit.params["intercept"], fit.residuals, atol=1e-10)


@pytest.mark.parametrize("effects", EFFECTS)
def test_forecasts_solve_the_equation(effects):
    y, _, regressors = sample(periods=24)
    x, lag = regressors["x"], ROOK.lag
    fit = fit_dynamic(y[:20], ROOK, {"x": x[:20]}, terms="general", effects=effects)
    future = {"x": x[20:]}
    path = np.vstack([y[:20], fit.forecast(4, regressors=future)])
    terms = [lag(path[1:]), path[:-1], lag(path[:-1]), x[1:], lag(x[1:]), x[:-1], lag(x[:-1])]
    rest = path[1:] - np.tensordot(fit.estimates[-7:], terms, 1)
    level = rest[:19].mean(axis=0 if effects in ("site", "both") else None)
    assert_allclose(rest[19:] - level, 0, atol=1e-10)
    each = [fit.forecast(1, y[:origin], future)[0] for origin in range(20, 24)]
    assert_allclose(fit.one_step_forecasts(y[20:], future), each)


def test_forecasts_say_when_they_hold_a_regressor():
    y, _, regressors = data = sample()
    fit = fit_dynamic(*data)
    with pytest.warns(DataWarning, match="holds x at the last known value"):
        held = fit.forecast(3)
    assert_allclose(held, fit.forecast(3, regressors={"x": regressors["x"][[-1] * 3]}))
    assert fit_dynamic(y, ROOK).forecast(2).shape == (2, 16)
    with pytest.raises(InputError, match="no regressor 'z'"):
        fit.forecast(1, regressors={"z": y})


@pytest.mark.parametrize("effects", EFFECTS)
def test_units_and_levels_do_not_matter(effects):
    y, _, regressors = data = sample()
    plain = fit_dynamic(*data, effects=effects)
    moved = fit_dynamic((y + 1e5) * 1e6, ROOK, {"x": regressors["x"] * 1e-6}, effects=effects)
    assert_allclose((moved.params / moved.se)[-5:], (plain.params / plain.se)[-5:], rtol=1e-7)


@pytest.mark.parametrize("terms", ["general", "sar", ["delta", "theta_lag[x]"], []])
@pytest.mark.parametrize("effects", EFFECTS)
def test_the_outline_foretells_the_fit(terms, effects):
    options = {"terms": terms, "effects": effects, "bias_correction": False, "orthogonalise": False}
    outline = Dynamic(DynamicOptions.parse(options), ROOK, ["x"]).outline
    fit = fit_dynamic(*sample(periods=outline.least_periods), **options)
    assert [*fit.names, *fit.impacts().names] == outline.usual_parameters
    assert all(name in fit.summary() for name in outline.usual_parameters)
    with pytest.raises(InputError, match="needs at least"):
        fit_dynamic(*sample(periods=outline.least_periods - 1), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": "durbn"}, "Did you mean 'durbin'"),
        ({"terms": ["beta[y]"]}, "unknown term"),
        ({"terms": 3}, "terms is '3'"),
        ({"effects": "sites"}, "effects is 'sites'"),
        ({"bias_correction": "maybe"}, "bias_correction is"),
    ],
)
def test_bad_options_are_refused_without_data(options, message):
    with pytest.raises(InputError, match=message):
        Dynamic(DynamicOptions.parse(options), ROOK, ["x"])


def test_bad_regressors_are_named():
    y, _, regressors = sample()
    x = regressors["x"]
    for z, message in [
        (x[1:], "'z' has 19 periods"),
        (x * np.nan, "regressor 'z'"),
        (2 * x, r"beta\[z\] is collinear"),
        (x[[0] * 20], r"beta\[z\] is collinear"),
        (y, "fits the panel exactly"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_dynamic(y, ROOK, {"x": x, "z": z}, terms="sar", effects="site")


def test_explosive_estimates_have_no_long_run_and_no_correction():
    y, _, regressors = sample()
    y = y + 1.4 ** np.arange(20)[:, None] * y[0]
    fit = fit_dynamic(y, ROOK, regressors, effects="site", bias_correction=False)
    assert np.isnan(fit.impacts().table().loc["long_total[x]"]).all()
    assert "not stationary" in fit.summary()
    with pytest.raises(EstimationError, match="needs stationary estimates"):
        fit_dynamic(y, ROOK, regressors, effects="site")


def test_a_maximum_at_the_edge_is_not_convergence():
    y = np.linalg.solve(np.eye(16) - 1.1 * ROOK.dense(), Streams(1).normal(16, 200)[0]).T
    with pytest.warns(ConvergenceWarning):
        assert not fit_dynamic(y, ROOK, terms="sar", effects="time").converged


def test_an_uncorrected_fit_says_when_its_bias_matters():
    def fit(periods, correct):
        data = samples(ROOK, periods, 1, **DURBIN, site_sd=1)[1][0]
        return fit_dynamic(*data, effects="site", bias_correction=correct)

    bias = fit(8, False).params["tau"] - fit(8, True).params["tau"]
    assert f"biases tau by about {bias:.2g}" in fit(8, False).summary()
    assert "biases" not in fit(8, True).summary() + fit(400, False).summary()


def fitted_together(weights, periods, replications, truth, **options):
    """The errors of the estimates (K, R), their standard errors and the tests' p-values."""
    process = DynamicProcess(weights, Noise.independent(weights.n), **truth)
    y, x = process.simulate(Streams(4, replications), periods)
    model = Dynamic(DynamicOptions.parse(options), weights, ["x"])
    found = model.fit_batch(Batch(y, weights, x), model.outline)
    names = model.outline.usual_parameters
    errors = np.array([found.estimates[name] - process.truth[name] for name in names])
    return errors, np.array([found.se[name] for name in names]), found.p_values


@pytest.mark.parametrize(("graph", "effects"), [("rook", "site"), ("unequal_rows", "both")])
def test_the_correction_removes_most_of_the_bias(graph, effects):
    def largest_bias(correct):
        options = {"effects": effects, "bias_correction": correct}
        errors = fitted_together(GRAPHS[graph], 16, 300, DURBIN | {"site_sd": 1}, **options)[0]
        return np.abs(errors[:5].mean(axis=1)).max()

    assert largest_bias(True) < largest_bias(False) / 3


def test_intervals_cover_and_tests_keep_their_size():
    """As many sites as periods, where uncorrected tests of τ = 0 reject far too often."""
    weights = lattice(6).row_standardised()
    truth = {"delta": 0.3, "beta": 1, "site_sd": 1, "time_sd": 1}
    errors, se, p_values = fitted_together(weights, 37, 800, truth, effects="both", nested="sar")
    assert 0.93 < np.mean(np.abs(errors) < 1.96 * se) < 0.97
    rejected = [np.mean(p_values[f"{test} of sar"] < 0.05) for test in ("LR", "Wald")]
    assert_allclose(rejected, 0.05, atol=3 * np.sqrt(0.05 * 0.95 / 800))
