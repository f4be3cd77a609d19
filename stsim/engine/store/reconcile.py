"""Whether a plan may add to a store, and the design that the two have together."""

import json
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from stsim.engine.config.cell_settings import CellSettings
from stsim.engine.config.plan import Plan
from stsim.engine.design.axes import Labels
from stsim.engine.design.design import Design
from stsim.engine.design.fingerprints import fingerprints
from stsim.engine.design.recipes import Recipe
from stsim.engine.store.aligning import ConflictError, align, moved
from stsim.engine.store.combining import Differences, combined, without
from stsim.engine.store.reading import Store
from stsim.engine.store.rebuilding import Source
from stsim.errors import InputError
from stsim.studies.components.kernel_keys import is_unkeyed_twin
from stsim.studies.inputs import Inputs
from stsim.studies.study import study_class
from stsim.user_code.snapshots import fingerprint_in


@dataclass(frozen=True)
class Extension:
    """A `plan` on the grid of the `design` that its store is to have, and what is there already.

    `settings` has what the plan makes of each cell, also of stored ones that it does not ask for.
    """

    plan: Plan
    design: Design
    settings: dict[Labels, str]
    source: Source | None = None

    @classmethod
    def fresh(cls, plan: Plan) -> "Extension":
        """A store with nothing but the plan."""
        return cls(plan, combined(plan.design, plan.design), plan.design.cells)

    @property
    def partly_asked(self) -> set[Labels]:
        """The cells that have stored methods which the plan lacks."""
        return {cell for cell, text in self.settings.items() if text != self.design.cells[cell]}

    @property
    def migrated_settings(self) -> dict[Labels, str]:
        """The settings, with all methods, of the cells of format 1 that are `partly_asked`."""
        if self.source is None:
            return {}
        recipes = self.source.store.design.recipes
        old = {new for cell, new in self.source.places.items() if not recipes[cell].is_known}
        return {cell: self.design.cells[cell] for cell in old & self.partly_asked}


def extension(
    store: Store, plan: Plan, rerun: Collection[str] = (), mended: Collection[str] = ()
) -> Extension:
    """Fit a plan to a store, or raise ConflictError with the keys that differ.

    The methods in `rerun` lose their results in the plan's cells. They, and the `mended` methods,
    also lose them wherever their settings or their code have changed.
    """
    names = ("the store", "this run")
    Differences(store.design, plan.design, names).compare_studies()
    plan = _under_stored_keys(plan, store.design)
    alignment = align(store.design, plan.design)
    plan = replace(
        plan,
        design=moved(plan.design, alignment.axes, alignment.second),
        sizes={alignment.second[cell]: size for cell, size in plan.sizes.items()},
        siblings=[[alignment.second[cell] for cell in cells] for cells in plan.siblings],
    )
    old = _with_known_recipes(moved(store.design, alignment.axes, alignment.first), plan)
    new = _with_unasked_cells(old, plan)

    allowed = {*rerun, *mended}
    differences = Differences(old, new, names)
    for cell in old.cells:
        if cell in new.cells:
            differences.compare_cell(cell, new.recipes[cell], new.cells[cell], allowed)
    differences.require_none(allowed)

    results = {(cell, name) for cell, recipe in old.recipes.items() for name in recipe.methods}
    dropped = set(differences.changed)
    changed = {name for _, name in dropped}
    for cell, name in results:
        is_stale = name in changed and cell not in new.cells
        if is_stale or (name in rerun and cell in plan.design.cells):
            dropped.add((cell, name))
    gone = {name for _, name in dropped} - {name for _, name in results - dropped}
    design = combined(without(old, gone), new)
    return Extension(plan, design, new.cells, Source(store, old, alignment.first, dropped))


def _recipe(study: str, settings: dict[str, Any], inputs: Inputs) -> tuple[Recipe, str]:
    cell = study_class(study, inputs).parse(settings, inputs)
    resolved = cell.resolved()
    return Recipe.of(cell, fingerprints(study, resolved, inputs)), json.dumps(resolved)


def _under_stored_keys(plan: Plan, stored: Design) -> Plan:
    """The plan with the kernel weights of a store that was begun before they had keys."""
    fresh = plan.inputs.contents
    earlier = {
        entry: text
        for entry, text in stored.inputs.items()
        if entry in fresh and is_unkeyed_twin(text, fresh[entry])
    }
    if not earlier:
        return plan
    inputs = Inputs(fresh | earlier, plan.inputs.folders, plan.inputs.presets)
    design = plan.design
    recipes = {x: _recipe(design.study, design.settings(x), inputs)[0] for x in design.cells}
    design = replace(design, recipes=recipes, inputs=inputs.contents)
    return replace(plan, design=design, inputs=inputs)


def _with_known_recipes(design: Design, plan: Plan) -> Design:
    """Work out the recipes that format 1 did not record, from the settings and code that it has."""
    inputs = Inputs(plan.inputs.contents | design.inputs)
    recipes = dict(design.recipes)
    cells = dict(design.cells)
    for cell, recipe in design.recipes.items():
        if recipe.is_known:
            continue
        try:
            recipes[cell], cells[cell] = _recipe(design.study, design.settings(cell), inputs)
        except InputError as error:
            raise ConflictError([f"its own settings can no longer be read: {error}"]) from None
    return replace(design, cells=cells, recipes=recipes)


def _with_unasked_cells(old: Design, plan: Plan) -> Design:
    """The plan's design, with what it would make of the stored cells that it does not ask for."""
    new = plan.design
    cells = dict(new.cells)
    recipes = dict(new.recipes)
    # Stored weights may be read again, but only the code that the plan itself names is run.
    data = {
        name: text
        for name, text in old.inputs.items()
        if not (name.endswith(".py") or fingerprint_in(name))
    }
    inputs = Inputs(data | plan.inputs.contents, plan.inputs.folders, plan.inputs.presets)
    settings = CellSettings(plan.study, plan.fixed, inputs)
    unfit: dict[Labels, InputError] = {}
    for cell in [cell for cell in old.cells if cell not in cells]:
        points = [axis.points[label] for axis, label in zip(new.axes, cell, strict=True)]
        try:
            recipe, cells[cell] = _recipe(new.study, settings.at(points), inputs)
        except InputError as error:  # such as a cell that is excluded for a new method's sake
            unfit[cell] = error
            continue
        recipes[cell] = _as_stored(recipe, old.recipes[cell])
    if len(unfit) == len(old.cells):
        cell, problem = next(iter(unfit.items()))
        raise ConflictError(
            [f"its cell {old.describe(cell)} does not fit these settings: {problem}"]
        )
    return replace(new, cells=cells, recipes=recipes)


def _as_stored(recipe: Recipe, stored: Recipe) -> Recipe:
    """A recipe that asks for no more methods or labels than the stored one."""
    methods = {}
    for name in stored.methods:
        if method := recipe.methods.get(name):
            methods[name] = stored.methods[name] if method.agrees(stored.methods[name]) else method
    return replace(recipe, methods=methods)
