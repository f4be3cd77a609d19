"""What some measures need from outside their cell: a baseline, pools and critical values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics import monte_carlo
from stsim.engine.config.report_options import ReportOptions
from stsim.engine.config.vocabulary import Vocabulary, fitting
from stsim.studies.analysis import METHODS
from stsim.studies.general.group_measures import FOUND
from stsim.studies.general.measures import BASELINE, CRITICAL, CRITICAL_VALUES, ESTIMATED, POOLS
from stsim.studies.measure import Measure
from stsim.summaries.summariser import Summariser
from stsim.summaries.summary import ERROR, VALUE, first_with_values


class MeasureInputs:
    """Supplies what `Measure.given` names."""

    def __init__(self, results: Summariser, options: ReportOptions, vocabulary: Vocabulary) -> None:
        self._results = results
        self._options = options
        self._vocabulary = vocabulary
        self._labels = results.design.labels

    def bound(self, measure: Measure) -> Measure:
        """The measure, ready to be summarised."""
        if measure.given == BASELINE:
            baseline = self.baseline(measure)
            if baseline not in self._labels[METHODS]:  # a dataset's selection has left it out
                return _blank(_with_setting(measure, 0))
            return _with_setting(measure, self._labels[METHODS].index(baseline))
        if measure.like == "groups" and self._lacks_sites():  # groups are matched on all of them
            return _blank(measure)
        if measure.given == POOLS:
            names = self._labels["parameter"]
            pools = self._vocabulary.pools
            members = np.array([np.isin(names, fitting(pool, names)) for pool in pools], float)
            self._results.reader.constants[ESTIMATED] = self._estimated()
            return _with_setting(replace(measure, adds={"parameter": pools}), members.T)
        if measure.given == FOUND:
            (most,) = self._results.summarise(Measure.of("n_groups", summary=monte_carlo.largest))
            found = list(range(1, int(most[VALUE].fillna(1).max()) + 1))
            return _with_setting(replace(measure, adds={"found": found}), found)
        if measure.given == CRITICAL and CRITICAL not in self._results.reader.constants:
            self._results.reader.constants[CRITICAL] = self._critical_values()
        return measure

    def _lacks_sites(self) -> bool:
        return not set(self._vocabulary.design.labels["site"]) <= set(self._labels["site"])

    def baseline(self, measure: Measure) -> str:
        """The method that `report.baseline` names, or else the first that has such results."""
        if self._options.baseline:
            return fitting(self._options.baseline, self._vocabulary.labels[METHODS])[0]
        return first_with_values(self._results.summary(measure.like), METHODS)

    def null_cell(self, test: str) -> dict[str, Any]:
        """The labels of some axes at which a test's hypothesis is true, if they are known."""
        for pattern, cell in self._options.null_cells().items():
            if fitting(pattern, [test]):
                chosen = self._vocabulary.selection(cell)
                is_there = all(x and x[0] in self._results.axes[dim] for dim, x in chosen.items())
                return {dim: x[0] for dim, x in chosen.items()} if is_there else {}
        parameter, _, value = test.rpartition("=")
        try:
            number = float(value)
        except ValueError:
            return {}
        is_stored = parameter in self._labels.get("parameter", ())
        return self._where_true(parameter, number) if is_stored else {}

    def _estimated(self) -> Floats:
        """(cell, methods, parameter): 1 where any replication has an estimate."""
        means = self._results.by_cell(self._results.summary("estimate")[VALUE])
        return np.isfinite(means).astype(float)

    def _where_true(self, parameter: str, value: float) -> dict[str, Any]:
        truth = self._results.summary("truth")[VALUE].sel(parameter=parameter)
        gaps = np.fmax.reduce(np.abs(truth.values - value), axis=-1)
        for position, (axis, labels) in enumerate(self._results.axes.items()):
            others = tuple(k for k in range(gaps.ndim) if k != position)
            is_true = np.fmax.reduce(gaps, axis=others) < 1e-10
            if is_true.any() and not is_true.all():
                return {axis: labels[is_true.argmax()]}
        return {}

    def _critical_values(self) -> Floats:
        """(cell, methods, test, 5), each from the cell that differs only in being null."""
        results = self._results
        tests = self._labels["test"]
        found = np.full((*results.design.shape, len(self._labels[METHODS]), len(tests), 5), np.nan)
        null_cells = {k: cell for k, test in enumerate(tests) if (cell := self.null_cell(test))}
        if null_cells:
            low, middle, high = results.summarise(*CRITICAL_VALUES)
            own = np.stack([low[VALUE], middle[VALUE], high[VALUE], middle[ERROR]], axis=-1)
        for k, cell in null_cells.items():
            index = [slice(None)] * len(results.axes)
            for position, (axis, labels) in enumerate(results.axes.items()):
                if axis in cell:
                    place = labels.index(cell[axis])
                    index[position] = slice(place, place + 1)
            found[..., k, :4] = own[tuple(index)][..., k, :]
            found[..., k, 4] = 1
            found[tuple(index)][..., k, 4] = 0
        return found.reshape(-1, *found.shape[-3:])[results.flat_places]


def _blank(measure: Measure) -> Measure:
    def compute(values: Mapping[str, Floats], settings: Mapping[str, Any]) -> Any:
        return tuple(np.nan * measure.terms(values, settings))

    return replace(measure, compute=compute)


def _with_setting(measure: Measure, value: Any) -> Measure:
    def compute(values: Mapping[str, Floats], settings: Mapping[str, Any]) -> Any:
        return measure.compute(values, {**settings, measure.given: value})

    return replace(measure, compute=compute)
