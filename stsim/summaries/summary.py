"""A summary: a dataset over the grid's axes and a measure's own, with the variables below.

Their names are no identifiers, so that no axis can share one.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from stsim._numeric import Floats

VALUE = "#value"
ERROR = "#error"
COUNT = "#n"
PLANNED = "#planned"
"""The replications that the cell is to have, of which an entry uses `COUNT`."""

PUBLISHED = "#published"
Z = "#z"
EFFECT = "#effect"
DECIMALS = "#decimals"

Slice = tuple[dict[str, Any], xr.Dataset]
"""A part of a summary, after the labels at which it was taken."""


def labelled(coords: Mapping[str, Sequence[Any]], arrays: Mapping[str, Floats]) -> xr.Dataset:
    """A summary from arrays whose axes follow `coords`."""
    variables = {name: (list(coords), array) for name, array in arrays.items()}
    return xr.Dataset(variables, {dim: np.array(labels, object) for dim, labels in coords.items()})


def dims_of(summary: xr.Dataset) -> list[str]:
    """The dimensions in their order."""
    return [str(dim) for dim in summary[VALUE].dims]


def has_values(summary: xr.Dataset) -> bool:
    """Whether anything is known."""
    return not np.isnan(summary[VALUE].values).all()


def varying(summary: xr.Dataset, *but: str) -> list[str]:
    """The dimensions with more than one label, except those named."""
    return [dim for dim in dims_of(summary) if summary.sizes[dim] > 1 and dim not in but]


def selected(summary: xr.Dataset, where: Mapping[str, Sequence[Any]]) -> xr.Dataset:
    """The summary at those of some labels that it has, in their order."""
    for dim in where.keys() & summary.dims:
        labels = summary[dim].values.tolist()
        summary = summary.isel({dim: [labels.index(x) for x in where[dim] if x in labels]})
    return summary


def trimmed(summary: xr.Dataset) -> xr.Dataset:
    """The summary without the labels at which it has no value."""
    return summary.isel({dim: _filled(summary, [dim])[:, 0] for dim in dims_of(summary)})


def scaled(summary: xr.Dataset, factor: float) -> xr.Dataset:
    """A summary in other units."""
    changed = {name: summary[name] * factor for name in (VALUE, ERROR) if name in summary}
    if PUBLISHED in summary:
        changed[PUBLISHED] = (summary[PUBLISHED] * factor).round(10)
    return summary.assign(changed)


def stacked(dim: str, summaries: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Summaries side by side along a new axis. A dimension that one lacks gets the label ""."""
    labels: dict[str, dict[Any, None]] = {}
    for summary in summaries.values():
        for other in dims_of(summary):
            labels.setdefault(other, {}).update(dict.fromkeys(summary[other].values.tolist()))
    for summary in summaries.values():
        for other in labels.keys() - summary.dims:
            labels[other][""] = None
    coords = {dim: list(summaries)} | {other: list(found) for other, found in labels.items()}
    names = dict.fromkeys(str(name) for summary in summaries.values() for name in summary)
    arrays = {name: np.full([len(x) for x in coords.values()], np.nan) for name in names}
    for k, summary in enumerate(summaries.values()):
        whole = summary.expand_dims({other: [""] for other in labels if other not in summary.dims})
        places = np.ix_(*(_positions(coords[other], whole[other].values) for other in labels))
        for name in whole:
            arrays[str(name)][k, ...][places] = whole[name].transpose(*labels).values
    return labelled(coords, arrays)


def _positions(labels: Sequence[Any], wanted: Iterable[Any]) -> list[int]:
    position = {label: i for i, label in enumerate(labels)}
    return [position[label] for label in wanted]


def first_with_values(summary: xr.Dataset, dim: str) -> Any:
    """The first label of a dimension at which a summary has any value."""
    return next((labels[dim] for labels, _ in slices(summary, [dim])), summary[dim].values[0])


def _filled(summary: xr.Dataset, dims: Sequence[str]) -> Any:
    known = ~np.isnan(summary[VALUE].transpose(*dims, ...).values)
    return np.argwhere(known.any(axis=tuple(range(len(dims), known.ndim))))


def slices(summary: xr.Dataset, dims: Iterable[str]) -> Iterator[Slice]:
    """The part of a summary at each combination of labels of `dims`, where it has any value."""
    dims = [dim for dim in dims if dim in summary.dims]
    for index in _filled(summary, dims):
        at = dict(zip(dims, index.tolist(), strict=True))
        yield (
            {dim: summary[dim].values.tolist()[i] for dim, i in at.items()},
            summary.isel(at, drop=True),
        )
