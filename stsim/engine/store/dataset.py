"""A store as an xarray dataset, whose values are verified as they are read."""

from itertools import product
from typing import Any

import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from stsim.engine.store.reading import Store

_READ_AT_ONCE = 2**26  # bytes


def as_dataset(store: Store) -> xr.Dataset:
    """The arrays that plain xarray would open. A small store is read at once."""
    store.check()
    variables = {
        name: xr.Variable(spec.dims, indexing.LazilyIndexedArray(_StoredArray(store, name)))
        for name, spec in store.layout.variables.items()
        if not (
            store.is_format_1 and name.startswith("method_") and name not in store.design.outputs
        )
    }
    found = xr.Dataset(variables, store.layout.coordinates, store.attrs)
    found.encoding["source"] = str(store.path.absolute())  # by which `summarise` finds the store
    return found.load() if found.nbytes <= _READ_AT_ONCE else found


class _StoredArray(BackendArray):
    def __init__(self, store: Store, name: str) -> None:
        self._store = store
        self._name = name
        self.shape = store.layout.variables[name].shape
        self.dtype = store.layout.variables[name].numpy_dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Any:
        """Read block by block, past the store's cache, so that several threads may do it."""
        layout = self._store.layout
        axes = layout.design.axes
        spans = [part if isinstance(part, slice) else slice(part, part + 1 or None) for part in key]
        sizes = [len(range(size)[span]) for size, span in zip(self.shape, spans, strict=True)]
        *grid, replications = spans[: len(axes) + 1]
        inner = spans[len(axes) + 1 :]
        cells = list(product(*(list(a.points)[s] for a, s in zip(axes, grid, strict=True))))
        start, stop, step = replications.indices(layout.replications)
        found = self._store.gather(self._name, cells, range(start, stop), self._store.load, inner)
        kept = [size for size, part in zip(sizes, key, strict=True) if isinstance(part, slice)]
        return found[:, ::step].reshape(kept)
