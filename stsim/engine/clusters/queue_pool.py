"""Starting a scheduler in this process, with its workers in a queue's jobs."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from stsim.engine.clusters.batch_system import BatchSystem, QueueCommandError
from stsim.engine.clusters.credentials import (
    AUTO,
    new_credentials,
    redirection,
    redirection_from_script,
)
from stsim.engine.clusters.dask_pool import DaskPool
from stsim.engine.clusters.dask_settings import close_quietly, quiet_dask
from stsim.engine.clusters.jobs import JobKeeper
from stsim.engine.clusters.open_files import make_room_for
from stsim.engine.clusters.queue_options import QueueSetup
from stsim.errors import ClusterWarning, InputError, StsimError

_FILES_PER_WORKER = 4  # the scheduler's connections to it and to its nanny


class QueuePool(DaskPool):
    """A pool that also tells what goes wrong with the jobs of its workers."""

    def __init__(self, client: Any, wait: float, keeper: JobKeeper) -> None:
        super().__init__(client, wait, adaptive=False)
        self._keeper = keeper
        self._shown: set[str] = set()

    def workers(self) -> int:
        for trouble in self._keeper.troubles():
            if trouble not in self._shown:
                self._shown.add(trouble)
                warnings.warn(trouble, ClusterWarning, stacklevel=2)
        return super().workers()

    def advice(self) -> str:
        advice = "Look at the queue and the jobs' logs, and at cluster.interface."
        if troubles := self._keeper.troubles():
            return f"The last trouble was this: {troubles[-1]} {advice}"
        return advice


@contextmanager
def start_queue(
    setup: QueueSetup, system: BatchSystem, jobs: int, wait: float
) -> Iterator[QueuePool]:
    """Start the scheduler and keep `jobs` jobs in the queue. Both end on exit."""
    import dask
    from dask.utils import parse_timedelta
    from distributed import Client

    if shortage := make_room_for(jobs * setup.job["cores"], _FILES_PER_WORKER):
        warnings.warn(shortage, ClusterWarning, stacklevel=2)  # not all jobs may run at once
    with ExitStack() as stack:
        stack.enter_context(quiet_dask({}))
        security = None
        credentials = ""
        if setup.makes_credentials:
            security = new_credentials()
            credentials = stack.enter_context(redirection(security, setup.shared_folder))
        cluster = _start_scheduler(setup, security)
        stack.callback(close_quietly, cluster)
        client = Client(cluster, set_as_default=False)
        stack.callback(close_quietly, client)

        def connected() -> list[str]:
            workers = list(cluster.scheduler_info["workers"].values())  # another thread changes it
            return [str(worker["name"]) for worker in workers]

        address = cluster.scheduler.contact_address or cluster.scheduler.address
        script = partial(setup.script, address, redirection=credentials)
        patience = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        fallback = None
        if security and setup.shared_folder == AUTO:
            fallback = partial(setup.script, address, redirection=redirection_from_script(security))
        keeper = JobKeeper(system, script, connected, jobs, patience, fallback)
        try:
            stack.enter_context(keeper.running())
        except QueueCommandError as error:
            raise StsimError(
                f"`{system.submit_command}` did not accept the workers' job: {error}. "
                f"{system.refusal_advice}"
            ) from None
        yield QueuePool(client, wait, keeper)


def _start_scheduler(setup: QueueSetup, security: Any) -> Any:
    """dask-jobqueue's own cluster class would write the credentials to the current folder."""
    from distributed import SpecCluster

    scheduler = {"cls": setup.scheduler_class, "options": setup.scheduler | {"security": security}}
    try:
        setup.script("tcp://scheduler:8786", "trial")  # so that a wrong argument starts nothing
        return SpecCluster(scheduler=scheduler, security=security)
    except (TypeError, ValueError, RuntimeError, OSError) as error:
        cause: BaseException = error
        while cause.__cause__:  # the outer ones say only that the scheduler failed to start
            cause = cause.__cause__
        raise InputError(f"cluster: Dask refuses these settings: {cause}") from None
