"""Several stores of one experiment as one. None of the user's code is run."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stsim.engine.design.design import Design
from stsim.engine.design.fingerprints import fingerprints
from stsim.engine.design.recipes import Recipe
from stsim.engine.store.aligning import ConflictError, align, keys_of, moved
from stsim.engine.store.combining import Differences, combined
from stsim.engine.store.files import draft_of, recover, remove
from stsim.engine.store.locking import locked, store_path
from stsim.engine.store.manifest import Manifest, shared_settings
from stsim.engine.store.reading import Store
from stsim.engine.store.rebuilding import Source, build
from stsim.errors import InputError, StsimError
from stsim.settings.keys import flatten
from stsim.studies.analysis import WHOLE
from stsim.studies.inputs import Inputs


@dataclass(frozen=True)
class Merged:
    """The new store, and the damage in the old ones, which left gaps in it."""

    store: Store
    damage: list[str]


def merge(paths: Sequence[str | Path], out: str | Path) -> Merged:
    """Write `out`/NAME.zarr with the results of these stores, and those that it already has."""
    if not paths:
        raise InputError("name the stores to merge.")
    stores = [Store(path) for path in paths]
    path = store_path(stores[0].name, out)
    _sources(stores)  # so that a conflict leaves no folder behind
    with locked(path):
        recover(path)
        if path.exists() and not any(path.samefile(store.files.path) for store in stores):
            stores.insert(0, Store(path))
        design, sources = _sources(stores)
        replications = max(store.replications for store in stores)
        try:
            damage = build(
                path, Manifest.new(design, replications, _attrs(stores, design)), sources
            )
        except OSError as error:
            raise StsimError(f"cannot write to '{path}': {error.strerror or error}.") from None
        remove(draft_of(path))
    return Merged(Store(path), damage)


def _sources(stores: Sequence[Store]) -> tuple[Design, list[Source]]:
    """The design of all the stores together, and each store's place in it."""
    design = combined(stores[0].design, stores[0].design)
    sources = [Source.whole(stores[0])]
    for store in stores[1:]:
        names = (
            f"'{stores[0].path}'" if len(sources) == 1 else "an earlier one",
            f"'{store.path}'",
        )
        try:
            Differences(design, store.design, names).compare_studies()
            _compare_points(design, store.design, names)
            alignment = align(design, store.design)
            design = moved(design, alignment.axes, alignment.first)
            own = moved(store.design, alignment.axes, alignment.second)
            _compare(design, own, names)
        except ConflictError as conflict:
            raise InputError(
                f"'{store.path}' conflicts with the stores before it, so nothing was merged:\n"
                + "".join(f"  {line}\n" for line in conflict.shown())
                + "Merge only stores that have the same seed, settings and code."
            ) from None
        sources = [
            Source(
                source.store,
                moved(source.design, alignment.axes, alignment.first),
                {cell: alignment.first[place] for cell, place in source.places.items()},
            )
            for source in sources
        ]
        sources.append(Source(store, own, alignment.second))
        design = _united(design, own)
    return design, sources


def _united(first: Design, second: Design) -> Design:
    """The code and the settings come from the design with more methods, which knows them all."""
    if len(first.methods) > len(second.methods):
        first, second = second, first
    design = combined(first, second)
    recipes = dict(design.recipes)
    for cell in first.recipes.keys() & second.recipes.keys():
        if first.recipes[cell].is_known != second.recipes[cell].is_known:
            recipes[cell] = Recipe.unknown(recipes[cell].methods)
    return replace(design, recipes=recipes)


def _compare_points(first: Design, second: Design, names: tuple[str, str]) -> None:
    """Raise ConflictError if a label of an axis stands for other settings in each."""
    differences = Differences(first, second, names)
    points = {axis.name: axis.points for axis in first.axes}
    for axis in second.axes:
        for label, point in axis.points.items():
            earlier = points.get(axis.name, {}).get(label, point)
            differences.add_setting(f"grid.{axis.name}.{label}", earlier, point)
    differences.require_none()


def _compare(first: Design, second: Design, names: tuple[str, str]) -> None:
    """Raise ConflictError if the designs are not parts of one experiment.

    A cell that both have, with its recipe, decides that. Without any, their settings must.
    """
    differences = Differences(first, second, names)
    compared = False
    for cell, recipe in second.recipes.items():
        if recipe.is_known and cell in first.recipes and first.recipes[cell].is_known:
            differences.compare_cell(cell, recipe, second.cells[cell])
            compared = compared or bool(recipe.methods.keys() >= _common_methods(first, second))
    if not compared:
        _compare_settings(differences)
    _compare_code(differences)
    differences.require_none()


def _common_methods(first: Design, second: Design) -> set[str]:
    return set(first.methods) & set(second.methods)


def _compare_settings(differences: Differences) -> None:
    """Compare what all cells of each design share, unless it may follow an axis."""
    designs = (differences.first, differences.second)
    first, second = (flatten(shared_settings(design)) for design in designs)
    free = {"grid", *designs[0].derived, *designs[1].derived}
    for axis in designs[0].axes:
        free |= keys_of(axis)
    for key in first:
        if key in second and not any(f"{key}.".startswith(f"{part}.") for part in free):
            differences.add_setting(key, first[key], second[key])


def _compare_code(differences: Differences) -> None:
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
        for name in _common_methods(first, second):
            if own.methods.get(name) != other.methods.get(name):
                differences.add_code(name, settings)


def _attrs(stores: Sequence[Store], design: Design) -> dict[str, Any]:
    runs = {json.dumps(run): run for store in stores for run in store.attrs["runs"]}
    attrs = stores[-1].attrs
    config = {key: attrs["config"][key] for key in ("study", "seed", "precision")}
    config["replications"] = max(store.attrs["config"]["replications"] for store in stores)
    return attrs | {
        "experiment": stores[0].name,
        "config": config | shared_settings(design),
        "runs": sorted(runs.values(), key=lambda run: run["started"]),
        "replaces": None,
    }
