"""Sharing a report's work among forked processes, which need not import anything again."""

import mmap
import multiprocessing
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

_PATIENCE = 60  # seconds; a lock that another thread held at the fork would never be released

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def shared_map(
    function: Callable[[_Item], _Result], items: Sequence[_Item], processes: int
) -> list[_Result]:
    """Apply a function without side effects to each item, in some `processes` on Linux.

    This process starts from the first item, and its helpers from the last. Whatever a helper fails
    to deliver is computed here, so errors are raised here too. A caller with busy threads must ask
    for one process only.
    """
    helpers = min(processes, len(items)) - 1
    if helpers < 1 or sys.platform != "linux":
        return [function(item) for item in items]

    def work(places: Iterable[int]) -> dict[int, _Result]:
        results = {}
        for place in places:
            if not taken[place]:  # there is no lock, since an item that is done twice does no harm
                taken[place] = True
                results[place] = function(items[place])
        return results

    places = range(len(items))
    with ExitStack() as stack:
        taken = stack.enter_context(mmap.mmap(-1, len(items)))
        pipes = [_start(lambda: work(reversed(places)), stack) for _ in range(helpers)]
        found = work(places)
        for pipe in pipes:
            found |= _received(pipe)
    return [found[place] if place in found else function(items[place]) for place in places]


def _start(work: Callable[[], Any], stack: ExitStack) -> Connection:
    """The pipe from a process that does some work, and that ends with `stack`."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    stack.enter_context(receiver)
    process = context.Process(target=_help, args=(work, receiver, sender), daemon=True)
    with sender, suppress(OSError):  # where a limit forbids another process, the pipe stays empty
        # Python warns that a fork beside other threads may hang, which _PATIENCE allows for.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process.start()
        stack.callback(process.join)
        stack.callback(process.kill)
    return receiver


def _help(work: Callable[[], Any], receiver: Connection, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    receiver.close()  # so that sending fails, and this process ends, if the parent has died
    with suppress(Exception):  # the parent does the work again, and meets the error itself
        sender.send(work())


def _received(pipe: Connection) -> dict[int, Any]:
    """A helper's results, or none if it failed or hangs."""
    with suppress(EOFError, OSError):
        if pipe.poll(_PATIENCE):
            return pipe.recv()
    return {}
