"""Several stores of one experiment as one. None of the user's code is run."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stsim.engine.design.design import Design
from stsim.engine.design.recipes import Recipe
from stsim.engine.store.aligning import ConflictError, align, moved
from stsim.engine.store.combining import Differences, combined
from stsim.engine.store.earlier_rules import with_present_fingerprints
from stsim.engine.store.files import draft_of, recover, remove
from stsim.engine.store.locking import locked, store_path
from stsim.engine.store.manifest import Manifest, shared_settings
from stsim.engine.store.merge_checks import (
    compare_designs,
    compare_points,
    compare_witnesses,
    seeds_by_panel,
)
from stsim.engine.store.reading import Store
from stsim.engine.store.rebuilding import Source, build
from stsim.errors import InputError, StsimError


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
    designs = _comparable([store.design for store in stores])
    design = combined(designs[0], designs[0])
    sources = [replace(Source.whole(stores[0]), design=designs[0])]
    for store, theirs in zip(stores[1:], designs[1:], strict=True):
        names = (
            f"'{stores[0].path}'" if len(sources) == 1 else "an earlier one",
            f"'{store.path}'",
        )
        try:
            Differences(design, theirs, names).compare_studies()
            compare_points(design, theirs, names)
            alignment = align(design, theirs)
            design = moved(design, alignment.axes, alignment.first)
            own = moved(theirs, alignment.axes, alignment.second)
            compare_designs(design, own, names)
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
    compare_witnesses(stores)
    return replace(design, seeds_by_panel=seeds_by_panel(stores)), sources


def _comparable(designs: list[Design]) -> list[Design]:
    """The designs with fingerprints of one kind."""
    if all(design.has_earlier_fingerprints for design in designs):
        return designs
    newer = [design for design in designs if not design.has_earlier_fingerprints]
    present = {entry: text for design in newer for entry, text in design.inputs.items()}
    return [with_present_fingerprints(design, present) for design in designs]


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
        "draft_of": None,
        "uses_rng": any(store.attrs.get("uses_rng") for store in stores),
        "unrepeatable": sorted(
            {x for store in stores for x in store.attrs.get("unrepeatable", ())}
        ),
        "witnesses": {x: own for s in stores for x, own in s.attrs.get("witnesses", {}).items()},
    }
