"""Each summary against NumPy, and each error against the spread over independent seeds."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stsim.diagnostics import monte_carlo as mc

STUDIES = 1500
N = 500


@pytest.fixture(scope="module")
def draws():
    """A skewed estimator, a correlated rival, and variances that depend on the estimate."""
    rng = np.random.default_rng(0)
    x = rng.gamma(8, size=(STUDIES, N)) / 8**0.5 - 2.5
    rival = 0.8 * x + 0.7 * rng.normal(size=x.shape)
    return x, rival, np.exp(0.4 * x + 0.2 * rng.normal(size=x.shape))


SUMMARIES = {
    "mean": lambda x, y, v: mc.mean(x),
    "share": lambda x, y, v: mc.mean(1.0 * (x > 1)),
    "root_mean": lambda x, y, v: mc.root_mean(x**2),
    "standard_deviation": lambda x, y, v: mc.standard_deviation(x),
    "difference": lambda x, y, v: mc.difference(x, y),
    "root_difference": lambda x, y, v: mc.root_difference(x**2, y**2),
    "ratio": lambda x, y, v: mc.ratio(x**2, y**2),
    "excess_over_spread": lambda x, y, v: mc.excess_over_spread(v, x),
    "median": lambda x, y, v: mc.quantile(x, share=0.5),
    "median_absolute": lambda x, y, v: mc.quantile(abs(x), share=0.5),
    "median_without_moments": lambda x, y, v: mc.quantile(x / y, share=0.5),
    "lower_tail": lambda x, y, v: mc.quantile(x, share=0.025),
    "upper_tail": lambda x, y, v: mc.quantile(x, share=0.95),
}


@pytest.mark.parametrize("name", SUMMARIES)
def test_the_error_is_the_spread_over_independent_studies(draws, name):
    found = SUMMARIES[name](*draws)
    assert found.error.mean() == pytest.approx(found.value.std(), rel=0.1)


def test_the_error_of_adjusted_power_allows_for_the_critical_value():
    from scipy.special import ndtr

    rng = np.random.default_rng(1)
    null, other = (ndtr(-1.3 * rng.normal(shift, size=(STUDIES, N))) for shift in (0, 1.5))
    levels = np.full(null.shape, 0.05)
    low, middle, high = (mc.critical_value(null, levels, side=side) for side in (-1, 0, 1))
    assert_allclose((null < middle.value[:, None]).mean(axis=1), 0.05)
    between = (low.value[:, None] <= other) & (other < high.value[:, None])
    rejected = 1.0 * (other < middle.value[:, None])
    found = mc.adjusted_power(rejected, between * middle.error[:, None], np.ones(null.shape))
    assert found.value.mean() == pytest.approx(ndtr(1.5 - 1.645), abs=0.01)
    assert found.error.mean() == pytest.approx(found.value.std(), rel=0.1)
    assert found.error.mean() > 1.5 * mc.mean(rejected).error.mean()


@pytest.mark.parametrize(
    ("summary", "plain"),
    [
        (mc.mean, np.mean),
        (mc.root_mean, lambda x: np.mean(x) ** 0.5),
        (mc.standard_deviation, partial(np.std, ddof=1)),
        (partial(mc.quantile, share=0.1), partial(np.quantile, q=0.1)),
        (partial(mc.quantile, share=0.5), np.median),
    ],
)
def test_gaps_are_left_out_and_an_offset_costs_no_digits(summary, plain):
    rng = np.random.default_rng(2)
    x = 1e8 + rng.normal(size=(5, 30))
    x[rng.random(x.shape) < 0.3] = np.nan
    x[3, 1:] = np.nan
    x[3, 0] = 1.0
    x[4] = np.nan
    found = summary(x)
    assert_allclose(found.value[:3], [plain(row[~np.isnan(row)]) for row in x[:3]], rtol=1e-9)
    assert found.n.tolist() == np.isfinite(x).sum(axis=1).tolist()
    assert np.isnan([found.error[3], found.value[4], found.error[4]]).all()


def test_a_share_that_has_not_varied_is_not_yet_precise():
    never = np.zeros(100)
    assert mc.mean(never).error == 0
    assert mc.wary_mean(never).error == pytest.approx(2**0.5 / 104)
