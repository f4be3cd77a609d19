"""What a queue's settings make of the job script and of the scheduler's options."""

import dask
import pytest

from stsim.engine.clusters import Cluster
from stsim.errors import InputError


def setup(kind="slurm", **settings):
    return Cluster.parse({"kind": kind, **settings}).setup()


def script(kind="slurm", **settings):
    return setup(kind, **settings).script("tls://127.0.0.1:1", "job")


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", ["#SBATCH -p long", "#SBATCH -A lab", "--cpus-per-task=2", "--mem=2G"]),
        ("pbs", ["#PBS -q long", "#PBS -A lab", "ncpus=2:mem=2048MB"]),
        ("sge", ["#$ -q long", "#$ -P lab", "#$ -pe smp 2", "#$ -l mem_free=1024M"]),
    ],
)
def test_each_queue_is_asked_for_cores_and_memory(kind, lines):
    text = script(kind, queue="long", account="lab", cores=2, memory="2GiB", prologue=["ml py"])
    for line in [*lines, "ml py", "--nworkers 2", "01:00:00"]:
        assert line in text


def test_grid_engine_is_not_asked_twice():
    options = {"resource_spec": "h_vmem=4G", "job_extra_directives": ["-pe shared 2"]}
    text = script("sge", cores=2, options=options)
    assert text.count("-pe ") == 1
    assert "mem_free" not in text
    with dask.config.set({"jobqueue.sge.job-extra-directives": ["-l m_mem_free=1G"]}):
        assert script("sge").count("mem_free") == 1
    assert "-pe" not in script("sge", cores=2, parallel_environment=None)
    assert "-pe smp 2" in script("sge", cores=2, options={"job_extra_directives": ["-m n"]})


def test_options_are_merged_with_stsims_own():
    options = {
        "scheduler_options": {"port": 9000},
        "worker_extra_args": ["--lifetime", "55m"],
        "job_script_prologue": ["second"],
    }
    settings = {"host": "127.0.0.1", "tls": False, "prologue": ["first"], "options": options}
    assert setup(**settings).scheduler == {
        "host": "127.0.0.1",
        "port": 9000,
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
        "protocol": None,
    }
    text = script(**settings)
    assert "first\nsecond\n" in text
    assert "--no-dashboard --dashboard-address 127.0.0.1:0 --host 127.0.0.1 --lifetime 55m" in text


def test_the_users_options_win():
    scheduler = {"interface": "lo", "dashboard_address": "127.0.0.1:8787"}
    options = {"scheduler_options": scheduler, "extra": ["--interface=lo"]}
    found = setup(host="127.0.0.1", options=options)
    assert found.scheduler == scheduler | {"dashboard": True, "protocol": "tls"}
    assert "--host" not in found.script("tls://127.0.0.1:1", "job")


def test_the_sites_configuration_counts():
    site = {
        "jobqueue.slurm.job-script-prologue": ["module load site"],
        "jobqueue.slurm.worker-extra-args": ["--lifetime", "1h"],
        "jobqueue.slurm.scheduler-options": {
            "port": 9000,
            "dashboard_address": ":8787",
            "protocol": "tcp",
        },
    }
    with dask.config.set(site):
        assert "module load site" in script()
        assert "module load site" not in script(prologue=["module load mine"])
        assert "--lifetime 1h" in script()
        assert setup().scheduler["port"] == 9000
        assert setup().scheduler["protocol"] == "tls"
        assert setup().scheduler["dashboard_address"] == "127.0.0.1:0"


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, True),
        ({"options": {"security": True}}, True),
        ({"options": {"protocol": "tls://"}}, True),
        ({"tls": False}, False),
        ({"options": {"security": False}}, False),
        ({"options": {"protocol": "tcp://"}}, False),
    ],
)
def test_when_a_run_makes_credentials(settings, expected):
    found = setup(**settings)
    assert found.makes_credentials is expected
    assert ("--protocol tls\n" in found.script("127.0.0.1:1", "job")) is expected


def test_an_address_written_for_tcp_still_serves():
    options = {
        "scheduler_options": {"contact_address": "tcp://127.0.0.1:9000"},
        "worker_extra_args": ["--listen-address tcp://127.0.0.1:9001"],
    }
    found = setup(host="tcp://127.0.0.1", options=options)
    assert found.scheduler["host"] == "tls://127.0.0.1"
    assert found.scheduler["contact_address"] == "tls://127.0.0.1:9000"
    assert "tcp" not in found.script("tls://127.0.0.1:9000", "job")


def test_grid_engine_keeps_the_credentials_out_of_its_scripts():
    assert setup("sge").shared_folder == "auto"
    assert setup("sge", options={"shared_temp_directory": None}).shared_folder == "auto"
    assert setup("sge", shared_folder=None).shared_folder is None


@pytest.mark.parametrize("key", ["worker_extra_args", "scheduler_options", "security", "host"])
def test_an_option_of_the_wrong_shape(key):
    with pytest.raises(InputError, match=f"cluster.options.{key} is 'text'"):
        setup(options={key: "text"})


def test_the_memory_of_each_worker():
    cluster = Cluster.parse({"kind": "pbs", "cores": 4, "memory": "2GB"})
    assert cluster.memory_per_worker() == 500_000_000
