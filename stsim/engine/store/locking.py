"""A store's one writer.

The writer holds two things. The system's lock ends with its holder, and so is exact, but some file
systems lack it, and others, such as Lustre with `localflock`, apply it within one machine only. A
*lease* is a file that its holder keeps touching. It needs no help from the file system.
"""

import errno
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
from filelock import FileLock, LeaseCompromise, SoftFileLease, Timeout

from stsim.engine.store.files import beside
from stsim.errors import InputError, note

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}
_LEASE_SECONDS = 30.0  # filelock refuses a lease of another length, so this must never change
_TOUCH_SECONDS = 2.0


def store_path(name: str, out: str | Path) -> Path:
    """Where an experiment's results go; a link to a store is followed."""
    path = Path(out) / f"{name}.zarr"
    return path.resolve() if path.is_symlink() else path


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Be the store's one writer. A writer that has died keeps nobody out."""
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_system_lock(beside(path, "lock")))
            stack.callback(_take_lease(path).release)
        except Timeout:
            raise InputError(
                f"another run is writing to '{path}'. Wait for it, or choose another folder with "
                "--out, as each shard must."
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot write to '{path.parent}': {error.strerror}. "
                "Choose another folder with --out."
            ) from None
        yield


@contextmanager
def _system_lock(file: Path) -> Iterator[None]:
    """Hold the file system's lock, if it has locks."""
    lock = FileLock(file, fallback_to_soft=False)
    try:
        lock.acquire(timeout=1)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    try:
        yield
    finally:
        with suppress(OSError):  # while it is held, so that no one else has locked this file
            file.unlink()
        lock.release()


def _lease_of(path: Path) -> SoftFileLease:
    def warn(loss: LeaseCompromise) -> None:
        if loss.reason == "owner-changed":
            note(f"another run took '{path}' over while this one stood still. Stop one of them.")

    return SoftFileLease(
        beside(path, "lease"),
        lease_duration=_LEASE_SECONDS,
        heartbeat_interval=_TOUCH_SECONDS,
        on_compromise=warn,
    )


def _take_lease(path: Path) -> SoftFileLease:
    """A dead holder's lease is free at once on its machine, and elsewhere once it has expired."""
    lease = _lease_of(path)
    try:
        lease.acquire(timeout=1)
    except Timeout:
        note(f"another run has been writing to '{path}'. Waiting to see whether it has ended.")
        lease.acquire(timeout=_LEASE_SECONDS + 2 * _TOUCH_SECONDS)
    return lease


def is_running(path: Path) -> bool:
    """Whether a driver is writing to the store."""
    try:
        owner = _lease_of(path).owner
        age = time.time() - beside(path, "lease").stat().st_mtime
    except OSError:
        return False
    if owner is None or age > _LEASE_SECONDS:
        return False
    host, _, _ = owner.hostname.partition("?")  # filelock adds a container's mark
    return host != socket.gethostname() or psutil.pid_exists(owner.pid)
