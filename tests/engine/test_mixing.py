"""Copies, drafts, added tests, levels and unlike grids never mix or mislabel results."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import stsim
from stsim.errors import InputError, StsimError

pytestmark = pytest.mark.filterwarnings("ignore::stsim.errors.ReplicationWarning")

SMALL = {
    "name": "small",
    "replications": 3,
    "weights": {"kind": "rook", "rows": 2},
    "process": {"kind": "star", "phi": 0.3},
    "methods": ["star"],
    "cluster": "serial",
}


def store(out, **settings):
    stsim.run(SMALL | settings, out=out)
    return f"{out}/small.zarr"


@pytest.mark.slow
def test_a_leftover_draft_never_replaces_another_store(own):
    both = ["methods.star=star"]
    stsim.run("own", [*both, "replications=20"], out="cluster")
    stsim.run("own", [*both, "replications=4"])
    own.edit("x @ y", "x @ typo")
    with pytest.raises(StsimError, match="keeps its old results"):
        stsim.run("own", [*both, "replications=4"], rerun="slope")
    shutil.rmtree(own.path)
    shutil.copytree("cluster/own.zarr", own.path)
    own.edit("x @ typo", "2 * x @ y")
    found = stsim.run("own", [*both, "replications=4"], rerun="slope")
    assert (found.method_status.sel(methods="star") == 1).sum() == 40


@pytest.mark.slow
def test_old_blocks_under_a_mended_copy_are_not_taken_for_its_own(own, cli):
    stsim.run("own")
    shutil.copytree("results", "copy")
    own.edit("x @ y", "2 * x @ y")
    stsim.run("own", ["process.psi=0"], out="copy", rerun="slope")
    shutil.copytree("copy", "results", dirs_exist_ok=True)
    assert "from another store" in cli(f"status {own.path}", 2)
    stsim.run("own")
    own.assert_clean()


@pytest.mark.slow
def test_a_block_with_another_seed_is_found(own):
    stsim.run("own")
    stsim.run("own", ["seed=99"], out="other")
    for file in Path("other/own.zarr").rglob("c.1.0*"):
        shutil.copy(file, own.path / file.relative_to("other/own.zarr"))
    with pytest.raises(InputError, match="damaged"):
        stsim.open(own.path)
    stsim.run("own")
    own.assert_clean()


@pytest.mark.slow
def test_a_run_removes_the_files_that_a_copy_left_over(own):
    stsim.run("own", [own.picky, "horizon=1", "methods.star=star"])
    stsim.run("own", out="copy")
    shutil.copytree("copy", "results", dirs_exist_ok=True)
    stsim.run("own")
    own.assert_clean()


@pytest.mark.slow
@pytest.mark.parametrize(
    "history",
    [
        [[], ["tests=['*','phi=truth']"]],
        [["tests=['*']"], ["tests=['*','phi=0.3']"]],
        [
            ["parameters=[first]", "tests=['*','*=truth']"],
            ["parameters=[phi,first]", "tests=['*']"],
            ["parameters=[phi,first]", "tests=['*','*=truth']"],
        ],
    ],
)
def test_an_added_test_is_computed_for_a_function(own, history):
    for overrides in history:
        found = stsim.run("own", overrides)
    clean = stsim.run("own", history[-1], out="clean")
    assert clean.sizes["test"] == 2
    xr.testing.assert_equal(found.p_value.sel(test=clean.test), clean.p_value)


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"level": 0.1}, {"assumed_weights": "queen"}])
def test_all_methods_of_a_cell_share_their_settings(folder, change):
    first = store("first", T=20)
    other = {"T": 20, "methods": ["ustar"]} | change
    with pytest.raises(InputError, match=f"{next(iter(change))}: the store has"):
        store("first", **other)
    for grid in ({}, {"grid": {"T": [30]}}):
        with pytest.raises(InputError, match=next(iter(change))):
            stsim.merge(first, store(f"second{len(grid)}", **other | grid))


PAIRED = {"grid": {"case": {"a": {"T": 20}, "b": {"T": 30, "process.psi": 0.1}}}}
TIED = {"T": "${calc:'10 * ${weights.rows}'}", "grid": {"weights.rows": [2, 3]}}


@pytest.mark.slow
@pytest.mark.parametrize("first", [PAIRED, TIED])
@pytest.mark.parametrize("periods", [[20], [20, 30]])
def test_merged_results_lie_under_their_own_labels(folder, first, periods):
    stores = [store("first", **first), store("second", grid={"T": periods})]
    for order in (stores, stores[::-1]):
        shutil.rmtree("results", ignore_errors=True)
        try:
            merged = stsim.merge(*order)
        except InputError as refusal:
            assert "nothing was merged" in str(refusal)  # noqa: PT017
            continue
        design = stsim.engine.store.reading.Store("results/small.zarr").design
        position = [axis.name for axis in design.axes].index("T")
        assert all(design.settings(cell)["T"] == cell[position] for cell in design.cells)
        assert (merged.status == 1).sum() == 3 * len(design.cells)


def test_a_store_with_a_reference_takes_an_axis_that_agrees_with_it(folder):
    second = store("second", grid={"T": [20]})
    merged = stsim.merge(store("first", **TIED), second)
    assert (merged.status.sum("replication").to_pandas().stack() > 0).sum() == 2
    assert merged.status.sel(rows=3, T=30).all()


def test_the_noise_of_two_kinds_must_have_the_same_written_settings(folder):
    def noisy(kind, rho):
        noise = {"noise": {"kind": kind, "rho": rho}, "grid": {"noise": [kind]}}
        return store(f"{kind}{rho}", T=20, **noise)

    with pytest.raises(InputError, match=r"noise\.rho"):
        stsim.merge(noisy("sar", 0.3), noisy("moving_average", 0.5))
    assert stsim.merge(noisy("sar", 0.3), noisy("moving_average", 0.3)).status.all()


def test_kinds_merge_although_their_defaults_differ(folder):
    settings = {"T": 20, "process": "star"}
    stores = [store(kind, **settings, grid={"process": [kind]}) for kind in ("star", "fstar")]
    assert stsim.merge(*stores).status.all()


@pytest.mark.slow
def test_one_axis_never_stands_for_two_settings(folder):
    both = {"T": 20, "methods": {"a": "star", "b": "star"}}
    first = store("first", **both, grid={"methods.a.shrinkage": [0.1]})
    with pytest.raises(InputError, match="would mix"):
        stsim.merge(first, store("second", **both, grid={"methods.b.shrinkage": [0.2]}))


def test_arrays_have_long_names(folder):
    path = store("results", T=20)
    for found in (stsim.open(path), xr.open_zarr(path, consolidated=False)):
        assert (found.estimate.long_name, found.se.long_name) == ("Estimate", "Standard error")
        assert all(array.long_name for array in found.data_vars.values())
    assert repr(stsim.replay(path, 0)) == "<Replay: matches the store, panel (20, 4)>"
