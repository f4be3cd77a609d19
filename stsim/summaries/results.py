"""A store as the report sees it: its design in words, and any measure of it as a summary."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from stsim._numeric import Floats
from stsim.diagnostics.monte_carlo import Summary
from stsim.engine.config.report_checks import check_summaries
from stsim.engine.config.vocabulary import Vocabulary
from stsim.engine.store.reading import Store
from stsim.engine.store.status import Progress, progress
from stsim.errors import naming
from stsim.studies.counts import COUNTS
from stsim.studies.measure import Measure, offered
from stsim.studies.study import reported_study
from stsim.summaries.measure_inputs import MeasureInputs
from stsim.summaries.reading import Reader
from stsim.summaries.report_block import ReportBlock
from stsim.summaries.summary import COUNT, ERROR, PLANNED, VALUE, labelled
from stsim.summaries.words import in_words, label


class Results:
    """The results in a store, summarised as a `block` asks. No code of the user's is run."""

    def __init__(self, store: Store, block: ReportBlock) -> None:
        self.store = store
        self.design = store.design
        self.block = block
        self.options = block.options
        self.vocabulary = Vocabulary(self.design, self.options, block.grid)
        with naming(block.name):
            check_summaries(self.options, self.vocabulary)
        store.check()
        self.axes = self.vocabulary.axes
        self.reader = Reader(store, omit_unconverged=self.options.unconverged == "omit")
        self.settings = dict(zip(self.reader.cells, self.reader.settings, strict=True))
        own = offered(reported_study(self.design.study).measures, self.reader.dims)
        self.measures = own | {measure.like: measure for measure in COUNTS.values()}
        self.measures |= {name: measure for name, measure in COUNTS.items() if name not in own}
        self.measure_inputs = MeasureInputs(self)
        self._summaries: dict[str, xr.Dataset] = {}
        self._expected: dict[str, Measure] = {}

    @cached_property
    def progress(self) -> Progress:
        """Each cell's counts of replications."""
        return progress(self.store)

    @property
    def usual_measures(self) -> list[str]:
        """The measures that say something by themselves, unlike the mean of a p-value."""
        auxiliary = reported_study(self.design.study).auxiliary_outputs
        return [name for name in self.measures if name.isidentifier() and name not in auxiliary]

    def shared(self, key: str) -> Any:
        """A setting's value if all cells have the same, and otherwise None."""
        return self.store.attrs["config"].get(key)

    def values(self, key: str) -> list[Any]:
        """The different values of a setting."""
        values = (settings[key] for settings in self.settings.values())
        return list({repr(value): value for value in values}.values())

    def spelled(self, key: str) -> str:
        """A setting's values for a sentence."""
        return in_words([label(value) for value in self.values(key)], "or")

    def has_fewer(self, replications: float) -> bool:
        """Whether any cell has had fewer replications than this."""
        return any(cell.done + cell.failed < replications for cell in self.progress.cells.values())

    def coords(self, measure: Measure) -> dict[str, Sequence[Any]]:
        """The labels of a measure's own axes."""
        dims = [dim for dim in self.reader.dims[measure.like] if dim not in measure.without]
        return {dim: self.design.labels[dim] for dim in dims} | dict(measure.adds)

    def expect(self, *names: str) -> None:
        """Have the next pass over the store summarise some measures too, which are needed later."""
        self._expected |= {name: self.measures[name] for name in names}

    def summary(self, name: str) -> xr.Dataset:
        """One measure."""
        return self.summarise(name)[0]

    def summarise(self, *wanted: str | Measure) -> list[xr.Dataset]:
        """A summary of each measure, from one pass over the store."""
        keys = [m if isinstance(m, str) else place for place, m in enumerate(wanted)]
        new = {
            key: self.measure_inputs.bound(self.measures[m] if isinstance(m, str) else m)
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
        by_cell = {VALUE: found.value, ERROR: found.error, COUNT: found.n, PLANNED: self._targets}
        arrays = {}
        for name, values in by_cell.items():
            array = np.full((np.prod(self.design.shape, dtype=int), found.value.shape[1]), np.nan)
            array[self.flat_places] = values
            arrays[name] = array.reshape(shape)
        return labelled(coords, arrays)

    @cached_property
    def flat_places(self) -> list[int]:
        """Where each cell lies in the grid, when that is laid out flat."""
        if not self.axes:
            return [0]
        indices = np.array([self.design.index(cell) for cell in self.settings])
        return np.ravel_multi_index(tuple(indices.T), self.design.shape).tolist()

    @cached_property
    def _targets(self) -> Floats:
        return np.array([[self.store.target(cell)] for cell in self.settings], float)

    def with_settings(self, summary: xr.Dataset, *keys: str) -> xr.Dataset:
        """Label these settings' axes by their values, and give each shared one an axis."""
        for position, axis in enumerate(self.axes):
            if axis in keys:
                value = {cell[position]: settings[axis] for cell, settings in self.settings.items()}
                labels = [value.get(x, x) for x in self.axes[axis]]
                if len(set(labels)) == len(labels):
                    summary = summary.assign_coords({axis: np.array(labels, object)})
        shared = {key: self.shared(key) for key in keys if key not in summary.dims}
        fixed = {key: np.array([x], object) for key, x in shared.items() if x is not None}
        return summary.expand_dims(fixed)
