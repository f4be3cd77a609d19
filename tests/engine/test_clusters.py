import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client, LocalCluster, Security

import stsim
from stsim.engine.config.plan import make_plan
from stsim.errors import ClusterWarning, StsimError

pytestmark = pytest.mark.usefixtures("toy")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path_factory):
    """Start `dask scheduler` or `dask worker` in a folder that has none of the user's files."""
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    with ExitStack() as stack:

        def start(*words, **environment):
            command = [sys.executable, "-m", "dask", *map(str, words), *LOOPBACK]
            process = subprocess.Popen(
                command, cwd=elsewhere, env=os.environ | environment, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        def scheduler(*words, **environment):
            file = elsewhere / "scheduler.json"
            start.process = start(
                "scheduler", "--port", 0, "--scheduler-file", file, *words, **environment
            )
            for _ in range(1200):
                if file.exists() and file.read_text().endswith("}"):
                    break
                time.sleep(0.05)
            return json.loads(file.read_text())["address"]

        start.scheduler = scheduler
        start.worker = lambda *words, **env: start(
            "worker", *words, "--nthreads", 1, "--no-nanny", **env
        )
        yield start


@pytest.mark.slow
def test_a_separate_scheduler_and_the_users_own_client(cli, dask):
    address = dask.scheduler()
    remote = f"run toy cluster=remote cluster.address={address}"
    assert "no worker for 0.3 s" in cli(f"{remote} cluster.wait=0.3", status=1)
    dask.worker(address)
    cli(remote)
    expected = stsim.run("toy", out="serial")
    xr.testing.assert_equal(stsim.open("results/toy.zarr"), expected)
    with Client(address, set_as_default=False) as client:
        xr.testing.assert_equal(stsim.run("toy", out="own", client=client), expected)
        assert client.status == "running"


@pytest.mark.slow
def test_tls_settings_are_passed_on(cli, dask, folder):
    made = Security.temporary()
    cert, key = folder / "cert.pem", folder / "key.pem"
    cert.write_text(made.tls_ca_file)
    key.write_text(made.tls_client_key)
    tls = ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
    address = dask.scheduler("--protocol", "tls", *tls)
    dask.worker(address, *tls)
    remote = f"run toy cluster=remote cluster.address={address}"
    assert "cannot reach" in cli(f"{remote} cluster.timeout=1", status=1)
    files = "cluster.tls_ca=cert.pem cluster.tls_cert=cert.pem cluster.tls_key=key.pem"
    assert "80 done" in cli(f"{remote} {files}")


@pytest.mark.slow
def test_another_version_on_a_worker_is_refused(cli, dask, folder):
    root = Path(stsim.__file__).parent
    other = shutil.copytree(
        root, folder / "other" / "stsim", ignore=shutil.ignore_patterns("__pycache__")
    )
    init = other / "__init__.py"
    init.write_text(init.read_text().replace(stsim.__version__, "9.9"))
    address = dask.scheduler()
    dask.worker(address, PYTHONPATH=str(other.parent))
    assert "has stsim 9.9" in cli(f"run toy cluster=remote cluster.address={address}", status=1)


@pytest.mark.slow
def test_a_scheduler_that_dies_ends_the_run_with_a_message(dask):
    address = dask.scheduler()
    dask.worker(address)
    line = f"run toy replications=9000 pause=0.01 cluster=remote cluster.address={address}"
    command = [sys.executable, "-m", "stsim", *line.split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as driver:
        next(text for text in driver.stderr if " run, " in text)
        dask.process.kill()
        printed = driver.stderr.read()
    assert driver.returncode == 1
    assert "connection to the Dask scheduler was lost" in printed
    assert "Traceback" not in printed


def test_an_unreachable_scheduler(cli):
    with socket.socket() as reserved:  # bound but not listening, so that it refuses
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        printed = cli(
            f"run toy cluster=remote cluster.address={address} cluster.timeout=0.5", status=1
        )
    assert f"cannot reach a Dask scheduler at {address}" in printed
    assert not Path("results/toy.zarr").exists()


@pytest.fixture
def own_cluster():
    """A user's cluster with no worker yet. Its workers are threads, which start at once."""
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    options = {"scheduler_kwargs": {"dashboard": False}, "worker_dashboard_address": None}
    with (
        LocalCluster(
            n_workers=0, threads_per_worker=1, processes=False, **loopback, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


@pytest.mark.slow
def test_an_adaptive_cluster_starts_from_no_worker_and_grows(own_cluster):
    cluster, client = own_cluster
    cluster.adapt(minimum=0, maximum=3, interval="100ms")
    found = stsim.run("toy", ["pause=0.1"], client=client)
    assert found.x.count() == 80
    assert found.attrs["runs"][-1]["workers"] > 1  # how many more depends on the machine's load


def test_the_users_client_waits_as_long_as_the_experiment_says(own_cluster):
    with pytest.raises(StsimError, match=r"no worker for 0\.2 s"):
        stsim.run("toy", ["cluster.wait=0.2"], client=own_cluster[1])


@pytest.mark.slow
def test_a_paused_worker_loses_its_tasks_and_the_last_one_ends_the_run(dask):
    def fill_memory(dask_worker, when_a_task_waits):
        """Make Dask's own monitor find the worker at 85% of its memory."""
        nearly_full = 0.85 * dask_worker.memory_manager.memory_limit

        def memory():
            is_paused = dask_worker.status.name == "paused"
            is_full = is_paused or dask_worker.state.ready or not when_a_task_waits
            return nearly_full if is_full else 0

        dask_worker.monitor.get_process_memory = memory

    address = dask.scheduler(DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING="False")
    dask.worker(address)
    dask.worker(address)
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        client.run(fill_memory, when_a_task_waits=True, workers=list(client.nthreads())[:1])
        with pytest.warns(ClusterWarning, match="paused a worker"):
            assert stsim.run("toy", ["pause=0.03"], client=client).x.count() == 80
        client.run(fill_memory, when_a_task_waits=False)
        with (
            pytest.warns(ClusterWarning, match="paused a worker"),
            pytest.raises(StsimError, match="memory is nearly full"),
        ):
            stsim.run("toy", ["pause=1", "cluster.wait=0.5"], out="more", client=client)


@pytest.mark.slow
def test_a_worker_that_the_scheduler_cannot_connect_to(own_cluster):
    cluster, client = own_cluster
    cluster.scale(1)
    client.wait_for_workers(1)
    cluster.workers[0].listener.stop()
    cluster.scheduler.rpc.timeout = 0.1

    def watch(pool):
        for _ in range(400):
            pool.workers()
            time.sleep(0.05)

    with (
        pytest.warns(ClusterWarning, match="cannot connect to the worker at tcp"),
        pytest.raises(StsimError, match="firewall"),
        make_plan("toy", ["cluster.wait=0.1"]).options.cluster.join(client) as pool,
    ):
        watch(pool)


def test_a_pool_gathers_from_every_worker_and_never_raises(own_cluster):
    cluster, client = own_cluster
    cluster.scale(2)
    client.wait_for_workers(2)
    with make_plan("toy", []).options.cluster.join(client) as pool:
        assert pool.workers() == 2
        assert pool.gather(lambda: 7) == [7, 7]
        assert pool.gather(lambda: 1 / 0) == []
        client.close()
        assert pool.gather(lambda: 7) == []


@pytest.mark.slow
def test_a_local_run_needs_no_main_guard_and_leaves_the_environment_alone(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("PYTHONHASHSEED", "0")
    script = Path("script.py")
    script.write_text(
        "import os, stsim\n"
        "before = dict(os.environ)\n"
        "print(int(stsim.run('toy', ['cluster=local', 'cluster.workers=1']).x.count()))\n"
        "print(os.environ.items() ^ before.items())\n"
    )
    finished = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (finished.stdout, finished.stderr) == ("80\nset()\n", "")
