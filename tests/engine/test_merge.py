import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import stsim
from stsim.engine.running.request import Shard

pytestmark = pytest.mark.filterwarnings("ignore::stsim.errors.ReplicationWarning")


@pytest.mark.parametrize("count", [1, 2, 3, 7, 100])
def test_shards_are_disjoint_even_and_stable(count):
    shards = [Shard(k, count) for k in range(1, count + 1)]
    parts = np.array([shard.replications(12345, 5000) for shard in shards])
    assert (parts.sum(axis=0) == 1).all()
    assert parts.sum(axis=1).max() <= 1.25 * 5000 / count
    assert (parts[:, :77] == [shard.replications(12345, 77) for shard in shards]).all()


@pytest.mark.slow
def test_shards_merge_into_one_clean_run_and_gaps_are_reported(own, cli):
    for k in (1, 2, 3):
        cli(f"run own {own.picky} --shard {k}/3 --out part{k}")
    calls = own.calls()
    assert len(calls) == len(set(calls)) == 48
    Path("mine.py").rename("away.py")
    printed = cli("merge part1/own.zarr part3/own.zarr")
    assert "8 pending" in printed
    assert "missing: 2/3" in printed
    assert "complete" in cli("merge part2/own.zarr")
    Path("away.py").rename("mine.py")
    own.assert_clean(own.picky)


@pytest.mark.slow
def test_shards_with_a_target_precision_take_whole_cells(toy, cli):
    target = "replications=900 precision={measure:x,mcse:0.1,floor:20}"
    for k in (1, 2):
        cli(f"run toy {target} --shard {k}/2 --out part{k}")
    assert "complete" in cli("merge part1/toy.zarr part2/toy.zarr")
    xr.testing.assert_equal(stsim.open("results/toy.zarr"), stsim.run("toy", target.split(), "one"))


@pytest.mark.slow
def test_halves_may_differ_in_cells_axes_methods_and_replications(own):
    stsim.run("own", ["psi=0", "replications=5"], out="a")
    stsim.run("own", [own.picky, "T=20,30"], out="b", shard="1/2")
    stsim.merge("a/own.zarr", "b/own.zarr")
    earlier = own.calls()
    stsim.run("own", [own.picky, "T=20,30"])
    assert not set(earlier) & set(own.calls())
    own.assert_clean(own.picky, "T=20,30")


@pytest.mark.slow
@pytest.mark.parametrize("cells", ["psi=0", "psi=0.1"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("seed=4", "seed: 'a/own.zarr' has 0"),
        ("T=25", "T: 'a/own.zarr' has 20"),
        ("methods.slope.centre=true", "methods.slope.centre"),
        ("", "the method 'slope' has other code"),
    ],
)
def test_conflicts_are_refused(own, cli, cells, change, words):
    cli("run own replications=2 --out a")
    if not change:
        own.edit("x @ y", "2 * x @ y")
    cli(f"run own replications=2 {cells} {change} --out b")
    assert words in cli("merge a/own.zarr b/own.zarr", status=2)
    assert not Path("results").exists()


def test_values_that_differ_are_a_conflict(own, cli):
    own.edit("x @ y", "len(list(Path().iterdir())) * x @ y")
    cli("run own --out a")
    cli("run own --out b")
    assert "method=slope replication=0" in cli("merge a/own.zarr b/own.zarr", status=2)
    assert not Path("results/own.zarr").exists()


def test_format_1_merges_with_format_2(cli):
    shutil.copytree(Path(__file__).parents[1] / "released" / "stores", ".", dirs_exist_ok=True)
    cli("run paper.yaml G=3,4 --out new")
    cli("merge paper.zarr new/paper.zarr")
    assert "nothing left" in cli("run paper.yaml G=2,3,4")
    clean = stsim.run("paper.yaml", ["G=2,3,4"], out="clean")
    xr.testing.assert_allclose(stsim.open("results/paper.zarr"), clean)


@pytest.mark.parametrize("shard", ["0/3", "4/3", "2", "a/b", "1/0"])
def test_a_wrong_shard_is_explained(toy, cli, shard):
    assert "K from 1 to N" in cli(f"run toy --shard {shard}", status=2)


def test_cells_of_format_1_keep_their_truth_beside_newer_cells(cli):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format_1", ".", dirs_exist_ok=True)
    cli("run kept.yaml T=40 --out new")
    cli("merge kept.zarr new/kept.zarr")
    cli("run kept.yaml T=20,30,40 --out clean")
    merged = stsim.summarise("results/kept.zarr").query("measure == 'bias'")
    clean = stsim.summarise("clean/kept.zarr").query("measure == 'bias'")
    assert merged.value.tolist() == pytest.approx(clean.value.tolist())


@pytest.mark.slow
@pytest.mark.parametrize("other", [{"phi": 0.45}, {}])
def test_stores_that_state_other_true_values_are_refused(folder, other):
    experiment = {"name": "x", "weights": "rook", "process": "star", "methods": ["star"]}
    experiment |= {"replications": 2, "cluster": "serial"}
    stsim.run(experiment | {"truth": {"phi": 0.4}, "grid": {"T": [20, 30]}}, out="a")
    stsim.run(experiment | {"truth": other, "grid": {"T": [20]}}, out="b")
    with pytest.raises(stsim.InputError, match=r"truth: .* has \{'phi': 0.4\}"):
        stsim.merge("a/x.zarr", "b/x.zarr")
    stsim.run(experiment | {"truth": {"phi": 0.4}, "grid": {"T": [20]}}, out="b")
    assert (stsim.merge("a/x.zarr", "b/x.zarr").truth.sel(parameter="phi") == 0.4).all()
