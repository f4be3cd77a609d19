"""What a declared table or figure shows: its measures, selected, averaged and named."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import xarray as xr

from stsim._numeric import Floats
from stsim.diagnostics import monte_carlo
from stsim.diagnostics.monte_carlo import Summary
from stsim.engine.config.report_checks import require_room
from stsim.engine.config.report_options import OTHERS, ExhibitOptions
from stsim.engine.config.vocabulary import Vocabulary, fitting
from stsim.errors import InputError
from stsim.report.names import Wording
from stsim.studies.analysis import METHODS
from stsim.studies.general.measures import BASELINE, paired
from stsim.summaries import averages
from stsim.summaries.results import Results
from stsim.summaries.summary import selected
from stsim.summaries.words import in_words, label

_MOST_PARTS = 50


def _percent(own: Floats, baseline: Floats) -> Summary:
    value, error, n = monte_carlo.ratio(own, baseline)
    return Summary(value - 1, error, n)


def _root_percent(own: Floats, baseline: Floats) -> Summary:
    value, error, n = monte_carlo.ratio(own, baseline)
    return Summary(value**0.5 - 1, error / (2 * value**0.5), n)


_RELATIVE: dict[tuple[str, Any], Callable[[Floats, Floats], Summary]] = {
    ("difference", monte_carlo.mean): monte_carlo.difference,
    ("difference", monte_carlo.root_mean): monte_carlo.root_difference,
    ("percent", monte_carlo.mean): _percent,
    ("percent", monte_carlo.root_mean): _root_percent,
}


@dataclass(frozen=True)
class View:
    """One table or figure called `name`, at the labels `each` of the dimensions that split it."""

    results: Results
    options: ExhibitOptions
    name: str
    each: Mapping[str, Any]

    @property
    def vocabulary(self) -> Vocabulary:
        """How its options are read."""
        return self.results.vocabulary.of(self.options)

    @cached_property
    def wording(self) -> Wording:
        """What it prints for each name."""
        given = self.results.options.labels | self.options.labels
        names = {self.vocabulary.lenient.dimension(name): text for name, text in given.items()}
        return Wording(given | {dim.lstrip("#"): text for dim, text in names.items() if dim})

    @cached_property
    def selection(self) -> dict[str, list[Any]]:
        """The labels that it shows, of those dimensions of which it may leave some out."""
        chosen = self.vocabulary.selection(self.options.where)
        return chosen | {dim: [x] for dim, x in self.each.items()}

    @cached_property
    def averaged(self) -> list[str]:
        """The dimensions over which it averages."""
        dims = self.vocabulary.dimensions(self.options.averaged_dims)
        if OTHERS in self.options.average:
            placed = [*self.vocabulary.lenient.dimensions(self.options.placed), *dims]
            free = {x: self.selection.get(x, labels) for x, labels in self.results.axes.items()}
            dims += [axis for axis in free if axis not in placed and len(free[axis]) > 1]
        return [dim for dim in dims if dim not in self.vocabulary.fixed]

    def measure(self, name: str) -> str:
        """The name under which the results know a measure as it is shown."""
        if not self.options.relative:
            return name
        measure = self.results.measures[name]
        summary = _RELATIVE.get((self.options.relative, measure.summary))
        if measure.given or not summary or METHODS not in self.results.coords(measure):
            raise InputError(
                f"{name} cannot be relative. That needs a mean or a root mean square by method, "
                "such as bias, coverage or rmse."
            )
        key = f"{name} as {self.options.relative}"
        is_percent = measure.percent or self.options.relative == "percent"
        relative = paired(measure, name, summary)
        self.results.measures[key] = replace(relative, heading=measure.heading, percent=is_percent)
        return key

    def heading(self, name: str) -> str:
        """What it calls a measure."""
        return self.wording.names.get(name, self.results.measures[name].heading or name)

    def baseline(self, key: str) -> str:
        """What it calls the method that a measure compares with, if it does."""
        measure = self.results.measures[key]
        if measure.given != BASELINE:
            return ""
        return self.wording.label(METHODS, self.results.measure_inputs.baseline(measure))

    def summary(self, key: str, whole: xr.Dataset | None = None) -> xr.Dataset:
        """A measure as it is shown. `whole` takes the place of its summary over all cells."""
        pools = self._pools(key)
        if pools:
            whole = averages.averaged_within_cells(self.results, key, pools)
        elif whole is None:
            whole = self.results.summary(key)
        chosen = {dim: labels for dim, labels in self.selection.items() if dim not in pools}
        fixed = {dim: x for dim, x in self.vocabulary.fixed.items() if dim not in whole.dims}
        summary = selected(whole.expand_dims(fixed), chosen)
        axes = [dim for dim in self.averaged if dim in self.results.axes]
        if axes and all(summary.sizes.values()):
            summary = averages.averaged_over_cells(self.results, summary, axes, METHODS)
        gone = [dim for dim in (*self.each, *self.averaged) if summary.sizes.get(dim) == 1]
        return summary.squeeze(gone, drop=True)

    def _pools(self, key: str) -> dict[str, dict[Any, Sequence[Any]]]:
        if not self.options.average:
            return {}
        coords = self.results.coords(self.results.bound(self.results.measures[key]))
        shown = {dim: self.selection.get(dim, labels) for dim, labels in coords.items()}
        pools: Any = {dim: {"": shown[dim]} for dim in self.averaged if dim in coords}
        if self.options.patterns and "parameter" in coords:
            pools["parameter"] = {x: fitting(x, shown["parameter"]) for x in self.options.patterns}
        return pools

    def title(self, usual: str) -> str:
        """Its caption, with the labels of `each` and any departure from the paper's design."""
        title = self.options.caption or usual
        if self.each:
            title += f", for {self.wording.sentence(self.each)}"
        if departures := self._departures():
            title += f" (unlike the paper, with {in_words(departures)})"
        return title

    def _departures(self) -> list[str]:
        """Those of all its cells. Where only some depart, an axis shows it."""
        cells = zip(self.results.settings, self.departures, strict=False)
        chosen = [self.selection.get(axis, labels) for axis, labels in self.results.axes.items()]
        shown = [own for cell, own in cells if all(map(list.__contains__, chosen, cell))]
        texts = []
        for key in next(iter(shown), {}):
            if all(key in own for own in shown):
                values = {repr(own[key]): own[key] for own in shown}.values()
                spelled = in_words([label(x) for x in values], "or")
                name = self.wording.dim(key.rpartition(".")[2])
                texts.append(f"{name} = {spelled}" if len(spelled) < 40 else f"its own {name}")
        return texts

    @cached_property
    def departures(self) -> list[dict[str, Any]]:
        """For each cell, the settings in which it departs from the paper, as far as they matter."""
        harmless = self.options.regardless
        keys = {key for own in self.results.departures for key in own}
        keys -= {key for key in keys for x in harmless if self.vocabulary.stands_for(x, key)}
        return [
            {key: x for key, x in own.items() if key in keys} for own in self.results.departures
        ]

    def notes(self, keys: Sequence[str]) -> list[str]:
        """Sentences on its own note, the baseline, and what is averaged."""
        note = self.options.note.strip()
        notes = [f"{note}." if note[-1:].isalnum() else note]
        if baselines := list(dict.fromkeys(filter(None, map(self.baseline, keys)))):
            notes.append(
                f"Comparisons are with {in_words(baselines)}, in the replications that both have."
            )
        subjects = [self.wording.subject(dim) for dim in self.averaged]
        subjects += [f"the parameters {pattern}" for pattern in self.options.patterns]
        if subjects:
            notes.append(f"The numbers are plain means over {in_words(subjects)}.")
        axes = [dim for dim in self.averaged if dim in self.results.axes]
        inexact = [x for x in keys if self.results.measures[x].summary not in averages.LINEAR]
        if any(averages.shares_data(self.results, x) for x in axes) or any(
            map(self._pools, inexact)
        ):
            notes.append("Their Monte Carlo errors are upper bounds.")
        return notes


def views(results: Results, key: str, options: ExhibitOptions) -> Iterator[View]:
    """The tables or figures of one declaration, which may be none if it is optional."""
    vocabulary = results.vocabulary.of(options)
    if options.optional and vocabulary.lacks_axis(options.where):
        return
    chosen = vocabulary.selection(options.where)
    if options.optional and any(
        not chosen[x] for x in chosen if x in (*results.axes, *vocabulary.fixed)
    ):
        return
    labels = {x: chosen.get(x, vocabulary.labels[x]) for x in vocabulary.dimensions(options.each)}
    combinations = list(product(*labels.values()))
    require_room("parts", len(combinations), _MOST_PARTS, {x: len(labels[x]) for x in labels})
    for combination in combinations:
        name = "_".join([options.name or key, *map(label, combination)])
        yield View(results, options, name, dict(zip(labels, combination, strict=True)))
