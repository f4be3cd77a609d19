"""Reusing what was made for an earlier cell. Neighbouring cells of a grid differ in little."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_T = TypeVar("_T")

_FEW_SITES = 100
_MOST = 256
_RECENT: OrderedDict[Hashable, tuple[Any, Any]] = OrderedDict()
_ONE_AT_A_TIME = threading.Lock()


def reused_if_small(
    sites: int, make: Callable[[], _T], objects: tuple[Any, ...], values: Hashable = ()
) -> _T:
    """As `reused`, but nothing is kept for a large map, where it could take much memory."""
    return reused(make, objects, values) if sites <= _FEW_SITES else make()


def reused(make: Callable[[], _T], objects: tuple[Any, ...], values: Hashable = ()) -> _T:
    """What `make` gave recently for these very `objects` and equal `values`, or else gives now."""
    key = (*map(id, objects), values)
    with _ONE_AT_A_TIME:
        if key in _RECENT:
            _RECENT.move_to_end(key)
            return _RECENT[key][0]
    made = make()
    with _ONE_AT_A_TIME:
        _RECENT[key] = (made, objects)  # kept, so that their ids stay their own
        if len(_RECENT) > _MOST:
            _RECENT.popitem(last=False)
    return made
