"""The contents of the files that an experiment names, as texts that can travel and be stored."""

import json
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable, Mapping
from fnmatch import fnmatchcase
from glob import escape, glob
from hashlib import file_digest
from pathlib import Path

from stsim._copies import copy_path, digest
from stsim._text import read_bytes, read_text
from stsim.errors import InputError, listed

KEPT = ".stsim.json"
"""The ending of a file that holds stsim's readings of another file, as a store gave them back."""

_BYTES = "bytes"
IN_PLACE = "in place"
OPENED = "opened"
"""A file that the user's code opens by a path of its own. Only its checksum is kept."""

_LARGEST = 2**25  # bytes of a data file that travels


def entry_name(name: str, variant: str = "") -> str:
    """The key of a file in `contents`. `variant` tells apart several readings of one file."""
    return f"{name} [{variant}]" if variant else name


def file_name(entry: str) -> str:
    """The file that a key of `contents` stands for."""
    return entry.partition(" [")[0]


def variant_of(entry: str) -> str:
    """Which reading of its file a key of `contents` stands for."""
    return entry.partition(" [")[2].removesuffix("]")


def original_bytes(entry: str, text: str) -> bytes | None:
    """The file behind an entry of `contents`, if the entry holds all of it."""
    if variant_of(entry) == _BYTES:
        return b64decode(text)
    return text.encode() if entry.endswith(".py") else None


class Files:
    """File contents by name. A name that is not yet known is looked for in `folders`."""

    def __init__(self, contents: Mapping[str, str] | None = None, folders: Iterable[Path] = ()):
        self.contents = dict(contents or {})
        self.folders = list(dict.fromkeys(folders))

    def find(self, name: str) -> Path | None:
        """Where a file lies, if it is in one of the folders."""
        for folder in self.folders:
            try:
                if (path := folder / Path(name).expanduser()).is_file():
                    return path
            except (OSError, RuntimeError):  # any text may be tried as a name
                continue
        return None

    def read(self, name: str, load: Callable[[Path], str], variant: str = "") -> str:
        """What `load` makes of a file. `variant` tells apart several readings of one file."""
        key = entry_name(name, variant)
        if key not in self.contents:
            path = self.find(name)
            if path is None:
                raise InputError(
                    f"there is no file '{name}' in {listed(self.folders)}. Check its path."
                )
            is_kept = name.endswith(KEPT)
            self.contents[key] = _kept_reading(path, variant) if is_kept else load(path)
        return self.contents[key]

    def source(self, name: str) -> str | None:
        """The text of a Python file, if there is one of this name."""
        if name in self.contents or self.find(name):
            return self.read(name, _read_source)
        return None

    def data_entry(self, name: str) -> str | None:
        """Take in a data file of the user's code, if there is one of this name, and give its key.

        Of a large file only the place and a checksum are kept, and so of a shapefile, which is of
        no use without the files beside it.
        """
        for variant in (_BYTES, IN_PLACE):
            if entry_name(name, variant) in self.contents:
                return entry_name(name, variant)
        path = self.find(name)
        if path is None:
            return None
        stays = path.stat().st_size > _LARGEST or path.suffix.lower() == ".shp"
        variant = IN_PLACE if stays else _BYTES
        self.read(name, _place_and_checksum if stays else _encoded, variant)
        return entry_name(name, variant)

    def data_digest(self, entry: str) -> str:
        """What tells the contents of a data file from others."""
        text = self.contents[entry]
        return digest(json.loads(text)[1] if variant_of(entry) == IN_PLACE else text)

    def data_path(self, entry: str) -> str:
        """The path at which the user's code may read a data file in this process."""
        name = file_name(entry)
        content = original_bytes(entry, self.contents[entry])
        if content is not None:
            return copy_path(name, content)
        path = Path(json.loads(self.contents[entry])[0])
        if not path.is_file() or _place_and_checksum(path) != self.contents[entry]:
            raise InputError(
                f"{name} does not travel to workers, and {path} is missing or has changed. "
                "Put it in a folder that all workers share, and leave it as it is."
            )
        return copy_path(name, path)

    def data_names(self, pattern: str) -> list[str]:
        """The relative names of the files that fit a pattern, in which `*` is any text."""
        found = self._known(pattern, _BYTES)
        for folder in self.folders:
            found |= set(fitting_files(pattern, folder))
        return sorted(found)

    def opened_entries(self, pattern: str) -> list[str]:
        """Note the files that code finds by a pattern in the current folder; give their keys."""
        if self.folders:
            for name in fitting_files(pattern):
                self.contents[entry_name(name, OPENED)] = checksum(Path(name))
        return [entry_name(name, OPENED) for name in self._known(pattern, OPENED)]

    def _known(self, pattern: str, variant: str) -> set[str]:
        names = (file_name(key) for key in self.contents if variant_of(key) == variant)
        return {name for name in names if fnmatchcase(name, _escaped(pattern))}


def fitting_files(pattern: str, folder: Path = Path()) -> list[str]:
    """The files that fit a pattern, in which `*` is any text, as they are named from a folder."""
    names = glob(_escaped(pattern), root_dir=folder)  # noqa: PTH207, as it may be absolute
    return sorted(Path(name).as_posix() for name in names if (folder / name).is_file())


def checksum(path: Path) -> str:
    """A digest of a file's contents."""
    try:
        with path.open("rb") as file:
            return file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _escaped(pattern: str) -> str:
    return "*".join(map(escape, pattern.split("*")))


def _kept_reading(path: Path, variant: str) -> str:
    try:
        return str(json.loads(read_text(path))[variant])
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"{path} holds a file as it was read with other options, or has been edited. "
            "Name the original file instead."
        ) from None


def _read_source(path: Path) -> str:
    return read_text(path) if read_bytes(path).strip() else "\n"


def _encoded(path: Path) -> str:
    return b64encode(read_bytes(path)).decode()


def _place_and_checksum(path: Path) -> str:
    return json.dumps([str(path.resolve()), checksum(path)])
