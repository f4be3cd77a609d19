"""The names that a `report` block, or a file of published values, may use for a design."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import Any

from stsim.engine.config.report_options import ExhibitOptions, ReportOptions, spellings
from stsim.engine.design.axes import read_points
from stsim.engine.design.design import Design
from stsim.errors import InputError, listed, suggest
from stsim.settings.keys import flatten
from stsim.studies.counts import COUNTS
from stsim.studies.papers.open_names import OPEN_MEASURES, SYNONYMS
from stsim.studies.study import reported_study

MEASURE = "#measure"
"""The dimension along which measures lie. No axis can have its name."""

USUAL_DIMS = ("methods", "parameter", "test", "horizon")
"""The dimensions that every summary has a column for."""

FOUND_DIM = "found"
"""The dimension of `group_counts`, whose labels are known only from the results."""

_MOST_FOUND = 1000
_OUTPUT_DIMS = (*USUAL_DIMS, "quantity", "site")
_OWN_COLUMNS = ("measure", "value", "mcse", "n", "output")


def column_name(dim: str) -> str:
    """A dimension's column in a summary or an export, whose own columns keep their names."""
    return f"{dim}_axis" if dim in _OWN_COLUMNS else dim.lstrip("#")


def fitting(pattern: str, names: Iterable[Any]) -> list[Any]:
    """The names that fit a pattern in which `*` is any text."""
    expression = ".*".join(map(re.escape, pattern.split("*")))
    return [name for name in names if re.fullmatch(expression, str(name))]


def _key(value: Any) -> Any:
    """What all spellings of a label share: 0.5, "0.50" and "5e-1" have one key."""
    if isinstance(value, bool):
        return str(value).lower()
    with suppress(TypeError, ValueError):
        if math.isfinite(number := float(value)):
            return float(f"{number:.12g}")
    return str(value)


class Vocabulary:
    """A design's dimensions, labels and measures, as a user may spell them.

    `grid` is the experiment's grid as written. Its labels are valid even where an override has left
    them out of the design. Unless the design is `complete`, a user's code may yet bring more
    outputs and labels. Unless the vocabulary is `strict`, no name is an error.
    """

    def __init__(
        self,
        design: Design,
        options: ReportOptions,
        grid: Mapping[str, Any],
        *,
        complete: bool = True,
    ) -> None:
        self.design = design
        self.complete = complete
        self.strict = True
        declared = {**reported_study(design.study).measures, **OPEN_MEASURES.get(design.study, {})}
        self.measures = list(dict.fromkeys([*declared, *design.outputs, *COUNTS]))
        self.axes = {axis.name: list(axis.points) for axis in design.axes}
        added = {dim: list(x) for measure in declared.values() for dim, x in measure.adds.items()}
        if "group_counts" in declared and ("n_groups" in design.outputs or not complete):
            added[FOUND_DIM] = list(range(1, _MOST_FOUND + 1))
        self.labels: dict[str, list[Any]] = self.axes | design.labels
        self.labels |= {f"#{dim}" if dim in self.axes else dim: x for dim, x in added.items()}
        self.fixed: dict[str, list[Any]] = {}
        self.pools = options.pool or _usual_pools(design.labels.get("parameter", []))
        self._options = options
        self._grid = grid
        self._synonyms = SYNONYMS.get(design.study, {})

    def of(self, exhibit: ExhibitOptions) -> "Vocabulary":
        """The vocabulary by which a table or a figure is read."""
        return self.lenient if exhibit.optional else self

    @cached_property
    def lenient(self) -> "Vocabulary":
        """For what is written to serve many designs, such as a paper's tables.

        A setting that those place is a dimension even where it is `fixed`, as the paper prints it.
        """
        exhibits = [*self._options.wanted_tables.values(), *self._options.wanted_figures.values()]
        names = {name for x in exhibits if x.optional for name in x.placed}
        keys = sorted({self._synonyms.get(name, name) for name in names} - self.labels.keys())
        lenient = copy(self)
        lenient.strict = False
        lenient.fixed = {
            key: [self._settings[key]]
            for key in keys
            if self._settings.get(key) is not None and self._is_shared(key)
        }
        lenient.labels = self.labels | lenient.fixed
        vars(lenient).pop("_by_key", None)
        return lenient

    @cached_property
    def _by_key(self) -> dict[str, dict[Any, Any]]:
        found = {dim: {_key(x): x for x in labels} for dim, labels in self.labels.items()}
        found.get("parameter", {}).update({pool: pool for pool in self.pools})
        for axis in self.design.axes:  # a label that names a value also answers to that value
            for label, point in axis.points.items():
                if list(point) == [axis.name]:
                    found[axis.name].setdefault(_key(point[axis.name]), label)
        for labels in found.values():
            labels |= {name: own for name, own in self._synonyms.items() if own in labels}
        return found

    @cached_property
    def _settings(self) -> dict[str, Any]:
        return flatten(self.design.settings(next(iter(self.design.cells))))

    def _written(self, dim: str) -> set[Any]:
        keys = [key for key in self._grid if dim in spellings(key)]
        points = (read_points(key, self._grid[key], [key.split(".")[0]]) for key in keys)
        return {_key(label) for labels in points for label in labels}

    def measure(self, name: str) -> str:
        """Raise InputError unless the study has a measure."""
        if self.strict and name not in self.measures:
            raise InputError(
                f"unknown measure '{name}'. {suggest(name, self.measures)} "
                "`stsim list measures` explains the built-in ones."
            )
        return name

    def dimension(self, name: str) -> str | None:
        """The dimension that a name stands for.

        It is None for one that this design happens to lack, such as a setting that is no axis, so
        that dropping an axis leaves the block valid.
        """
        if name in ("measure", "measures"):
            return MEASURE
        name = self._synonyms.get(name, name)
        if not self.strict and f"#{name}" in self.labels:  # an axis has taken its name
            return f"#{name}"
        for spelling in spellings(name):
            for dim in self.labels:
                if spelling in (dim, column_name(dim)):
                    return dim
        words = {word for key in (*self._settings, *self._grid) for word in key.split(".")}
        if set(spellings(name)) & {*words, *_OUTPUT_DIMS} or not self.strict:
            return None
        known = [*map(column_name, self.labels), "measure"]
        raise InputError(f"unknown dimension '{name}'. {suggest(name, known)}")

    def dimensions(self, names: Iterable[str]) -> list[str]:
        """The dimensions of this design that some names stand for."""
        found = (self.dimension(name) for name in names)
        return list(dict.fromkeys(dim for dim in found if dim))

    def label(self, dim: str, value: Any) -> Any | None:
        """The label that a value spells, or None for a valid one that this design lacks."""
        if _key(value) in self._by_key[dim]:
            return self._by_key[dim][_key(value)]
        may_come = not self.complete and dim not in self.axes
        if may_come or not self.strict or _key(value) in self._written(dim):
            return None
        raise InputError(f"{dim} has no label '{value}'. {self._advice(dim, value)}")

    def matching(self, dim: str, values: Any) -> list[Any]:
        """The labels that a value, a pattern or a list of them stands for, in the order given."""
        if isinstance(values, Mapping):
            if list(values) != ["except"]:
                raise InputError(f"{dim} is {values}. Give labels, or {{except: LABELS}}.")
            unwanted = self.matching(dim, values["except"])
            return [label for label in self.labels[dim] if label not in unwanted]
        found = []
        for value in values if isinstance(values, list) else [values]:
            if _key(value) in self._by_key[dim]:
                found.append(self.label(dim, value))
                found += fitting(value, self.labels[dim]) if value in self.pools else []
            elif fits := fitting(str(value), self.labels[dim]):
                found += fits
            else:
                self.label(dim, value)
        return list(dict.fromkeys(found))

    def selection(self, where: Mapping[str, Any]) -> dict[str, list[Any]]:
        """For each dimension that `where` names, the labels that it chooses."""
        chosen = {}
        for name, values in where.items():
            dim = self.dimension(name)
            if dim == MEASURE:
                raise InputError("choose the measures under `measures`.")
            if dim is not None:
                chosen[dim] = self.matching(dim, values)
            elif self.strict and not isinstance(values, Mapping):
                self.require_setting(name, values)
        return chosen

    def lacks_axis(self, where: Mapping[str, Any]) -> bool:
        """Whether `where` chooses labels of an axis that this design does not have."""
        chosen = [name for name, values in where.items() if not isinstance(values, Mapping)]
        return any(name not in _OUTPUT_DIMS and not self.dimension(name) for name in chosen)

    def with_value(self, name: str, value: Any) -> dict[str, list[Any]] | None:
        """The labels at which a dimension or a setting has a value; None if there are none."""
        if dim := self.dimension(name):
            label = self.label(dim, value)
            return None if label is None else {dim: [label]}
        if self.strict:
            self.require_setting(name, value)
        if self.strict or name in _OUTPUT_DIMS:
            return {}
        key = self._synonyms.get(name, name)
        for axis in self.design.axes:
            points = {label: flatten(point).get(key) for label, point in axis.points.items()}
            if any(own is not None for own in points.values()):
                return {axis.name: [x for x, own in points.items() if _key(own) == _key(value)]}
        return {} if _key(self._settings.get(key)) == _key(value) else None

    def stands_for(self, name: str, key: str) -> bool:
        """Whether a name stands for the setting with a dotted key."""
        return self._synonyms.get(name, name) in spellings(key)[:3]

    def require_setting(self, name: str, values: Any) -> None:
        """Raise InputError unless all cells have one of some values for a name that is no axis."""
        if not self.complete and name not in self._settings:
            return
        keys = [key for key in self._settings if name in spellings(key)]
        wanted = {_key(x) for x in (values if isinstance(values, list) else [values])}
        for key in keys:
            if _key(self._settings[key]) in wanted and self._is_shared(key):
                return
        if len(keys) == 1 and self._is_shared(keys[0]):
            raise InputError(f"{name} is {values}, but {self._settings[keys[0]]} in every cell.")
        raise InputError(f"'{name}' is no dimension of this study. {suggest(name, self.labels)}")

    def _is_shared(self, key: str) -> bool:
        varied = (flatten(point) for axis in self.design.axes for point in axis.points.values())
        return not any(key in point for point in varied)

    def _advice(self, dim: str, value: Any) -> str:
        numbers = [x for x in self.labels[dim] if not isinstance(x, str)]
        if numbers and isinstance(_key(value), float):
            nearest = min(numbers, key=lambda x: abs(x - _key(value)))
            return f"The nearest is {nearest}, of {listed(numbers)}."
        return suggest(value, self.labels[dim])


def _usual_pools(parameters: Iterable[str]) -> list[str]:
    """A pattern for each name that several parameters share before a bracket."""
    stems = [name.partition("[")[0] for name in parameters if "[" in name]
    return [f"{stem}[*]" for stem in dict.fromkeys(stems) if stems.count(stem) > 1]
