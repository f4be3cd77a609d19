"""Going on with a store that was begun in format 1 or 2, under rules that have since changed."""

import json
from collections.abc import Mapping
from dataclasses import replace

from stsim.engine.config.plan import Plan
from stsim.engine.design.design import Design
from stsim.engine.design.fingerprints import fingerprints
from stsim.engine.design.recipes import recipe_of
from stsim.studies.components.kernel_keys import is_unkeyed_twin
from stsim.studies.inputs import Inputs
from stsim.user_code.files import IN_PLACE, variant_of
from stsim.user_code.snapshots import Snapshot, fingerprint_in, without_fingerprints


def under_stored_rules(plan: Plan, stored: Design) -> Plan:
    """The plan, drawing its random numbers as a store has drawn them so far."""
    design = replace(plan.design, seeds_by_panel=stored.seeds_by_panel)
    fresh = plan.inputs.contents
    unkeyed = {
        entry: text
        for entry, text in stored.inputs.items()
        if entry in fresh and is_unkeyed_twin(text, fresh[entry])
    }
    if not unkeyed:
        return replace(plan, design=design)
    inputs = plan.inputs.holding(fresh | unkeyed)
    recipes = {x: recipe_of(design.study, design.settings(x), inputs)[0] for x in design.cells}
    design = replace(design, recipes=recipes, inputs=inputs.contents)
    return replace(plan, design=design, inputs=inputs)


def with_present_fingerprints(design: Design, present: Mapping[str, str]) -> Design:
    """A design whose stored code is fingerprinted anew, if format 2 did that. No code is run.

    The `present` inputs supply the files that did not count then, and so were not stored.
    """
    if not design.has_earlier_fingerprints:
        return design
    stored = {
        entry: text
        for entry, text in design.inputs.items()
        if variant_of(entry) != IN_PLACE or entry not in present
    }
    inputs = Inputs({**present, **stored})
    twins = _twin_snapshots(stored, present)
    recipes = dict(design.recipes)
    for cell, text in design.cells.items():
        for old, new in twins.items():
            text = text.replace(old, new)
        recipe = recipes[cell]
        if recipe.is_known:
            code = fingerprints(design.study, json.loads(text), inputs)
            methods = {
                name: method._replace(code=code.methods.get(name, ""))
                for name, method in recipe.methods.items()
            }
            recipes[cell] = replace(recipe, code=code.data, methods=methods)
    return replace(design, recipes=recipes, has_earlier_fingerprints=False)


def _twin_snapshots(stored: Mapping[str, str], present: Mapping[str, str]) -> dict[str, str]:
    """The present fingerprint of each stored object that still has the same source.

    The stored one also covered any files that the object's code seemed to open.
    """

    def source(target: str, text: str) -> str:
        snapshot = Snapshot.read(text)
        return json.dumps([without_fingerprints(target), snapshot.listing, snapshot.files])

    new = {source(x, present[x]): fingerprint_in(x) for x in present if fingerprint_in(x)}
    gone = [target for target in stored if fingerprint_in(target) and target not in present]
    sources = {fingerprint_in(target): source(target, stored[target]) for target in gone}
    return {old: new[text] for old, text in sources.items() if text in new}
