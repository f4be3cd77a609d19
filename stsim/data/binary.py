"""Files that a library turns into a DataFrame, an xarray Dataset or a matrix."""

import io
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from stsim.data.advice import take_note
from stsim.data.files import DataFile, reading_as
from stsim.data.options import WeightsOptions
from stsim.errors import InputError


def load(file: DataFile) -> Any:
    """The object in a file whose format is one of `LOADERS`."""
    with reading_as(file.path, f"a {file.format} file"):
        return LOADERS[file.format](file)


def _stata(file: DataFile) -> Any:
    """A variable whose values all have labels holds those, and NAME_code holds its numbers."""
    import pandas as pd

    frame = pd.read_stata(io.BytesIO(file.content), convert_categoricals=False)
    try:
        labelled = pd.read_stata(io.BytesIO(file.content))
    except ValueError:  # two values have one label
        return frame
    for name in labelled.select_dtypes("category"):
        if all(isinstance(value, str) for value in labelled[name].dropna().unique()):
            frame[f"{name}_code"] = frame[name]
            frame[name] = labelled[name]
            take_note(f"Read {name} as its labels, and its numbers as {name}_code.")
    return frame


def _parquet(file: DataFile) -> Any:
    from pyarrow import parquet

    table = parquet.ParquetFile(io.BytesIO(file.content)).read(use_threads=False)
    if b"geo" in (table.schema.metadata or {}) and isinstance(file.options, WeightsOptions):
        return geo_library("geopandas", file.path).read_parquet(io.BytesIO(file.content))
    return table.to_pandas()


def _feather(file: DataFile) -> Any:
    import pandas as pd

    return pd.read_feather(io.BytesIO(file.content), use_threads=False)


def _netcdf(file: DataFile) -> Any:
    import netCDF4
    import xarray as xr

    store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("content", memory=file.content))
    with xr.open_dataset(store, decode_coords="all", decode_timedelta=False) as dataset:
        return dataset.load()


def _matlab(file: DataFile) -> Any:
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(file.content))
    arrays = {
        name: value
        for name, value in variables.items()
        if (isinstance(value, np.ndarray) or sparse.issparse(value)) and value.dtype.kind in "biuf"
    }
    matrices = [name for name, array in arrays.items() if min(array.shape) > 1]
    return arrays[file.part("matrix", list(arrays), matrices)]


def _matrix_market(file: DataFile) -> Any:
    from scipy.io import mmread

    return mmread(io.BytesIO(file.text().strip().encode() + b"\n"))


def _numpy(file: DataFile) -> Any:
    return np.load(io.BytesIO(file.content), allow_pickle=False)


def _map(file: DataFile) -> Any:
    geopandas = geo_library("geopandas", file.path)
    return geopandas.read_file(file.path, layer=file.options.sheet, encoding=file.options.encoding)


def geo_library(name: str, source: object) -> Any:
    """Import one of the optional libraries that a map needs."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"{source}: maps need the geo extra: pip install 'stsim[geo]'.") from None


LOADERS: dict[str, Callable[[DataFile], Any]] = {
    "Stata": _stata,
    "Parquet": _parquet,
    "Feather": _feather,
    "NetCDF": _netcdf,
    "MATLAB": _matlab,
    "Matrix Market": _matrix_market,
    "NumPy": _numpy,
    "map": _map,
}
