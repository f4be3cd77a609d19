"""What every kind of cluster offers, and the kind that needs no Dask."""

from abc import abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import Annotated, Any, ClassVar

from pydantic import Field

from stsim.engine.clusters.dask_pool import DaskPool
from stsim.engine.clusters.pools import Pool, SerialPool
from stsim.studies.components.base import Component

Wait = Annotated[
    float, Field(gt=0, description="seconds to go without any Dask worker before giving up")
]


class Cluster(Component):
    """Where an experiment's tasks run."""

    group: ClassVar[str] = "cluster"

    wait: Wait = 60.0

    def planned_workers(self) -> int:
        """How many workers an estimate of time should assume."""
        return 1

    def memory_per_worker(self) -> int | None:
        """The bytes that the settings grant each worker, or None if they do not say."""
        return None

    @abstractmethod
    def start(self) -> AbstractContextManager[Pool]:
        """Start or reach the cluster, and leave it on exit."""

    def join(self, client: Any) -> AbstractContextManager[Pool]:
        """Use the caller's Dask client instead, and leave it open. Only `wait` still applies."""
        return nullcontext(DaskPool(client, self.wait))


class Serial(Cluster, kind="serial"):
    """Everything in the current process, where a debugger can reach it."""

    def start(self) -> AbstractContextManager[Pool]:
        return nullcontext(SerialPool())
