"""Summaries of a store with their Monte Carlo errors, read one chunk at a time.

A summary is a dataset over the grid's axes and the measure's own, with the variables below. Their
names are no identifiers, so that no axis can share one.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from stsim._numeric import Floats
from stsim.diagnostics.moments import Moments
from stsim.engine.store.reading import Store
from stsim.engine.store.status import Progress, progress
from stsim.errors import listed
from stsim.report.document import label
from stsim.studies.inputs import Inputs
from stsim.studies.study import BUILT_IN, Measure, study_class

VALUE, ERROR, COUNT = "#value", "#error", "#count"
SD, SD_ERROR, LARGEST = "#sd", "#sd error", "#largest"

_MOMENTS = {
    VALUE: "mean",
    ERROR: "mcse",
    COUNT: "n",
    SD: "sd",
    SD_ERROR: "sd_mcse",
    LARGEST: "largest",
}


@dataclass(frozen=True)
class Bins:
    """The shares of an output's values in classes that end at `edges`, the upper edge included."""

    output: str
    dim: str
    labels: Sequence[Any]
    edges: Sequence[float]

    def compute(self, values: Mapping[str, Floats], _: object) -> Floats:
        """One indicator for each class, along a new last axis."""
        x = values[self.output][..., None]
        inside = np.searchsorted(self.edges, x) == np.arange(len(self.labels))
        return np.where(np.isnan(x), np.nan, inside)


class Results:
    """A store, as the report sees it."""

    def __init__(self, store: Store) -> None:
        self.store, self.design = store, store.design
        self.axes = {axis.name: list(axis.points) for axis in self.design.axes}
        self.settings = {cell: self.design.settings(cell) for cell in self.design.cells}
        self.measures = {name: Measure.of(name) for name in self.design.outputs}
        if self.design.study in BUILT_IN:  # a user's code is never run for a report
            derived = study_class(self.design.study, Inputs()).measures
            self.measures |= {k: m for k, m in derived.items() if m.like in self.design.outputs}

    @cached_property
    def progress(self) -> Progress:
        """Each cell's counts of replications."""
        return progress(self.store)

    def shared(self, key: str) -> Any:
        """A setting's value if all cells have the same, and otherwise None."""
        return self.store.attrs["config"].get(key)

    def values(self, key: str) -> list[Any]:
        """The different values of a setting."""
        found: list[Any] = []
        for settings in self.settings.values():
            found += [settings[key]] * (settings[key] not in found)
        return found

    def spelled(self, key: str) -> str:
        """A setting's values for a sentence."""
        *others, last = map(label, self.values(key))
        return f"{listed(others)} or {last}" if others else last

    def has_fewer(self, replications: int) -> bool:
        """Whether any cell has had fewer replications than this."""
        return any(cell.done + cell.failed < replications for cell in self.progress.cells.values())

    def _inner(self, measure: Measure | Bins) -> dict[str, Sequence[Any]]:
        output = measure.output if isinstance(measure, Bins) else measure.like
        inner: Any = {dim: self.design.labels[dim] for dim in self.design.outputs[output]}
        return inner | ({measure.dim: measure.labels} if isinstance(measure, Bins) else {})

    def summarise(self, *wanted: str | Measure | Bins) -> list[xr.Dataset]:
        """The mean of each measure, from one pass over the store."""
        measures = [self.measures[m] if isinstance(m, str) else m for m in wanted]
        summaries = [_empty(self.axes | self._inner(measure)) for measure in measures]  # type: ignore[operator]
        arrays = [{name: summary[name].values for name in _MOMENTS} for summary in summaries]
        for cell, settings in self.settings.items():
            moments = [Moments(a[VALUE].shape[len(cell) :]) for a in arrays]
            for piece in self.store.pieces(cell):
                for measure, accumulator in zip(measures, moments, strict=True):
                    accumulator.add(measure.compute(piece, settings))
            for target, accumulator in zip(arrays, moments, strict=True):
                _fill(target, self.design.index(cell), accumulator)
        return summaries

    def paired(self, name: str, dim: str, base: Any) -> xr.Dataset:
        """The mean difference of a measure between each other label of `dim` and `base`.

        `dim` is one of the measure's own axes, or a grid axis whose cells see the same data.
        """
        measure = self.measures[name]
        coords = self.axes | self._inner(measure)
        summary, axis = _empty(coords), list(coords).index(dim)
        arrays = {name: summary[name].values for name in _MOMENTS}
        for cell, settings in self.settings.items():
            partner = (*cell[:axis], base, *cell[axis + 1 :]) if dim in self.axes else cell
            if partner not in self.settings:
                continue
            moments, stop = Moments(summary[VALUE].shape[len(cell) :]), self.store.target(cell)
            pieces = (self.store.pieces(c, stop) for c in (cell, partner))
            for own, other in zip(*pieces, strict=True):
                values = measure.compute(own, settings)
                if dim in self.axes:
                    moments.add(values - measure.compute(other, self.settings[partner]))
                else:
                    moments.add(
                        values - values.take([coords[dim].index(base)], axis - len(cell) + 1)
                    )
            _fill(arrays, self.design.index(cell), moments)
        return summary.drop_sel({dim: [base]})

    def averaged(self, summary: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
        """The plain mean over the cells along some axes.

        Cells that see the same data count as perfectly correlated, which bounds the error.
        """
        analysis, numbers = study_class(self.design.study, Inputs()).analysis, dict[str, int]()
        sets = xr.DataArray(np.zeros(self.design.shape, int), dims=list(self.axes))
        for cell, settings in self.settings.items():
            shaping = repr({key: value for key, value in settings.items() if key not in analysis})
            sets.values[self.design.index(cell)] = numbers.setdefault(shaping, len(numbers))
        of_cell = sets.max([dim for dim in self.axes if dim not in dims]).transpose(*dims)

        mean = summary[VALUE].mean(dims)
        errors, counts = np.zeros((2, len(numbers), *mean.shape))
        for total, name, combine in ((errors, ERROR, np.add), (counts, COUNT, np.maximum)):
            values = summary[name].where(summary[VALUE].notnull(), 0).transpose(*dims, *mean.dims)
            combine.at(total, of_cell.values.ravel(), values.values.reshape(-1, *mean.shape))
        cells = summary[VALUE].count(dims)
        error = np.sqrt((errors**2).sum(axis=0)) / cells.where(cells > 0)
        return xr.Dataset({VALUE: mean, ERROR: error, COUNT: mean.copy(data=counts.sum(axis=0))})

    def with_settings(self, summary: xr.Dataset, *keys: str) -> xr.Dataset:
        """Label these settings' axes by their values, and give each shared one an axis."""
        for position, axis in enumerate(self.axes):
            if axis in keys:
                value = {cell[position]: settings[axis] for cell, settings in self.settings.items()}
                labels = [value.get(x, x) for x in self.axes[axis]]
                if len(set(labels)) == len(labels):
                    summary = summary.assign_coords({axis: np.array(labels, object)})
        fixed = {k: [self.shared(k)] for k in keys if k not in summary.dims}
        return summary.expand_dims({k: v for k, v in fixed.items() if v != [None]})


def _empty(coords: Mapping[str, Sequence[Any]]) -> xr.Dataset:
    shape = tuple(map(len, coords.values()))
    variables = {name: (list(coords), np.full(shape, np.nan)) for name in _MOMENTS}
    return xr.Dataset(variables, {dim: np.array(labels, object) for dim, labels in coords.items()})


def _fill(arrays: Mapping[str, Floats], index: tuple[int, ...], moments: Moments) -> None:
    for name, attribute in _MOMENTS.items():
        arrays[name][index] = getattr(moments, attribute)


def scaled(summary: xr.Dataset, factor: float) -> xr.Dataset:
    """A summary in other units."""
    names = [name for name in (VALUE, ERROR, SD, SD_ERROR) if name in summary]
    return summary.assign({name: summary[name] * factor for name in names})


def spread(summary: xr.Dataset) -> xr.Dataset:
    """The standard deviation over replications in place of the mean."""
    return summary.assign({VALUE: summary[SD], ERROR: summary[SD_ERROR]})


def root(summary: xr.Dataset) -> xr.Dataset:
    """The square root of a mean, with its error by the delta method."""
    value = np.sqrt(summary[VALUE])
    return summary.assign({VALUE: value, ERROR: summary[ERROR] / (2 * value.where(value > 0))})  # type: ignore[attr-defined]


def stacked(dim: str, summaries: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Summaries side by side along a new axis."""
    labels = xr.DataArray(np.array(list(summaries), object), dims=dim, name=dim)
    return xr.concat(list(summaries.values()), labels, join="outer")


def first_with_values(summary: xr.Dataset, dim: str) -> Any:
    """The first label of a dimension at which a summary has any value."""
    return next((labels[dim] for labels, _ in slices(summary, [dim])), summary[dim].values[0])


def slices(summary: xr.Dataset, dims: Iterable[Any]) -> list[tuple[dict[str, Any], xr.Dataset]]:
    """The part of a summary at each combination of labels of `dims`, where it has any value."""
    dims = [dim for dim in dims if dim in summary.dims]
    parts = []
    for index in np.ndindex(*(summary.sizes[dim] for dim in dims)):
        part = summary.isel(dict(zip(dims, index, strict=True)))
        if part[VALUE].notnull().any():
            parts.append(({dim: part[dim].item() for dim in dims}, part.drop_vars(dims)))
    return parts
