"""A store or a dataset as a `report` block sees it: its design, and any measure as a summary."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from stsim._numeric import Floats
from stsim.engine.config.report_checks import check_summaries
from stsim.engine.config.vocabulary import Vocabulary
from stsim.engine.store.dataset_store import DatasetStore
from stsim.engine.store.manifest import shared_settings
from stsim.engine.store.reading import Store, read_steadily
from stsim.engine.store.status import Progress, progress
from stsim.errors import naming
from stsim.studies.counts import FAILED
from stsim.studies.measure import Measure
from stsim.summaries.measure_inputs import MeasureInputs
from stsim.summaries.paper_design import departures
from stsim.summaries.reading import Source
from stsim.summaries.report_block import ReportBlock, read_report_block
from stsim.summaries.summariser import Summariser
from stsim.summaries.summary import COUNT
from stsim.summaries.words import in_words, label

_T = TypeVar("_T")

Stored = str | Path | xr.Dataset
"""A store's path, or a dataset that came from a store."""


class Results(Summariser):
    """The results in a store, summarised as a `block` asks. No code of the user's is run."""

    def __init__(self, store: Source, block: ReportBlock) -> None:
        self.block = block
        self.options = block.options
        whole = store.design if isinstance(store, Store) else store.whole
        self.vocabulary = Vocabulary(whole, self.options, block.grid)
        with naming(block.name):
            check_summaries(self.options, self.vocabulary)
        if isinstance(store, Store):
            store.check()
        super().__init__(store, omit_unconverged=self.options.unconverged == "omit")
        self.measure_inputs = MeasureInputs(self, self.options, self.vocabulary)

    def bound(self, measure: Measure) -> Measure:
        return self.measure_inputs.bound(measure)

    @cached_property
    def progress(self) -> Progress | None:
        """A store's counts and first remarks. A dataset has only its arrays."""
        return progress(self.store) if isinstance(self.store, Store) else None

    @cached_property
    def replications_run(self) -> Floats:
        """In each cell, the replications of the method that has had the fewest."""
        counts = self.by_cell(self.summary(FAILED)[COUNT]).reshape(len(self.settings), -1)
        return np.nan_to_num(np.fmin.reduce(np.where(counts > 0, counts, np.nan), axis=1))

    @cached_property
    def departures(self) -> list[dict[str, Any]]:
        """For each cell, the settings in which it departs from the paper's design, if any."""
        design = self.options.design
        return departures(design, self.reader.settings) if design else []

    def shared(self, key: str) -> Any:
        """A setting's value if all cells have the same, and otherwise None."""
        return self._shared.get(key)

    @cached_property
    def _shared(self) -> dict[str, Any]:
        is_whole = len(self.design.cells) == len(self.vocabulary.design.cells)
        return self.store.attrs["config"] if is_whole else shared_settings(self.design)

    def values(self, key: str) -> list[Any]:
        """The different values of a setting."""
        values = (settings[key] for settings in self.settings.values())
        return list({repr(value): value for value in values}.values())

    def spelled(self, key: str) -> str:
        """A setting's values for a sentence."""
        return in_words([label(value) for value in self.values(key)], "or")

    def has_fewer(self, replications: float) -> bool:
        """Whether any cell has had fewer replications than this."""
        return bool((self.replications_run < replications).any())


def with_results(
    stored: Stored,
    use: Callable[[Results], _T],
    overrides: Sequence[str] = (),
    changes: Mapping[str, Any] | None = None,
) -> _T:
    """What `use` makes of a store or a dataset.

    `overrides` change its `report` block, and then those of `changes` that are not None.
    """

    def read(store: Source) -> _T:
        return use(Results(store, read_report_block(store, overrides).changed(changes or {})))

    if isinstance(stored, xr.Dataset):
        return read(DatasetStore(stored))
    return read_steadily(stored, read)
