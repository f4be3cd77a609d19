"""Comparing two designs on one grid, and uniting them. None of the user's code is run."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from stsim.data.ids import in_order
from stsim.engine.design.axes import Labels, united
from stsim.engine.design.design import Design
from stsim.engine.design.recipes import (
    Recipe,
    as_scope,
    joint_scope,
    label_line,
    lines_of,
    patterns_of,
    scope_lines,
)
from stsim.engine.store.aligning import ConflictError
from stsim.errors import listed
from stsim.settings.keys import flatten
from stsim.studies.analysis import METHODS, SELECTING, WHOLE, Outputs
from stsim.studies.inputs import Inputs
from stsim.studies.study import reported_study
from stsim.user_code.files import file_name
from stsim.user_code.snapshots import fingerprint_in

_LONGEST_VALUE = 70


@dataclass
class Differences:
    """Gathers where a `first` design and a `second` differ, one line for each key.

    `names` are what the lines call the two. `changed` has the methods that differ, by cell.
    """

    first: Design
    second: Design
    names: tuple[str, str]
    lines: dict[str, str] = field(default_factory=dict)
    changed: set[tuple[Labels, str]] = field(default_factory=set)
    in_data: bool = False

    def compare_studies(self) -> None:
        """Raise ConflictError unless both have the same study and seed."""
        for key in ("study", "study_version", "seed"):
            self.add_setting(key, getattr(self.first, key), getattr(self.second, key))
        if self.lines:
            raise ConflictError(list(self.lines.values()))

    def compare_cell(
        self, cell: Labels, recipe: Recipe, settings: str, allowed: Collection[str] = ()
    ) -> None:
        """Set a cell of the first design against another recipe. `allowed` methods may differ."""
        own = self.first.recipes[cell]
        if not own.has_data_of(recipe):
            self.in_data = True
            self._explain(cell, settings, WHOLE, own.code != recipe.code)
        if own.methods.keys() - recipe.methods.keys():
            self._compare_shared(self.first.settings(cell), json.loads(settings))
        for name in own.methods.keys() & recipe.methods.keys():
            if own.methods[name].agrees(recipe.methods[name]):
                continue
            self.changed.add((cell, name))
            if name not in allowed:
                self._explain(
                    cell, settings, name, own.methods[name].code != recipe.methods[name].code
                )

    def _compare_shared(self, before: dict[str, Any], after: dict[str, Any]) -> None:
        """A method that only the first design has keeps its results, and so their settings."""
        before, after = (shared_by_methods(self.first.study, own) for own in (before, after))
        for key in before:
            self.in_data |= before[key] != after[key]
            self.add_setting(key, before[key], after[key])

    def add_behaviour(self, method: str, evidence: str, allowed: Collection[str]) -> None:
        """Note that a method no longer gives its stored results, in any cell that has it."""
        recipes = self.first.recipes
        self.changed |= {(cell, method) for cell in recipes if method in recipes[cell].methods}
        if method not in allowed:
            self.lines[f"{method} behaviour"] = (
                f"{subject_of(method)} has other code or data, or a package has changed: {evidence}"
            )

    def _explain(self, cell: Labels, settings: str, method: str, in_code: bool) -> None:
        before = flatten(self.first.settings(cell))
        after = flatten(json.loads(settings))
        differing = [key for key in before | after if before.get(key) != after.get(key)]
        own = [key for key in differing if method and key.startswith(f"{METHODS}.{method}.")]
        keys = own or [key for key in differing if not key.startswith(f"{METHODS}.")]
        if in_code or not keys:
            self.add_code(method, json.loads(settings))
            keys = [key for key in own if not fingerprint_in(str(after.get(key)))]
        for key in [key for key in keys if key in before and key in after] or keys:
            self.add_setting(key, before.get(key, "none"), after.get(key, "none"))

    def add_setting(self, key: str, first: Any, second: Any) -> None:
        """Note a setting, if it differs."""
        if first != second:
            self.lines.setdefault(
                key,
                f"{key}: {self.names[0]} has {str(first)[:_LONGEST_VALUE]}, "
                f"and {self.names[1]} has {str(second)[:_LONGEST_VALUE]}",
            )

    def add_code(self, method: str, settings: dict[str, Any]) -> None:
        """Note that the code or the data files of a method differ, or those of the whole study.

        `settings` are those of a cell of the second design.
        """
        if f"{method} code" in self.lines:
            return
        first = self.first.inputs
        second = self.second.inputs
        if method:
            second = Inputs(second).needed(settings[METHODS][method])
        changed = [name for name, text in second.items() if first.get(name, text) != text]
        # Two pickles of one object may differ.
        files = sorted({file_name(name) for name in changed if not fingerprint_in(name)})
        cause = f" ({listed(files)}: the file has changed)" if files else ""
        self.lines[f"{method} code"] = f"{subject_of(method)} has other code or data{cause}"

    def require_none(self, allowed: Collection[str] = ()) -> None:
        """Raise ConflictError if there is any line."""
        if self.lines:
            methods = sorted({name for _, name in self.changed if name not in allowed})
            only_methods = not self.in_data and WHOLE not in methods
            raise ConflictError(list(self.lines.values()), tuple(methods) if only_methods else ())


def shared_by_methods(study: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Those of a cell's settings that shape every method's results but not the data, as `level`.

    One that is newer than the cell has its default.
    """
    known = reported_study(study)
    keys = sorted(known.analysis - {METHODS, *SELECTING})
    return {key: settings.get(key, known.model_fields[key].default) for key in keys}


def subject_of(method: str) -> str:
    """A method in a message, or else the whole study."""
    return f"the method '{method}'" if method else "the study"


def combined(first: Design, second: Design) -> Design:
    """All that is in two designs on one grid. Where both have something, the second's is taken."""
    cells = dict(first.cells)
    recipes = dict(first.recipes)
    for cell, settings in second.cells.items():
        recipe = second.recipes[cell]
        earlier = recipes.get(cell)
        if earlier and earlier.methods.keys() - recipe.methods.keys():
            settings = _with_methods(settings, cells[cell])
            recipe = replace(recipe, methods=earlier.methods | recipe.methods)
        cells[cell] = settings
        recipes[cell] = recipe
    design = replace(
        second,
        cells=_in_order(second, cells),
        recipes=recipes,
        outputs=first.outputs | second.outputs,
        constants=tuple(dict.fromkeys(first.constants + second.constants)),
        announced={
            dim: united(first.announced.get(dim, ()), second.announced.get(dim, ()))
            for dim in first.announced | second.announced
        },
        found=_joint_found(first.found, second.found),
        inputs=first.inputs | second.inputs,
        long_names=first.long_names | second.long_names,
        written=None if second.written is None else (first.written or {}) | second.written,
    )
    return replace(design, given=_given(design, first.given, second.given))


def _in_order(design: Design, cells: dict[Labels, str]) -> dict[Labels, str]:
    return {cell: cells[cell] for cell in sorted(cells, key=design.index)}


def _with_methods(settings: str, other: str) -> str:
    own = json.loads(settings)
    return json.dumps(own | {METHODS: json.loads(other)[METHODS] | own[METHODS]})


def _given(design: Design, *earlier: Mapping[str, str]) -> dict[str, str]:
    recipes = design.recipes.values()
    scopes = {(name, method.scope) for r in recipes for name, method in r.methods.items()}
    given = dict.fromkeys(design.methods, as_scope(()))
    for name, scope in scopes.union(*(table.items() for table in earlier)):
        given[name] = joint_scope(given[name], scope)
    return given


def _joint_found(first: Any, second: Any) -> Any:
    """Unite two tables like `Design.found`, at any of their levels.

    A method's labels keep its own order if it has only one, and are sorted otherwise. So their
    order does not depend on which replication came first.
    """
    if isinstance(first, list):
        return first if first == second else in_order({*first, *second})
    shared = {key: _joint_found(first[key], second[key]) for key in first.keys() & second.keys()}
    return first | second | shared


def with_findings(design: Design, method: str, scope: str, outputs: Outputs) -> Design:
    """A design that has room for what a method returned, when it was asked for `scope`."""
    announced = scope_lines(scope)
    labels = {dim: labels for axes in outputs.values() for dim, labels in axes.items()}
    unannounced = {
        dim: [x for x in labels[dim] if label_line(dim, x) not in announced] for dim in labels
    }
    found = {dim: labels for dim, labels in unannounced.items() if labels}
    leading = (METHODS,) if design.by_method else ()
    return replace(
        design,
        outputs=design.outputs | {name: (*leading, *axes) for name, axes in outputs.items()},
        found=_joint_found(design.found, {method: {patterns_of(scope): found}} if found else {}),
        given=design.given
        | {method: joint_scope(design.given[method], as_scope(lines_of(outputs)))},
    )


def without(design: Design, methods: Iterable[str]) -> Design:
    """A design that has forgotten the outputs and the labels which only some methods gave."""
    gone = set(methods)
    lines = set().union(*(scope_lines(design.given[name]) for name in gone))
    given = {name: scope for name, scope in design.given.items() if name not in gone}
    lines -= set().union(*map(scope_lines, given.values()))
    announced = {
        dim: [x for x in labels if label_line(dim, x) not in lines]
        for dim, labels in design.announced.items()
    }
    design = replace(
        design,
        announced={dim: labels for dim, labels in announced.items() if labels},
        found={name: found for name, found in design.found.items() if name not in gone},
        given=given,
    )
    outputs = {
        name: dims
        for name, dims in design.outputs.items()
        if name not in lines and all(dim in design.labels for dim in dims)
    }
    constants = tuple(name for name in design.constants if name in outputs)
    return replace(design, outputs=outputs, constants=constants)
