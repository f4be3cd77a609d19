"""Measures summarised in every cell of a store or a dataset, from few passes over it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from stsim._numeric import Floats
from stsim.diagnostics.monte_carlo import Summary
from stsim.studies.counts import COUNTS
from stsim.studies.measure import Measure, offered
from stsim.studies.papers.open_names import OPEN_MEASURES
from stsim.studies.study import reported_study
from stsim.summaries.reading import Reader, Source
from stsim.summaries.summary import COUNT, ERROR, PLANNED, VALUE, labelled


class Summariser:
    """Summarises the measures that need nothing from outside their cell.

    `usual_measures` say something by themselves, unlike the mean of a p-value.
    """

    def __init__(self, store: Source, *, omit_unconverged: bool) -> None:
        self.store = store
        self.design = store.design
        self.axes = {axis.name: list(axis.points) for axis in self.design.axes}
        self.reader = Reader(store, omit_unconverged=omit_unconverged)
        self.settings = dict(zip(self.reader.cells, self.reader.settings, strict=True))
        own = offered(reported_study(self.design.study).measures, self.reader.dims)
        self.measures = own | {measure.like: measure for measure in COUNTS.values()}
        self.measures |= {name: measure for name, measure in COUNTS.items() if name not in own}
        auxiliary = reported_study(self.design.study).auxiliary_outputs
        self.usual_measures = [x for x in self.measures if x.isidentifier() and x not in auxiliary]
        self.measures |= OPEN_MEASURES.get(self.design.study, {})
        self._summaries: dict[str, xr.Dataset] = {}
        self._expected: dict[str, Measure] = {}

    def bound(self, measure: Measure) -> Measure:
        """The measure, ready to be summarised."""
        return measure

    def coords(self, measure: Measure) -> dict[str, Sequence[Any]]:
        """The labels of a measure's own axes."""
        dims = [dim for dim in self.reader.dims[measure.like] if dim not in measure.without]
        added = {f"#{dim}" if dim in self.axes else dim: x for dim, x in measure.adds.items()}
        return {dim: self.design.labels[dim] for dim in dims} | added

    def expect(self, *names: str) -> None:
        """Have the next pass over the store summarise some measures too, which are needed later."""
        known = (name for name in names if name in self.measures and name not in self._summaries)
        self._expected |= {x: self.measures[x] for x in known if not self.measures[x].given}

    def summary(self, measure: str | Measure) -> xr.Dataset:
        """One measure."""
        return self.summarise(measure)[0]

    def summarise(self, *wanted: str | Measure) -> list[xr.Dataset]:
        """A summary of each measure, from one pass over the store."""
        keys = [m if isinstance(m, str) else place for place, m in enumerate(wanted)]
        new = {
            key: self.bound(self.measures[m] if isinstance(m, str) else m)
            for key, m in zip(keys, wanted, strict=True)
            if key not in self._summaries
        }
        made = {}
        if new:
            made = self._one_pass({**new, **self._expected})
            self._expected = {}
        self._summaries |= {key: summary for key, summary in made.items() if isinstance(key, str)}
        return [self._summaries[key] if isinstance(key, str) else made[key] for key in keys]

    def _one_pass(self, measures: dict[Any, Measure]) -> dict[Any, xr.Dataset]:
        found = {key: self.blank(measure) for key, measure in measures.items()}
        wanted = {key: measure for key, measure in measures.items() if found[key].size}
        for cell_run in self.reader.cell_runs():
            for key, summary in zip(wanted, cell_run.summarise(*wanted.values()), strict=True):
                found[key][:, cell_run.places] = summary
        return {key: self.over_grid(measures[key], Summary(*found[key])) for key in found}

    def blank(self, measure: Measure) -> Floats:
        """Room for the three fields of a `Summary`, as (field, cell, entry)."""
        width = np.prod([len(labels) for labels in self.coords(measure).values()], dtype=int)
        return np.full((3, len(self.settings), width), np.nan)

    def over_grid(self, measure: Measure, found: Summary) -> xr.Dataset:
        """Arrays (cell, entry) as a summary. It is NaN where the grid has no cell."""
        coords = self.axes | self.coords(measure)
        shape = [len(labels) for labels in coords.values()]
        by_cell = {VALUE: found.value, ERROR: found.error, COUNT: found.n, PLANNED: self.targets}
        arrays = {}
        for name, values in by_cell.items():
            array = np.full((np.prod(self.design.shape, dtype=int), found.value.shape[1]), np.nan)
            array[self.flat_places] = values
            arrays[name] = array.reshape(shape)
        summary = labelled(coords, arrays)
        subject = measure.heading or measure.like.lstrip("#")
        summary[VALUE].attrs["long_name"] = subject
        summary[ERROR].attrs["long_name"] = f"{subject}: Monte Carlo standard error"
        summary[COUNT].attrs["long_name"] = f"{subject}: replications used"
        return summary

    def by_cell(self, values: xr.DataArray) -> Floats:
        """A variable of a whole summary as (cell, ...)."""
        return values.values.reshape(-1, *values.shape[len(self.axes) :])[self.flat_places]

    @cached_property
    def flat_places(self) -> list[int]:
        """Where each cell lies in the grid, when that is laid out flat."""
        if not self.axes:
            return [0]
        indices = np.array([self.design.index(cell) for cell in self.settings])
        return np.ravel_multi_index(tuple(indices.T), self.design.shape).tolist()

    @cached_property
    def targets(self) -> Floats:
        """The replications that each cell is to have, as (cell, 1)."""
        return np.array([[self.store.target(cell)] for cell in self.settings], float)
