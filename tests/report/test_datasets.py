"""A summary is a function of the dataset that it is given."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import stsim
from stsim.report.build import read_sections

RUN = ["replications=30", "T=20,40", "psi=0,0.1", "cluster=serial"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    out = tmp_path_factory.mktemp("datasets")
    stsim.run("star_estimators", RUN, out)
    return out / "star_estimators.zarr"


@pytest.mark.slow
def test_a_whole_dataset_gives_what_its_store_gives(store, monkeypatch):
    expected = stsim.summarise(store)
    assert_frame_equal(stsim.summarise(pickle.loads(pickle.dumps(stsim.open(store)))), expected)
    assert_frame_equal(stsim.summarise(xr.open_zarr(store, consolidated=False)), expected)
    monkeypatch.setattr("stsim.engine.store.dataset._READ_AT_ONCE", 0)
    monkeypatch.setattr("stsim.engine.store.dataset_store._MOST_WASTE", 1)
    monkeypatch.setattr("stsim.summaries.reading._PIECE_VALUES", 2500)
    assert_frame_equal(stsim.summarise(stsim.open(store)), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.assign(estimate=ds.estimate.where(ds.estimate > 0.05)),
        lambda ds: ds.assign(estimate=2 * ds.estimate),
        lambda ds: ds.where(ds.replication % 2 == 0),
        lambda ds: ds.where(ds.estimate > 0.05),
        lambda ds: ds.where(ds.replication > 9, drop=True),
        lambda ds: ds.sel(T=40, methods="fgls", parameter="psi"),
        lambda ds: ds.sel(T=[40, 20], methods=["fgls", "ols"]).transpose("parameter", ...),
        lambda ds: ds.isel(replication=[7, 3, 3, 29]),
        lambda ds: ds[["estimate"]],
    ],
)
def test_selections_masks_and_edits_count(store, change):
    dataset = change(stsim.open(store))
    summary = stsim.summarise(dataset).query("measure == 'estimate'")
    assert len(summary) == dataset.estimate.mean("replication").count()
    for row in summary.to_dict("records"):
        dims = set(dataset.estimate.dims) - {"replication"}
        values = dataset.estimate.sel({dim: row[dim] for dim in dims})
        assert_allclose([row["value"], row["n"]], [values.mean(), values.count()])


def test_a_dataset_outlives_its_store(store, folder):
    shutil.copytree(store, "results/star_estimators.zarr")
    old = stsim.open("results/star_estimators.zarr")
    stsim.run("star_estimators", [*RUN, "replications=40"])
    assert_frame_equal(stsim.summarise(old), stsim.summarise(store))
    shutil.rmtree("results")
    assert set(stsim.summarise(old, "bias").n) == {30}


def test_a_report_shows_the_selection_and_says_what_is_masked(store):
    dataset = stsim.open(store).sel(T=[40])
    (section,) = read_sections([dataset.where(dataset.replication < 10)])
    assert "The dataset has 20 of 60 replications" in section.cautions[0]
    assert section.design["Periods"] == "T = 40"
    assert np.nanmax(section.tables[0].part("n")) == 10


def test_a_baseline_that_is_not_selected_gives_no_paired_measure(store):
    dataset = stsim.open(store).sel(methods=["fgls"])
    assert set(stsim.summarise(dataset, ["bias", "paired_bias"], baseline="ols").measure) == {
        "bias"
    }


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.sel(T=20, drop=True), "no labels of 'T'"),
        (lambda ds: ds.drop_vars("replication"), "no labels of 'replication'"),
        (lambda ds: ds.assign_coords(T=[1, 2]), "at most once of 20, 40"),
        (lambda ds: ds.where(ds.status == 1).drop_attrs(), "stsim.open"),
    ],
)
def test_a_dataset_that_has_lost_its_meaning_is_refused(store, change, message):
    with pytest.raises(stsim.InputError, match=message):
        stsim.summarise(change(stsim.open(store)))


def test_the_repairs_of_format_1_leave_later_results_alone(folder):
    def tiny(sample):
        return stsim.Result(estimates={"x_indirect[a]": 1e-13}, se={"x_indirect[a]": 1e-14})

    experiment = {"name": "tiny", "weights": {"kind": "rook", "rows": 2}, "T": 5}
    experiment |= {"process": "star", "methods": {"tiny": tiny}, "replications": 3}
    stsim.run(experiment, ["cluster=serial"])
    summary = stsim.summarise(Path("results/tiny.zarr"), "estimate")
    assert_allclose(summary.value, 1e-13)
