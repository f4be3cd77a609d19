"""The files of a store: reading them, and replacing several as one.

A *seal* is a small document that lists the checksums of some files. New files are first staged
under other names. Replacing the seal then commits them all at once, and they take their own names
afterwards. So a kill at any moment leaves either the old files or the new ones.
"""

import os
import shutil
import sys
import zipfile
import zlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stsim._system import patiently
from stsim.engine.store.chunks import checksum, decode_document, encode_document
from stsim.errors import InputError, StsimError, listed

NOTES = "stsim"
"""The subgroup in which stsim keeps its own records."""

_STAGED = f"{NOTES}/ledger/staged."  # inside an array, where Zarr takes no notice of it
_WRITING_THREADS = 8  # a disk flushes several files in about the time of one
_READING_PATIENCE = 2.0  # seconds; Windows denies access to a file that is being replaced
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


class StoreMovedError(StsimError):
    """Another store has taken the name of one that is being read."""


def beside(path: Path, role: str) -> Path:
    """A hidden working file of the store at `path`. None lies inside, where Zarr would meet it."""
    return path.parent / f".{path.name}.{role}"


def current(path: Path) -> Path:
    """Where a store is: at `path`, unless it was cut off while giving way to its successor."""
    if not path.exists() and beside(path, "retired").exists():
        return beside(path, "retired")
    return path


def install(successor: Path, path: Path) -> None:
    """Give a finished store the name `path`, in place of any that has it."""
    retired = beside(path, "retired")
    with suppress(FileNotFoundError):
        patiently(path.rename, retired)
    patiently(successor.rename, path)
    _flush_folders([path.parent])
    _delete(retired)


def draft_of(path: Path) -> Path:
    """Where the draft lies that is to replace a store."""
    return beside(path, "draft")


def followed(path: Path) -> Path:
    """A path, or the store's if it names a draft that has since taken that store's place."""
    store = path.parent / path.name.removeprefix(".").removesuffix(".draft")
    return store if draft_of(store) == path and not current(path).exists() else path


def recover(path: Path) -> None:
    """Undo what a killed run left of an installation. Hold the store's lock."""
    try:
        _tidy(path)
        _tidy(draft_of(path))
    except OSError as error:
        raise StsimError(f"cannot write to '{path}': {error.strerror}. Put that right.") from None


def _tidy(path: Path) -> None:
    if current(path) != path:
        patiently(current(path).rename, path)
    for role in ("retired", "building"):
        _delete(beside(path, role))


def _delete(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):  # the next run tries again
        patiently(shutil.rmtree, folder)


def remove(path: Path) -> None:
    """Delete a store, so that no kill leaves half of it under its name."""
    _tidy(path)
    if path.exists():
        patiently(path.rename, beside(path, "building"))
        _tidy(path)


@dataclass(frozen=True)
class Sealed:
    """A seal's `document`, if it can be read, and the `contents` and the `damage` of its files."""

    document: Any
    contents: dict[str, bytes]
    damage: list[str]


@dataclass(frozen=True)
class Commit:
    """`files` to write, and a `document` for the `seals`, which are copies of each other."""

    seals: Sequence[str]
    document: dict[str, Any]
    files: Mapping[str, bytes]


class StoreFiles:
    """The files of a store in a folder, by their paths within it."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._built = self._mark()

    def get(self, key: str) -> bytes | None:
        """A file's bytes, or None if there is no such file."""
        file = self.path / key
        try:
            content = patiently(file.read_bytes, seconds=_READING_PATIENCE)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None
        except OSError as error:
            if file.is_dir():  # which Windows reports as denied access
                return None
            raise InputError(f"cannot read '{file}': {error.strerror}.") from None
        return _as_written(key, content)

    def has(self, key: str) -> bool:
        """Whether there is such a file."""
        return (self.path / key).is_file()

    def _mark(self) -> tuple[int, int] | None:
        try:
            status = (self.path / NOTES).stat()  # its entries are made once, with the store
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns

    def require_unmoved(self) -> None:
        """Cells move when a store grows, so an old handle would read other cells' numbers."""
        if self._mark() != self._built:
            raise StoreMovedError(
                f"'{self.path}' was extended or replaced while it was open. Open it again."
            )

    def read_sealed(self, seals: Sequence[str], keys: Collection[str] | None = None) -> Sealed:
        """A seal, and those of its files that `keys` names; all of them by default."""
        copies = [self.get(seal) for seal in seals]
        while True:
            sealed = self._read_under(dict(zip(seals, copies, strict=True)), keys)
            self.require_unmoved()
            if not sealed.damage:
                return sealed
            # What looks like damage may be a writer's next commit.
            earlier = copies
            copies = [self.get(seal) for seal in seals]
            if copies == earlier:
                return sealed

    def _read_under(self, copies: dict[str, bytes | None], keys: Collection[str] | None) -> Sealed:
        documents = {copy: decode_document(copy) for copy in set(copies.values())}
        sound = [seal for seal, copy in copies.items() if _is_seal(documents[copy], seal)]
        damage = [seal for seal in copies if seal not in sound]
        if not sound:
            return Sealed(None, {}, damage)
        document = documents[copies[sound[0]]]
        contents = {}
        for key, expected in document["checksums"].items():
            if keys is not None and key not in keys:
                continue
            content = self._read_checked(key, expected)
            if content is None:
                damage.append(key)
            else:
                contents[key] = content
        return Sealed(document, contents, damage)

    def _read_checked(self, key: str, expected: int) -> bytes | None:
        for place in (key, _staged(key), key):  # a writer may rename it between two looks
            content = self.get(place)
            if content is not None and checksum(content) == expected:
                return content
        return None

    def commit(self, commits: Sequence[Commit]) -> None:
        """Write each commit as one, and flush it to the disk.

        A document may already list the `checksums` of files that stay as they are.
        """
        files = {key: content for commit in commits for key, content in commit.files.items()}
        seals = {seal: content for commit in commits for seal, content in _seals(commit).items()}
        staging = (self.path / _STAGED).parent
        for folder in {staging, *((self.path / key).parent for key in files | seals)}:
            folder.mkdir(parents=True, exist_ok=True)
        with ThreadPoolExecutor(_WRITING_THREADS) as threads:
            list(threads.map(self._stage, (files | seals).items()))
        _flush_folders([staging])
        self._publish(seals)
        self._publish(files)
        self._built = self._mark()

    def _stage(self, item: tuple[str, bytes]) -> None:
        key, content = item
        with (self.path / _staged(key)).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def _publish(self, keys: Collection[str]) -> None:
        for key in keys:
            patiently((self.path / _staged(key)).replace, self.path / key)
        _flush_folders({(self.path / key).parent for key in keys})

    def finish_commits(self, checksums: Iterable[tuple[str, int]]) -> None:
        """Publish what a killed run had committed, and delete what it had only staged."""
        staging = (self.path / _STAGED).parent
        if not any(staging.glob("staged.*")):
            return
        for key, expected in checksums:
            content = self.get(_staged(key))
            if content is not None and checksum(content) == expected:
                self._publish([key])
        for leftover in staging.glob("staged.*"):
            patiently(leftover.unlink)


class ZippedFiles(StoreFiles):
    """The files of a store in a zip archive, at its top or in a folder. They are only read."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            self._archive = zipfile.ZipFile(path)
        except _ZIP_ERRORS as error:
            raise InputError(f"cannot unzip '{path}': {error}. Zip the store again.") from None
        self._names = set(self._archive.namelist())
        marker = f"{NOTES}/zarr.json"
        names = [name for name in self._names if f"/{name}".endswith(f"/{marker}")]
        roots = [name.removesuffix(marker) for name in names]
        roots = sorted(root for root in roots if not Path(root).name.startswith("."))  # drafts
        if len(roots) > 1:
            raise InputError(
                f"'{path}' holds several stores: {listed(roots)}. Unzip it, and name one of them."
            )
        self._prefix = roots[0] if roots else ""

    def get(self, key: str) -> bytes | None:
        try:
            return _as_written(key, self._archive.read(self._prefix + key))
        except (KeyError, *_ZIP_ERRORS):
            return None

    def has(self, key: str) -> bool:
        return self._prefix + key in self._names


def open_files(path: Path) -> StoreFiles:
    """The files of a store, zipped or not."""
    return ZippedFiles(path) if path.is_file() and zipfile.is_zipfile(path) else StoreFiles(path)


def _as_written(key: str, content: bytes) -> bytes:
    """Git on Windows changes the line ends of text files. Chunks it takes for binary."""
    return content.replace(b"\r\n", b"\n") if key.endswith(".json") else content


def _staged(key: str) -> str:
    return _STAGED + key.replace("/", ".")


def _is_seal(document: Any, key: str) -> bool:
    return isinstance(document, dict) and key in document.get("seals", ())


def _seals(commit: Commit) -> dict[str, bytes]:
    new = {key: checksum(content) for key, content in commit.files.items()}
    checksums = commit.document.get("checksums", {}) | new
    content = encode_document(commit.document | {"seals": commit.seals, "checksums": checksums})
    return dict.fromkeys(commit.seals, content)


def _flush_folders(folders: Collection[Path]) -> None:
    """Put the folders' entries on the drive, and with them the files flushed so far."""
    for number, folder in enumerate(folders, 1):
        with suppress(OSError):  # Windows and some network file systems cannot
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
                if sys.platform == "darwin" and number == len(folders):
                    import fcntl

                    # There, fsync leaves data in the drive's cache. This empties all of it, slowly.
                    fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            finally:
                os.close(descriptor)
