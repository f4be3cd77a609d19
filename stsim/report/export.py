"""A store's results, or their summaries, as a file for R, Stata or an archive."""

import json
import zlib
from collections.abc import Iterable, Iterator
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from stsim._system import patiently
from stsim.engine.store.reading import Store
from stsim.errors import InputError
from stsim.report.tables.text_formats import inert
from stsim.studies import counts
from stsim.studies.general.measures import POOLS
from stsim.summaries import format_1_repairs
from stsim.summaries.frames import long_frame, summary_frame
from stsim.summaries.reading import Piece
from stsim.summaries.report_block import read_report_block
from stsim.summaries.results import Results
from stsim.summaries.summary import COUNT, ERROR, VALUE, has_values, labelled

_SUFFIXES = (".csv", ".parquet", ".nc")
_PATIENCE_SECONDS = 5.0  # enough for a virus scanner; Excel never lets go
_FLAGS = {counts.FAILED: "failed", counts.WARNED: "warned"}


def export_store(store: str | Path, file: str | Path, *, summary: bool = False) -> Results:
    """Write the replications, or their `summary`, in the format that the file's name ends with.

    A file that is there already stays until the new one is whole.
    """
    file = Path(file)
    suffix = file.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(
            f"cannot export to '{file}'. Give a name that ends in .csv, .parquet or .nc."
        )
    opened = Store(store)
    results = Results(opened, read_report_block(opened))
    if file.resolve().is_relative_to(results.store.path.resolve()):
        raise InputError(f"'{file}' is inside the store. Choose another place.")
    draft = file.with_name(f".{zlib.crc32(ascii(file.name).encode()):x}.part")  # in ASCII
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        if suffix == ".nc":
            write = _write_summary_netcdf if summary else _write_netcdf
            write(results, draft)
        else:
            frames = [summary_frame(results, results.usual_measures)] if summary else _rows(results)
            write_frames = _write_csv if suffix == ".csv" else _write_parquet
            write_frames(frames, draft)
        patiently(draft.replace, file, seconds=_PATIENCE_SECONDS)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"cannot write '{file}': {reason}. Choose another place.") from None
    finally:
        if draft.exists():
            draft.unlink()
    return results


def _outputs(results: Results) -> list[str]:
    """Where each method has its truth, the one that they share would only repeat or mislead."""
    replaced = format_1_repairs.BY_METHOD if results.reader.is_general else {}
    return [name for name in results.reader.dims if name.isidentifier() and name not in replaced]


def _arrays(results: Results, piece: Piece) -> dict[str, Any]:
    """The outputs and flags as (cell, replication, ...). What has not been run is NaN."""
    arrays = {name: piece.corrected(name) for name in _outputs(results)}
    arrays |= {name: piece[name] for name in _FLAGS}
    is_pending = np.isnan(piece[counts.FAILED]).all(axis=-1)
    found = {}
    for name, values in arrays.items():
        shape = [len(results.design.labels[dim]) for dim in results.reader.dims[name]]
        values = np.array(values.reshape(-1, *shape))
        values[is_pending] = np.nan
        found[name] = piece.by_cell(values)
    return found


def _pieces(results: Results) -> Iterator[Piece]:
    return (piece for cell_run in results.reader.cell_runs() for piece in cell_run.pieces())


def _rows(results: Results) -> Iterator[Any]:
    """One row for each number that is there, and one for each failure and warning."""
    for piece in _pieces(results):
        parts = [_long(results, piece, *item) for item in _arrays(results, piece).items()]
        yield long_frame(results, parts, ["#replication", "#output", "#value"])


def _long(results: Results, piece: Piece, name: str, values: Any) -> dict[str, Any]:
    known = values == 1 if name in _FLAGS else ~np.isnan(values)
    cells, replications, *own = np.argwhere(known).T
    part = {
        "#replication": piece.replications.start + replications,
        "#output": np.array(_FLAGS.get(name, name), object),
        "#value": values[known],
    }
    for position, axis in enumerate(results.axes):
        part[axis] = np.array([cell[position] for cell in piece.cell_run.cells], object)[cells]
    for dim, index in zip(results.reader.dims[name], own, strict=True):
        part[dim] = np.array(results.design.labels[dim], object)[index]
    return part


def _write_csv(frames: Iterable[Any], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, frame in enumerate(frames):
            for column in frame.select_dtypes(exclude="number"):
                risky = {x: inert(x) for x in frame[column].dropna().unique() if inert(x) != x}
                frame[column] = frame[column].replace(risky)
            frame.to_csv(file, header=not number, index=False, lineterminator="\n")


def _write_parquet(frames: Iterable[Any], path: Path) -> None:
    import pyarrow
    from pyarrow import parquet

    writer = None
    try:
        for frame in frames:
            text = frame.select_dtypes(exclude="number")
            table = pyarrow.Table.from_pandas(
                frame.astype(dict.fromkeys(text, "string")), None, False
            )
            writer = writer or parquet.ParquetWriter(path, table.schema)
            writer.write_table(table)
    finally:
        if writer:
            writer.close()


def _new_netcdf(path: Path) -> Any:
    """On Windows, netCDF4 takes only ASCII paths. So it is not shown the folder's name."""
    import netCDF4

    with chdir(path.parent):
        return netCDF4.Dataset(path.name, "w")


def _save_netcdf(found: xr.Dataset, results: Results, file: Any) -> None:
    """NetCDF takes neither nested attributes nor labels of mixed types."""
    for dim in found.coords:
        labels = found[dim].values.tolist()
        is_text = any(isinstance(label, str) for label in labels)
        found[dim] = np.array(list(map(str, labels)), object) if is_text else np.array(labels)
    for key, value in results.store.attrs.items():
        if key != "report_source":
            found.attrs[key] = value if type(value) in (str, int, float) else json.dumps(value)
    found.dump_to_store(xr.backends.NetCDF4DataStore(file))


def _write_netcdf(results: Results, path: Path) -> None:
    """The outputs over (axes, replication, own axes), one piece after another."""
    replications = {"replication": list(range(results.store.replications))}
    coords = results.axes | replications | results.design.labels
    with _new_netcdf(path) as file:
        _save_netcdf(labelled(coords, {}), results, file)
        variables = {}
        for name in (*_outputs(results), *_FLAGS):
            dims = (*results.axes, "replication", *results.reader.dims[name])
            title = _FLAGS.get(name, name)
            while title in file.variables:
                title += "_"
            variables[name] = file.createVariable(title, "f8", dims, fill_value=np.nan)
        for piece in _pieces(results):
            rows = slice(piece.replications.start, piece.replications.stop)
            for name, values in _arrays(results, piece).items():
                for cell, own in zip(piece.cell_run.cells, values, strict=True):
                    variables[name][(*results.design.index(cell), rows)] = own


def _write_summary_netcdf(results: Results, path: Path) -> None:
    """Three variables for each measure: NAME, NAME_mcse and NAME_n."""
    names = results.usual_measures
    variables = {}
    for name, summary in zip(names, results.summarise(*names), strict=True):
        if results.measures[name].given == POOLS:
            summary = summary.rename(parameter="pool")
        if has_values(summary):
            variables[name] = summary[VALUE]
            variables[f"{name}_mcse"] = summary[ERROR]
            variables[f"{name}_n"] = summary[COUNT]
    with _new_netcdf(path) as file:
        _save_netcdf(xr.Dataset(variables), results, file)
