"""What a queue's settings make of the job script and of the scheduler's options."""

from subprocess import CompletedProcess

import dask
import pytest

from stsim.engine.clusters import Cluster, batch_system
from stsim.errors import InputError

SITE = {"walltime": "12:00:00", "memory": "8GiB", "cores": 2}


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
    ("kind", "lines"),
    [
        ("slurm", ["-t 12:00:00", "--cpus-per-task=2", "--mem=8G"]),
        ("pbs", ["walltime=12:00:00", "ncpus=2:mem=8192MB"]),
        ("sge", ["h_rt=12:00:00", "-pe smp 2", "mem_free=4096M"]),
    ],
)
def test_the_site_sizes_the_jobs_unless_the_user_does(kind, lines):
    usual = script(kind)
    with dask.config.set({f"jobqueue.{kind}.{key}": value for key, value in SITE.items()}):
        assert all(line in script(kind) for line in lines)
        assert Cluster.parse({"kind": kind}).memory_per_worker() == 4 * 2**30
        assert setup(kind, workers=1).job["cores"] == 1
        assert script(kind, walltime="01:00:00", memory="2GB", cores=1) == usual


def test_a_site_may_choose_dasks_own_wall_time(monkeypatch):
    assert "-t 01:00:00" in script()
    monkeypatch.setenv("DASK_JOBQUEUE__SLURM__WALLTIME", "00:30:00")
    assert "-t 00:30:00" in script()


def test_a_sites_memory_that_cannot_be_read():
    with dask.config.set({"jobqueue.slurm.memory": "lots"}):
        with pytest.raises(InputError, match=r"site's Dask configuration .* 'lots'"):
            setup()
        assert setup(memory="1GB").job["memory"] == 10**9


@pytest.mark.parametrize(
    ("version", "settings", "request_"),
    [
        ("Version: 6.1.2\nCommit: 66", {}, "nodes=1:ppn=2,mem=2048mb"),
        ("version: 2.5.12", {}, "nodes=1:ppn=2,mem=2048mb"),
        ("pbs_version = 19.0.0", {}, "select=1:ncpus=2:mem=2048MB"),
        ("", {"torque": True}, "nodes=1:ppn=2,mem=2048mb"),
        ("Version: 6.1.2", {"options": {"resource_spec": "procs=2"}}, "procs=2"),
    ],
)
def test_torque_is_asked_in_its_own_words(monkeypatch, version, settings, request_):
    monkeypatch.setattr(batch_system, "_run", lambda *_: CompletedProcess([], 0, "", version))
    assert f"#PBS -l {request_}\n" in script("pbs", cores=2, memory="2GiB", **settings)


@pytest.mark.parametrize(
    ("printed", "job"),
    [
        ("Submitted batch job 41", ("41", "")),
        ("Submitted batch job 41 on cluster far-2", ("41", "far-2")),
        ("41;far-2", ("41", "far-2")),
        ("41", ("41", "")),
        ("41.pbs01.example", ("41", "")),
        ('Your job 41 ("stsim") has been submitted', ("41", "")),
    ],
)
def test_the_jobs_number_is_found_among_a_sites_words(printed, job):
    before = "Maintenance in 3 days\n7\n"
    after = "\nYou have 12 hours left of\n99.5\n"
    assert batch_system._submitted(printed) == job
    assert batch_system._submitted(before + printed + after) == job


def test_no_other_number_is_taken_for_a_job():
    with pytest.raises(batch_system.QueueCommandError, match="no job number"):
        batch_system._submitted("Maintenance in 3 days\n")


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
