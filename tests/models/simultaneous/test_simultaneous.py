import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS, IVLIML
from linearmodels.system import IV3SLS
from numpy.testing import assert_allclose

from stsim.errors import ConvergenceWarning, EstimationError, InputError
from stsim.models import fit_simultaneous
from stsim.models.simultaneous import likelihood
from stsim.models.simultaneous.estimation import Simultaneous
from stsim.models.simultaneous.options import SimultaneousOptions
from stsim.processes import Law, Noise, Streams
from stsim.processes.simultaneous import SimultaneousProcess
from stsim.space import Weights, lattice

CHAIN = lattice(1, 4).row_standardised()
ESTIMATORS = ["ols", "2sls", "3sls", "fiml"]


def process(law="normal"):
    noise = Noise.sar(CHAIN, 0.3, law=Law(law))
    return SimultaneousProcess.from_weights(CHAIN, noise, [0.3], [[0.6, 0.4, 0.5, 0.6]], 1.0)


(PANEL,) = process().simulate(Streams(1), 300)
NOW = pd.DataFrame(PANEL[1:]).add_prefix("now")
BEFORE = pd.DataFrame(PANEL[:-1]).add_prefix("before")


def equation(i):
    return {
        "dependent": NOW.iloc[:, i],
        "exog": sm.add_constant(BEFORE.iloc[:, [i]]),
        "endog": NOW.loc[:, CHAIN.dense()[i] > 0],
        "instruments": BEFORE.drop(columns=f"before{i}"),
    }


def outline(weights, **options):
    return Simultaneous(SimultaneousOptions.parse(options), weights).outline


def in_peer_order(i):
    sources = np.flatnonzero(CHAIN.dense()[i]) + 1
    return [f"intercept[{i + 1}]", f"beta1[{i + 1}]", *(f"w0[{j}>{i + 1}]" for j in sources)]


@pytest.mark.parametrize(("model", "orders"), [("lag1", [1, 0]), ("lag2", [1, 1, 0])])
@pytest.mark.parametrize(
    ("block", "estimator"), [("ols", "ols"), ("two_sls", "2sls"), ("three_sls", "3sls")]
)
def test_fits_match_systemfit_on_the_wind_panel(reference, model, orders, block, estimator):
    def name(term, target):
        source, _, lag = term.partition("_lag")
        if term == "(Intercept)":
            return f"intercept[{target}]"
        return f"beta{lag}[{target}]" if source == target else f"w{lag or 0}[{source}>{target}]"

    sites = ["VAL", "SHA", "BIR", "DUB"]
    panel = np.sqrt(reference.frame("irish_wind/wind.csv")[sites])
    fit = fit_simultaneous(panel, Weights(CHAIN.matrix, sites), estimator, orders=orders)
    expected = reference.values("simultaneous_wind")[model][block]
    for ours, key in ((fit.params, "coef"), (fit.se, "se")):
        theirs = {name(t, s): value for s in sites for t, value in expected[s][key].items()}
        assert ours.to_dict() == pytest.approx(theirs, rel=1e-7)
    assert_allclose((fit.residuals**2).sum(axis=0), [expected[s]["rss"] for s in sites], rtol=1e-7)


@pytest.mark.parametrize("i", range(4))
@pytest.mark.parametrize("intercept", [True, False])
def test_two_stages_match_linearmodels(i, intercept):
    parts, names = equation(i), in_peer_order(i)[not intercept :]
    parts["exog"] = parts["exog"].iloc[:, int(not intercept) :]
    peer = IV2SLS(**parts).fit(cov_type="unadjusted", debiased=True)
    fit = fit_simultaneous(PANEL, CHAIN, intercept=intercept)
    assert_allclose(fit.params[names], peer.params)
    assert_allclose(fit.se[names], peer.std_errors)
    assert_allclose(fit.residuals[:, i], peer.resids, atol=1e-9)


def test_three_stages_match_linearmodels():
    peer = IV3SLS({f"site{i}": equation(i) for i in range(4)}).fit(cov_type="unadjusted")
    fit = fit_simultaneous(PANEL, CHAIN, "3sls")
    names = [name for i in range(4) for name in in_peer_order(i)]
    assert_allclose(fit.params[names], peer.params)
    assert_allclose(fit.se[names], peer.std_errors)


def test_fiml_is_the_fixed_point_of_hausmans_instrumental_variables():
    """Iterated 3SLS is FIML only if its instruments come from the restricted reduced form."""
    from scipy.linalg import block_diag

    y, z = PANEL[1:], sm.add_constant(PANEL[:-1])

    def design(now):
        return block_diag(
            *(np.c_[z[:, [0, i + 1]], now[:, CHAIN.dense()[i] > 0]] for i in range(4))
        )

    x, expected, errors = design(y), z @ np.linalg.lstsq(z, y)[0], np.eye(4)
    for _ in range(60):
        blocks = design(expected).reshape(4, len(y), -1)
        precision = np.linalg.inv(errors.T @ errors / len(y))
        instruments = np.tensordot(precision, blocks, 1).reshape(x.shape)
        estimates = np.linalg.solve(instruments.T @ x, instruments.T @ y.T.ravel())
        errors = y - (x @ estimates).reshape(4, -1).T
        w0 = np.zeros((4, 4))
        w0[CHAIN.dense() > 0] = estimates[[2, 5, 6, 9, 10, 13]]
        expected = y - errors @ np.linalg.inv(np.eye(4) - w0.T)
    fit = fit_simultaneous(PANEL, CHAIN, "fiml")
    names = [name for i in range(4) for name in in_peer_order(i)]
    covariance = np.linalg.inv(instruments.T @ design(expected))
    assert_allclose(fit.params[names], estimates, rtol=1e-7)
    assert_allclose(fit.se[names], np.sqrt(np.diag(covariance)), rtol=1e-7)


def test_fiml_is_liml_where_the_other_equations_are_unrestricted():
    mask = np.array([np.zeros((4, 4)), np.ones((4, 4))])
    mask[:, :, 1] = [1, 0, 1, 0], [0, 1, 0, 0]
    fit = fit_simultaneous(PANEL, CHAIN, "fiml", mask=mask.tolist())
    assert_allclose(fit.params[in_peer_order(1)], IVLIML(**equation(1)).fit().params, rtol=1e-7)


def test_exact_identification_makes_the_consistent_estimators_agree():
    fits = [fit_simultaneous(PANEL[:, :2], lattice(1, 2), e) for e in ESTIMATORS[1:]]
    unrestricted = np.linalg.lstsq(sm.add_constant(PANEL[:-1, :2]), PANEL[1:, :2])[0]
    for fit in fits:
        assert_allclose(fit.estimates, fits[0].estimates)
        intercepts, (lag,) = fit.reduced_form()
        assert_allclose(np.vstack([intercepts, lag]), unrestricted)


def test_fiml_says_when_it_stops_early(monkeypatch):
    monkeypatch.setattr(likelihood, "_MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning):
        assert not fit_simultaneous(PANEL, CHAIN, "fiml").converged


def test_first_stage_strength_is_the_plain_or_the_conditional_f():
    strength = fit_simultaneous(PANEL, CHAIN).first_stage_f
    instruments = sm.add_constant(BEFORE)
    full, own = (sm.OLS(NOW["now1"], z).fit() for z in (instruments, equation(0)["exog"]))
    assert strength["w0[2>1]"] == pytest.approx(full.compare_f_test(own)[0])

    parts = equation(1) | {"dependent": NOW["now0"], "endog": NOW[["now2"]]}
    residuals = IV2SLS(**parts).fit().resids
    full, own = (sm.OLS(residuals, z).fit() for z in (instruments, parts["exog"]))
    assert strength["w0[1>2]"] == pytest.approx(full.compare_f_test(own)[0] * 3 / 2)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_units_and_levels_do_not_matter(estimator):
    plain = fit_simultaneous(PANEL, CHAIN, estimator)
    scale = np.array([1e-6, 1, 1e6, 10])
    moved = fit_simultaneous((PANEL + 1e5) * scale, CHAIN, estimator)
    assert_allclose(moved.forecast(3) / scale - 1e5, plain.forecast(3), rtol=1e-7)
    slopes = [name for name in plain.names if not name.startswith("intercept")]
    assert_allclose((moved.params / moved.se)[slopes], (plain.params / plain.se)[slopes], rtol=1e-7)


def test_forecasts_solve_the_structural_equation():
    fit = fit_simultaneous(PANEL, CHAIN, orders=[1, 1, 0])
    path, (a0, a1, a2) = np.vstack([PANEL[-2:], fit.forecast(5)]), fit.matrices
    assert_allclose(path[2:] @ a0, fit.intercepts + path[1:-1] @ a1 + path[:-2] @ a2)
    assert_allclose((PANEL[-1] - fit.forecast(1, PANEL[:-1])[0]) @ a0, fit.residuals[-1])


def test_tables_and_summary_show_the_matrices():
    fit = fit_simultaneous(PANEL, CHAIN, orders=[1, 1, 0])
    assert fit.tables()["A0"].loc["2", "1"] == -fit.params["w0[2>1]"]
    assert fit.tables()["A1"].loc["2", "1"] == fit.params["w1[2>1]"]
    for text in ("A0 = I − W0", "A2", "(stationary)", "Weak instruments"):
        assert text in fit.summary()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_outline_foretells_the_fit(estimator):
    layout = outline(CHAIN, estimator=estimator)
    fit = fit_simultaneous(PANEL[: layout.least_periods], CHAIN, estimator)
    assert fit.names == layout.parameters
    assert np.isfinite(fit.standard_errors).all()
    with pytest.raises(InputError, match="needs at least"):
        fit_simultaneous(PANEL[: layout.least_periods - 1], CHAIN, estimator)


def test_terms_follow_the_direction_of_links():
    weights = Weights([[0, 1, 0], [0, 0, 1], [0, 0, 0]], "abc")
    names = outline(weights, orders=[2, 0], intercept=False).parameters
    assert names == ("w0[b>a]", "w0[c>a]", "beta1[a]", "w0[c>b]", "beta1[b]", "beta1[c]")


def test_the_rank_condition_agrees_with_random_coefficients():
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(150):
        mask = rng.random((2, 4, 4)) < 0.35
        mask[0] |= np.eye(4, dtype=bool)
        gamma = (mask * rng.normal(size=mask.shape)).reshape(8, 4)
        failing = [i + 1 for i in range(4) if np.linalg.matrix_rank(gamma[gamma[:, i] == 0]) < 3]
        verdicts.add(bool(failing))
        if failing:
            with pytest.raises(InputError, match=f"site {failing} fails the (order|rank)"):
                outline(CHAIN, mask=mask)
        else:
            outline(CHAIN, mask=mask)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "2ls"}, "estimator is '2ls'"),
        ({"orders": [1, 1]}, "site 2 fails the order condition"),
        ({"orders": 1}, "orders is 1"),
        ({"orders": [1, -1]}, "orders.1 is -1"),
        ({"orders": [1, 0], "mask": np.ones((2, 4, 4))}, "only one"),
        ({"mask": np.ones((4, 4))}, "shape"),
        ({"mask": np.full((2, 4, 4), 0.5)}, "holds 0.5"),
        ({"intercept": "none"}, "intercept is 'none'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit_simultaneous(PANEL, CHAIN, **options)


def test_degenerate_data_are_refused():
    for last in (np.full(len(PANEL), 0.1), PANEL[:, 0]):
        with pytest.raises(EstimationError, match="collinear"):
            fit_simultaneous(np.c_[PANEL[:, :3], last], CHAIN)
    echo = np.c_[PANEL[1:, 0], PANEL[:-1, 0], PANEL[1:, 2:]]
    with pytest.raises(EstimationError, match="site 1 fails the rank condition in these data"):
        fit_simultaneous(echo, CHAIN)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_intervals_cover_under_skewed_noise_except_those_of_ols(estimator):
    source = process("skewed")
    fits = [fit_simultaneous(y, CHAIN, estimator) for y in source.simulate(Streams(3, 250), 1500)]
    truth = [source.truth[name] for name in fits[0].names]
    coverage = np.mean([abs(f.estimates - truth) < 1.96 * f.standard_errors for f in fits])
    assert coverage < 0.5 if estimator == "ols" else 0.93 < coverage < 0.97


@pytest.mark.parametrize("orders", [[1, 0], [1, 1, 0]])
def test_fiml_finds_a_maximum_on_the_wind_panel(reference, orders):
    """With two lags, the ascent from 3SLS ends on a ridge where the equations merge."""
    panel = np.sqrt(reference.frame("irish_wind/wind.csv")[["VAL", "SHA", "BIR", "DUB"]])
    *others, fiml = (fit_simultaneous(panel, CHAIN, e, orders=orders) for e in ESTIMATORS)

    def spread(fit):
        return np.linalg.det(np.cov((fit.residuals @ np.linalg.inv(fit.matrices[0])).T))

    assert fiml.converged
    assert spread(fiml) < min(map(spread, others))
