"""A replication is a pure function of the seed, the settings that shape its data, and its index."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import stsim
from stsim.engine.config.plan import make_plan
from stsim.engine.running.task import Job, Task
from stsim.engine.running.worker import run_task
from stsim.processes import Streams
from stsim.settings.paths import EXPERIMENTS

SMALL = ["replications=60", "grid.G=1,4", "grid.T=100,500"]
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.slow
def test_workers_and_other_cells_change_no_number(folder):
    two = stsim.run("fstar_lattice", [*SMALL, "cluster.workers=2"], out="two")
    xr.testing.assert_equal(stsim.run("fstar_lattice", [*SMALL, "cluster.workers=1"], "one"), two)
    cell = ["replications=60", "lattice=5", "G=4", "T=500", "rho=0.7", "cluster=serial"]
    alone = stsim.run("fstar_lattice", cell, out="alone")
    xr.testing.assert_equal(alone, two.sel(lattice=[5], G=[4], T=[500], rho=[0.7]))
    assert (two.status == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(EXPERIMENTS.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_size_of_a_block_changes_no_number(folder, path):
    plan = make_plan(path)
    for cells in plan.siblings[0], plan.siblings[-1]:
        design = plan.design
        jobs = [Job.of(design, cells, range(4)), Job.of(design, cells[-1:], range(2, 3))]
        inputs = tuple(design.inputs.items())
        wholes, parts = (run_task(Task(design.study, design.seed, inputs, [job])) for job in jobs)
        wholes = {(result.cell, result.method): result for result in wholes.results}
        for part in parts.results:
            whole = wholes[part.cell, part.method]
            assert all(note.status == 1 for note in whole.notes.values())
            for name, values in part.values.items():
                assert_array_equal(values, whole.values[name][2:3])


@pytest.mark.parametrize("name", ["fstar_lattice", "aggregation", "moran_power"])
def test_a_study_that_gets_no_copy_leaves_its_data_as_they_are(name):
    plan = make_plan(name)
    cell = plan.study.parse(plan.design.settings(plan.siblings[0][0]))
    data = cell.generate(Streams(0, 2))
    before = {key: array.copy() for key, array in data.items()}
    cell.analyse(data)
    for key, array in data.items():
        assert_array_equal(array, before[key])


def test_settings_of_the_analysis_see_the_same_data(toy):
    found = stsim.run("toy", ["width=1,3", "seed=5"])
    assert_array_equal(found.x.sel(width=1), found.x.sel(width=3))
    assert found.powers.sel(width=1, k=[1, 2]).isnull().all()
    assert not np.allclose(2 * found.x.sel(scale=1), found.x.sel(scale=2))
    assert not np.allclose(stsim.run("toy", ["width=1,3"], out="other").x, found.x)


def test_plain_xarray_opens_a_store(folder):
    stsim.run("aggregation", ["replications=3", "covariance=IND", "cluster=serial"])
    found = xr.open_zarr("results/aggregation.zarr", consolidated=False)
    assert found.phi_y0.dims == ("coefficients", "covariance", "q", "replication")
    assert found.phi1.sel(coefficients="0.1/0.8") == 0.8
    assert found.phi_y1.sel(q=1).isnull().all()
    assert found.attrs["stsim_format"] == 3
    assert found.attrs["config"]["lags"] == 5
    assert found.attrs["runs"][0]["versions"]["numpy"] == np.__version__
    assert [path.name for path in Path("results").iterdir()] == ["aggregation.zarr"]


def test_a_grid_without_axes(toy, cli):
    assert stsim.run("toy", ["~grid.scale"]).x.dims == ("replication",)
    assert "complete" in cli("status results/toy.zarr")
    assert "matches" in cli("replay results/toy.zarr replication=3")
    cli("report results/toy.zarr")
    assert "40 replications" in Path("results/tables/toy_x.md").read_text()


@pytest.mark.slow
def test_a_store_of_format_1_opens_reports_replays_and_extends(cli):
    shutil.copytree(FIXTURES / "format_1", ".", dirs_exist_ok=True)
    before = stsim.open("kept.zarr").load()
    assert before.status.values.tolist() == [[1] * 4, [1] * 4]
    again = stsim.replay("kept.zarr", 3, T=20)
    assert_allclose(again.values["estimate"], before.estimate.sel(T=20)[3], rtol=1e-9)
    cli("report kept.zarr")
    after = stsim.run("kept.yaml", ["replications=6", "T=20,30,40"], out=".")
    kept = after.sel(T=before["T"], replication=before.replication)[list(before.data_vars)]
    xr.testing.assert_equal(kept, before)


def test_a_later_format_asks_for_an_upgrade(toy, cli):
    stsim.run("toy")
    root = Path("results/toy.zarr/zarr.json")
    root.write_text(root.read_text().replace('"stsim_format": 3', '"stsim_format": 99'))
    assert "Upgrade stsim" in cli("status results/toy.zarr", status=2)


def test_a_store_of_format_2_opens_replays_and_extends(cli):
    shutil.copytree(FIXTURES / "format_2", ".", dirs_exist_ok=True)
    before = stsim.open("kept.zip")
    assert before.method_status.sum(["T", "replication"]).values.tolist() == [8, 14]
    assert stsim.replay("kept.zip", 3, T=20, method="star").gap < 1e-9
    cli("merge kept.zip")
    assert "ran 2 replications" in cli("run kept.yaml replications=5")
    longer = stsim.open("results/kept.zarr")[list(before)]  # it may have gained true values
    xr.testing.assert_equal(longer.isel(replication=slice(4)), before)
