"""The driver's limit on open files, which its connections to the workers count against."""

import sys
from contextlib import suppress

_BESIDES_WORKERS = 64  # the store, the scheduler and Python itself
_MARGIN = 2  # for the user's own files, and for connections that are still being closed


def make_room_for(workers: int, files_each: int) -> str | None:
    """Raise the limit as far as these workers need. If it stays too low, say what to do.

    macOS starts a process with room for 256 files, and Linux with 1,024.
    """
    if sys.platform == "win32":
        return None
    import resource

    limit, ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)
    if limit == resource.RLIM_INFINITY:
        return None
    needed = _BESIDES_WORKERS + files_each * workers
    wanted = _MARGIN * needed
    if ceiling != resource.RLIM_INFINITY:
        wanted = min(wanted, ceiling)
    if limit < wanted:
        with suppress(ValueError, OSError):  # macOS has a lower ceiling than it states
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, ceiling))
            limit = wanted
    if limit >= needed:
        return None
    fitting = max((limit - _BESIDES_WORKERS) // files_each, 1)
    return (
        f"{workers:,} workers need about {needed:,} open files, but this system allows {limit:,}. "
        f"Set cluster.workers={fitting}, or have the limit (`ulimit -Hn`) raised."
    )
