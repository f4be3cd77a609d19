"""The protocol between a study and the engine."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, ClassVar, Self

import numpy as np

from stsim._position import positions
from stsim._seeds import Seeds
from stsim.errors import InputError, listed, suggest
from stsim.models.estimator import recorded_warnings, warning_text
from stsim.processes import Streams
from stsim.settings.base import Settings
from stsim.studies.analysis import WHOLE, Analysis, Arrays, Constant, OutputBatch, Outputs
from stsim.studies.inputs import Inputs
from stsim.studies.measure import Measure as Measure
from stsim.studies.measure import indicator as indicator  # a user's `measures` are built of both
from stsim.studies.registry import BUILT_IN

_COPIES = 4  # of one replication's data that a study typically holds at once


class Study(Settings):
    """What one replication does. An instance is one cell, and its fields are the cell's settings.

    A study of your own defines `outputs`, `generate` and `analyse`. A replication's results must
    not depend on which others share its batch.

    Examples
    --------
    >>> import stsim
    >>> class Largest(stsim.Study):
    ...     n: int
    ...
    ...     def outputs(self):
    ...         return {"largest": {}}
    ...
    ...     def generate(self, streams):
    ...         return {"x": streams.normal(self.n)}
    ...
    ...     def analyse(self, data):
    ...         return {"largest": data["x"].max(axis=1)}
    >>> study = Largest(n=10)
    >>> study.analyse(study.generate(stsim.processes.Streams(1, 3)))["largest"].shape
    (3,)
    """

    version: ClassVar[int] = 1
    """Raised whenever the same settings come to give other numbers."""

    analysis: ClassVar[frozenset[str]] = frozenset()
    """The settings that `generate` ignores. Cells that differ only in these see the same data."""

    changes_data: ClassVar[bool] = True
    """Whether `analyse` may change its data in place. If so, it is given a copy."""

    measures: ClassVar[Mapping[str, Measure]] = {}
    """What can be summarised, or given a target precision, besides the outputs."""

    auxiliary_outputs: ClassVar[frozenset[str]] = frozenset()
    """The outputs that only serve the measures, so that their own means say nothing."""

    long_names: ClassVar[Mapping[str, str]] = {}
    """What each output is, as plots show it. One with a titled measure of its name needs none."""

    @classmethod
    def parse(cls, values: Any, inputs: Any = None) -> Self:
        """Validate plain values. A user's study gets its copies of the data files that they name.

        Parameters
        ----------
        values : mapping
            The settings by name.
        inputs : Inputs, optional
            Where to find those files.

        Returns
        -------
        Study
            One cell.
        """
        if inputs is not None and inputs.target_of(cls):
            values = inputs.with_copies(values)
        return super().parse(values, inputs)

    def check(self) -> None:
        """Raise InputError if the settings do not fit together. It runs before the sweep."""

    def notes_before_run(self) -> list[str]:
        """Say what is in order about these settings, but may not be expected.

        Returns
        -------
        list of str
            Sentences for the user, each shown once however many cells have it; none by default.
        """
        return []

    def size(self) -> int:
        """Say how large one replication's data are, so that batches can be cut to fit.

        Returns
        -------
        int
            Roughly how many numbers they hold.
        """
        return 10_000

    def bytes_needed(self) -> int:
        """Say how much memory a worker needs for one replication. This runs before `check`.

        Returns
        -------
        int
            Roughly how many bytes.
        """
        return 8 * _COPIES * self.size()

    def sites(self) -> Sequence[str] | None:
        """Name the data's columns, for saving a replayed panel.

        Returns
        -------
        sequence of str or None
            The ids of the sites, or None to number them.
        """
        return None

    @abstractmethod
    def outputs(self) -> Outputs:
        """Announce the arrays that `analyse` returns.

        Returns
        -------
        dict
            For each output, the labels of its axes after the replication; {} for a number.
        """

    @abstractmethod
    def generate(self, streams: Streams) -> Arrays:
        """Simulate the data of a batch.

        Parameters
        ----------
        streams : stsim.processes.Streams
            One random stream for each replication. Draw from nothing else.

        Returns
        -------
        mapping of str to ndarray
            Named arrays whose first axis is the replication.
        """

    def analyse(self, data: Arrays) -> Arrays:
        """Estimate and test. An exception costs only the replications that raise it.

        A warning is stored too. A batch that raises or warns is run again, one by one.

        Parameters
        ----------
        data : mapping of str to ndarray
            What `generate` returned.

        Returns
        -------
        mapping of str to ndarray
            Each of the `outputs`, with the replication as its first axis.
        """
        raise NotImplementedError(f"{type(self).__name__} has no analysis of all methods together")

    def analyses(self) -> Mapping[str, Analysis]:
        """Give the parts of `analyse` that run, fail and are stored apart.

        Returns
        -------
        mapping of str to Analysis
            Each part under its method's name. By default the whole study is one part.
        """
        return {WHOLE: _WholeStudy(self)}

    def constants(self, labels: Mapping[str, Sequence[Any]]) -> dict[str, Constant]:
        """Give the outputs that belong to no analysis and are the same in every replication.

        Parameters
        ----------
        labels : mapping of str to sequence
            The labels of the outputs' axes, which may be those of many cells.

        Returns
        -------
        dict of str to Constant
            The values at those labels; none by default.
        """
        return {}

    @classmethod
    def remarks_after_run(
        cls, settings: Mapping[str, Any], labels: Mapping[str, Sequence[Any]]
    ) -> list[str]:
        """Say what is wrong with the settings, where only the results can show it.

        Parameters
        ----------
        settings : mapping
            Those of the first cell.
        labels : mapping of str to sequence
            The labels of the outputs' axes in the store.

        Returns
        -------
        list of str
            Warnings for the user; none by default.
        """
        return []


class _WholeStudy(Analysis):
    def __init__(self, study: Study) -> None:
        self._study = study

    def outputs(self) -> Outputs:
        return self._study.outputs()

    def identity(self) -> dict[str, Any]:
        settings = self._study.identity()
        return {key: settings[key] for key in settings if key in self._study.analysis}

    def run(self, data: Arrays, seeds: Seeds | None = None) -> OutputBatch:
        outputs = self.outputs()
        found, warning = self._analyse(data)
        values = {name: np.array(found[name]) for name in outputs if name in found}
        return OutputBatch(
            outputs, values, warnings=self._warnings(data, warning) if warning else {}
        )

    def _analyse(self, data: Arrays) -> tuple[Arrays, str]:
        """A batch's values, and its first warning if it gave any."""
        if self._study.changes_data:  # the cells that share them must not see that
            data = {name: np.copy(array) for name, array in data.items()}
        with recorded_warnings() as raised:
            found = self._study.analyse(data)
        return found, warning_text(raised[0].message) if raised else ""

    def _warnings(self, data: Arrays, first: str) -> dict[int, str]:
        """A batch does not say which of its replications warned, so each is analysed alone."""
        count = len(next(iter(data.values())))
        if count == 1:
            return {0: first}
        warnings = {}
        for position in positions(count):
            single = {name: array[position : position + 1] for name, array in data.items()}
            _, warning = self._analyse(single)
            if warning:
                warnings[position] = warning
        return warnings


def study_class(name: str, inputs: Inputs) -> type[Study]:
    """A built-in study by its name, or the user's as `file.Class`."""
    if "." in name:
        found = inputs.load_class(name, Study)
        required = ("outputs", "generate", "analyse")
        if absent := [key for key in required if getattr(found, key) is getattr(Study, key)]:
            raise InputError(f"the study {found.__name__} lacks {listed(absent)}. Define each.")
        return found
    if name not in BUILT_IN:
        raise InputError(f"unknown study '{name}'. {suggest(name, BUILT_IN)}")
    module, class_name = BUILT_IN[name].study.rsplit(".", 1)
    return getattr(import_module(f"stsim.studies.{module}"), class_name)


def reported_study(name: str) -> type[Study]:
    """The class that a report may consult. A user's code is never run for one."""
    return study_class(name, Inputs()) if name in BUILT_IN else Study
