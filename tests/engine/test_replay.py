from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stsim
from stsim.engine.store.writing import Writer
from stsim.models import fit_star
from stsim.space import lattice


@pytest.fixture
def store(folder):
    stsim.run("star_estimators", ["replications=5", "psi=0,0.1", "cluster=serial"])
    return "results/star_estimators.zarr"


def test_the_saved_panel_gives_the_stored_estimates(cli, store):
    assert "matches the store" in cli(f"replay {store} T=50 psi=0.10 replication=4 --save y.csv")
    panel = pd.read_csv("y.csv", index_col="time")
    assert_allclose(panel, stsim.replay(store, 4, T=50, psi=0.1).data["panel"], rtol=1e-13)
    stored = stsim.open(store).estimate.sel(T=50, psi=0.1, replication=4, methods="ols")
    assert_allclose(fit_star(panel[:50], lattice(3).row_standardised()).estimates, stored)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "version", "status", "words"),
    [
        (0.5, None, 1, "differs from the store, by up to 0.5"),
        (1e-13, None, 1, "differs from the store"),
        (np.nan, None, 1, "only one of them has a value"),
        (1e-13, "0.0.1", 0, "matches the store, up to rounding"),
        (1e-3, "0.0.1", 1, "differs from the store"),
    ],
)
def test_only_another_version_may_differ_and_only_by_rounding(
    cli, store, change, version, status, words
):
    writer = Writer(Path(store))
    writer.edit(next(writer.layout.blocks())).values("estimate")[0, 2, 0, 0] += change
    writer.flush()
    if version:
        writer.attrs["runs"][0]["versions"]["stsim"] = version
        writer.save_manifest()
    assert words in cli(f"replay {store} T=50 psi=0 replication=2", status=status)


def test_a_paired_axis_is_chosen_by_its_coordinates(cli):
    cli("run aggregation replications=2 covariance=MOD q=4 cluster=serial")
    cli("replay results/aggregation.zarr phi0=0.1 phi1=0.8 replication=1 --save y.npz")
    assert np.load("y.npz")["panel"].shape == (300, 16)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("T=50 replication=1", "choose one value of psi from: 0.0, 0.1"),
        ("T=51 psi=0 replication=1", "choose one value of T"),
        ("T=50 psy=0 replication=1", "Did you mean 'psi'"),
        ("T=50 psi=0", "replication=17"),
        ("T=50 psi=0 replication=5", "from 0 to 4"),
    ],
)
def test_a_wrong_choice_is_explained(cli, store, words, message):
    assert message in cli(f"replay {store} {words}", status=2)
