"""The cells of a grid: every combination of its axes' points, less those that are excluded."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from stsim.engine.config.options import ExperimentOptions
from stsim.engine.design.axes import Label, Labels, Points, label_of, labelled, read_points
from stsim.errors import InputError, listed, suggest
from stsim.settings import limits
from stsim.settings.keys import flatten

_Rule = list[tuple[int, set[Label]]]
"""Positions of axes, each with the labels that a cell must have there to be excluded."""


@dataclass(frozen=True)
class Grid:
    """`axes` holds the points of each axis, by its key as written."""

    axes: dict[str, Points]

    @classmethod
    def read(cls, written: dict[str, Any], fields: Collection[str]) -> "Grid":
        """The grid of a study that has the settings `fields`."""
        for key in written:
            if key.split(".")[0] in ExperimentOptions.model_fields.keys() - fields:
                raise InputError(f"{key} takes one value, and cannot be an axis of the grid.")
        axes = {key: read_points(key, values, fields) for key, values in written.items()}
        count = math.prod(map(len, axes.values()))
        if count > limits.MOST_CELLS:
            raise InputError(
                f"the grid has {count:,} cells, and the limit is {limits.MOST_CELLS:,}. "
                "Split it into several experiments."
            )
        owners: dict[str, str] = {}
        for key, axis in axes.items():
            for setting in {setting for point in axis.values() for setting in point}:
                if owners.setdefault(setting, key) != key:
                    raise InputError(f"the axes {owners[setting]} and {key} both set {setting}.")
        return cls(axes)

    def points(self, cell: Labels) -> list[dict[str, Any]]:
        """The dotted settings that each axis gives a cell."""
        return [axis[label] for axis, label in zip(self.axes.values(), cell, strict=True)]

    def cells(
        self, exclude: list[dict[str, Any]], fixed: dict[str, Any], as_written: dict[str, Any]
    ) -> list[Labels]:
        """The cells that no entry of `exclude` fits.

        An entry may name what an override took from the grid `as_written`, and then fits no cell.
        """
        rules = [self._rule(entry, fixed, as_written) for entry in exclude]
        cells = list(product(*self.axes.values()))
        for rule in rules:
            if rule is not None:
                cells = [c for c in cells if not all(c[axis] in labels for axis, labels in rule)]
        if not cells:
            raise InputError("exclude leaves no cell. Remove one of its entries.")
        return cells

    def _rule(
        self, entry: dict[str, Any], fixed: dict[str, Any], as_written: dict[str, Any]
    ) -> _Rule | None:
        if not entry:
            raise InputError("exclude has an empty entry. Write it as {AXIS: VALUE}.")
        columns = _columns(self.axes)
        former = _columns({key: _loose_points(key, values) for key, values in as_written.items()})
        constants = {name: value for key, value in flatten(fixed).items() for name in names_of(key)}
        rule: _Rule = []
        can_fit = True
        for name, wanted in flatten(entry).items():
            if name not in columns | former:
                raise InputError(f"exclude: unknown axis '{name}'. {suggest(name, self.axes)}")
            if name not in columns:
                can_fit &= name in constants and _fits(constants[name], wanted)
                continue
            position, values = columns[name]
            possible = [*values.values(), *former.get(name, (0, {}))[1].values()]
            for item in wanted if isinstance(wanted, list) else [wanted]:
                if not any(_fits(value, item) or _fits(value, wanted) for value in possible):
                    raise InputError(
                        f"exclude: {name} has no value {item}. "
                        f"Choose from: {listed(dict.fromkeys(map(str, possible)), 20)}."
                    )
            rule.append((position, {x for x, value in values.items() if _fits(value, wanted)}))
        return rule if can_fit else None


def _loose_points(key: str, values: Any) -> Points:
    """The points of an axis that is not run, and so need not be valid."""
    try:
        items = labelled(key, values)
    except InputError:
        return {}
    return {label: item if isinstance(item, dict) else {} for label, item in items.items()}


def _columns(axes: dict[str, Points]) -> dict[str, tuple[int, dict[Label, Any]]]:
    """For each name of an axis or of its settings: the axis's position, and the values by label."""
    by_setting: dict[str, tuple[int, dict[Label, Any]]] = {}
    by_axis: dict[str, tuple[int, dict[Label, Any]]] = {}
    for position, (key, points) in enumerate(axes.items()):
        for label, point in points.items():
            for setting, value in flatten(point).items():
                for name in {*names_of(setting), *names_of(setting.removesuffix(".kind"))}:
                    owner, values = by_setting.setdefault(name, (position, {}))
                    if owner == position:
                        values[label] = value
        column = (position, {label: label for label in points})
        for name in names_of(key):
            # A last part that two axes share names neither, but a whole key always names its own.
            namesakes = [other for other in axes if name in names_of(other)]
            if name == key or len(namesakes) == 1:
                by_axis[name] = column
            else:
                by_setting.pop(name, None)
    return by_setting | by_axis


def names_of(key: str) -> Iterator[str]:
    """All by which a store or a user may call a dotted key."""
    yield key
    yield key.rpartition(".")[2]
    yield key.replace(".", "_")
    yield key.replace(".", "_") + "_axis"


def _fits(value: Any, wanted: Any) -> bool:
    """A list fits any of its items. A label is the text of a truth value or of a list."""
    if isinstance(wanted, list) and any(_fits(value, item) for item in wanted):
        return True
    return bool(value == wanted) or str(value) in (str(wanted), str(label_of(wanted)))
