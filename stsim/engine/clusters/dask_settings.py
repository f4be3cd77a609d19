"""How stsim sets Dask up, whichever kind of cluster it runs on."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

LOOPBACK = "127.0.0.1"
ANY_LOOPBACK_PORT = f"{LOOPBACK}:0"  # without it, Dask serves HTTP on every interface

_LOGGERS = ("distributed", "distributed.client", "dask_jobqueue", "tornado", "asyncio")


@contextmanager
def quiet_dask(settings: dict[str, Any]) -> Iterator[None]:
    """Dask logs a traceback for each dead worker; the driver deals with those, and reports."""
    import dask
    import distributed  # noqa: F401  its import sets the levels of its loggers

    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": 1}))
        stack.enter_context(dask.config.set(settings))
        for name in _LOGGERS:
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def close_quietly(closable: Any) -> None:
    """Close a Dask client or cluster."""
    with suppress(Exception):  # the results are safe, and an earlier error is the one to show
        closable.close(timeout=20)
