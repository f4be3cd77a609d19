"""The protocol between a study and the engine."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, ClassVar, Self

import numpy as np

from stsim._settings import Settings
from stsim.errors import InputError, suggest
from stsim.processes import Streams
from stsim.studies.analysis import WHOLE, Analysis, Arrays, Constant, Findings, Outputs
from stsim.studies.counts import COUNTS
from stsim.studies.inputs import Inputs
from stsim.studies.measure import Measure
from stsim.studies.registry import BUILT_IN

_COPIES = 4  # of one replication's data that a study typically holds at once


class Study(Settings):
    """What one replication does. An instance is one cell, and its fields are the cell's settings.

    A replication's results must not depend on which others share its batch.
    """

    version: ClassVar[int] = 1
    """Raised whenever the same settings come to give other numbers."""

    analysis: ClassVar[frozenset[str]] = frozenset()
    """The settings that `generate` ignores. Cells that differ only in these see the same data."""

    measures: ClassVar[Mapping[str, Measure]] = {}
    """What can be summarised, or given a target precision, besides the outputs."""

    auxiliary_outputs: ClassVar[frozenset[str]] = frozenset()
    """The outputs that only serve the measures, so that their own means say nothing."""

    @classmethod
    def parse(cls, values: Any, inputs: Any = None) -> Self:
        """Validate plain values, as `Settings.parse` does. A user's study gets its data files."""
        if inputs is not None and (target := inputs.target_of(cls)):
            values = inputs.with_copies(target, values)
        return super().parse(values, inputs)

    def check(self) -> None:
        """Raise InputError if the settings do not fit together. It runs before the sweep."""

    def size(self) -> int:
        """Roughly how many numbers one replication's data hold; batches are cut by it."""
        return 10_000

    def bytes_needed(self) -> int:
        """Roughly how many bytes a worker needs for one replication. It runs before `check`."""
        return 8 * _COPIES * self.size()

    def sites(self) -> Sequence[str] | None:
        """The ids of the data's columns, for saving a replayed panel."""
        return None

    @abstractmethod
    def outputs(self) -> Outputs:
        """The arrays that `analyse` returns."""

    @abstractmethod
    def generate(self, streams: Streams) -> Arrays:
        """Simulate the data of a batch, drawing from `streams` alone."""

    @abstractmethod
    def analyse(self, data: Arrays) -> Arrays:
        """Estimate and test. An exception costs only the replications that raise it."""

    def analyses(self) -> Mapping[str, Analysis]:
        """The parts of `analyse` that run, fail and are stored apart, by their method's name."""
        return {WHOLE: _WholeStudy(self)}

    def constants(self, labels: Mapping[str, Sequence[Any]]) -> dict[str, Constant]:
        """The outputs that belong to no analysis and are the same in every replication.

        They follow `labels`, which may be those of many cells.
        """
        return {}


class _WholeStudy(Analysis):
    def __init__(self, study: Study) -> None:
        self._study = study

    def outputs(self) -> Outputs:
        return self._study.outputs()

    def identity(self) -> dict[str, Any]:
        settings = self._study.identity()
        return {key: settings[key] for key in settings if key in self._study.analysis}

    def run(self, data: Arrays) -> Findings:
        outputs = self.outputs()
        # A study may change its data in place, which the cells that share them must not see.
        found = self._study.analyse({name: np.copy(array) for name, array in data.items()})
        return Findings(outputs, {name: found[name] for name in outputs if name in found})


def study_class(name: str, inputs: Inputs) -> type[Study]:
    """A built-in study by its name, or the user's as `file.Class`."""
    if "." in name:
        return inputs.load_class(name, Study)
    if name not in BUILT_IN:
        raise InputError(f"unknown study '{name}'. {suggest(name, BUILT_IN)}")
    module, class_name = BUILT_IN[name].study.rsplit(".", 1)
    return getattr(import_module(f"stsim.studies.{module}"), class_name)


def reported_study(name: str) -> type[Study]:
    """The class that a report may consult. A user's code is never run for one."""
    return study_class(name, Inputs()) if name in BUILT_IN else Study


def declared_measures(name: str) -> dict[str, Measure]:
    """The measures that a report on a study knows besides its outputs."""
    return {**reported_study(name).measures, **COUNTS}
