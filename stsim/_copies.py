"""Private copies of the user's files and objects, which stand in for the originals."""

import tempfile
from collections.abc import Mapping
from functools import cache
from hashlib import sha256
from pathlib import Path, PurePath
from typing import Any

from stsim.errors import StsimError

_NAMES: dict[str, str] = {}
_MODIFIED: dict[Path, tuple[int, int] | None] = {}
_OBJECTS: dict[int, tuple[object, str]] = {}  # each is kept, so that its id stays its own


@cache
def _root() -> tempfile.TemporaryDirectory[str]:
    """A folder that lasts as long as this process."""
    return tempfile.TemporaryDirectory(prefix="stsim-copies-", ignore_cleanup_errors=True)


def digest(*parts: object) -> str:
    """A short name for some plain values, which is the same in every process."""
    return sha256(ascii(parts).encode()).hexdigest()[:16]


def write_copies(folder_name: str, files: Mapping[str, bytes]) -> Path:
    """Write files, given by their relative paths, into a temporary folder, and return it."""
    try:
        folder = Path(_root().name, folder_name)
        for name, content in files.items():
            path = folder / name
            if not path.exists() or path.stat().st_size != len(content):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
    except OSError as error:
        raise StsimError(
            f"cannot write a temporary copy of your files: {error.strerror}. "
            "Free some space, or set TMPDIR to another folder."
        ) from None
    return folder


def copy_path(name: str, content: bytes | Path) -> str:
    """The path of a copy of the data file that a setting calls `name`, or of a stand-in for one."""
    if isinstance(content, Path):
        path = content
    else:
        folder_name = digest(name, sha256(content).hexdigest())
        path = write_copies(folder_name, {Path(name).name: content}) / Path(name).name
        _MODIFIED[path] = _modified(path)
    _NAMES[str(path)] = name
    return str(path)


def newly_written() -> set[str]:
    """The data files whose copies the user's code has written to, since this was last asked."""
    now = {path: _modified(path) for path in list(_MODIFIED)}
    written = {_NAMES[str(path)] for path in now if now[path] != _MODIFIED[path]}
    _MODIFIED.update(now)
    return written


def _modified(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def copy_object(name: str, value: Any) -> Any:
    """Note that `value` is the copy of the object that a setting calls `name`, and return it."""
    _OBJECTS[id(value)] = (value, name)
    return value


def as_named(value: Any) -> Any:
    """A setting as it is stored, in which each copy has its name again."""
    if isinstance(value, str):
        return _NAMES.get(value, value)
    if value is None or isinstance(value, int | float):
        return value
    if id(value) in _OBJECTS:
        return _OBJECTS[id(value)][1]
    if isinstance(value, PurePath):
        return as_named(str(value))
    if type(value) in (list, tuple):
        return type(value)(map(as_named, value))
    if type(value) is dict:
        return {key: as_named(item) for key, item in value.items()}
    return value
