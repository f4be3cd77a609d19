import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.stattools import acf, pacf_yw

from stsim.diagnostics.autocorrelation import (
    space_time_acf,
    space_time_covariance,
    space_time_pacf,
    space_time_portmanteau,
)
from stsim.errors import EstimationError, InputError
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.space import Weights, lattice

ROOK = lattice(3).row_standardised()
ONE_WAY = Weights(np.eye(3, k=-1))  # site 1 has no neighbours, and nobody has any of order 3
CORRELATED = Noise.from_covariance(0.5 + 0.5 * np.eye(9))


def test_statistics_match_starma(reference):
    expected, (z, weights) = reference.values("starma_wind"), reference.wind()
    gamma = space_time_covariance(z, weights, 3, 2)
    for name, value in expected["stcov"].items():
        _, (first, second), lag = name.split("_")
        assert gamma[int(lag), int(first), int(second)] == pytest.approx(value, rel=1e-10)
    assert_allclose(space_time_acf(z, weights, 10, 2).values, expected["stacf"], rtol=1e-10)
    assert_allclose(space_time_pacf(z, weights, 10, 2).values, expected["stpacf"], rtol=1e-8)
    test, peer = space_time_portmanteau(z, weights, 5, 2, robust=False), "stcor_test_on_data"
    assert test.statistic == pytest.approx(expected[peer]["statistic"], rel=1e-10)
    assert test.df == expected[peer]["df"]


def test_one_site_gives_the_univariate_functions():
    z, alone = Streams(1).normal(80)[0].cumsum()[:, None], Weights([[0]])
    z -= z.mean()
    ours = space_time_acf(z, alone, 5, 0).values[:, 0]
    assert_allclose(ours, acf(z[:, 0], adjusted=True, nlags=5)[1:])
    assert_allclose(space_time_pacf(z, alone, 5, 0).values[:, 0], pacf_yw(z[:, 0], 5)[1:])


def test_weights_act_on_the_earlier_period():
    z, w = Streams(2).normal(30, 3)[0], ONE_WAY.dense()
    expected = sum(w @ z[t] @ z[t + 2] for t in range(28)) / (3 * 28)
    assert space_time_covariance(z, ONE_WAY, 2)[2, 1, 0] == pytest.approx(expected)


@pytest.mark.parametrize("robust", [False, True])
def test_an_empty_order_is_nan_and_changes_nothing_else(robust):
    z = Streams(3).normal(60, 3)[0]
    for function in (space_time_acf, space_time_pacf):
        wide, narrow = (function(z, ONE_WAY, 4, order, robust=robust) for order in (3, 2))
        assert np.isnan([wide.values[:, 3], wide.band()[:, 3]]).all()
        assert_allclose(wide.values[:, :3], narrow.values, equal_nan=False)
        assert_allclose(wide.band()[:, :3], narrow.band(), equal_nan=False)
    wide, narrow = (space_time_portmanteau(z, ONE_WAY, 4, k, robust=robust) for k in (3, 2))
    assert (wide.statistic, wide.df) == (pytest.approx(narrow.statistic), 12)


@pytest.mark.slow
def test_only_the_robust_versions_keep_their_size_under_correlated_errors():
    panels = CORRELATED.draw(Streams(4, 400), 200)

    def sizes(robust):
        grams = [
            [f(z, ROOK, 3, robust=robust) for z in panels]
            for f in (space_time_acf, space_time_pacf)
        ]
        tests = [space_time_portmanteau(z, ROOK, 3, robust=robust).p_value < 0.05 for z in panels]
        return [np.mean([abs(c.values) > c.band() for c in g]) for g in grams] + [np.mean(tests)]

    assert_allclose(sizes(True), 0.05, atol=0.025)
    assert min(sizes(False)) > 0.2


def test_partials_of_a_star_process_cut_off():
    panels = LinearProcess(star_dynamics(ROOK, 0.5, 0.3), CORRELATED).simulate(Streams(5, 200), 400)
    grams = [space_time_pacf(z, ROOK, 4) for z in panels]
    outside = np.mean([abs(c.values) > c.band() for c in grams], axis=0)
    assert outside[0].min() == 1
    assert outside[1:].mean() == pytest.approx(0.05, abs=0.02)


def test_bad_input_is_refused():
    z = Streams(6).normal(12, 9)[0]
    with pytest.raises(InputError, match="lags is 12"):
        space_time_acf(z, ROOK, 12)
    with pytest.raises(InputError, match="shape"):
        space_time_acf(z.T, ROOK, 2)
    with pytest.raises(InputError, match="missing"):
        space_time_acf(z * np.nan, ROOK, 2)
    with pytest.raises(InputError, match="level is 95"):
        space_time_acf(z, ROOK, 2).band(95)
    with pytest.raises(InputError, match="degrees of freedom"):
        space_time_portmanteau(z, ROOK, 10)
    with pytest.raises(EstimationError, match="collinear"):
        space_time_pacf(np.repeat(z[:, :1], 9, axis=1), ROOK, 2)
