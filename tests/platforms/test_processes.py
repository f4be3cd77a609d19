"""Open files, child processes and threads, which each system limits and ends in its own way."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from stsim.engine.clusters import Local
from stsim.engine.clusters.dask_pool import DaskPool

pytestmark = pytest.mark.usefixtures("toy")


def run_with_file_limits(soft, hard, workers):
    code = (
        f"import resource, sys; resource.setrlimit(resource.RLIMIT_NOFILE, ({soft}, {hard})); "
        "from stsim.cli import main; sys.exit(main())"
    )
    overrides = ["cluster=local", f"cluster.workers={workers}", "cluster.wait=30"]
    command = [sys.executable, "-c", code, "run", "toy", *overrides]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limit")
def test_the_driver_raises_its_limit_on_open_files():
    finished = run_with_file_limits(20, 1024, workers=1)
    assert finished.returncode == 0, finished.stderr


def test_a_limit_that_cannot_be_raised_is_named(cli, monkeypatch):
    resource = pytest.importorskip("resource")
    getrlimit = resource.getrlimit
    limits = {resource.RLIMIT_NOFILE: (256, 256)}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind) or getrlimit(kind))
    printed = cli("run toy cluster=local cluster.workers=18", status=2)
    assert "this system allows 256. Set cluster.workers=14" in printed
    assert not Path("results/toy.zarr").exists()


def test_local_workers_inherit_one_thread_for_accelerate(monkeypatch):
    name = "VECLIB_MAXIMUM_THREADS"
    inherited = []
    monkeypatch.setenv(name, "8")
    monkeypatch.setattr(
        "distributed.LocalCluster.scale", lambda *_: inherited.append(os.environ[name])
    )
    with Local(kind="local").start():
        pass
    assert set(inherited) == {"1"}
    assert os.environ[name] == "8"


def test_many_workers_start_a_few_at_a_time(monkeypatch):
    asked = []
    arrivals = iter([0, 3, 2, 8, 16, 20])
    monkeypatch.setattr("dask.system.CPU_COUNT", 2)
    monkeypatch.setattr("distributed.LocalCluster.scale", lambda _, count: asked.append(count))
    monkeypatch.setattr(DaskPool, "workers", lambda _: next(arrivals))
    with Local(kind="local", workers=20).start() as pool:
        assert [pool.workers() for _ in range(6)] == [0, 3, 2, 8, 16, 20]
    assert [count for count in asked if count] == [8, 11, 16, 20]


@pytest.mark.slow
def test_a_child_ends_with_its_driver_where_getppid_never_changes():
    """The study acts in the child, which a time limit asks for."""
    hang = (
        "os.getppid = lambda parent=os.getppid(): parent; "
        "print(os.environ['VECLIB_MAXIMUM_THREADS'], flush=True); time.sleep(300)"
    )
    study = Path("toy.py")
    study.write_text(study.read_text().replace("time.sleep(self.pause * len(x))", hang))
    command = [sys.executable, "-c", "import stsim; stsim.run('toy', 'time_limit=600')"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as driver:
        threads = driver.stderr.readline().strip()
        driver.kill()
        started = time.monotonic()
        driver.stderr.read()  # which ends only once the child has closed it too
    assert time.monotonic() - started < 60
    assert threads == "1"
