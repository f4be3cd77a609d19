"""Real processes are killed, and the same command must then give an undisturbed run's arrays."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
import xarray as xr

import stsim

pytestmark = [
    pytest.mark.usefixtures("toy"),
    pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals"),
]

SLOW = ["replications=600", "pause=0.01", "cluster=local", "cluster.workers=2"]


def done():
    try:
        return int((stsim.open("results/toy.zarr").status == 1).sum())
    except stsim.InputError:
        return -1


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def start():
    started = []

    def run(*overrides):
        command = [sys.executable, "-m", "stsim", "run", "toy", *overrides]
        started.append(
            psutil.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
        )
        return started[-1]

    yield run
    for driver in started:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(driver.pid, signal.SIGKILL)
        driver.communicate()


def assert_undisturbed(*overrides):
    expected = stsim.run("toy", overrides, out="undisturbed")
    xr.testing.assert_equal(xr.open_zarr("results/toy.zarr", consolidated=False), expected)


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.slow
def test_the_driver_is_stopped_in_every_way(start):
    stops = [
        (0, lambda driver: driver.kill()),
        (100, lambda driver: os.killpg(driver.pid, signal.SIGINT)),  # as Ctrl-C does
        (300, lambda driver: driver.terminate()),
        (600, lambda driver: driver.kill()),
    ]
    for point, stop in stops:
        driver, least = start(*SLOW), max(point, done() + 1)
        wait_until(lambda least=least: done() >= least)
        children = driver.children(recursive=True)
        stop(driver)
        printed = driver.communicate(timeout=60)[1]
        assert driver.returncode in (1, -signal.SIGKILL)
        if driver.returncode == 1:  # a killed driver has no say in what its orphans print
            assert "Traceback" not in printed
            assert "What was finished is kept" in printed
        wait_until(lambda children=children: not any(map(alive, children)))
    kept = done()
    assert 600 <= kept < 1200
    resumed = stsim.run("toy", ["replications=600", "pause=0.01"])
    assert resumed.attrs["runs"][-1]["computed"] == 1200 - kept
    assert_undisturbed("replications=600")


def kill_a_worker(driver, addresses):
    """Kill a worker that is up, after noting where it and the driver listen."""
    for child in driver.children():
        with suppress(psutil.Error):
            if child.net_connections():
                sockets = driver.net_connections() + child.net_connections()
                addresses |= {s.laddr.ip for s in sockets if s.status == "LISTEN"}
                child.kill()
                return True
    return False


@pytest.mark.slow
def test_workers_are_killed_and_listen_only_on_loopback(start):
    driver, addresses = start(*SLOW), set()
    for point in (50, 400, 700):
        wait_until(lambda point=point: done() >= point)
        wait_until(lambda: kill_a_worker(driver, addresses))
    assert addresses == {"127.0.0.1"}
    assert "Traceback" not in driver.communicate(timeout=120)[1]
    assert driver.returncode == 0
    assert_undisturbed("replications=600")


def run_patched(patch, *overrides):
    """Run the command in a new process, after some lines of Python."""
    code = f"import os, sys\nfrom stsim.cli import main\n{patch}\nsys.exit(main(sys.argv[1:]))"
    command = [sys.executable, "-c", code, "run", "toy", *overrides]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.slow
def test_the_disk_refuses_a_write():
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, 12_000))"
    stsim.run("toy", ["replications=2000", "precision={measure:x,mcse:9}"])
    finished = run_patched(limit, "replications=2000")
    assert finished.returncode == 1
    assert "cannot write to" in finished.stderr
    assert "Traceback" not in finished.stderr
    assert 200 <= done() < 4000
    stsim.run("toy", ["replications=2000"])
    assert_undisturbed("replications=2000")
