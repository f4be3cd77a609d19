"""What the driver needs of a cluster, and the simplest pool that offers it."""

from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

from stsim.engine.running.isolation import perform
from stsim.engine.running.task import Answer, Task


class Pool(Protocol):
    """Somewhere to run tasks."""

    def workers(self) -> int:
        """How many tasks can run at once just now. It raises when there has long been no worker."""

    def capacity(self) -> int:
        """How many tasks to keep in flight. It is never 0: some clusters start only for tasks."""

    def submit(self, task: Task) -> None:
        """Start a task, or queue it."""

    def next_finished(self) -> tuple[Task, Answer | None] | None:
        """Wait a moment for a task to end. Its answer is None if its worker died."""

    def gather(self, function: Callable[[], Any]) -> list[Any]:
        """Call a function on every worker, beside its task, and give the answers that come soon.

        It never raises, and another thread may call it.
        """

    def abandon(self) -> None:
        """Forget the tasks in flight."""


class SerialPool:
    """Runs each task when its answer is asked for."""

    def __init__(self) -> None:
        self._tasks: deque[Task] = deque()

    def workers(self) -> int:
        return 1

    def capacity(self) -> int:
        return 2

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def next_finished(self) -> tuple[Task, Answer]:
        task = self._tasks.popleft()
        return task, perform(task)

    def gather(self, function: Callable[[], Any]) -> list[Any]:
        return [function()]

    def abandon(self) -> None:
        self._tasks.clear()
