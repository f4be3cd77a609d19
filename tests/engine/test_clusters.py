import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import dask_jobqueue
import pytest
import xarray as xr
from distributed import Client, Security

import stsim
from stsim.engine.config.plan import make_plan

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

        def scheduler(*words):
            file = elsewhere / "scheduler.json"
            start.process = start("scheduler", "--port", 0, "--scheduler-file", file, *words)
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


def test_a_missing_submit_command(cli, monkeypatch, folder):
    monkeypatch.setenv("PATH", str(folder))
    assert "needs `sbatch`" in cli("run toy cluster=slurm cluster.host=127.0.0.1", status=2)


@pytest.mark.skipif(os.name != "posix", reason="the stand-in is a shell script")
def test_a_refused_job_shows_the_queues_reason(cli, monkeypatch, folder):
    (folder / "sbatch").write_text("#!/bin/sh\necho invalid partition >&2\nexit 1\n")
    (folder / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))
    assert "invalid partition" in cli("run toy cluster=slurm cluster.host=127.0.0.1", status=1)


@pytest.mark.parametrize(
    ("kind", "job", "lines"),
    [
        ("slurm", dask_jobqueue.slurm.SLURMJob, ["#SBATCH -p long", "#SBATCH -A lab"]),
        ("pbs", dask_jobqueue.pbs.PBSJob, ["#PBS -q long", "#PBS -A lab"]),
        ("sge", dask_jobqueue.sge.SGEJob, ["#$ -q long", "#$ -P lab"]),
    ],
)
def test_job_scripts(kind, job, lines):
    settings = f"cluster={{kind:{kind},queue:long,account:lab,cores:2,prologue:[module load py]}}"
    arguments = make_plan("toy", [settings]).options.cluster.arguments()
    del arguments["scheduler_options"], arguments["silence_logs"]
    script = job("tcp://127.0.0.1:1", name="0", **arguments).job_script()
    assert all(text in script for text in [*lines, "module load py", "--nworkers 2", "01:00:00"])


def test_a_script_needs_no_main_guard():
    script = Path("script.py")
    script.write_text(
        "import stsim\nprint(int(stsim.run('toy', ['cluster=local', "
        "'cluster.workers=1']).x.count()))"
    )
    finished = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (finished.stdout, finished.stderr) == ("80\n", "")
