"""A store as an xarray dataset, whose values are verified as they are read."""

import math
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from stsim.engine.store.blocks import Block
from stsim.engine.store.dataset_store import attrs_with_background
from stsim.engine.store.format import BlockKey
from stsim.engine.store.reading import Store

_READ_AT_ONCE = 2**26  # bytes


def as_dataset(store: Store) -> xr.Dataset:
    """The arrays that plain xarray would open. A small store is read at once."""
    store.check()
    specs = store.layout.variables
    if store.is_format_1:  # which has no status or messages by method
        specs = {name: specs[name] for name in (*store.design.outputs, "error", "status")}
    size = sum(math.prod(spec.shape) * spec.numpy_dtype.itemsize for spec in specs.values())
    is_small = size <= _READ_AT_ONCE
    # A large store is read past its cache, so that several threads may do it.
    source = store.block if is_small else store.load
    variables = {
        name: xr.Variable(
            spec.dims,
            indexing.LazilyIndexedArray(_StoredArray(store, name, source)),
            {"long_name": spec.attributes["long_name"]},
        )
        for name, spec in specs.items()
    }
    coordinates = {
        name: (dim, labels.astype(str) if labels.dtype == object else labels)  # so that they plot
        for name, (dim, labels) in store.layout.coordinates.items()
    }
    found = xr.Dataset(variables, coordinates, attrs_with_background(store))
    found.encoding["source"] = str(store.path.absolute())
    return found.load() if is_small else found


class Message(str):
    """An error or a warning in a dataset. What lies between two of them is NaN.

    `Dataset.quantile` interpolates every variable, and plain text would make it raise.
    """

    __slots__ = ()

    def __sub__(self, other: object) -> float:
        return math.nan

    def __add__(self, other: Any) -> Any:
        return math.nan if isinstance(other, float) else str(self) + other


class _StoredArray(BackendArray):
    def __init__(self, store: Store, name: str, source: Callable[[BlockKey], Block]) -> None:
        self._store = store
        self._source = source
        self._name = name
        self.shape = store.layout.variables[name].shape
        self.dtype = store.layout.variables[name].numpy_dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Any:
        layout = self._store.layout
        axes = layout.design.axes
        spans = [part if isinstance(part, slice) else slice(part, part + 1 or None) for part in key]
        sizes = [len(range(size)[span]) for size, span in zip(self.shape, spans, strict=True)]
        *grid, replications = spans[: len(axes) + 1]
        inner = spans[len(axes) + 1 :]
        cells = list(product(*(list(a.points)[s] for a, s in zip(axes, grid, strict=True))))
        start, stop, step = replications.indices(layout.replications)
        found = self._store.gather(self._name, cells, range(start, stop), self._source, inner)
        kept = [size for size, part in zip(sizes, key, strict=True) if isinstance(part, slice)]
        found = found[:, ::step]
        if found.dtype == object:
            found = np.frompyfunc(cache(Message), 1, 1)(found)
        return found.reshape(kept)
