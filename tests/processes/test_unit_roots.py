import numpy as np
import pytest
from numpy.testing import assert_allclose

from stsim.errors import InputError
from stsim.processes import (
    DynamicProcess,
    LinearProcess,
    Noise,
    SimultaneousProcess,
    StarimaProcess,
    Streams,
    star_dynamics,
)
from stsim.space import lattice

ROOK = lattice(3).row_standardised()
NOISE = Noise.independent(9)
OWN_LAG = {
    "star": lambda root, burn_in: LinearProcess(star_dynamics(ROOK, root, 0), NOISE, burn_in),
    "starima": lambda root, burn_in: StarimaProcess(
        ROOK, NOISE, {"phi_1_0": root}, burn_in=burn_in
    ),
    "simultaneous": lambda root, burn_in: SimultaneousProcess.from_weights(
        ROOK, NOISE, [0], [root], burn_in=burn_in
    ),
}


@pytest.mark.parametrize("root", [1, 1.05])
@pytest.mark.parametrize("name", OWN_LAG)
def test_a_given_burn_in_allows_unit_and_explosive_roots(name, root):
    y = OWN_LAG[name](root, 4).simulate(Streams(1, 2), 10)
    shocks = NOISE.draw(Streams(1, 2), 14)
    assert_allclose(y[:, 1:] - root * y[:, :-1], shocks[:, 5:], atol=1e-12)
    with pytest.raises(InputError, match=r"not stationary.*burn_in"):
        OWN_LAG[name](root, None)


def test_intercepts_give_a_unit_root_its_drift():
    silence = Noise(9, np.zeros_like)
    process = SimultaneousProcess.from_weights(ROOK, silence, [0.5], [0.5], 1, burn_in=2)
    assert_allclose(process.simulate(Streams(1), 3)[0, :, 4], [6, 8, 10])


def test_a_dynamic_unit_root_has_no_long_run_and_may_have_integrated_regressors():
    process = DynamicProcess(ROOK, NOISE, delta=0.3, tau=0.7, beta=1, persistence=1, burn_in=0)
    x = process.simulate(Streams(1, 2000), 9)[1]["x"]
    assert_allclose(x.var(axis=(0, 2)), np.arange(2, 11), rtol=0.05)
    assert np.isnan(process.truth["long_total[x]"])
    assert process.truth["short_total[x]"] == pytest.approx(1 / 0.7)
