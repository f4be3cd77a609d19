from itertools import permutations

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import norm, zscore

from stsim.diagnostics import SpaceTimeMoran, identify, moran_functions
from stsim.errors import EstimationError
from stsim.processes import Noise, Streams, TwoPeriodProcess
from stsim.space import Weights, lattice

QUEEN = lattice(7, 7, "queen").row_standardised()


def periods(rho, count, share=0.5):
    return TwoPeriodProcess(QUEEN, Noise.independent(49), rho, share, 0.75).simulate(
        Streams(0, count)
    )


def residual(y, x):
    return sm.OLS(y, sm.add_constant(x)).fit().resid


@pytest.mark.parametrize("peer", ["esda", "spdep"])
def test_values_match_the_peers(reference, peer):
    expected = reference.values(f"moran_us_income_{peer}")
    income = np.log(reference.frame("us_income/income.csv"))
    weights = reference.weights("us_income/contiguity.gal", list(income))
    for year, values in expected["moran"].items():
        found = SpaceTimeMoran(income.loc[1950], income.loc[int(year)], weights)
        ours = found.moran, found.z_score("moran"), found.normal_variance()
        assert_allclose(
            ours, [values[k] for k in ("I", "z_randomisation", "variance_normality")], rtol=1e-7
        )
        assert_allclose(
            found.p_value("moran", "analytic"), 2 * norm.sf(values["z_normality"]), rtol=1e-7
        )
    for case in expected["bivariate"]:
        found = SpaceTimeMoran(
            income.loc[case["x_year"]], income.loc[case["lagged_in_space_year"]], weights
        )
        assert_allclose(found.sti, case["I"], rtol=1e-7)


def test_partial_indices_and_t_tests_match_regressions():
    s, t = (zscore(x[0]) for x in periods(0.5, 1))
    lag, found = QUEEN.dense() @ t, SpaceTimeMoran(5 + 3 * s, t, QUEEN)
    assert_allclose(found.sti, s @ lag / 49)
    assert_allclose(found.pli, np.corrcoef(residual(s, t), residual(lag, t))[0, 1] * lag.std())
    assert_allclose(found.pii, np.corrcoef(residual(t, s), residual(lag, s))[0, 1] * lag.std())
    both = sm.OLS(lag, sm.add_constant(np.column_stack([s, t]))).fit().pvalues
    assert_allclose([found.p_value(name, "analytic") for name in ("pli", "pii")], both[1:])
    assert_allclose(
        found.p_value("sti", "analytic"), sm.OLS(lag, sm.add_constant(s)).fit().pvalues[1]
    )


def test_equation_11_holds_to_rounding_error():
    s, t = periods(0.6, 50)
    found, lag = SpaceTimeMoran(s, t, QUEEN), QUEEN.lag(zscore(t, axis=1))
    r, r_s, r_t = (
        (zscore(a, axis=1) * zscore(b, axis=1)).mean(axis=1)
        for a, b in ((s, t), (lag, s), (lag, t))
    )
    parts = np.sqrt(1 - r_s**2) * found.pii + np.sqrt(1 - r_t**2) * r * found.pli
    assert_allclose(found.moran, parts / np.sqrt(1 - r**2), atol=1e-14)


@pytest.mark.parametrize("statistic", ["moran", "sti", "pli", "pii"])
def test_closed_form_moments_are_those_of_all_permutations(statistic):
    rng = np.random.default_rng(2)
    directed = Weights(rng.random((6, 6)) * (rng.random((6, 6)) < 0.6) * (1 - np.eye(6)))
    s, t = rng.exponential(size=(2, 6))[:, list(permutations(range(6)))]
    z = SpaceTimeMoran(s, t, directed).z_score(statistic)
    assert_allclose([z.mean(), z.std()], [0, 1], atol=1e-10)


def test_permutation_tests_keep_their_size_when_the_periods_are_correlated():
    found = SpaceTimeMoran(*periods(0, 10_000), QUEEN)
    for name in ("sti", "pli", "pii"):
        assert 0.035 < np.mean(found.p_value(name) < 0.05) < 0.06
    assert np.mean(found.p_value("sti", "analytic") < 0.05) > 0.08


def test_sampled_permutations_agree_with_the_closed_form():
    found = SpaceTimeMoran(*periods(0.2, 5), QUEEN)
    for name, p in found.sampled_p_values().items():
        assert_allclose(p, found.p_value(name), atol=0.13)


def test_functions_run_back_from_the_last_period():
    panel = np.random.default_rng(0).normal(size=(6, 49))
    assert moran_functions(panel, QUEEN, 3).pli[2] == SpaceTimeMoran(panel[2], panel[5], QUEEN).pli


def test_the_two_step_rule():
    p = np.array([[0.5, 0, 0], [0, 0.5, 0], [0, 0, 0.5], [0, 0, 0], [0, 0.5, 0.5]])
    verdict = identify(*p.T)
    masks = [verdict.none, verdict.instant, verdict.lagged, verdict.mixed, verdict.undetermined]
    assert np.array_equal(masks, np.eye(5))


def test_a_constant_period_is_refused():
    with pytest.raises(EstimationError, match="same value"):
        SpaceTimeMoran(np.full(49, 0.1), np.arange(49), QUEEN)


@pytest.mark.parametrize("r", [0, 0.7])
def test_the_analytic_scores_vary_more_because_mutual_links_count_twice(r):
    weights = lattice(10, contiguity="queen").row_standardised()
    earlier, other = np.random.default_rng(1).normal(size=(2, 5000, 100))
    found = SpaceTimeMoran(earlier, r * earlier + np.sqrt(1 - r**2) * other, weights)
    w = weights.dense()
    mutual = np.trace(w @ w) / np.trace(w.T @ w)
    for name, share in {"pii": 1 - r**2, "sti": r**2, "pli": 0}.items():
        assert found.z_score(name, "analytic").var() == pytest.approx(1 + share * mutual, rel=0.1)
