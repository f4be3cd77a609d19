"""Putting two designs on one grid, when either may have values or axes that the other lacks."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from stsim.engine.design.axes import Axis, Label, Labels, united
from stsim.engine.design.design import Design
from stsim.errors import InputError, listed
from stsim.settings.keys import flatten
from stsim.studies.analysis import METHODS

_ABSENT = object()
_MOST_SHOWN = 8


class ConflictError(InputError):
    """Two designs cannot share a store. `lines` say where they differ.

    If they differ in nothing but some methods, `methods` names these.
    """

    def __init__(self, lines: list[str], methods: tuple[str, ...] = ()) -> None:
        super().__init__("; ".join(lines))
        self.lines = lines
        self.methods = methods

    def shown(self) -> list[str]:
        """The first few lines."""
        if len(self.lines) <= _MOST_SHOWN:
            return self.lines
        return [*self.lines[:_MOST_SHOWN], "…"]


@dataclass(frozen=True)
class Alignment:
    """The `axes` of both designs, and where the cells of the `first` and the `second` go."""

    axes: list[Axis]
    first: dict[Labels, Labels]
    second: dict[Labels, Labels]


def align(first: Design, second: Design) -> Alignment:
    """The joint grid. On an axis that a design lacks, each cell lies at the value that it has.

    The second design's names and order win, unless it lacks an axis.
    """
    partners = _partners(first.axes, second.axes)
    axes: list[Axis] = []
    first_labels: list[dict[Labels, Label]] = []
    second_labels: list[dict[Labels, Label]] = []
    for i, j in _order(partners, len(first.axes), len(second.axes)):
        placed: dict[Labels, Label] = {}
        if i is None:
            axis, placed = _with_values_of(first, second.axes[j])
        elif j is None:
            axis, placed = _with_values_of(second, first.axes[i])
        else:
            axis = _united(first.axes[i], second.axes[j])
        axes.append(axis)
        first_labels.append(placed if i is None else {cell: cell[i] for cell in first.cells})
        second_labels.append(placed if j is None else {cell: cell[j] for cell in second.cells})
    return Alignment(
        axes,
        {cell: tuple(labels[cell] for labels in first_labels) for cell in first.cells},
        {cell: tuple(labels[cell] for labels in second_labels) for cell in second.cells},
    )


def moved(design: Design, axes: list[Axis], places: Mapping[Labels, Labels]) -> Design:
    """A design on a larger grid."""
    return replace(
        design,
        axes=axes,
        cells={places[cell]: settings for cell, settings in design.cells.items()},
        recipes={places[cell]: recipe for cell, recipe in design.recipes.items()},
    )


def keys_of(axis: Axis) -> set[str]:
    """The dotted keys that an axis sets."""
    return {key for point in axis.points.values() for key in point}


def _partners(first: list[Axis], second: list[Axis]) -> dict[int, int]:
    """For each axis of `first`, its twin. Its short name changes when another axis wants it."""
    partners: dict[int, int] = {}
    for is_same in (lambda a, b: keys_of(a) == keys_of(b), lambda a, b: a.name == b.name):
        for i, axis in enumerate(first):
            free = [j for j in range(len(second)) if j not in partners.values()]
            twins = [j for j in free if is_same(axis, second[j])]
            if twins and i not in partners:
                partners[i] = twins[0]
    for i, j in partners.items():
        keys = sorted(keys_of(first[i]) | keys_of(second[j]))
        if len(keys) > 1 and _is_plain(first[i]) and _is_plain(second[j]):
            raise ConflictError([f"grid: the axis {first[i].name} would mix {listed(keys)}"])
    return partners


def _order(partners: dict[int, int], first: int, second: int) -> list[tuple[Any, Any]]:
    """The joint axes, each as its position in the first design and in the second, or None."""
    if len(partners) == first:
        inverse = {j: i for i, j in partners.items()}
        return [(inverse.get(j), j) for j in range(second)]
    added = [(None, j) for j in range(second) if j not in partners.values()]
    return [*((i, partners.get(i)) for i in range(first)), *added]


def _united(first: Axis, second: Axis) -> Axis:
    points = first.points | second.points
    return Axis(second.name, {x: points[x] for x in united(first.points, second.points)})


def _is_plain(axis: Axis) -> bool:
    """Whether each label is the value of the axis's one setting."""
    return len(keys_of(axis)) == 1 and all([*x.values()] == [k] for k, x in axis.points.items())


def _with_values_of(design: Design, axis: Axis) -> tuple[Axis, dict[Labels, Label]]:
    """An axis that a design lacks, and each cell's label on it. A reference may vary the value."""
    keys = sorted(keys_of(axis))
    known: dict[str, Label] = {}
    labels = {}
    for cell in design.cells:
        settings = design.settings(cell)
        values = repr([_lookup(settings, key) for key in keys])
        if values not in known:
            axis, known[values] = _with_value_of(settings, axis)
        labels[cell] = known[values]
    return axis, labels


def _with_value_of(settings: dict[str, Any], axis: Axis) -> tuple[Axis, Label]:
    """An axis, and the label of a cell's own value, which is added if need be."""
    fitting = [label for label, point in axis.points.items() if _has(settings, point)]
    if fitting:
        return axis, max(fitting, key=lambda label: len(flatten(axis.points[label])))
    keys = sorted(keys_of(axis))
    value = _lookup(settings, keys[0])
    has_one_key = all(list(point) == keys[:1] for point in axis.points.values())
    label = _label(value)
    if not has_one_key or value is _ABSENT or label in axis.points:
        raise ConflictError(
            [
                f"grid: only one of them has the axis {axis.name}, and none of its points has the "
                f"other's values of {listed(keys)}; add a point that has them"
            ]
        )
    own = value["kind"] if isinstance(value, dict) and "kind" in value else value
    return _united(Axis(axis.name, {label: {keys[0]: own}}), axis), label


def _label(value: Any) -> Label:
    if isinstance(value, dict) and "kind" in value:
        return str(value["kind"])
    if type(value) in (int, float, str):
        return value  # type: ignore[no-any-return]
    return json.dumps(value, default=str)


def _lookup(settings: Any, key: str) -> Any:
    for step in key.split("."):
        if isinstance(settings, list) and step.isdigit() and int(step) < len(settings):
            settings = settings[int(step)]
        elif isinstance(settings, dict):
            settings = settings.get("kind" if step == "_target_" else step, _ABSENT)
        else:
            return _ABSENT
    return settings


def _has(settings: dict[str, Any], point: dict[str, Any]) -> bool:
    """Whether resolved settings have a point's values, so far as they have its methods."""
    for key, asked in flatten(point).items():
        steps = key.split(".")
        if steps[0] == METHODS and _lookup(settings, ".".join(steps[:2])) is _ABSENT:
            continue
        own = _lookup(settings, key)
        if isinstance(own, dict):
            own = own.get("kind", own)
        if own != asked and str(own).lower() != str(asked).lower():
            return False
    return True
