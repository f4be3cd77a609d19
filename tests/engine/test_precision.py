import numpy as np
import pytest
import xarray as xr

import stsim

pytestmark = pytest.mark.usefixtures("toy")

TARGET = ["replications=5000", "precision={measure:x,mcse:0.05,floor:50}"]


def counts(found):
    return found.x.count("replication").values


def test_each_cell_stops_at_the_first_checkpoint_that_is_precise_enough(cli):
    found = stsim.run("toy", TARGET)
    for x, n in zip(found.x.values, counts(found), strict=True):
        before = int(np.floor(n / 1.25))
        assert x[:n].std(ddof=1) / np.sqrt(n) <= 0.05 < x[:before].std(ddof=1) / np.sqrt(before)
    assert "complete" in cli("status results/toy.zarr")


@pytest.mark.slow
def test_the_outcome_depends_on_neither_workers_nor_earlier_runs():
    expected = stsim.run("toy", TARGET, out="serial")
    stsim.run("toy", ["replications=77"])
    xr.testing.assert_equal(
        stsim.run("toy", [*TARGET, "cluster=local", "cluster.workers=2"]), expected
    )


def test_a_share_of_zero_does_not_stop_a_cell_at_its_floor():
    found = stsim.run("toy", ["replications=5000", "precision={measure:rare,mcse:0.002,floor:20}"])
    assert found.rare.max() == 0
    assert 700 < counts(found).min() < 1000  # about √2/mcse


def test_floor_and_ceiling(cli):
    printed = cli("run toy scale=0.01,9 precision={measure:x,mcse:0.05,floor:30,ceiling:90}")
    assert counts(stsim.open("results/toy.zarr")).tolist() == [30, 90]
    assert "1 cell reached the ceiling" in printed


def test_a_count_that_has_not_varied_yet_does_not_stop_a_cell():
    cell = ["lattice=3", "G=2", "T=1000", "rho=0.7", "cluster=serial"]
    found = stsim.run("fstar_lattice", [*cell, "precision={measure:n_groups,mcse:0.002,floor:10}"])
    assert (found.n_groups[..., :10] == 2).all()
    assert found.n_groups.count() == 1000


def test_a_function_stops_at_the_floor_although_its_names_and_truths_come_late(own):
    target = ["parameters=[phi]", "precision={measure:bias,mcse:0.5,floor:10,ceiling:50}"]
    assert stsim.run("own", target).status.sum("replication").values.tolist() == [10, 10]
