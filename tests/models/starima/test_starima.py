import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

from stsim.diagnostics.autocorrelation import space_time_portmanteau
from stsim.errors import ConvergenceWarning, EstimationError, InputError
from stsim.models import fit_star, fit_starima
from stsim.models.starima import Starima
from stsim.models.starima.filters import by_site, lay_out
from stsim.models.starima.options import StarimaOptions
from stsim.processes import Noise, Streams
from stsim.processes.starima import StarimaProcess, Term
from stsim.space import Weights

# A one-way network whose first- and second-order weights do not commute.
LINKS = np.zeros((7, 7))
LINKS[[2, 2, 4, 4, 5, 6, 6, 3], [0, 1, 2, 3, 4, 5, 2, 6]] = 1
ROAD = Weights(LINKS).row_standardised()
WHITE, CORRELATED = Noise.independent(7), Noise.from_covariance(0.5 + 0.5 * np.eye(7))

STARMA = {"phi_1_0": 0.5, "phi_1_1": 0.3, "theta_1_0": -0.3, "theta_1_1": 0.2}
SEASONAL = STARMA | {"Phi_1_2": 0.4, "Theta_1_0": 0.3, "Theta_1_2": -0.3}
SEASONAL_TERMS = {"ma": 1, "seasonal_ar": [[2]], "seasonal_ma": [[0, 2]], "season": 4}


def simulate(coefficients, periods=300, replications=1, noise=WHITE, **options):
    process = StarimaProcess(ROAD, noise, coefficients, **options)
    return process.simulate(Streams(1, replications), periods)


def outline(**options):
    return Starima(StarimaOptions.parse(options), ROAD).outline


def filtered(coefficients, panel, weights=ROAD, season=4):
    layout = lay_out(weights, tuple(map(Term.from_name, coefficients)), season)
    return layout.derivatives(np.array([list(coefficients.values())]), panel[None])[0]


def starma_coefficients(block):
    return {
        f"{factor}_{k + 1}_{order}": sign * value
        for factor, sign in (("phi", 1), ("theta", -1))  # starma adds its MA terms
        for k, row in enumerate(block[factor])
        for order, value in enumerate(row)
        if value is not None
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("star_1_1", {}),
        ("star_2_21", {"ar": [2, 1]}),
        ("starma_11_11", {"ma": 1}),
        ("starma_11_10", {"ma": [0]}),
        ("stma_1_1", {"ar": 0, "ma": 1}),
    ],
)
def test_residuals_match_starma_and_our_minimum_is_no_higher(reference, name, options):
    block, (z, weights) = reference.values("starma_wind")["fits"][name], reference.wind()
    theirs = starma_coefficients(block)
    paths, squares = filtered(theirs, z, weights), block["residual_sum_of_squares_all_rows"]
    assert_allclose(paths[0, :3], block["residuals_first_3_rows"], atol=1e-12)
    assert_allclose(paths[0, -1], block["residuals_last_row"], atol=1e-12)
    assert np.sum(paths[0] ** 2) == pytest.approx(squares, rel=1e-12)

    peer = block["stcor_test_on_residuals"]
    test = space_time_portmanteau(
        paths[0], weights, 5, max(peer["spatial_orders"]), robust=False, gradients=paths[1:]
    )
    assert (test.statistic, test.df) == (pytest.approx(peer["statistic"], rel=1e-9), peer["df"])

    fit = fit_starima(z, weights, **options)
    assert fit.names == tuple(theirs)
    assert np.sum(fit.residuals**2) <= squares * (1 + 1e-14)
    if not block["theta"]:
        fit = fit_starima(z, weights, skip=len(block["phi"]), **options)
        assert_allclose(fit.estimates, list(theirs.values()), rtol=1e-7)


def test_minimum_on_the_wind_panel_matches_a_second_opinion(reference):
    (block,) = reference.values("starma_wind")["not_from_the_peer"].values()
    expected = [*block["phi"], *np.negative(block["theta"])]
    assert_allclose(fit_starima(*reference.wind(), ma=1).estimates, expected, atol=1e-5)


def test_filter_recovers_the_errors_of_the_process():
    (y,) = simulate(SEASONAL, 40, season=4, burn_in=0)
    assert_allclose(filtered(SEASONAL, y)[0], WHITE.draw(Streams(1), 40)[0], atol=1e-12)


def plain_errors(coefficients, panel, season=4):
    """θ⁻¹Θ⁻¹Φφ of a panel, with each polynomial as one dense matrix over all periods."""
    orders = [np.eye(7), *(order.dense() for order in ROAD.neighbour_orders(2))]
    polynomials = dict.fromkeys(["phi", "Phi", "Theta", "theta"], np.eye(panel.size))
    for name, value in coefficients.items():
        term = Term.from_name(name)
        lag = np.kron(np.eye(len(panel), k=-term.reach(season)), orders[term.order])
        polynomials[term.factor] = polynomials[term.factor] - value * lag
    phi, seasonal_phi, seasonal_theta, theta = polynomials.values()
    errors = np.linalg.solve(seasonal_theta @ theta, seasonal_phi @ phi @ panel.ravel())
    return errors.reshape(panel.shape)


@pytest.mark.parametrize("periods", [3, 20])
def test_the_filter_matches_its_plain_twin_in_any_order_of_terms(periods):
    (y,) = simulate(SEASONAL, periods, season=4)
    terms = dict(reversed(SEASONAL.items())) | {"phi_2_2": 0.1}
    layout = lay_out(ROAD, tuple(map(Term.from_name, terms)), 4)
    values = np.array([list(terms.values())])
    errors = layout.errors(values, y[None])
    assert_allclose(errors[0], plain_errors(terms, y), atol=1e-12)
    assert_allclose(layout.drive(values, errors)[0], y, atol=1e-12)
    paths = filtered(terms, y)
    assert_allclose(paths[0], errors[0], atol=1e-12)
    counted = paths[:, 2:].reshape(len(paths), -1)
    moments = layout.moments(values, by_site(y[None]), np.arange(1), 2)
    assert_allclose(moments[0], counted @ counted.T, atol=1e-10)


def test_the_minimum_is_scipys_on_the_plain_twin():
    (y,) = simulate(STARMA, 25)
    peer = least_squares(
        lambda x: plain_errors(dict(zip(STARMA, x, strict=True)), y).ravel(),
        list(STARMA.values()),
        ftol=1e-13,
    )
    assert_allclose(fit_starima(y, ROAD, ma=1).estimates, peer.x, atol=1e-5)


def test_derivatives_match_finite_differences():
    (y,) = simulate(SEASONAL, 40, season=4)
    for name, derivative in zip(SEASONAL, filtered(SEASONAL, y)[1:], strict=True):
        up, down = (filtered(SEASONAL | {name: SEASONAL[name] + h}, y)[0] for h in (1e-6, -1e-6))
        assert_allclose(derivative, (up - down) / 2e-6, atol=1e-7)


def test_seasonal_fit_is_the_minimum_that_scipy_finds():
    (y,) = simulate(SEASONAL, season=4, d=1, D=1)
    fit, changes = fit_starima(y, ROAD, d=1, D=1, **SEASONAL_TERMS), np.diff(y[4:] - y[:-4], axis=0)
    peer = least_squares(
        lambda x: filtered(dict(zip(SEASONAL, x, strict=True)), changes)[0].ravel(),
        list(SEASONAL.values()),
        ftol=1e-14,
    )
    assert fit.names == tuple(SEASONAL)
    assert_allclose(fit.estimates, peer.x, atol=1e-6)
    variance = 2 * peer.cost / (changes.size - 7)
    assert_allclose(fit.covariance, variance * np.linalg.inv(peer.jac.T @ peer.jac), atol=1e-8)


def test_autoregression_is_least_squares_with_either_standard_error():
    (y,) = simulate(STARMA, noise=CORRELATED)
    fit, star = fit_starima(y, ROAD, skip=1), fit_star(y, ROAD)
    assert_allclose([fit.estimates, fit.se], [star.estimates, star.se], rtol=1e-9)
    assert_allclose(fit.forecast(3), star.forecast(3), rtol=1e-8)

    x = np.column_stack([y[:-1].ravel(), ROAD.lag(y[:-1]).ravel()])
    clusters = {"groups": np.repeat(range(299), 7), "use_correction": False}
    peer = sm.OLS(y[1:].ravel(), x).fit(cov_type="cluster", cov_kwds=clusters)
    assert_allclose(fit_starima(y, ROAD, skip=1, robust=True).se, peer.bse * np.sqrt(299 / 297))


def test_forecasts_and_responses_rebuild_the_future():
    (y,) = simulate(SEASONAL, season=4, d=1, D=1)
    fit, future = fit_starima(y[:-9], ROAD, d=1, D=1, **SEASONAL_TERMS), y[-9:]
    stepwise = np.concatenate([fit.forecast(1, y[:origin]) for origin in range(291, 300)])
    assert_allclose(fit.one_step_forecasts(future), stepwise, atol=1e-9)
    shocks, responses = future - stepwise, fit.impulse_responses(8)
    surprises = [sum(responses[h - t] @ shocks[t] for t in range(h + 1)) for h in range(9)]
    assert_allclose(fit.forecast(9) + surprises, future, atol=1e-9)


def test_a_model_without_terms_is_a_random_walk():
    (y,) = simulate({}, d=1)
    fit = fit_starima(y, ROAD, ar=0, d=1)
    assert_array_equal(fit.forecast(2), [y[-1], y[-1]])
    variances = np.mean(np.diff(y, axis=0) ** 2, axis=0)
    assert_allclose(fit.forecast_se(3) ** 2, np.outer([1, 2, 3], variances))
    assert "STARIMA(0,1,0)" in fit.summary()
    assert fit.residual_test(4).df == 8


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "robust"), [(WHITE, False), (CORRELATED, True)])
def test_intervals_cover_and_the_residual_test_keeps_its_size(noise, robust):
    covered, inside, rejected = [], [], []
    for y in simulate(STARMA, 503, 500, noise, d=1):
        fit = fit_starima(y[:-3], ROAD, ma=1, d=1, robust=robust)
        covered.append(abs(fit.estimates - list(STARMA.values())) < 1.96 * fit.standard_errors)
        lower, upper = fit.forecast_interval(3)
        inside.append((lower < y[-3:]) & (y[-3:] < upper))
        rejected.append(fit.residual_test(4).p_value < 0.05)
    assert 0.93 < np.mean(covered) < 0.97
    assert 0.93 < np.mean(inside) < 0.97
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.025)


def test_residual_test_finds_a_missing_term():
    assert fit_starima(simulate(STARMA)[0], ROAD).residual_test().p_value < 1e-3


@pytest.mark.parametrize(("noise", "robust"), [(WHITE, False), (CORRELATED, True)])
def test_selection_recovers_the_orders(noise, robust):
    process = StarimaProcess(ROAD, noise, STARMA)
    fits = [
        fit_starima(y, ROAD, ar=[2, 2], ma=1, select="bic", robust=robust)
        for y in process.simulate(Streams(2, 10), 1000)
    ]
    assert sum(fit.orders == process.orders for fit in fits) >= 9


def test_pruning_keeps_the_names_and_refits():
    (y,) = simulate({"phi_1_0": 0.5, "phi_2_1": 0.3})
    fit = fit_starima(y, ROAD, ar=[2, 2], prune=0.001)
    assert fit.names == tuple(outline(ar=[2, 2]).parameters)
    assert fit.kept == ("phi_1_0", "phi_2_1")
    assert_array_equal(fit.params[list(fit.kept)], fit_starima(y, ROAD, ar=[0, [1]]).params)
    assert fit.params["phi_1_1"] == 0
    assert np.isnan(fit.se["phi_1_1"])
    assert "Dropped: phi_1_1" in fit.summary()


def test_candidates_cut_each_polynomial_in_time_and_space():
    assert len(StarimaOptions(ar=[2, 2], ma=1).candidates()) == 7 * 3


def test_a_minimum_that_is_not_invertible_is_flagged():
    errors = WHITE.draw(Streams(3), 1)[0]
    y = np.concatenate([errors, -2 * errors, errors / 100])
    with pytest.warns(ConvergenceWarning):
        assert not fit_starima(y, ROAD, ar=0, ma=[0]).converged


@pytest.mark.parametrize("options", [{}, {"ma": 1}, {"select": "bic"}, {"d": 1}])
def test_constant_panels_are_refused(options):
    with pytest.raises(EstimationError):
        fit_starima(np.full((30, 7), float("d" in options)), ROAD, **options)


def test_least_periods_is_what_the_fit_accepts():
    options = {"seasonal_ar": 1, "season": 4, "D": 1}
    (y,) = simulate(STARMA, outline(**options).least_periods)
    assert np.isfinite(fit_starima(y, ROAD, **options).se).all()
    with pytest.raises(InputError, match="needs at least 13"):
        fit_starima(y[1:], ROAD, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sesaon": 4}, "Did you mean 'season'"),
        ({"ar": "one"}, "ar is 'one'"),
        ({"ma": [[0, -1]]}, "ma.0.1 is -1"),
        ({"ar": [6]}, "neighbours of order"),
        ({"seasonal_ma": 1}, "season is 1"),
        ({"select": "sic"}, "or 'bic'"),
        ({"prune": True}, "prune is True"),
        ({"robust": "very"}, "robust is 'very'"),
    ],
)
def test_bad_options_are_refused_without_data(options, message):
    with pytest.raises(InputError, match=message):
        outline(**options)
