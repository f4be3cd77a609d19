"""A measure's single replications: as they are, or as shares in classes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from stsim._numeric import Floats
from stsim.diagnostics import monte_carlo
from stsim.errors import InputError
from stsim.studies.analysis import Arrays
from stsim.studies.general.measures import estimation_error, interval, standard_errors
from stsim.studies.measure import Measure, indicator
from stsim.summaries.results import Results
from stsim.summaries.summary import VALUE, dims_of

CLASS = "#class"
MOST_REPLICATIONS = 10_000


def _limits(values: Arrays, settings: Mapping[str, Any]) -> tuple[Floats, ...]:
    return tuple(limit - values["method_truth"] for limit in interval(values, settings))


T_RATIOS = Measure("se", lambda values, _: estimation_error(values) / standard_errors(values))
INTERVALS = Measure("se", _limits, monte_carlo.difference, reads=("level",))


def single_values(name: str, measure: Measure) -> Measure:
    """The mean of what each replication gives towards a measure, in that measure's units."""
    if measure.given or measure.summary not in (monte_carlo.mean, monte_carlo.root_mean):
        raise InputError(
            f"{name} has no value in a single replication. Choose a mean or a root mean square, "
            "such as estimate, bias or rand_index."
        )
    if measure.summary is monte_carlo.mean:
        return measure

    def compute(values: Arrays, settings: Mapping[str, Any]) -> Floats:
        return np.sqrt(measure.compute(values, settings))

    return replace(measure, compute=compute, summary=monte_carlo.mean)


def in_classes(measure: Measure, ends: Sequence[float]) -> Measure:
    """The shares of classes that include their upper ends. The last end starts a class."""
    *inner, last = ends
    names = [f"≤ {inner[0]:g}" if inner else f"< {last:g}"]
    names += [f"{low:g}–{high:g}" for low, high in pairwise(ends)]
    names.append("exactly 1" if last == 1 and "rand_index" in measure.like else f"≥ {last:g}")

    def compute(values: Arrays, settings: Mapping[str, Any]) -> Floats:
        x = np.asarray(measure.compute(values, settings))[..., None]
        return indicator(np.searchsorted([*inner, last - 1e-12], x) == np.arange(len(names)), x)

    return replace(measure, compute=compute, adds={**measure.adds, CLASS: names}, percent=True)


def draws(results: Results, key: str, summary: xr.Dataset, fixed: Mapping[str, Any]) -> Any:
    """For each entry of a part of a summary, its first finite terms as (term, replication).

    `fixed` has the labels of the dimensions that this part has lost.
    """
    measure = results.measures[key]
    coords = results.coords(measure)
    found = np.empty(summary[VALUE].shape, object)
    read: dict[tuple[Any, ...], Floats] = {}
    for index in np.argwhere(summary[VALUE].notnull().values):
        own = {dim: summary[dim].values[k] for dim, k in zip(dims_of(summary), index, strict=True)}
        labels = {**fixed, **own}
        cell = tuple(labels[axis] for axis in results.axes)
        if cell not in read:
            pieces = results.reader.cell(cell, MOST_REPLICATIONS).pieces()
            read = {cell: np.concatenate([piece.terms(measure)[:, 0] for piece in pieces], axis=1)}
        places = [list(coords[dim]).index(labels[dim]) for dim in coords]
        entry = np.ravel_multi_index(places, [len(x) for x in coords.values()]) if coords else 0
        terms = read[cell][..., entry]
        found[tuple(index)] = terms[:, np.isfinite(terms).all(axis=0)]
    return dims_of(summary), found
