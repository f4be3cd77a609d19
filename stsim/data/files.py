"""A user's data file, unpacked, with its format known from its first bytes."""

import io
import os
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path, PurePath

from stsim._text import decode, read_bytes
from stsim.data.advice import option, take_note
from stsim.data.ids import fold
from stsim.data.options import FileOptions
from stsim.errors import InputError, listed, suggest

_PACKERS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_ZIP = b"PK\x03\x04"
# The suffixes and the signatures of each format that is not text.
_FORMATS: dict[str, tuple[tuple[str, ...], tuple[bytes, ...]]] = {
    "Excel": ((".xlsx", ".xlsm"), ()),
    "old Excel": ((), (b"\xd0\xcf\x11\xe0",)),
    "Stata": ((".dta",), (b"<stata_dta>",)),
    "Parquet": ((".parquet",), (b"PAR1",)),
    "Feather": ((), (b"ARROW1",)),
    "NetCDF": ((".nc",), (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")),
    "MATLAB": ((".mat",), (b"MATLAB 5",)),
    "NumPy": ((), (b"\x93NUMPY",)),
    "map": ((".shp", ".dbf", ".geojson", ".gpkg"), ()),
}
# What each format that cannot be read is, how to export it, and its suffixes and signatures.
_FOREIGN: list[tuple[str, str, tuple[str, ...], tuple[bytes, ...]]] = [
    (
        "an R data file",
        "In R, save a table with write.csv(), or neighbours with spdep::write.nb.gal().",
        (".rds", ".rda", ".rdata"),
        (b"RDX2\n", b"RDX3\n", b"X\n\0\0"),
    ),
    ("a workbook", "Save it as xlsx or CSV.", (".ods", ".numbers", ".wk1", ".xlsb"), ()),
    ("an SPSS file", "In SPSS, use File > Export > CSV Data.", (".sav", ".zsav"), (b"$FL2",)),
    ("a SAS file", "In SAS, use PROC EXPORT with DBMS=CSV.", (".sas7bdat", ".xpt"), ()),
    ("an EViews workfile", "In EViews, use wfsave(type=text).", (".wf1", ".wf2"), ()),
    ("a gretl file", "In gretl, use store NAME.csv.", (".gdt", ".gdtb"), ()),
    ("a MATLAB 7.3 file", "In MATLAB, save it again with '-v7'.", (), (b"MATLAB 7.3",)),
    ("a Stata matrix", "In Stata, use spmatrix export or spmat export.", (".stswm", ".spmat"), ()),
    ("an ArcGIS weights file", "Convert it to a table in ArcGIS, and save CSV.", (".swm",), ()),
    ("a PC-Axis file", "Download the table as CSV.", (".px",), ()),
    (
        "a Python pickle",
        "Load it in Python, and pass the object or save it as CSV.",
        (".pkl", ".pickle"),
        (b"\x80\x04\x95", b"\x80\x05\x95"),
    ),
    ("a NumPy archive", "Save one of its arrays with numpy.save().", (".npz",), ()),
    ("a database", "Export the table as CSV.", (".sqlite", ".db", ".mdb", ".accdb"), ()),
    ("an archive", "Unpack it first.", (".7z", ".rar", ".tar", ".tgz", ".zst"), ()),
    ("a document", "Copy its table into a spreadsheet.", (".pdf", ".docx"), (b"%PDF",)),
    ("an XML file", "Download the data again as CSV.", (".xml",), (b"<?xml",)),
    ("a web page", "Download the data again as CSV.", (), (b"<!DOCTYPE html", b"<!doctype html")),
]


@dataclass(frozen=True, eq=False)
class DataFile:
    """The unpacked `content` of a file. `suffix` is that of the name without `.gz` and the like."""

    path: Path
    content: bytes
    suffix: str
    format: str
    options: FileOptions

    def text(self) -> str:
        """The content as text."""
        return decode(self.content, self.path, self.options.encoding)

    def lines(self) -> list[str]:
        """The lines of the text, with those of a pasted code fence left blank."""
        return ["" if line.startswith("```") else line for line in self.text().split("\n")]

    def part(self, noun: str, names: Sequence[str], likely: Sequence[str]) -> str:
        """The sheet or other part that the options name, or else the only likely one."""
        chosen = choose_part(self.path, noun, names, likely, self.options.sheet)
        if self.options.sheet is None and (others := [name for name in names if name != chosen]):
            take_note(f"Read the {noun} {chosen} of {self.path}, and not {listed(others)}.")
        return chosen


def open_file(source: str | os.PathLike[str], options: FileOptions) -> DataFile:
    """Read a file, unpack it, and find its format."""
    path = Path(source).expanduser()
    content = read_bytes(path)
    name = PurePath(path.name.lower())
    for signature, packer in _PACKERS.items():
        if content.startswith(signature):
            with reading_as(path, "a compressed file"):
                content = import_module(packer).decompress(content)
            if name.suffix in (".gz", ".bz2", ".xz"):
                name = name.with_suffix("")
    if name.suffix == ".zip":
        content, name = _unzip(path, content, options.sheet)
    for what, remedy, suffixes, signatures in _FOREIGN:
        if name.suffix in suffixes or content.startswith(signatures):
            raise InputError(f"{path} is {what}, which stsim cannot read. {remedy}")
    return DataFile(path, content, name.suffix, _format(content, name.suffix), options)


def _format(content: bytes, suffix: str) -> str:
    for found, (_, signatures) in _FORMATS.items():
        if content.startswith(signatures):
            return found
    if content.startswith(_ZIP) and b"xl/workbook" in content:
        return "Excel"
    if suffix == ".mat" and b"\0" not in content:
        return "text"  # as MATLAB's save -ascii writes it
    if b"%%matrixmarket" in content[:200].replace(b"\0", b"").lower():
        return "Matrix Market"
    return next((found for found, (suffixes, _) in _FORMATS.items() if suffix in suffixes), "text")


def _unzip(path: Path, content: bytes, wanted: str | None) -> tuple[bytes, PurePath]:
    """The content and name of the one data file in an archive. A map stays in it."""
    with reading_as(path, "a zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/")]
        names = [name for name in names if not name.startswith("__MACOSX")]
        for name in names:
            if name.lower().endswith((".shp", ".gpkg", ".geojson")):
                return content, PurePath(name.lower())
        likely = [name for name in names if not name.lower().startswith(("metadata", "readme"))]
        member = choose_part(path, "file", names, likely, wanted if len(names) > 1 else None)
        return archive.read(member), PurePath(member.lower())


def choose_part(
    path: object, noun: str, names: Sequence[str], likely: Sequence[str], wanted: str | None
) -> str:
    """The part of a source that is wanted, or else the only likely one."""
    if wanted is not None:
        if alike := [name for name in names if fold(name) == fold(wanted)]:
            return wanted if wanted in alike else alike[0]
        raise InputError(f"{path} has no {noun} '{wanted}'. {suggest(wanted, names)}")
    if not likely:
        raise InputError(f"{path} has no {noun} with data.")
    if len(likely) > 1:
        raise InputError(f"{path} has more than one {noun}. Choose {option('sheet', *likely)}.")
    return likely[0]


@contextmanager
def reading_as(path: Path, what: str) -> Iterator[None]:
    """Turn a library's failure on a damaged file, which may be of any class, into a message."""
    try:
        with warnings.catch_warnings(action="ignore"):  # they are about styles and metadata
            yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        raise InputError(
            f"{path} cannot be read as {what} ({reason}). Save or download it again."
        ) from None
