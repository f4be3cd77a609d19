"""The protocol between a study and the engine."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, ClassVar, Self

import numpy as np

from stsim._numeric import Floats
from stsim._settings import Settings
from stsim.errors import InputError, suggest
from stsim.processes import Streams
from stsim.studies.analysis import WHOLE, Analysis, Arrays, Constant, Findings, Outputs
from stsim.studies.inputs import Inputs

_COPIES = 4  # of one replication's data that a study typically holds at once

BUILT_IN = {
    "aggregation": "papers.aggregation.AggregationStudy",
    "fstar": "papers.fstar.LatticeStudy",
    "fstar_distance": "papers.fstar.DistanceStudy",
    "general": "general.study.GeneralStudy",
    "moran": "papers.moran.MoranStudy",
}


@dataclass(frozen=True)
class Measure:
    """A quantity worked out for each replication, whose mean is of interest.

    `compute` takes a cell's outputs and settings. Its result has the axes of the output `like`.
    """

    like: str
    compute: Callable[[Arrays, Mapping[str, Any]], Floats]

    @classmethod
    def of(cls, output: str) -> "Measure":
        """An output as it stands."""
        return cls(output, lambda values, _: values[output])


def indicator(condition: Any, source: Floats) -> Floats:
    """1 where the condition holds and 0 where it does not, but NaN where `source` is missing."""
    return np.where(np.isnan(source), np.nan, condition)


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
    module, class_name = BUILT_IN[name].rsplit(".", 1)
    return getattr(import_module(f"stsim.studies.{module}"), class_name)
