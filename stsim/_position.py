"""Which replication of its batch a thread is at, so that a time limit can tell them apart."""

import threading
from collections.abc import Iterator

_positions: dict[int, int] = {}


def positions(count: int) -> Iterator[int]:
    """Like `range(count)`, for a loop over the replications of a batch."""
    thread = threading.get_ident()
    try:
        for position in range(count):
            _positions[thread] = position
            yield position
    finally:
        _positions.pop(thread, None)


def position_of(thread: int) -> int | None:
    """Where a thread is in such a loop, if it is in one."""
    return _positions.get(thread)
