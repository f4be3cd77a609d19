"""What the driver needs of a cluster, and the simplest pool that offers it."""

from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

Call = Callable[[], Any]
"""A task as a pool sees it. It can be pickled, and it does not return None."""


class Pool(Protocol):
    """Somewhere to run tasks."""

    def workers(self) -> int:
        """How many tasks can run at once just now. It raises when there has long been no worker."""

    def capacity(self) -> int:
        """How many tasks to keep in flight. It is never 0: some clusters start only for tasks."""

    def submit(self, task: Call) -> None:
        """Start a task, or queue it."""

    def next_finished(self) -> tuple[Call, Any] | None:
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
        self._tasks: deque[Call] = deque()

    def workers(self) -> int:
        return 1

    def capacity(self) -> int:
        return 2

    def submit(self, task: Call) -> None:
        self._tasks.append(task)

    def next_finished(self) -> tuple[Call, Any]:
        task = self._tasks.popleft()
        return task, task()

    def gather(self, function: Callable[[], Any]) -> list[Any]:
        return [function()]

    def abandon(self) -> None:
        self._tasks.clear()
