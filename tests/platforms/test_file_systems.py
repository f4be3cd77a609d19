"""The file systems of Windows, macOS and clusters, as far as any system can imitate them."""

import errno
import os
import shutil
import socket
import sys
from collections import Counter
from pathlib import Path

import netCDF4
import pytest
import xarray as xr

import stsim
from stsim import _system
from stsim.engine.store import files, locking

pytestmark = pytest.mark.usefixtures("toy")

STORE = Path("results/toy.zarr")


def deny(monkeypatch, owner, name, times):
    """Let a function deny access to each file of a store, some `times` before each success."""
    function = getattr(owner, name)
    refusals = Counter()

    def denying(path, *arguments, **options):
        if ".zarr" in str(path) and Path(path).suffix not in (".lock", ".lease"):
            refusals[path] += 1
            if refusals[path] % (times + 1):
                raise PermissionError(errno.EACCES, "Access is denied")
        return function(path, *arguments, **options)

    monkeypatch.setattr(owner, name, denying)
    return refusals


@pytest.mark.slow
def test_a_run_outlasts_programs_that_have_its_files_open(cli, monkeypatch):
    expected = stsim.run("toy", ["scale=1,2,3"], out="undisturbed")
    refusals = [deny(monkeypatch, os, name, 1) for name in ("replace", "rename", "rmdir")]
    refusals.append(deny(monkeypatch, Path, "read_bytes", 1))
    cli("run toy")
    cli("run toy scale=1,2,3")
    assert all(refusals)
    xr.testing.assert_equal(stsim.open(STORE), expected)
    assert [path.name for path in STORE.parent.iterdir()] == [STORE.name]


def test_a_file_that_stays_open_ends_the_run_and_loses_nothing(cli, monkeypatch):
    before = stsim.run("toy")
    with monkeypatch.context() as patch:
        patch.setattr(_system, "_PATIENCE_SECONDS", 0.01)
        deny(patch, os, "rename", 1000)
        assert "another program may have it open" in cli("run toy scale=1,2,3", status=1)
    xr.testing.assert_equal(stsim.open(STORE), before)


def test_a_store_with_windows_line_ends_is_whole(cli):
    before = stsim.run("toy")
    for file in STORE.rglob("*"):
        if file.is_file() and b"\0" not in file.read_bytes():  # which is git's test for text
            file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert b"\r\n" in (STORE / "zarr.json").read_bytes()
    xr.testing.assert_equal(stsim.open(STORE), before)
    xr.testing.assert_equal(stsim.open(shutil.make_archive("toy", "zip", "results")), before)
    assert "damaged" not in cli("run toy")


def test_macos_empties_the_drives_cache_before_a_commit_is_published(folder, monkeypatch):
    fcntl = pytest.importorskip("fcntl")
    published = []
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
        patch.setattr(fcntl, "fcntl", lambda *_: published.append(sorted(folder.glob("[abs]/*"))))
        commit = files.Commit(["s/seal"], {}, {"a/1": b"1", "b/2": b"2"})
        files.StoreFiles(folder).commit([commit])
    assert [len(names) for names in published] == [0, 1, 3]


def test_a_table_renamed_only_in_case_keeps_its_files(cli, monkeypatch):
    def unlink_in_any_case(path, missing_ok=False):
        for other in path.parent.iterdir():
            if other.name.casefold() == path.name.casefold():
                os.unlink(other)  # noqa: PTH108

    monkeypatch.setattr(Path, "unlink", unlink_in_any_case)
    experiment = Path("experiments/toy.yaml")
    text = experiment.read_text()
    for name in ("Main", "main"):
        experiment.write_text(text + f"report: {{tables: {{{name}: {{measures: [x]}}}}}}")
        cli("run toy")
        cli(f"report {STORE}")
    assert [path.name for path in Path("results/tables").glob("*ain.md")] == ["toy_main.md"]


@pytest.mark.parametrize("flag", ["", "--summary"])
def test_netcdf_is_given_only_ascii_paths(cli, monkeypatch, flag):
    dataset = netCDF4.Dataset

    class AsciiOnly:  # a subclass would crash netCDF4 when it is collected
        def __instancecheck__(self, other):
            return isinstance(other, dataset)

        def __call__(self, path, *arguments, **options):
            assert str(path).isascii()
            return dataset(path, *arguments, **options)

    cli("run toy")
    cli(f"export {STORE} plain.nc {flag}")
    with monkeypatch.context() as patch:
        patch.setattr(netCDF4, "Dataset", AsciiOnly())
        cli(f"export {STORE} José/étude_δ.nc {flag}")
    (file,) = Path("José").iterdir()
    assert file.name == "étude_δ.nc"
    xr.testing.assert_identical(xr.load_dataset(file.rename("t.nc")), xr.load_dataset("plain.nc"))


def no_locks(*_):
    raise OSError(errno.ENOLCK, "No locks available")


def node_local_locks(*_):
    """Lustre with `localflock` grants a lock that a driver on another node holds."""


@pytest.fixture(params=[no_locks, node_local_locks])
def shared_folder(request, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", request.param)
    monkeypatch.setattr(locking, "_LEASE_SECONDS", 0.5)
    monkeypatch.setattr(locking, "_TOUCH_SECONDS", 0.1)


@pytest.mark.slow
def test_a_driver_on_another_node_is_kept_out_until_the_first_has_died(
    shared_folder, cli, monkeypatch
):
    lease = files.beside(STORE, "lease")
    with locking.locked(STORE):
        monkeypatch.setattr(socket, "gethostname", lambda: "another-node")
        assert locking.is_running(STORE)
        assert "another run is writing" in cli("run toy", status=2)
        left_by_a_kill = lease.read_bytes()
    assert not locking.is_running(STORE)
    lease.write_bytes(left_by_a_kill)
    assert "80 done" in cli("run toy")
    assert [path.name for path in STORE.parent.iterdir()] == [STORE.name]
