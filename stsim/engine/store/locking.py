"""A store's one writer."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from stsim.engine.store.files import beside
from stsim.errors import InputError

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}


def store_path(name: str, out: str | Path) -> Path:
    """Where an experiment's results go; a link to a store is followed."""
    path = Path(out) / f"{name}.zarr"
    return path.resolve() if path.is_symlink() else path


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Be the store's one writer. A file system that has locks frees it when its holder dies."""
    file = beside(path, "lock")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = _acquire(file, timeout=1)
    except Timeout:
        raise InputError(
            f"another run is writing to '{path}'. Wait for it, or choose another folder with "
            f"--out, as each shard must. If no run is, delete the lock '{file}' that one left."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write to '{path.parent}': {error.strerror}. Choose another folder with --out."
        ) from None
    try:
        yield
    finally:
        if not isinstance(lock, SoftFileLock):  # which deletes its file itself
            with suppress(OSError):  # while it is held, so that no one else has locked this file
                file.unlink()
        lock.release()


def _acquire(file: Path, timeout: float) -> BaseFileLock:
    """A lock of the file system, or else a file whose existence is the lock."""
    was_there = file.exists()
    lock: BaseFileLock = FileLock(file)
    try:
        lock.acquire(timeout=timeout)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        if not was_there:
            file.unlink(missing_ok=True)
        lock = SoftFileLock(file)
        lock.acquire(timeout=timeout)
    return lock


def is_running(path: Path) -> bool:
    """Whether a driver holds the store's lock."""
    if not beside(path, "lock").exists():
        return False
    try:
        _acquire(beside(path, "lock"), timeout=0).release()
    except OSError as error:
        return isinstance(error, Timeout)
    return False
