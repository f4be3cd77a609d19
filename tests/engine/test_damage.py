"""A store proves that it is whole."""

import random
import shutil
from pathlib import Path

import pytest
import xarray as xr

import stsim
from stsim.engine.config.plan import make_plan
from stsim.engine.store.damage import DamageError
from stsim.engine.store.format import Layout
from stsim.engine.store.reading import Store

pytestmark = pytest.mark.filterwarnings("ignore::stsim.errors.ReplicationWarning")


@pytest.mark.slow
def test_no_file_can_be_deleted_cut_or_changed_by_a_bit_unnoticed(own):
    stsim.run("own", [own.picky])
    rng = random.Random(0)
    for file in [path for path in Path(own.path).rglob("*") if path.is_file()]:
        content = file.read_bytes()
        flipped = bytearray(content)
        flipped[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
        for broken in (None, content[: len(content) // 2], flipped):
            file.unlink() if broken is None else file.write_bytes(broken)
            with pytest.raises(DamageError, match=file.relative_to(own.path).as_posix()):
                Store(own.path).check()
        file.write_bytes(content)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "lost"),
    [
        ("estimate/c.1.0.0.0", 24),
        ("p_value/c.1.0.0.0", 12),  # only one method has tests
        ("stsim/ledger/c.1.0", 24),
        ("status/c.1.0", 0),
        ("truth/c.0.0.0", 0),
        ("zarr.json", 0),
        ("psi/c.0", 0),
        ("stsim/manifest/c.0", 0),
    ],
)
def test_damage_is_named_and_only_that_is_computed_again(own, cli, file, lost):
    Path("mended").touch()
    whole = stsim.run("own", [own.picky])
    own.calls()
    Path(own.path, file).unlink()
    assert file in cli(f"status {own.path}", status=2)
    assert file in cli(f"report {own.path}", status=2)
    with pytest.raises(stsim.InputError, match="damaged"):
        stsim.open(own.path)
    assert file in cli(f"run own {own.picky}")
    assert len(own.calls()) == lost
    xr.testing.assert_equal(stsim.open(own.path), whole)


def test_a_sound_chunk_in_the_wrong_place_is_damage(own, cli):
    cli("run own")
    shutil.copy(f"{own.path}/estimate/c.0.0.0.0", f"{own.path}/estimate/c.1.0.0.0")
    assert "replications 0 to 11 of psi=0.3" in cli(f"status {own.path}", status=2)
    assert "12 pending" in cli(f"merge {own.path} --out saved")


def test_a_cut_chunk_of_format_1_is_named(cli):
    shutil.copytree(Path(__file__).parents[1] / "released" / "stores", ".", dirs_exist_ok=True)
    before = stsim.open("paper.zarr")
    chunk = Path("paper.zarr/rmse/c.0.1.0.0")
    chunk.write_bytes(chunk.read_bytes()[:-9])
    assert "rmse/c.0.1.0.0" in cli("status paper.zarr", status=2)
    assert "ran 5 replications" in cli("run paper.yaml --out .")
    xr.testing.assert_allclose(stsim.open("paper.zarr"), before)


@pytest.mark.slow
@pytest.mark.parametrize("root", [".", "results", "results/own.zarr"])
def test_a_zipped_store_opens(own, cli, root):
    found = stsim.run("own")
    shutil.make_archive("own", "zip", root, Path(own.path).relative_to(root))
    xr.testing.assert_identical(stsim.open("own.zip"), found)
    assert "complete" in cli("status own.zip")
    assert "matches" in cli("replay own.zip psi=0 replication=3")


def test_a_zip_file_of_several_stores_or_a_broken_one_is_refused(own, cli):
    stsim.run("own")
    shutil.copytree(own.path, "results/other.zarr")
    archive = Path(shutil.make_archive("both", "zip", "results"))
    assert "several stores: other.zarr/" in cli("status both.zip", status=2)
    archive.write_bytes(archive.read_bytes().replace(b"PK\x01\x02", b"PK\x01\x03"))
    assert "both.zip" in cli("status both.zip", status=2)


def test_format_1_blames_no_method_for_a_failure(cli):
    store = Path(__file__).parents[1] / "released" / "stores" / "own.zarr"
    printed = cli(f"status {store}")
    assert printed.count("failed with ArithmeticError") == 1
    assert "of the method" not in printed


def test_a_large_store_is_read_piece_by_piece(toy, monkeypatch):
    monkeypatch.setattr("stsim.engine.store.format._LONGEST_BLOCK", 16)
    monkeypatch.setattr("stsim.engine.store.format._BLOCKS", 12)
    whole = stsim.run("toy", ["scale=1,2,3", "width=1,2,3,4,5", "fail_below=-1"])
    monkeypatch.setattr("stsim.engine.store.dataset._READ_AT_ONCE", 0)
    lazy = stsim.open("results/toy.zarr")
    plain = xr.open_zarr("results/toy.zarr", consolidated=False)
    assert plain.x.encoding["chunks"] == (1, 3, 16)
    xr.testing.assert_equal(plain.powers, whole.powers)
    for index in (
        {"scale": -1, "replication": slice(3, 37, 5)},
        {"width": [4, 0], "k": 1, "replication": slice(None, None, -3)},
        {"scale": slice(1, 1)},
    ):
        xr.testing.assert_equal(lazy.isel(index).load(), whole.isel(index))


def test_many_small_cells_make_few_files(toy):
    design = make_plan("toy", ["scale=range(1,42)", "pause=range(0,31)"]).design
    assert Layout.chosen(design, 10).most_files() < 1000
