"""How much memory a worker has, and the refusal of a cell that needs more."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path, PurePosixPath
from typing import Any

import psutil

from stsim.engine.clusters import Cluster
from stsim.errors import InputError

_SMALLER = "Use fewer sites or periods, a shorter burn-in, or other components"


@dataclass(frozen=True)
class Allowance:
    """The bytes that one worker may take, what sets that limit, and how to raise it."""

    bytes: float
    source: str = ""
    remedy: str = ""

    def require(self, needed: int) -> None:
        """Raise InputError if a worker cannot have this many bytes."""
        if needed > self.bytes:
            raise InputError(
                f"a worker would need about {size_in_words(needed)} of memory, but has "
                f"{size_in_words(self.bytes)} {self.source}. {_SMALLER}, or {self.remedy}."
            )


def size_in_words(count: float) -> str:
    """A number of bytes in its natural unit."""
    amount = Decimal(max(count, 0)) / 1000
    for unit in ("kB", "MB", "GB"):
        if amount < 999.5:
            return f"{amount:.3g} {unit}"
        amount /= 1000
    return f"{amount:.3g} TB"


def worker_allowance(cluster: Cluster, tasks: int, client: Any = None) -> Allowance:
    """The tightest limit on a worker, when there is work for `tasks` of them at most."""
    if client is not None:
        limits = [worker["memory_limit"] for worker in client.scheduler_info()["workers"].values()]
        largest = max(limits) if limits and all(limits) else float("inf")
        return Allowance(largest, "on this Dask cluster", "raise its memory_limit")
    if stated := cluster.memory_per_worker():
        return Allowance(stated, "in a job of the queue", "raise cluster.memory")
    if cluster.kind not in ("serial", "local"):
        return Allowance(float("inf"))
    shared = min(psutil.virtual_memory().total, *cgroup_limits(), sys.maxsize)
    workers = min(cluster.planned_workers(), tasks)
    machine = Allowance(shared, "on this machine", "run it where there is more memory")
    if workers > 1:
        source = f"as one of {workers} on this machine"
        machine = Allowance(shared / workers, source, "lower cluster.workers")
    return min([machine, *_process_limits()], key=lambda allowance: allowance.bytes)


def _process_limits() -> Iterator[Allowance]:
    """What `ulimit` leaves, once a worker has loaded as much as this process has."""
    if sys.platform != "linux":
        return
    import resource

    used = psutil.Process().memory_info()
    for flag, kind, taken in (
        ("-v", resource.RLIMIT_AS, used.vms),
        ("-d", resource.RLIMIT_DATA, used.data),
    ):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            yield Allowance(limit - taken, f"left under `ulimit {flag}`", "raise that limit")


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """The caps that a container or a batch system sets on this process's group and its parents."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in memberships:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount = root / "sys/fs/cgroup" / controllers
        name = "memory.limit_in_bytes" if controllers else "memory.max"  # versions 1 and 2
        own = PurePosixPath(group.lstrip("/"))
        for folder in (own, *own.parents):
            try:
                yield int((mount / folder / name).read_text())
            except (OSError, ValueError):  # there is no cap here
                continue
