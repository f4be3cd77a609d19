"""What each thread of a worker is computing, and the time limit that watches it."""

import faulthandler
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NamedTuple

from stsim._position import position_of
from stsim.engine.design.axes import Labels

_GRACE = 2.0  # seconds past the limit in which a method may still let itself be stopped
_LOADING_GRACE = 20.0
_LOADERS = ("importlib.", "_frozen_importlib", "numba.core.", "llvmlite.")


class Activity(NamedTuple):
    """Some replications of a cell, in a `method`, or being simulated if that is None."""

    cell: Labels
    method: str | None
    replications: range
    started: float


class TimeLimitExceeded(BaseException):
    """A method took too long, on the `replication` if known. `except Exception` misses it."""

    def __init__(self, limit: float, replication: int | None = None) -> None:
        super().__init__(f"it took longer than the time_limit of {limit:g} s")
        self.replication = replication


_current: dict[int, Activity] = {}


@contextmanager
def working_on(cell: Labels, method: str | None, replications: range) -> Iterator[None]:
    """Let other threads see what this one does."""
    thread = threading.get_ident()
    _current[thread] = Activity(cell, method, replications, time.monotonic())
    try:
        yield
    finally:
        del _current[thread]


def _activity_of(thread: int) -> Activity | None:
    """What a thread does, narrowed to one replication if its method takes them in turn."""
    activity = _current.get(thread)
    position = position_of(thread)
    if activity is None or position is None:
        return activity
    return activity._replace(replications=activity.replications[position : position + 1])


def _is_loading(thread: int) -> bool:
    """Whether a thread imports or compiles, which is done once and is no replication's fault."""
    frame = sys._current_frames().get(thread)
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        if module.startswith((*_LOADERS, __package__)):  # beyond the engine lies its caller
            return module.startswith(_LOADERS)
        frame = frame.f_back
    return False


def activities() -> list[tuple[Activity, float]]:
    """What this process is computing, and for how many seconds; 0 while that waits for loading."""
    found = []
    for thread in list(_current):
        if activity := _activity_of(thread):
            seconds = 0.0 if _is_loading(thread) else time.monotonic() - activity.started
            found.append((activity, seconds))
    return found


class TimeLimit:
    """Stops a method of the main thread that takes over `seconds` on one replication.

    It first raises TimeLimitExceeded within the method. Compiled code cannot be stopped in that
    way, so a method that goes on regardless ends the whole process, which must be expendable.
    """

    def __init__(self) -> None:
        self.seconds = 1.0
        self._thread = threading.get_ident()
        self._lock = threading.Lock()
        self._timing = False
        self._overrun: TimeLimitExceeded | None = None
        self._nowhere = os.open(os.devnull, os.O_WRONLY)
        signal.signal(signal.SIGINT, self._interrupt)
        if sys.platform != "win32":  # a local worker blocks it, and its children inherit that
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        threading.Thread(target=self._watch, daemon=True).start()

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Time a method's batch."""
        with self._lock:
            self._overrun = None
            self._end_process_in(self.seconds + _GRACE)
            self._timing = True
        try:
            yield
        finally:
            self._timing = False
            with self._lock:
                faulthandler.cancel_dump_traceback_later()
        if self._overrun:  # the method caught it
            raise self._overrun

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        is_own = frame is not None and frame.f_globals.get("__name__") in (__name__, "contextlib")
        if self._timing and self._overrun and not is_own:
            raise self._overrun

    def _end_process_in(self, seconds: float) -> None:
        """This timer needs no help from Python, so it also ends code that holds the interpreter."""
        faulthandler.dump_traceback_later(seconds, file=self._nowhere, exit=True)

    def _watch(self) -> None:
        last = None
        spent = 0.0
        while True:
            before = time.monotonic()
            time.sleep(min(self.seconds / 10, 0.1))
            with self._lock:
                activity = _activity_of(self._thread)
                if not self._timing or activity is None:
                    continue
                if self._overrun:
                    self._signal()
                elif _is_loading(self._thread):
                    self._end_process_in(self.seconds + _LOADING_GRACE)
                else:
                    spent = spent + time.monotonic() - before if activity == last else 0.0
                    last = activity
                    self._judge(activity, spent)

    def _judge(self, activity: Activity, spent: float) -> None:
        self._end_process_in(max(self.seconds - spent, 0) + _GRACE)
        if spent > self.seconds:
            culprit = activity.replications[0] if len(activity.replications) == 1 else None
            self._overrun = TimeLimitExceeded(self.seconds, culprit)
            self._signal()

    def _signal(self) -> None:
        """A real signal also ends a sleep, which `_thread.interrupt_main` would not."""
        if sys.platform == "win32":
            signal.raise_signal(signal.SIGINT)
        else:
            signal.pthread_kill(self._thread, signal.SIGINT)
