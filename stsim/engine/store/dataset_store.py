"""A dataset that came from a store, read like a store, with its selections, masks and edits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from stsim._numeric import Ints
from stsim.engine.design.axes import Axis, Labels
from stsim.engine.store.format import DONE, PENDING
from stsim.engine.store.manifest import Manifest
from stsim.engine.store.reading import Store
from stsim.errors import InputError, listed
from stsim.studies.analysis import METHODS

_REPLICATION = "replication"
_MOST_WASTE = 4  # a box that is read at once may hold so many times the cells that are wanted


@dataclass(frozen=True)
class Background:
    """What a store says of its numbers, and its arrays do not.

    `warned` has the replications that warned in each cell, if the study has no array for that.
    """

    path: Path
    manifest: Manifest
    warned: dict[Labels, list[int]]

    @classmethod
    def of(cls, store: Store) -> Self:
        """That of a store as it is now."""
        warned: dict[Labels, list[int]] = {}
        if not (store.design.by_method or store.is_format_1):
            for block in map(store.block, store.layout.blocks()):
                if any(note.warning for note in block.notes):
                    for i, row, _ in np.argwhere(block.array("method_warning") != ""):
                        warned.setdefault(block.cells[i], []).append(block.key.replications[row])
        return cls(store.path.absolute(), store.manifest, warned)


class SharedSettings(dict[str, Any]):
    """A dataset's attribute `config`, which also carries the store's `background`.

    xarray keeps attributes through selections and masks, but it drops a dataset's encoding.
    """

    background: Background

    def __deepcopy__(self, memo: object) -> Self:
        return self


def attrs_with_background(store: Store) -> dict[str, Any]:
    """A store's attributes for its dataset, from which a `DatasetStore` can then be made."""
    config = SharedSettings(store.attrs["config"])
    config.background = Background.of(store)
    return store.attrs | {"config": config}


class DatasetStore:
    """The part of `Store` that summaries need. `design` has only what the dataset has selected.

    A value that is masked, or whose variable has been dropped, is NaN.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._background = _background(dataset)
        self.path = self._background.path
        self.attrs = self._background.manifest.attrs
        self.name = str(self.attrs["experiment"])
        self.whole = self._background.manifest.layout.design
        self._numbers = _coordinate(dataset, _REPLICATION).astype(int)
        if (np.diff(self._numbers) < 0).any():
            dataset = dataset.sortby(_REPLICATION)
            self._numbers = np.sort(self._numbers)
        self._dataset = dataset
        self.replications = len(self._numbers)

        axes = []
        for axis in self.whole.axes:
            chosen = _labels(dataset, axis.name, list(axis.points))
            axes.append(Axis(axis.name, {label: axis.points[label] for label in chosen}))
        labels = dict(self.whole.labels)
        for name in self.whole.outputs.keys() & dataset.variables.keys():
            for dim in self.whole.outputs[name]:
                labels[dim] = _labels(dataset, dim, self.whole.labels[dim])
        cells = {
            cell: settings
            for cell, settings in self.whole.cells.items()
            if all(label in axis.points for axis, label in zip(axes, cell, strict=True))
        }
        if not cells:
            raise InputError("the dataset has no cell that was run. Select other labels.")
        self.design = replace(self.whole, axes=axes, cells=cells, announced=labels, found={})

    def target(self, cell: Labels) -> int:
        """How many of the dataset's replications a cell has when it is complete."""
        manifest = self._background.manifest
        target = manifest.targets[manifest.layout.positions[cell]].max()
        return int(self._numbers.searchsorted(target))

    def read_cells(self, name: str, cells: Sequence[Labels], replications: range) -> Any:
        """As `Store.read_cells`, for the outputs, `method_status` and `method_warning`."""
        if name == "method_status":
            return self._statuses(cells, replications)
        if name == "method_warning":
            return self._warnings(cells, replications)
        return self._read(name, self.design.outputs[name], cells, replications, np.nan)

    def _statuses(self, cells: Sequence[Labels], rows: range) -> Any:
        name = "method_status" if "method_status" in self._dataset else "status"
        own = (METHODS,) if self.design.by_method else ()
        statuses = self._read(name, own, cells, rows, DONE).reshape(len(cells), len(rows), -1)
        members = np.array([self.design.membership(cell) for cell in cells])
        return np.where(members[:, None] & ~np.isnan(statuses), statuses, PENDING)

    def _warnings(self, cells: Sequence[Labels], rows: range) -> Any:
        if self.design.by_method:
            texts = self._read("method_warning", (METHODS,), cells, rows, "").astype(object)
            return np.where(texts == texts, texts, "")  # a mask leaves NaN
        texts = np.full((len(cells), len(rows), 1), "", object)
        for i, cell in enumerate(cells):
            if warned := self._background.warned.get(cell):
                texts[i, np.isin(self._numbers[rows.start : rows.stop], warned)] = "a warning"
        return texts

    def _read(
        self, name: str, own: Sequence[str], cells: Sequence[Labels], rows: range, absent: Any
    ) -> Any:
        inner = {_REPLICATION: len(rows)} | {dim: len(self.design.labels[dim]) for dim in own}
        if name not in self._dataset:
            return np.full((len(cells), *inner.values()), absent)
        span = slice(rows.start, rows.stop)
        variable = self._dataset.variables[name].isel({_REPLICATION: span}, missing_dims="ignore")
        return self._gather(variable, np.array([*map(self.design.index, cells)], int), inner)

    def _gather(self, variable: xr.Variable, indices: Ints, inner: Mapping[str, int]) -> Any:
        """The cells at `indices` (cell, axis), by way of boxes, which a lazy array reads best."""
        low = indices.min(axis=0)
        high = indices.max(axis=0) + 1
        if math.prod(high - low) > _MOST_WASTE * len(indices):
            halves = np.array_split(indices, 2)
            return np.concatenate([self._gather(variable, half, inner) for half in halves])
        axes = [axis.name for axis in self.design.axes]
        spans = dict(zip(axes, map(slice, low.tolist(), high.tolist()), strict=True))
        box = variable.isel(spans, missing_dims="ignore").compute()
        sizes = dict(zip(axes, (high - low).tolist(), strict=True)) | dict(inner)
        # `Dataset.where` copies a variable along the dimensions of its condition.
        for dim in set(box.dims) - sizes.keys():
            box = (
                box.reduce(np.fmax.reduce, [dim]) if box.dtype.kind in "fi" else box.isel({dim: 0})
            )
        values = box.set_dims(sizes).values[tuple((indices - low).T)]
        values = values.reshape(len(indices), *inner.values())
        return values.astype(float) if values.dtype.kind in "biuf" else values


def _background(dataset: xr.Dataset) -> Background:
    """A dataset from plain xarray has none, but its store has, unless that has been replaced."""
    if isinstance(config := dataset.attrs.get("config"), SharedSettings):
        return config.background
    if Path(dataset.encoding.get("source", "")).name and dataset.attrs.get("runs"):
        store = Store(dataset.encoding["source"])
        if dataset.attrs["runs"][0]["started"] == store.attrs["runs"][0]["started"]:
            return Background.of(store)
    raise InputError(
        "this dataset no longer says which study it is from. Start from what stsim.open or "
        "stsim.run gives, and keep its attributes."
    )


def _coordinate(dataset: xr.Dataset, dim: str) -> Any:
    if dim not in dataset.coords or not dataset[dim].size:
        raise InputError(
            f"the dataset has no labels of '{dim}'. Keep that dimension: select at least one label "
            "with .sel() and without drop=True, and do not average over it."
        )
    return np.atleast_1d(dataset[dim].values)


def _labels(dataset: xr.Dataset, dim: str, stored: Sequence[Any]) -> list[Any]:
    """The store's labels of a dimension that the dataset has, in the dataset's order."""
    if len(stored) == 1 and dim not in dataset.coords:
        return list(stored)
    known = {str(label): label for label in stored} | {label: label for label in stored}
    chosen = _coordinate(dataset, dim).tolist()
    if not known.keys() >= set(chosen) or len(set(chosen)) < len(chosen):
        raise InputError(
            f"the dataset's {dim} has the labels {listed(chosen)}, but it must have each at most "
            f"once of {listed(stored)}. To rename them, use `labels` in a table or a figure."
        )
    return [known[label] for label in chosen]
