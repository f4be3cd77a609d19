"""Whether stores are parts of one experiment. None of the user's code is run."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from stsim.engine.design.axes import Axis
from stsim.engine.design.design import Design
from stsim.engine.design.fingerprints import fingerprints, own_parts
from stsim.engine.store.combining import Differences, shared_by_methods, subject_of
from stsim.engine.store.reading import Store
from stsim.engine.store.results import beyond_rounding
from stsim.errors import InputError
from stsim.studies.analysis import SELECTING, WHOLE
from stsim.studies.inputs import Inputs

_MAPPING = "a mapping"


def compare_points(first: Design, second: Design, names: tuple[str, str]) -> None:
    """Raise ConflictError if a label of an axis stands for other settings in each."""
    differences = Differences(first, second, names)
    points = {axis.name: axis.points for axis in first.axes}
    for axis in second.axes:
        for label, point in axis.points.items():
            earlier = points.get(axis.name, {}).get(label, point)
            differences.add_setting(f"grid.{axis.name}.{label}", earlier, point)
    differences.require_none()


def compare_designs(first: Design, second: Design, names: tuple[str, str]) -> None:
    """Raise ConflictError unless two designs on one grid differ only as their labels say.

    Where both have a cell, its recipes decide that. For all other cells, the settings must.
    """
    differences = Differences(first, second, names)
    common_methods = set(first.methods) & set(second.methods)
    compared = []
    for cell, recipe in second.recipes.items():
        if recipe.is_known and cell in first.recipes and first.recipes[cell].is_known:
            differences.compare_cell(cell, recipe, second.cells[cell])
            if first.cells[cell] != second.cells[cell]:  # no recipe has the stated true values
                stated = (design.settings(cell).get("truth") or {} for design in (first, second))
                differences.add_setting("truth", *stated)
            if recipe.methods.keys() >= common_methods:
                compared.append(cell)
    differences.require_none()
    if len(compared) < min(len(first.cells), len(second.cells)):
        harmless = {*SELECTING, *_following_alike(first, second)}
        for cell in compared:  # such as the path of one file
            old, new = (dict(_entries(design.settings(cell))) for design in (first, second))
            harmless |= {key for key in old if old[key] != new.get(key)}
        _compare_settings(differences, harmless)
    _compare_code(differences, common_methods)
    differences.require_none()


def _following_alike(first: Design, second: Design) -> set[str]:
    """The keys that are references to others in both designs, or in a point of their grid."""
    found = set(first.derived) & set(second.derived)
    if first.written is not None and second.written is not None:
        found = {key for key in found if first.written.get(key) == second.written.get(key)}
    points = (point for axis in first.axes for point in axis.points.values())
    return found | {key for point in points for key in point if "${" in str(point[key])}


def _compare_settings(differences: Differences, harmless: set[str]) -> None:
    """A setting must be the same in cells that have the same labels on the axes which set it."""
    designs = (differences.first, differences.second)

    @cache
    def setters(key: str) -> list[int] | None:
        if any(_lies_in(key, part) for part in harmless):
            return None
        is_written = any(design.written is None or key in design.written for design in designs)
        return [i for i, axis in enumerate(designs[0].axes) if _sets(axis, key, is_written)]

    def values_of(design: Design) -> dict[tuple[Any, ...], set[str]]:
        found = defaultdict(set)
        for cell in design.cells:
            settings = design.settings(cell)
            for key, value in _entries(shared_by_methods(design.study, settings) | settings):
                if (axes := setters(key)) is not None:
                    found[key, *(cell[i] for i in axes)].add(str(value))
        return found

    first, second = map(values_of, designs)
    for place in first:
        if place in second:
            old, new = (" or ".join(sorted(values[place])) for values in (first, second))
            differences.add_setting(place[0], old, new)


def _sets(axis: Axis, key: str, is_written: bool) -> bool:
    """An axis of bare names chooses a component's kind and defaults, but not a written value."""
    return any(
        key in (part, f"{part}.kind")
        or _lies_in(part, key)
        or (_lies_in(key, part) and not (is_written and isinstance(value, str)))
        for point in axis.points.values()
        for part, value in point.items()
    )


def _lies_in(key: str, part: str) -> bool:
    return f"{key}.".startswith(f"{part}.")


def _entries(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every dotted key with its value. Those of mappings are there too, to tell them from None."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield f"{prefix}{key}", _MAPPING
            yield from _entries(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _compare_code(differences: Differences, methods: set[str]) -> None:
    """Whether the second design's cells would have the same code under the first design's files."""
    first = differences.first
    second = differences.second
    if all(first.inputs.get(name, text) == text for name, text in second.inputs.items()):
        return
    own_inputs = Inputs(second.inputs)
    other_inputs = Inputs(second.inputs | first.inputs)
    for text in second.cells.values():
        settings = json.loads(text)
        own = fingerprints(second.study, settings, own_inputs)
        other = fingerprints(second.study, settings, other_inputs)
        if own.data != other.data:
            differences.add_code(WHOLE, settings)
        for name in methods:
            if own.methods.get(name) != other.methods.get(name):
                differences.add_code(name, settings)


def compare_witnesses(stores: Sequence[Store]) -> None:
    """Raise InputError if the user's code behaved differently in two shards."""
    unrepeatable = {name for store in stores for name in store.attrs.get("unrepeatable", ())}
    for first, second in combinations(stores, 2):
        for method, own in first.attrs.get("witnesses", {}).items():
            other = second.attrs.get("witnesses", {}).get(method, {})
            pairs = [(np.array(own[key]), np.array(other[key])) for key in own.keys() & other]
            differs = any(a.shape != b.shape or beyond_rounding(a, b).any() for a, b in pairs)
            if differs and method not in unrepeatable:
                raise InputError(
                    f"{subject_of(method)} gave other numbers for one replication in "
                    f"'{first.path}' than in '{second.path}', so nothing was merged. A data file "
                    "or a package differs between them. Make them the same, and compute that shard "
                    "again. If only their processors differ, run it once more with --skip-check."
                )


def seeds_by_panel(stores: Sequence[Store]) -> bool:
    """The rule for `sample.rng()` that suits all stores, or else InputError."""
    earlier = [store for store in stores if store.design.seeds_by_panel]
    drawing = [store for store in stores if store.attrs.get("uses_rng")]
    for store in earlier if drawing else ():
        design = store.design
        if any(own_parts(design.study, design.settings(cell)) - {WHOLE} for cell in design.cells):
            raise InputError(
                f"'{store.path}' was begun in an earlier format, which seeds sample.rng() in "
                f"another way than '{drawing[0].path}'. So nothing was merged. Run the rest in "
                "copies of the earlier store, or compute that one again with --replace."
            )
    return bool(earlier) and not drawing
