"""Whether a plan may add to a store, and the design that the two have together."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from stsim.engine.config.cell_settings import CellSettings
from stsim.engine.config.plan import Plan
from stsim.engine.design.axes import Labels
from stsim.engine.design.design import Design
from stsim.engine.design.recipes import Recipe, recipe_of
from stsim.engine.store.aligning import ConflictError, align, moved
from stsim.engine.store.combining import Differences, combined, without
from stsim.engine.store.earlier_rules import under_stored_rules, with_present_fingerprints
from stsim.engine.store.reading import Store
from stsim.engine.store.rebuilding import Source
from stsim.errors import InputError
from stsim.settings.keys import flatten
from stsim.studies.inputs import Inputs
from stsim.studies.measure import output_titles
from stsim.user_code.snapshots import fingerprint_in


@dataclass(frozen=True)
class Extension:
    """A `plan` on the grid of the `design` that its store is to have, and what is there already.

    `asked` has what the plan makes of each cell, also of stored ones that it does not ask for.
    """

    plan: Plan
    design: Design
    asked: Design
    source: Source | None = None

    @classmethod
    def fresh(cls, plan: Plan) -> "Extension":
        """A store with nothing but the plan."""
        plan = _described(plan)
        return cls(plan, combined(plan.design, plan.design), plan.design)

    @property
    def partly_asked(self) -> set[Labels]:
        """The cells that have stored methods which the plan lacks."""
        return {cell for cell, text in self.asked.cells.items() if text != self.design.cells[cell]}

    @property
    def migrated_settings(self) -> dict[Labels, str]:
        """The settings, with all methods, of the cells of format 1 that are `partly_asked`."""
        if self.source is None:
            return {}
        recipes = self.source.store.design.recipes
        old = {new for cell, new in self.source.places.items() if not recipes[cell].is_known}
        return {cell: self.design.cells[cell] for cell in old & self.partly_asked}


def extension(
    store: Store,
    plan: Plan,
    rerun: Collection[str] = (),
    mended: Collection[str] = (),
    behaviour: Mapping[str, str] | None = None,
) -> Extension:
    """Fit a plan to a store, or raise ConflictError with the keys that differ.

    The methods in `rerun` lose their results in the plan's cells. They, and the `mended` methods,
    also lose them wherever their settings or their code have changed. `behaviour` has the
    methods that no longer give their stored results, each with the evidence.
    """
    names = ("the store", "this run")
    Differences(store.design, plan.design, names).compare_studies()
    plan = under_stored_rules(_described(plan), store.design)
    alignment = align(store.design, plan.design)
    plan = replace(
        plan,
        design=moved(plan.design, alignment.axes, alignment.second),
        sizes={alignment.second[cell]: size for cell, size in plan.sizes.items()},
        siblings=[[alignment.second[cell] for cell in cells] for cells in plan.siblings],
    )
    old = moved(store.design, alignment.axes, alignment.first)
    old = _with_known_recipes(with_present_fingerprints(old, plan.inputs.contents), plan)
    new = _with_unasked_cells(old, plan)

    allowed = {*rerun, *mended}
    differences = Differences(old, new, names)
    for cell in old.cells:
        if cell in new.cells:
            differences.compare_cell(cell, new.recipes[cell], new.cells[cell], allowed)
    for name in set(rerun) & set(store.attrs.get("unrepeatable", ())):  # no check can clear it
        differences.add_behaviour(name, "", allowed)
    for name, evidence in (behaviour or {}).items():
        differences.add_behaviour(name, evidence, allowed)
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
    return Extension(plan, design, new, Source(store, old, alignment.first, dropped))


def _described(plan: Plan) -> Plan:
    """A plan whose design also knows which settings were written, and what its outputs are."""
    written = {key: str(x) if "${" in str(x) else "" for key, x in flatten(plan.fixed).items()}
    long_names = {**output_titles(plan.study.measures), **plan.study.long_names}
    return replace(plan, design=replace(plan.design, written=written, long_names=long_names))


def _with_known_recipes(design: Design, plan: Plan) -> Design:
    """Work out the recipes that format 1 did not record, from the settings and code that it has."""
    inputs = Inputs(plan.inputs.contents | design.inputs)
    recipes = dict(design.recipes)
    cells = dict(design.cells)
    for cell, recipe in design.recipes.items():
        if recipe.is_known:
            continue
        try:
            recipes[cell], cells[cell] = recipe_of(design.study, design.settings(cell), inputs)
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
    inputs = plan.inputs.holding(data | plan.inputs.contents)
    settings = CellSettings(plan.study, plan.fixed, inputs)
    unfit: dict[Labels, InputError] = {}
    for cell in [cell for cell in old.cells if cell not in cells]:
        points = [axis.points[label] for axis, label in zip(new.axes, cell, strict=True)]
        try:
            recipe, cells[cell] = recipe_of(new.study, settings.at(points), inputs)
        except InputError as error:  # such as a cell that is excluded for a new method's sake
            unfit[cell] = error
            continue
        recipes[cell] = _as_stored(recipe, old.recipes[cell])
    if len(unfit) == len(old.cells):
        cell, problem = next(iter(unfit.items()))
        raise ConflictError(
            [f"its cell {old.describe(cell)} does not fit these settings: {problem}"]
        )
    return replace(new, cells=cells, recipes=recipes, inputs=inputs.contents)


def _as_stored(recipe: Recipe, stored: Recipe) -> Recipe:
    """A recipe that asks for no more methods or labels than the stored one."""
    methods = {}
    for name in stored.methods:
        if method := recipe.methods.get(name):
            methods[name] = stored.methods[name] if method.agrees(stored.methods[name]) else method
    return replace(recipe, methods=methods)
