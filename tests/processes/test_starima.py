import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsim.errors import InputError
from stsim.processes import Noise, Streams
from stsim.processes.starima import StarimaProcess
from stsim.space import Weights, lattice

GRID = lattice(2, 3).row_standardised()
NOISE = Noise.sar(GRID, 0.4)
SEASONAL = {
    "phi_1_0": 0.4,
    "phi_2_1": 0.3,
    "Phi_1_2": 0.5,
    "theta_1_1": -0.4,
    "Theta_1_0": 0.2,
    "Theta_1_2": 0.3,
}


def test_levels_obey_the_defining_equation():
    periods, (w1, w2) = 20, (order.dense() for order in GRID.neighbour_orders(2))
    process = StarimaProcess(GRID, NOISE, SEASONAL, d=1, D=1, season=4, burn_in=0)
    y, errors = process.simulate(Streams(1), periods), NOISE.draw(Streams(1), periods)

    def b(lag, matrix=None):
        return np.kron(np.eye(periods, k=-lag), np.eye(6) if matrix is None else matrix)

    one = b(0)
    ar = (one - 0.5 * b(4, w2)) @ (one - 0.4 * b(1) - 0.3 * b(2, w1))
    ma = (one - 0.2 * b(4) - 0.3 * b(4, w2)) @ (one + 0.4 * b(1, w1))
    assert_allclose(ar @ (one - b(4)) @ (one - b(1)) @ y.ravel(), ma @ errors.ravel(), atol=1e-11)


def test_first_period_has_the_stationary_variance():
    process = StarimaProcess(GRID, Noise.independent(6), {"Phi_1_0": 0.8}, season=4)
    assert process.simulate(Streams(2, 2000), 1).var() == pytest.approx(1 / 0.36, rel=0.05)


def test_burn_in_waits_for_shocks_to_leave_a_long_one_way_road():
    road = Weights(np.eye(30, k=-1))
    process = StarimaProcess(road, Noise.independent(30), {"phi_1_0": 0.5, "phi_1_1": 0.6})
    transition = 0.5 * np.eye(30) + 0.6 * road.dense()
    assert np.linalg.matrix_power(transition, process.burn_in).max() < 1e-4


def test_a_replication_ignores_its_batch():
    process = StarimaProcess(GRID, NOISE, SEASONAL, d=1, season=4)
    together = process.simulate(Streams(3, 5), 30)
    assert_array_equal(process.simulate(Streams(3, range(3, 4)), 30)[0], together[3])


def test_truths_are_named_and_zeros_do_not_count_as_orders():
    process = StarimaProcess(GRID, NOISE, {"phi_1_1": 0.5, "phi_2_2": 0})
    assert process.coefficients == {"phi_1_1": 0.5, "phi_2_2": 0.0}
    assert {name: k for name, k in process.orders.items() if k} == {"ar": 1, "ar_space": 1}


def test_no_terms_give_the_noise():
    assert_array_equal(
        StarimaProcess(GRID, NOISE, {}).simulate(Streams(4), 9), NOISE.draw(Streams(4), 9)
    )


def test_stability_goes_by_roots_and_not_by_sums():
    StarimaProcess(GRID, NOISE, {"phi_1_0": 1.2, "phi_2_0": -0.5})
    one_way = Weights(np.eye(6, k=-1))
    StarimaProcess(one_way, NOISE, {"phi_1_0": 0.5, "phi_1_1": 0.9})
    with pytest.raises(InputError, match="not stationary"):
        StarimaProcess(lattice(2, 3), NOISE, {"phi_1_1": 0.5})


@pytest.mark.parametrize(
    ("coefficients", "options", "message"),
    [
        ({"phi_1_0": 0.6, "phi_1_1": -0.5}, {}, "not stationary"),
        ({"Phi_1_0": 1.0}, {"season": 4}, "not stationary.*Phi"),
        ({"theta_1_0": 0.6, "theta_1_1": 0.5}, {}, "not invertible"),
        ({"phi_0_1": 0.1}, {}, "unknown coefficient 'phi_0_1'"),
        ({"phi_1_0": "-.5"}, {}, "finite number"),
        ({"phi_1_4": 0.1}, {}, "neighbours of order 4"),
        ({"Theta_1_0": 0.1}, {}, "season is 1"),
        ({}, {"d": -1}, "d is -1"),
        ({}, {"burn_in": 2.5}, "burn_in is 2.5"),
    ],
)
def test_bad_processes_are_refused(coefficients, options, message):
    with pytest.raises(InputError, match=message):
        StarimaProcess(GRID, NOISE, coefficients, **options)
