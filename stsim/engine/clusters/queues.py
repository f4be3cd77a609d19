"""The batch queues: their settings, and what those ask of each job."""

import re
import shlex
import shutil
import sys
from contextlib import AbstractContextManager
from importlib.util import find_spec
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import AfterValidator, Field

from stsim.engine.clusters.base import Cluster, Wait
from stsim.engine.clusters.batch_system import BatchSystem, is_torque
from stsim.engine.clusters.credentials import AUTO
from stsim.engine.clusters.pools import Pool
from stsim.engine.clusters.queue_options import QueueSetup, site_choice, site_default
from stsim.engine.clusters.queue_pool import start_queue
from stsim.errors import InputError


def _word(text: str) -> str:
    """Text that goes into a job script must not be able to start another command there."""
    if not re.fullmatch(r"[\w.,:@/+=-]+", text):
        raise InputError(f"{text!r} may hold only letters, digits and . , : @ / + = - _")
    return text


def _size(text: str) -> str:
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+) ?[kKMGT]i?B", text):
        raise InputError(f"{text!r} is not a size. Write it as in 500MB, 2GB or 1.5GiB.")
    return text


_UNLESS_SITE = "by default that of your site's Dask configuration if it has one"
_Word = Annotated[str, AfterValidator(_word)]
_SharedFolder = Annotated[
    str | None,
    Field(
        description="where the jobs read the TLS credentials; null puts them in the job script, "
        "and auto does so only if your home folder does not serve"
    ),
]


class _JobSize(NamedTuple):
    cores: int
    memory: int  # bytes
    walltime: str


class Queue(Cluster):
    """Workers as jobs of a batch queue."""

    system: ClassVar[BatchSystem]
    job_class: ClassVar[str]

    workers: int = Field(4, ge=1, description="the workers of all jobs together")
    cores: int = Field(1, ge=1, description=f"the workers in each job, {_UNLESS_SITE}")
    memory: Annotated[str, AfterValidator(_size)] = Field(
        "2GB", description=f"the memory of each job, {_UNLESS_SITE}"
    )
    walltime: _Word = Field("01:00:00", description=f"how long each job may run, {_UNLESS_SITE}")
    queue: _Word | None = Field(None, description="the queue or partition")
    account: _Word | None = Field(None, description="the account or project to charge")
    interface: _Word | None = Field(None, description="the network that joins the nodes, as ib0")
    host: _Word | None = Field(None, description="the scheduler's address, in place of `interface`")
    prologue: list[str] = Field([], description="shell lines that each job runs first")
    tls: bool = Field(True, description="admit only those who hold this run's TLS credentials")
    shared_folder: _SharedFolder = None
    options: dict[str, Any] = Field({}, description="further arguments for dask-jobqueue")
    wait: Wait = 1800.0

    def planned_workers(self) -> int:
        return self.workers

    def memory_per_worker(self) -> int | None:
        if self.options.keys() & {"memory", "cores", "processes"}:
            return None
        size = self._job_size()
        return size.memory // size.cores

    def _job_size(self) -> _JobSize:
        """What the user has stated, or else the site's choice, or else stsim's default."""
        from dask.utils import parse_bytes

        def chosen(key: str) -> Any:
            sites = None if key in self.model_fields_set else site_choice(self._section(), key)
            return sites or getattr(self, key)

        try:
            # The site's jobs may be larger than the whole run.
            cores = min(int(chosen("cores")), max(self.workers, self.cores))
            return _JobSize(cores, parse_bytes(chosen("memory")), str(chosen("walltime")))
        except (TypeError, ValueError):
            raise InputError(
                f"jobqueue.{self._section()} in your site's Dask configuration has the cores "
                f"{chosen('cores')!r} and the memory {chosen('memory')!r}, which cannot be read. "
                "Set cluster.cores and cluster.memory."
            ) from None

    def _section(self) -> str:
        """This queue's part of the Dask configuration."""
        return self.options.get("config_name", self.kind)

    def _given(self, key: str) -> Any:
        return self.options.get(key) or site_default(self._section(), key)

    def start(self) -> AbstractContextManager[Pool]:
        command = self.system.submit_command
        if not shutil.which(command):
            raise InputError(
                f"cluster={self.kind} needs `{command}`, which is not on the PATH. "
                "Run on a login node, or use cluster=local."
            )
        if not find_spec("dask_jobqueue"):
            raise InputError(
                f"cluster={self.kind} needs dask-jobqueue. Install the `cluster` extra."
            )
        jobs = -(-self.workers // self._job_size().cores)
        return start_queue(self.setup(), self.system, jobs, self.wait)

    def setup(self) -> QueueSetup:
        """These settings, merged with `options` and with the site's Dask configuration."""
        size = self._job_size()
        arguments = {
            "config_name": self.kind,
            **size._asdict(),
            "processes": size.cores,
            "queue": self.queue,
            "interface": self.interface,
            "job_name": "stsim",
            "python": shlex.quote(sys.executable),
            "job_script_prologue": self.prologue,
            "security": self.tls,
            "shared_temp_directory": self.shared_folder,
        }
        return QueueSetup.merged(
            self.job_class, arguments | self._requests(size), self.host, self.options
        )

    def _requests(self, size: _JobSize) -> dict[str, Any]:
        """The arguments for dask-jobqueue that differ from one queue to another."""
        return {"account": self.account}


class Slurm(Queue, kind="slurm"):
    """Workers as Slurm jobs, replaced when their wall time ends."""

    system = BatchSystem("sbatch", "squeue --all --noheader --format=%i --user", "scancel")
    job_class = "dask_jobqueue.slurm.SLURMJob"


class Pbs(Queue, kind="pbs"):
    """Workers as jobs of PBS Pro, OpenPBS or Torque, replaced when their wall time ends."""

    system = BatchSystem("qsub", "qstat -u", "qdel")
    job_class = "dask_jobqueue.pbs.PBSJob"

    torque: bool | None = Field(
        None, description="request cores and memory as Torque needs; by default `qstat` is asked"
    )

    def _requests(self, size: _JobSize) -> dict[str, Any]:
        """dask-jobqueue writes `select=`, which only PBS Pro and OpenPBS understand."""
        requests = super()._requests(size)
        for_torque = is_torque() if self.torque is None else self.torque
        if for_torque and not self._given("resource_spec"):
            megabytes = -(-size.memory // 2**20)
            requests["resource_spec"] = f"nodes=1:ppn={size.cores},mem={megabytes}mb"
        return requests


class GridEngine(Queue, kind="sge"):
    """Workers as Grid Engine jobs, replaced when their wall time ends."""

    system = BatchSystem(
        "qsub",
        "qstat -u",
        "qdel",
        "Check cluster.parallel_environment against `qconf -spl`, cluster.memory_resource against "
        "`qconf -sc`, and the other settings under `cluster`.",
        lists_all=True,
    )
    job_class = "dask_jobqueue.sge.SGEJob"

    # Every user of a node can read the scripts of its jobs.
    shared_folder: _SharedFolder = AUTO
    parallel_environment: _Word | None = Field(
        "smp", description="the one that gives a job several slots on one node"
    )
    memory_resource: _Word | None = Field(
        "mem_free", description="the resource that requests memory for each slot, as h_vmem"
    )

    def _requests(self, size: _JobSize) -> dict[str, Any]:
        """dask-jobqueue asks for neither slots nor memory, so ask unless the user or site has."""
        given = f"{self._given('resource_spec')} {self._given('job_extra_directives')}"
        directives = []
        if self.parallel_environment and size.cores > 1 and not re.search(r"-pe\s", given):
            directives.append(f"-pe {self.parallel_environment} {size.cores}")
        if self.memory_resource and not re.search(r"(mem|rss)\w*=", given):
            megabytes = -(-size.memory // (size.cores * 2**20))
            directives.append(f"-l {self.memory_resource}={megabytes}M")
        return {"project": self.account, "job_extra_directives": directives}
