"""Whether a plan may add to a store, and the design that the two have together."""

import ast
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from stsim.engine.config.axes import Axis, united
from stsim.engine.config.design import Design
from stsim.engine.config.keys import cell_settings, flatten
from stsim.engine.config.plan import Plan
from stsim.engine.store.reading import Store
from stsim.errors import InputError, listed
from stsim.studies.inputs import Inputs
from stsim.studies.user_code.snapshots import MARK
from stsim.studies.user_code.syntax import canonical

_MOST_SHOWN = 8


def joint_design(store: Store, plan: Plan) -> Design:
    """The design of both. A contradiction raises InputError, with the keys that differ."""
    old, new = store.design, plan.design
    if differences := list(_outline_differences(old, new)) or _cell_differences(old, plan):
        more = ["…"] if len(differences) > _MOST_SHOWN else []
        raise InputError(
            f"'{store.path}' holds another design:\n"
            + "".join(f"  {line}\n" for line in differences[:_MOST_SHOWN] + more)
            + "Restore these settings to add to it, choose another folder with --out, "
            "or discard its results with --replace."
        )
    order = [[axis.name for axis in new.axes].index(axis.name) for axis in old.axes]
    if order != sorted(order):
        raise InputError(
            f"'{store.path}' has its axes in the order {listed(a.name for a in old.axes)}. "
            "List them in that order, or choose another folder with --out."
        )
    axes = []
    for stored, asked in zip(old.axes, new.axes, strict=True):
        points = asked.points | stored.points
        axes.append(Axis(asked.name, {x: points[x] for x in united(stored.points, asked.points)}))
    return replace(
        old,
        axes=axes,
        cells=new.cells | old.cells,
        outputs=old.outputs | new.outputs,
        labels={
            dim: united(old.labels.get(dim, ()), new.labels.get(dim, ()))
            for dim in old.labels | new.labels
        },
        inputs=new.inputs | old.inputs,
    )


def _meaning(name: str, text: str) -> str:
    if MARK in name:
        return name
    return canonical(ast.parse(text)) if name.endswith(".py") else text


def _line(key: str, stored: Any, asked: Any) -> str:
    return f"{key}: the store has {str(stored)[:70]}, and this run has {str(asked)[:70]}"


def _outline_differences(old: Design, new: Design) -> Iterator[str]:
    for key in ("study", "study_version", "seed"):
        if getattr(old, key) != getattr(new, key):
            yield _line(key, getattr(old, key), getattr(new, key))
    stored, asked = ([axis.name for axis in design.axes] for design in (old, new))
    if sorted(stored) != sorted(asked):
        yield _line("grid", f"the axes [{', '.join(stored)}]", f"[{', '.join(asked)}]")
    for name in old.inputs.keys() & new.inputs.keys():
        if _meaning(name, old.inputs[name]) != _meaning(name, new.inputs[name]):
            yield f"{name}: the file has changed"


def _cell_differences(old: Design, plan: Plan) -> list[str]:
    """Compare each stored cell with what the plan would make of it, asked for or not."""
    asked_axes = {axis.name: axis.points for axis in plan.design.axes}
    axes = [axis.points | asked_axes[axis.name] for axis in old.axes]
    # Stored weights may be read again, but only the code that the plan itself names is run.
    data = {name: text for name, text in old.inputs.items() if not name.endswith(".py")}
    inputs = Inputs(data | plan.inputs.contents, plan.inputs.folders)
    differences: dict[str, str] = {}
    for cell, text in old.cells.items():
        if plan.design.cells.get(cell) == text:
            continue
        stored = old.settings(cell)
        points = [axis[label] for axis, label in zip(axes, cell, strict=True)]
        try:
            asked = plan.study.parse(cell_settings(plan.fixed, points), inputs)
        except InputError as error:
            return [f"its cell {old.describe(cell)} does not fit these settings: {error}"]
        try:
            # Parsed again, so that settings which a later release added take their defaults.
            again = plan.study.parse(stored, Inputs(inputs.contents))
            if again.identity() == asked.identity():
                continue
            stored = again.resolved()
        except InputError:
            pass
        before, after = flatten(stored), flatten(asked.resolved())
        for key in before | after:
            if (pair := (before.get(key, "none"), after.get(key, "none")))[0] != pair[1]:
                differences.setdefault(key, _line(key, *pair))
    return list(differences.values())
