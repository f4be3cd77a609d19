from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsim.diagnostics import cd_test, moran_test
from stsim.diagnostics.cross_section import site_residuals
from stsim.errors import InputError
from stsim.processes import Law, Streams
from stsim.space import lattice

RECORDED = Path(__file__).parent / "recorded"
PEERS = pd.read_csv(RECORDED / "cross_section_tests.csv", index_col=0)
PANEL = pd.read_csv(RECORDED / "cross_section_panel.csv")
Y, X = (PANEL[name].to_numpy().reshape(8, 12) for name in ("y", "x"))
ROOK = lattice(3, 4).row_standardised()


@pytest.mark.parametrize(
    ("case", "residuals", "weights"),
    [
        ("plain", Y, None),
        ("regression", site_residuals(Y, [X]), None),
        ("lagged", site_residuals(Y[1:], [X[1:], Y[:-1]]), None),
        ("local", site_residuals(Y, [X]), ROOK),
    ],
)
def test_cd_matches_plm(case, residuals, weights):
    found = cd_test(residuals, weights)
    assert_allclose([found.z, found.p_value], PEERS.loc[case], rtol=1e-9)


def test_the_statistic_of_cd_is_the_mean_correlation():
    assert_allclose(cd_test(Y).statistic, np.corrcoef(Y.T)[np.triu_indices(12, 1)].mean())


@pytest.mark.slow
@pytest.mark.parametrize("inference", ["permutation", "analytic"])
def test_moran_matches_spdep(inference):
    found = moran_test(Y[-1:], ROOK, inference)
    assert_allclose([found.z, found.p_value], PEERS.loc[inference], rtol=1e-9)


def test_moran_matches_esda():
    esda = pytest.importorskip("esda")
    from libpysal.weights import lat2W

    peers = [esda.Moran(period, lat2W(3, 4), permutations=0) for period in Y]
    found = moran_test(Y, ROOK)
    assert_allclose(found.statistic, np.mean([peer.I for peer in peers]))
    assert_allclose(found.z, np.sum([peer.z_rand for peer in peers]) / np.sqrt(8))


@pytest.mark.slow
@pytest.mark.parametrize("law", ["normal", "skewed"])
def test_the_tests_keep_their_size(law):
    weights = lattice(6).row_standardised()
    panels = Law(law).draw(Streams(1, 3000), 40, 36)
    for found in (cd_test(panels), cd_test(panels, weights), moran_test(panels[:, :3], weights)):
        assert np.mean(found.p_value < 0.05) == pytest.approx(0.05, abs=0.013)


def test_a_constant_site_costs_only_its_replication():
    panels = Streams(2, 3).normal(8, 12)
    panels[1, :, 4] = 0.1
    z = cd_test(panels).z
    assert np.isnan(z[1])
    assert_array_equal(z[2], cd_test(panels[2]).z)


def test_a_regressor_that_is_constant_in_time_is_passed_over():
    constant = np.tile(X[0], (8, 1))
    assert_allclose(site_residuals(Y, [constant, X, 2 * X]), site_residuals(Y, [X]), atol=1e-12)


def test_cd_needs_three_periods():
    with pytest.raises(InputError, match="T ≥ 3"):
        cd_test(Y[:2])
