"""The contents of the files that an experiment names, as texts that can travel and be stored."""

import json
import re
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable, Mapping
from fnmatch import fnmatchcase
from glob import escape, glob
from hashlib import sha256
from pathlib import Path

from stsim._copies import copy_path, digest
from stsim._text import read_bytes, read_text
from stsim.errors import InputError, listed

KEPT = ".stsim.json"
"""The ending of a file that holds stsim's readings of another file, as a store gave them back."""

_BYTES = "bytes"
IN_PLACE = "in place"
OPENED = "opened"
"""In a store of format 2, a file that the user's code opened. Only its checksum was kept."""

_ENTRY = re.compile(r"(?s)(.*?)(?: \[([^\[\]{}]*(?:\{.*\})?)\])?\Z")  # names have brackets too

_LARGEST = 2**25  # bytes of a data file that travels


def entry_name(name: str, variant: str = "") -> str:
    """The key of a file in `contents`. `variant` tells apart several readings of one file."""
    return f"{name} [{variant}]" if variant else name


def file_name(entry: str) -> str:
    """The file that a key of `contents` stands for."""
    return str(_ENTRY.findall(entry)[0][0])


def variant_of(entry: str) -> str:
    """Which reading of its file a key of `contents` stands for."""
    return str(_ENTRY.findall(entry)[0][1])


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

    def has_reading(self, name: str) -> bool:
        """Whether one of stsim's own readers has read this file."""
        variants = {variant_of(key) for key in self.contents if file_name(key) == name}
        return bool(variants - {_BYTES, IN_PLACE})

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
        if variant_of(entry) == IN_PLACE:
            return digest(json.loads(text)[-1])
        return digest(b64encode(_plain(b64decode(text))).decode())

    def data_path(self, entry: str) -> str:
        """The path at which the user's code may read a data file in this process."""
        name = file_name(entry)
        content = original_bytes(entry, self.contents[entry])
        if content is not None:
            return copy_path(name, content)
        place, checksum, *_ = json.loads(self.contents[entry])
        path = Path(place)
        if not path.is_file() or _checksums(path)[0] != checksum:
            raise InputError(
                f"{name} does not travel to workers, and {path} is missing or has changed. "
                "Put it in a folder that all workers share, and leave it as it is."
            )
        return copy_path(name, path)

    def data_names(self, pattern: str) -> list[str]:
        """The relative names of the files that fit a pattern, in which `*` is any text."""
        escaped = "*".join(map(escape, pattern.split("*")))
        known = (file_name(key) for key in self.contents if variant_of(key) == _BYTES)
        found = {name for name in known if fnmatchcase(name, escaped)}
        for folder in self.folders:
            paths = map(Path, glob(escaped, root_dir=folder))  # noqa: PTH207, for its escapes
            found |= {path.as_posix() for path in paths if (folder / path).is_file()}
        return sorted(found)


def _checksums(path: Path) -> list[str]:
    """Digests of a large file: as it is, and with LF for each line end if it is text."""
    exact, plain = sha256(), sha256()
    is_text = True
    try:
        with path.open("rb") as file:
            while piece := file.read(_LARGEST) + file.readline(_LARGEST):
                exact.update(piece)
                plain.update(_plain(piece))
                is_text = is_text and b"\0" not in piece
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    return [exact.hexdigest(), (plain if is_text else exact).hexdigest()]


def _plain(content: bytes) -> bytes:
    """Text with LF for each line end, as Git or an editor may change them. Other bytes stay."""
    return content if b"\0" in content else content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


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
    return json.dumps([str(path.resolve()), *_checksums(path)])
