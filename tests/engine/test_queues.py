"""Queues, through a stand-in for Slurm's commands."""

import os
import signal
import stat
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import psutil
import pytest
import xarray as xr
from distributed import Client, Security

import stsim
from stsim.engine.clusters import Slurm, jobs

pytestmark = [
    pytest.mark.usefixtures("toy"),
    pytest.mark.skipif(sys.platform != "linux", reason="the stand-in is a shell script"),
]

RUN = "run toy cluster=slurm cluster.host=127.0.0.1"


@pytest.fixture
def queue(tmp_path_factory, monkeypatch):
    """The stand-in's folder, in which each job has a folder named by its number."""
    folder = tmp_path_factory.mktemp("queue")
    for name in ("sbatch", "squeue", "scancel", "qsub", "qstat", "qdel"):
        (folder / name).symlink_to(Path(__file__).parents[1] / "fixtures" / "stand_in_queue.sh")
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("QUEUE", str(folder))
    monkeypatch.setattr(jobs, "_FIRST_DELAY_SECONDS", 0.05)
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "200ms"}):
        yield folder
    left = [file.parent.name for file in folder.glob("*/pid")]
    for number in left:
        subprocess.run(["scancel", number])


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def check_the_door(job):
    """Look at a running job as its owner: the key is private, and nobody enters without it."""
    script = job / "script"
    credentials = script.read_text().split("CREDENTIALS\n")[1]
    secret = credentials.splitlines()[5]
    assert stat.S_IMODE(script.stat().st_mode) == 0o600
    assert secret not in (job / "log").read_text()
    processes = psutil.Process(int((job / "pid").read_text())).children(recursive=True)
    assert not [process for process in processes if secret in " ".join(process.cmdline())]
    address = next(word for word in script.read_text().split() if word.startswith("tls://1"))
    stranger = Security.temporary()  # it trusts the scheduler, so that the refusal is not its own
    stranger.tls_ca_file = credentials[credentials.index("-----BEGIN CERTIFICATE") :]
    with pytest.raises(OSError, match=r"(?i)connect|TLS"):
        Client(address, security=stranger, timeout=0.3, set_as_default=False)
    with pytest.raises(OSError, match=r"(?i)connect|handshak"):
        Client(address.replace("tls", "tcp"), timeout=0.3, set_as_default=False)


@pytest.mark.slow
def test_a_two_core_job_under_tls_is_replaced_after_a_refusal(cli, queue, folder):
    """The study waits for a file, which appears only once the first job has gone."""
    Path("toy.py").write_text(
        Path("toy.py")
        .read_text()
        .replace(
            "        x = data",
            "        import dask, pathlib\n"
            f"        pathlib.Path('{queue}', f'began_{{os.getpid()}}').write_text(\n"
            "            str(dask.config.get('distributed.worker.memory.pause')))\n"
            f"        while not os.path.exists('{queue}/go'): time.sleep(0.02)\n"
            "        x = data",
        )
    )

    def end_the_first_job():
        try:
            until(lambda: len(list(queue.glob("began_*"))) == 2)
            check_the_door(queue / "1")
            assert {file.read_text() for file in queue.glob("began_*")} == {"False"}
            (queue / "refuse").touch()
            subprocess.run(["scancel", "1"], check=True)
            until((queue / "refusals").exists)
            (queue / "refuse").unlink()
        finally:
            (queue / "go").touch()

    with ThreadPoolExecutor() as thread:
        ended = thread.submit(end_the_first_job)
        printed = cli(f"{RUN} cluster.workers=2 cluster.cores=2 'cluster.prologue=[set -x]'")
        ended.result()
    assert printed.count("QOSMaxSubmitJobPerUserLimit") == 1
    assert (queue / "2").exists()
    assert not list(queue.glob("*/pid"))
    xr.testing.assert_equal(stsim.open("results/toy.zarr"), stsim.run("toy", out="serial"))


def test_a_job_on_another_cluster_is_listed_and_cancelled_there(queue):
    (queue / "far").touch()
    job = Slurm.system.submit("sleep 60")
    assert Slurm.system.listed([job.cluster]) == {("1", "far")}
    Slurm.system.cancel(job)
    assert not (queue / "1" / "pid").exists()


@pytest.mark.slow
def test_a_job_that_ends_before_its_workers_connect_is_shown_and_replaced(cli, queue):
    settings = "cluster.workers=1 cluster.wait=2.5 'cluster.prologue=[sleep 0.5, exit 1]'"
    printed = cli(f"{RUN} {settings}", status=1)
    assert "warning: a job ended before any of its workers" in printed
    assert "no worker for 2.5 s. The last trouble was this: a job ended" in printed
    assert (queue / "2").exists()


@pytest.mark.slow
@pytest.mark.parametrize("is_named", [False, True])
def test_grid_engine_does_without_a_home_folder_unless_one_is_named(
    cli, queue, folder, monkeypatch, is_named
):
    """The prologue takes the file of credentials away, as a node without that folder lacks it."""
    monkeypatch.setenv("HOME", str(folder))
    Path("conf/cluster").mkdir(parents=True)
    Path("conf/cluster/ours.yaml").write_text(
        f"kind: sge\nhost: 127.0.0.1\nworkers: 1\nprologue: ['rm -f {folder}/.stsim-*.pem']"
    )
    settings = f"cluster.shared_folder={folder} cluster.wait=3" if is_named else ""
    printed = cli(f"run toy cluster=ours {settings}", status=1 if is_named else 0)
    assert "PRIVATE KEY" not in (queue / "1" / "script").read_text()
    assert ("PRIVATE KEY" in (queue / "2" / "script").read_text()) != is_named
    assert ("Other users of a node may be able to read them" in printed) != is_named


@pytest.mark.slow
def test_a_job_that_the_queue_never_lists_is_left_to_wait(cli, queue):
    (queue / "squeue").unlink()
    (queue / "squeue").symlink_to("/bin/true")
    cli(f"{RUN} cluster.workers=1 cluster.wait=1 'cluster.prologue=[sleep 60]'", status=1)
    assert not (queue / "2").exists()


@pytest.mark.slow
def test_an_interrupted_run_says_so_and_cancels_its_jobs(queue):
    settings = ["cluster.workers=2", "cluster.prologue=[sleep 60]"]
    command = [sys.executable, "-m", "stsim", *RUN.split(), *settings]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as driver:
        next(line for line in driver.stderr if "replications to run" in line)
        until((queue / "2" / "pid").exists)
        driver.send_signal(signal.SIGINT)
        printed = driver.stderr.read()
    assert driver.returncode == 1
    assert "stsim: interrupted." in printed
    assert not list(queue.glob("*/pid"))


def test_a_first_job_that_is_refused_shows_the_queues_reason(cli, queue):
    (queue / "refuse").touch()
    assert "QOSMaxSubmitJobPerUserLimit" in cli(RUN, status=1)
    assert not Path("results/toy.zarr").exists()


@pytest.mark.slow
def test_credentials_in_a_shared_folder_are_private_and_last_one_run(queue, folder):
    settings = {"host": "127.0.0.1", "workers": 1, "shared_folder": str(folder)}
    with Slurm(kind="slurm", **settings).start() as pool:
        (file,) = folder.glob(".*.pem")
        assert stat.S_IMODE(file.stat().st_mode) == 0o600
        assert "PRIVATE KEY" not in (queue / "1" / "script").read_text()
        until(pool.workers)
    assert not file.exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("cluster.shared_folder=missing", "cluster.shared_folder is 'missing'"),
        ("cluster.options.colour=red", "colour"),
        ("cluster.options.scheduler_options.colour=red", "colour"),
    ],
)
def test_settings_that_cannot_work_submit_nothing(cli, queue, settings, message):
    assert message in cli(f"{RUN} {settings}", status=2)
    assert not (queue / "1").exists()


def test_a_missing_submit_command(cli, monkeypatch, folder):
    monkeypatch.setenv("PATH", str(folder))
    assert "needs `sbatch`" in cli(RUN, status=2)
