"""The axes of a grid.

A plain axis lists the values of one setting. A paired axis lists mappings of several settings, and
a labelled axis gives each value or mapping a name.
"""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from stsim.errors import InputError, suggest
from stsim.settings.grammar import Sweep, parse
from stsim.settings.keys import flatten

Label = int | float | str
Labels = tuple[Label, ...]
"""A cell's label on each axis."""

Points = dict[Label, dict[str, Any]]
"""For each label of an axis, the dotted settings that it stands for."""

_COMPONENTS = ("weights", "process", "noise", "methods")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]*[1-9])?")


@dataclass(frozen=True)
class Axis:
    """A dimension of the store."""

    name: str
    points: Points

    def coordinates(self) -> dict[str, list[Any]]:
        """The numbers and words that a paired or labelled axis sets at all its points."""
        flat = [flatten(point) for point in self.points.values()]
        columns = {key: [point.get(key) for point in flat] for key in flat[0]}
        return {
            key: values
            for key, values in columns.items()
            if values != list(self.points) and all(type(v) in (int, float, str) for v in values)
        }


def dotted_grid(grid: Any, prefix: str = "") -> dict[str, Any]:
    """The grid with `process: {phi: […]}` spelled as `process.phi`."""
    if not isinstance(grid, dict | None):
        raise InputError(f"grid is {grid!r}, but it should map each axis to its values.")
    axes: dict[str, Any] = {}
    for name, values in (grid or {}).items():
        within = prefix == "methods." or (not prefix and name in _COMPONENTS)
        if within and _holds_axes(values, deeper=name == "methods"):
            axes |= dotted_grid(values, f"{prefix}{name}.")
        else:
            axes[prefix + name] = values
    return axes


def _holds_axes(values: Any, deeper: bool) -> bool:
    if not isinstance(values, dict) or not values:
        return False
    if deeper:
        return all(_holds_axes(item, deeper=False) for item in values.values())
    return all(isinstance(item, list) or str(item).startswith("range(") for item in values.values())


def labelled(key: str, values: Any) -> dict[Label, Any]:
    """An axis as it is written, as a mapping from label to value."""
    if isinstance(values, str) and ("," in values or "(" in values):
        values = parse(f"grid.{key}={values}")[1]
    if values in (None, "", [], {}):
        raise InputError(f"grid.{key} is empty. Give it at least one value, or remove it.")
    if isinstance(values, dict):
        if all(_NUMBER.fullmatch(name) for name in values):
            return {json.loads(name): item for name, item in values.items()}
        return values
    values = values if isinstance(values, list) else [values]
    labels = [label_of(value) for value in values]
    require_distinct(key, labels)
    return dict(zip(labels, values, strict=True))


def require_distinct(key: str, labels: Iterable[Label]) -> None:
    """Raise InputError if an axis repeats a value."""
    for label, count in Counter(labels).items():
        if count > 1:
            raise InputError(f"grid.{key} has the value {label} {count} times. Keep one.")


def label_of(value: Any) -> Label:
    """The label of a point that has been given no name."""
    if isinstance(value, dict):
        return "/".join(str(label_of(item)) for item in value.values())
    return value if type(value) in (int, float, str) else json.dumps(value)


def settings_of(values: Any) -> set[str]:
    """The settings that the mappings of a paired or labelled axis name."""
    if not isinstance(values, list | dict):
        return set()
    points = values.values() if isinstance(values, dict) else values
    return {key for point in points if isinstance(point, dict) for key in flatten(point)}


def narrowed(key: str, old: Any, new: Any) -> Any:
    """An axis under an override, in which the old axis's labels stand for their values."""
    if isinstance(new, str) and new:
        new = Sweep([new])  # already parsed, so its commas are text
    if isinstance(new, dict) or not (isinstance(old, dict) or settings_of(old)):
        return new
    known = {str(label): value for label, value in labelled(key, old).items()}
    chosen = {}
    for label, value in labelled(key, new).items():
        if str(label) not in known and settings_of(old) and not isinstance(value, dict):
            raise InputError(f"grid.{key} has no label '{label}'. {suggest(label, known)}")
        chosen[str(label)] = known.get(str(label), value)
    return chosen


def read_points(key: str, values: Any, fields: Collection[str]) -> Points:
    """The points of the axis `grid.<key>`, in a study that has the settings `fields`."""
    items = labelled(key, values)
    head = key.split(".")[0]
    if head in fields:
        return {label: {key: value} for label, value in items.items()}
    if not all(isinstance(value, dict) for value in items.values()):
        raise InputError(f"grid.{key}: unknown key '{head}'. {suggest(head, fields)}")
    return items


def short_names(keys: Sequence[str], taken: Iterable[str]) -> list[str]:
    """Array names for dotted keys: the last part where that is free, otherwise all parts.

    Case does not set names apart, because it does not on macOS and Windows.
    """
    used = {name.casefold() for name in taken}
    lasts = Counter(key.rpartition(".")[2].casefold() for key in keys)
    names = []
    for key in keys:
        name = key.rpartition(".")[2]
        if lasts[name.casefold()] > 1 or name.casefold() in used or not name.isidentifier():
            name = "".join(c if c.isalnum() else "_" for c in key)
        while name.casefold() in used:
            name += "_axis"
        used.add(name.casefold())
        names.append(name)
    return names


def united(stored: Iterable[Any], asked: Iterable[Any]) -> list[Any]:
    """All labels of two lists, in the order a single request for them all would most likely use."""
    stored = list(stored)
    asked = list(asked)
    if set(asked) <= set(stored):
        return stored
    if set(stored) <= set(asked):
        return asked
    labels = list(dict.fromkeys(stored + asked))
    if any(isinstance(label, str) for label in labels):
        return labels
    return sorted(labels, reverse=stored[0] > stored[-1])
