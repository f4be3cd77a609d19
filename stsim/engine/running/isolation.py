"""Running a task in a child process, which the worker can outlive.

That is done under a time limit, and for a task whose worker died. If the child dies too, it is
given one result at a time, so that its end points to the method and the replication that caused it.
A task that merely shared a worker with the culprit, or whose job ran out of time, is unharmed.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

import psutil

from stsim._system import ONE_ACCELERATE_THREAD
from stsim.engine.running.activity import TimeLimit, TimeLimitExceeded
from stsim.engine.running.cells import failure, fault_of
from stsim.engine.running.task import Answer, Job, Order, Task
from stsim.engine.running.worker import run_task
from stsim.engine.store.results import Fault
from stsim.errors import RESUMABLE, StsimError


def perform(task: Task) -> Answer:
    """Compute a task, in this process unless it may hang or crash."""
    if not task.deaths and task.time_limit is None:
        return run_task(task)
    try:
        return (None if task.deaths else _child.run(task)) or _one_by_one(task)
    finally:
        if task.time_limit is None:
            release_child()


def release_child() -> None:
    """End the child process that this thread has kept for its next task, if there is one."""
    _child.stop()


def _one_by_one(task: Task) -> Answer:
    started = time.perf_counter()
    answer = Answer(finished=task.jobs)
    for single in (single for job in task.jobs for single in _singles(job)):
        part = _alone(replace(task, jobs=[single]))
        answer.results += part.results
        answer.constants |= part.constants
        answer.uses_rng |= part.uses_rng
        answer.written_files |= part.written_files
    answer.seconds = time.perf_counter() - started
    return answer


def _singles(job: Job) -> Iterator[Job]:
    for cell, order in job.orders.items():
        for index in job.replications:
            for name, recipe in order.methods.items():
                orders = {cell: Order(order.settings, {name: recipe})}
                yield Job(job.stream_key, orders, range(index, index + 1))


def _alone(task: Task) -> Answer:
    """One result. It has failed if it outlasts the limit, or ends its process twice."""
    for _ in range(2):
        if answer := _child.run(task):
            return answer
        if task.time_limit is not None and _child.seconds > task.time_limit:
            fault = fault_of(TimeLimitExceeded(task.time_limit))
            break
        fault = Fault(f"WorkerDied: its process ended with status {_child.status}")
    (job,) = task.jobs
    ((cell, order),) = job.orders.items()
    return Answer(results=[failure(cell, name, job.replications, fault) for name in order.methods])


class _Child(threading.local):
    """Each thread's child process. If it dies, `status` and `seconds` say how and when."""

    _process: Any = None
    status = 0
    seconds = 0.0

    def run(self, task: Task) -> Answer | None:
        """A task's answer, or None if the child died."""
        if self._process is None:
            self._start()
        started = time.perf_counter()
        try:
            _send(task, self._process.stdin)
            answer = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.seconds = time.perf_counter() - started
            with suppress(subprocess.TimeoutExpired):
                self.status = self._process.wait(timeout=5)
            self.stop()
            return None
        if isinstance(answer, Answer):
            return answer
        raise StsimError(answer)

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_ACCELERATE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
            # So that Ctrl-C reaches the driver alone. Each system heeds one of the two.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        try:
            pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            self.stop()
            raise StsimError(
                f"a worker could not start a process to work in. {RESUMABLE}"
            ) from None

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            with suppress(OSError), self._process:  # closes its pipes, and waits
                self._process = None


_child = _Child()


def _send(message: object, pipe: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _serve(parent: int) -> None:
    """Answer tasks until the parent is gone. What the user's code prints goes to standard error."""
    tasks = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_follow_parent, args=[parent], daemon=True).start()
    limit = TimeLimit()
    with suppress(EOFError, BrokenPipeError):
        _send("ready", answers)
        while True:
            task: Task = pickle.load(tasks)
            limit.seconds = task.time_limit or limit.seconds
            try:
                _send(run_task(task, limit.timing if task.time_limit else nullcontext), answers)
            except StsimError as error:
                _send(str(error), answers)
            sys.stdout.flush()
    os._exit(0)


def _follow_parent(parent: int) -> None:
    """`os.getppid` would not serve: on Windows it never changes, and may name a launcher."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
