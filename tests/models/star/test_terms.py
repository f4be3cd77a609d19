"""FSTAR with any terms and given groups, against statsmodels group by group."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import stsim
from stsim.errors import DataWarning, EstimationError, InputError
from stsim.models import MODELS, fit_fstar, fit_star, fit_ustar
from stsim.models.samples import Batch, FromSweep
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import Weights, lattice

ROOK = lattice(3, 4).row_standardised()
GROUPS = np.array([0, 1, 0, 0, 1, 2, 2, 0, 1, 2, 0, 1])
PERIODS = 40
ALL = ["intercept", "phi", "psi", "phi_1_2", "phi_2_0", "beta"]


def simulate(periods=PERIODS, weights=ROOK):
    process = LinearProcess(star_dynamics(weights, 0.4, 0.3), Noise.sar(weights, 0.4))
    x = Streams(2).normal(periods, weights.n)[0] + 3
    fixed = np.broadcast_to(np.sin(np.arange(weights.n)), x.shape)
    return process.simulate(Streams(1), periods)[0] + x / 2 + 5, {"x": x, "z": fixed}


def columns(y, regressors, terms):
    """The responses, and each term's name and values."""
    reach = 2 if "phi_2_0" in terms else int("phi" in terms)
    past = np.roll(y, 1, axis=0)
    known = {
        "intercept": np.ones_like(y),
        "phi": past,
        "psi": past @ ROOK.dense().T,
        "phi_1_2": past @ ROOK.neighbour_orders(2)[1].dense().T,
        "phi_2_0": np.roll(y, 2, axis=0),
    }
    chosen = {name: known[name] for name in terms if name != "beta"}
    chosen |= {f"beta[{name}]": x for name, x in regressors.items()}
    return y[reach:], {name: values[reach:] for name, values in chosen.items()}


def peer(y, named, sites, *, effects=False, robust=False):
    x = np.column_stack([values[:, sites].ravel() for values in named.values()])
    periods, members = np.indices(y[:, sites].shape).reshape(2, -1)
    if effects:
        x = np.column_stack([x, np.eye(members.max() + 1)[members]])
    model = sm.OLS(y[:, sites].ravel(), x)
    return model.fit(cov_type="cluster", cov_kwds={"groups": periods}) if robust else model.fit()


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(
    ("terms", "used", "effects"),
    [
        (["phi", "psi"], "", "none"),
        (ALL, "xz", "none"),
        (ALL[1:], "xz", "none"),
        (ALL[1:], "x", "site"),
        (["beta"], "x", "site"),
        (["intercept"], "", "none"),
    ],
)
def test_given_groups_match_statsmodels(terms, used, effects, robust):
    y, x = simulate()
    x = {name: x[name] for name in used}
    fit = fit_fstar(
        y, ROOK, groups=GROUPS, terms=terms, regressors=x, effects=effects, robust=robust
    )
    response, named = columns(y, x, terms)
    for group in range(3):
        sites = group == GROUPS
        expected = peer(response, named, sites, effects=effects == "site", robust=robust)
        names = [f"{name}[{group + 1}]" for name in named]
        assert_allclose(fit.params[names], expected.params[: len(names)], rtol=1e-8)
        assert_allclose(fit.se[names], expected.bse[: len(names)], rtol=1e-8)
        assert_allclose(fit.residuals[:, sites].ravel(), expected.resid, atol=1e-9)
        if effects == "site":
            assert_allclose(fit.site_effects[sites], expected.params[len(names) :])


def test_robust_star_is_clustered_by_period_and_robust_ustar_is_whites():
    y, _ = simulate()
    response, named = columns(y, {}, ["phi", "psi"])
    assert_allclose(
        fit_star(y, ROOK, robust=True).se, peer(response, named, slice(None), robust=True).bse
    )
    white = peer(response, named, [4]).HC1_se
    assert_allclose(fit_ustar(y, ROOK, robust=True).se[["phi[5]", "psi[5]"]], white)


def test_one_large_site_raises_a_caution_and_robust_intervals_still_cover():
    sizes = np.where(np.arange(12) == 5, 900.0, 1.0)
    noise = Noise.independent(12, sizes)
    panels = LinearProcess(star_dynamics(ROOK, 0.5, 0.1), noise).simulate(Streams(4, 400), 200)
    coverage = {}
    for robust in (False, True):
        model = MODELS["star"](MODELS["star"].options_class(robust=robust), ROOK)
        found = model.fit_batch(Batch(panels, ROOK), model.outline)
        coverage[robust] = np.mean(np.abs(found.estimates["phi"] - 0.5) < 1.96 * found.se["phi"])
    assert coverage[False] < 0.6
    assert coverage[True] > 0.92
    assert "above all 6," in fit_star(panels[0], ROOK).summary()
    assert "above all 6," in fit_fstar(panels[0], ROOK, groups=GROUPS).summary()
    assert not fit_star(panels[0], ROOK, robust=True).cautions()
    assert not fit_star(panels[0] / panels[0].std(axis=0), ROOK).cautions()


def test_what_a_small_group_cannot_identify_is_named_and_has_no_number():
    y, x = simulate()
    z = np.random.default_rng(0).normal(size=(5, 12))
    x = {"x": x["x"]} | {f"z{k}": np.tile(values, (PERIODS, 1)) for k, values in enumerate(z)}
    small = np.arange(12) < 3
    terms = ["intercept", "phi", "psi", "beta"]
    fit = fit_fstar(y, ROOK, groups=small, terms=terms, regressors=x)
    lacking = ["intercept[2]", *(f"beta[z{k}][2]" for k in range(5))]
    assert fit.params.index[fit.params.isna()].tolist() == lacking
    assert fit.se[lacking].isna().all()
    assert "no estimate of intercept[2], beta[z0][2]" in fit.summary()

    response, named = columns(y, {"x": x["x"]}, ["phi", "psi"])
    expected = peer(response, named, small, effects=True)  # three sites have three free levels
    assert_allclose(fit.params[["phi[2]", "psi[2]", "beta[x][2]"]], expected.params[:3])
    assert_allclose(fit.se[["phi[2]", "psi[2]", "beta[x][2]"]], expected.bse[:3])
    assert_allclose(fit.residuals[:, small].ravel(), expected.resid, atol=1e-9)

    model = MODELS["fstar"](MODELS["fstar"].options_class(terms=terms), ROOK, list(x))
    sweep = FromSweep(groups=np.array([small, np.arange(12) % 2]).astype(np.int64))
    twice = {name: np.array([values, values]) for name, values in x.items()}
    found = model.fit_batch(Batch(np.array([y, y]), ROOK, twice, sweep=sweep), model.outline)
    assert list(found.warnings) == [0]
    assert "no estimate of intercept, beta[z0]" in found.warnings[0]


def test_a_group_of_islands_keeps_its_intercept():
    weights = Weights(np.pad(lattice(3).dense(), (0, 3))).row_standardised()
    y, _ = simulate(weights=weights)
    fit = fit_fstar(y, weights, groups=np.arange(12) >= 9, terms=["intercept", "phi", "psi"])
    expected = peer(*columns(y, {}, ["intercept", "phi"]), [9, 10, 11])
    assert_allclose(fit.coefficients[1], [*expected.params, np.nan])
    assert not any("no estimate" in caution for caution in fit.cautions())


def test_forecasts_continue_the_fitted_equation():
    y, x = simulate(PERIODS + 3)
    past = {name: values[:PERIODS] for name, values in x.items()}
    future = {name: values[PERIODS:] for name, values in x.items()}
    fit = fit_fstar(y[:PERIODS], ROOK, groups=GROUPS, terms=ALL, regressors=past)

    def expected(panel):
        named = columns(panel, x, ALL)[1]
        return sum(
            b * values for b, values in zip(fit.coefficients[GROUPS].T, named.values(), strict=True)
        )[-3:]

    assert_allclose(fit.one_step_forecasts(y[PERIODS:], future), expected(y))
    ahead = fit.forecast_given(future)
    assert_allclose(ahead, expected(np.vstack([y[:PERIODS], ahead])))
    with pytest.warns(DataWarning, match="holds x at the last"):
        held = fit.forecast(3)

    shocked = y[:PERIODS] + np.outer(np.arange(PERIODS) == PERIODS - 1, np.arange(12) == 7)
    with pytest.warns(DataWarning):
        assert_allclose(
            fit.forecast(3, shocked) - held, fit.impulse_responses(3)[1:, :, 7], atol=1e-12
        )


@pytest.mark.parametrize("periods", [14, 60])  # the errors of short and long panels go other ways
def test_a_batch_gives_the_forecast_errors_of_sites_and_of_regions(periods):
    y, _ = simulate(periods + 3)
    options = {"grouping": "least_squares", "G": 2, "terms": ALL[:-1]}
    model = MODELS["fstar"](MODELS["fstar"].options_class(**options), ROOK)
    fit = model.fit(y[:periods])
    regions = np.eye(3)[GROUPS].T

    def found(**sweep):
        batch = Batch(y[None, :periods], ROOK, horizon=3, sweep=FromSweep(**sweep))
        return model.fit_batch(batch, model.outline)

    assert_allclose(found().forecast_se[0], fit.forecast_se(3))
    responses = regions @ fit.impulse_responses(2)
    added = np.einsum("hij,jk,hik->hi", responses, fit.noise_covariance, responses)
    assert_allclose(found(regions=regions).forecast_se[0] ** 2, added.cumsum(axis=0))
    successive = found(later=y[None, periods:])
    assert_allclose(successive.forecast[0], fit.one_step_forecasts(y[periods:]))
    assert_allclose(successive.forecast_se[0], fit.forecast_se(1))


def test_labels_may_be_names_and_may_come_by_site():
    y, _ = simulate()
    names = np.array(["north", "south", "west"])[GROUPS]
    by_site = pd.Series(names, ROOK.sites)[::-1]
    for labels in (list(names), by_site, by_site.to_dict(), pd.Series(names), 10 * GROUPS - 3):
        assert_array_equal(fit_fstar(y, ROOK, groups=labels).groups, GROUPS)


def test_short_panels_with_site_effects_warn_of_their_bias():
    fit = fit_fstar(simulate(10)[0], ROOK, groups=GROUPS, effects="site")
    assert "Site effects from only 9 periods bias phi[" in fit.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [0, 1]}, "groups has 2 labels, but must have 12"),
        ({"groups": [None, *GROUPS[1:]]}, "None for site 1"),
        ({"groups": [*GROUPS[1:], np.nan]}, "nan for site 12"),
        ({"groups": {"1": 0}}, "no label for the sites 2, 3"),
        ({"groups": GROUPS, "grouping": "likelihood"}, "leave out grouping"),
        ({"groups": GROUPS, "G": 2}, "G is 2, but the labels"),
        ({"grouping": "truth"}, "groups=labels"),
        ({"terms": ["phi", "psy"]}, "no term 'psy'.*psi"),
        ({"terms": ["phi", "phi_1_0"]}, "repeats"),
        ({"terms": ["phi_0_1"]}, "time lag from 1"),
        ({"terms": ["phi_1_9"]}, "no site has neighbours of order 9"),
        ({"terms": ["phi_45_0"]}, "needs at least 47"),
        ({"terms": ["beta"]}, "no regressors"),
        ({"regressors": {"x": np.ones((40, 12))}}, r"terms=\[phi,psi,beta\]"),
        ({"terms": ["beta"], "regressors": {"x": np.ones((9, 12))}}, r"shape \(9, 12\)"),
        ({"terms": ["intercept"], "effects": "site"}, "one of the two"),
        ({"grouping": "likelihood", "terms": ["phi"]}, "only the terms phi and psi"),
        ({"intervals": "posterior"}, "needs grouping=likelihood"),
        ({"G": 2}, "Wald tests decide"),
        ({"grouping": "least_squares", "G": 13}, "there are 12 sites"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit_fstar(simulate()[0], ROOK, **options)


@pytest.mark.slow
def test_site_effects_refuse_a_constant_regressor_also_before_a_sweep(folder):
    y, x = simulate()
    method = {"terms": ["beta"], "effects": "site"}
    with pytest.raises(EstimationError, match="z is constant in time"):
        fit_fstar(y, ROOK, regressors=x, **method)
    process = {"kind": "sar", "delta": 0, "regressors": {"constant": True}}
    experiment = {
        "name": "absorbed",
        "weights": "rook",
        "process": process,
        "T": 9,
        "replications": 2,
    }
    with pytest.raises(InputError, match=r"methods\.own: the regressor x is constant in time"):
        stsim.run(experiment | {"methods": {"own": {"kind": "fstar", **method}}})


@pytest.mark.slow
@pytest.mark.parametrize(("delta", "lags"), [(0, [0.4, 0.1]), (0.3, [np.nan, np.nan])])
def test_a_regression_without_groups_gives_each_site_its_true_values(folder, delta, lags):
    experiment = {"name": "common", "weights": "rook", "T": 20, "replications": 2}
    experiment["process"] = {"kind": "dynamic", "delta": delta, "tau": 0.4, "eta": 0.1, "beta": 2}
    experiment["methods"] = {"own": {"kind": "fstar", "terms": ["phi", "psi", "beta"]}}
    experiment["parameters"] = ["phi[3]", "psi[3]", "beta[x][3]"]
    truth = stsim.run(experiment, ["cluster=serial"]).truth
    for name, value in zip(experiment["parameters"], [*lags, 2], strict=True):
        assert_allclose(truth.sel(parameter=name), value)
