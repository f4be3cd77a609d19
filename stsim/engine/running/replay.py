"""Running one stored replication again, in this process."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from stsim._numeric import Floats
from stsim._seeds import Seeds
from stsim.engine.design.axes import Labels
from stsim.engine.design.design import Design
from stsim.engine.design.fingerprints import fingerprints
from stsim.engine.design.recipes import data_digest, stream_key
from stsim.engine.provenance import code_version
from stsim.engine.running.cells import LoadedCell, checked
from stsim.engine.store.format import DONE, FAILED
from stsim.engine.store.indexing import spread
from stsim.engine.store.reading import Store
from stsim.engine.store.results import Note, beyond_rounding
from stsim.errors import InputError, listed, suggest
from stsim.settings.keys import flatten
from stsim.studies.analysis import METHODS, OutputBatch
from stsim.studies.inputs import Inputs


@dataclass(frozen=True, repr=False)
class Replay:
    """A replication as it came out now, beside what the store has.

    Attributes
    ----------
    data : dict
        The simulated arrays, such as `panel` (T, N).
    sites : tuple of str or None
        The ids of their columns.
    values, stored : dict
        The outputs now and in the store, with NaN for a method that failed or was not replayed.
        `stored` is empty if the store has none of them.
    labels : dict
        The labels of each output's axes.
    error : exception or None
        The first that was raised now, with its traceback.
    stored_error : str or None
        The first with which a method failed in the sweep.
    errors, stored_errors : dict
        The same for each method.
    warnings : dict
        The first warning that each method gave now.
    skipped : tuple of str
        The methods whose code the store no longer has, because later runs left them out.
    gap : float
        The largest difference between a method's value and the stored one.
    same_values : bool
        Whether the values are the stored ones to the last bit. If another version of stsim
        has written to the store, they may differ by rounding.
    groups : dict
        For each method that finds groups, each site's label by its id, stored or not.
    """

    data: dict[str, Floats]
    sites: tuple[str, ...] | None
    values: dict[str, Floats]
    stored: dict[str, Floats]
    labels: dict[str, dict[str, list[Any]]]
    error: BaseException | None
    stored_error: str | None
    errors: dict[str, BaseException] = field(default_factory=dict)
    stored_errors: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    skipped: tuple[str, ...] = ()
    gap: float = 0.0
    same_values: bool = True
    groups: dict[str, dict[str, int]] = field(default_factory=dict)

    @property
    def matches(self) -> bool:
        """Whether the same methods failed, and the others gave the stored values."""
        if not self.stored:
            return bool(self.error and self.stored_error)
        return self.errors.keys() == self.stored_errors.keys() and self.same_values

    def __repr__(self) -> str:
        verdict = "matches the store" if self.matches else "differs from the store"
        if not (self.stored or self.stored_error):
            verdict = "is not in the store"
        parts = [verdict, *(f"{name} {array.shape}" for name, array in self.data.items())]
        if self.gap:
            parts.append(f"largest gap {self.gap:.3g}")
        if self.error:
            parts.append(f"failed with {type(self.error).__name__}")
        return f"<Replay: {', '.join(parts)}>"


def replay(path: str | Path, replication: int, choices: Mapping[str, Any]) -> Replay:
    """Replay a replication of the cell that `choices` pick out, in all methods or in `method`."""
    store = Store(path)
    design = store.design
    choices = dict(choices)
    asked = choices.pop("method", choices.pop(METHODS, None)) if design.by_method else None
    cell = _find_cell(design, choices)
    if not 0 <= replication < store.replications:
        raise InputError(
            f"replication is {replication}, but runs from 0 to {store.replications - 1}."
        )
    loaded, skipped = _load(design, cell)
    if loaded.study.version != design.study_version:
        raise InputError(
            f"'{path}' was made by version {design.study_version} of its study, and this is "
            f"version {loaded.study.version}. Replay it with the stsim that `stsim status` names."
        )
    methods = [name for name in design.recipes[cell].methods if name not in skipped]
    if asked in skipped:
        raise InputError(f"the store no longer has the code that '{asked}' was computed with.")
    if asked is not None and asked not in methods:
        raise InputError(f"the cell has no method '{asked}'. {suggest(asked, methods)}")
    again = _Again(store, cell, replication, methods if asked is None else [asked])
    with threadpool_limits(1):
        again.run(loaded)
    return again.compared(loaded, skipped if asked is None else ())


def _load(design: Design, cell: Labels) -> tuple[LoadedCell, tuple[str, ...]]:
    """A cell, without the methods that have other code in the store than their results had."""
    inputs = Inputs(design.inputs)
    settings = design.settings(cell)
    recipe = design.recipes[cell]
    skipped = []
    if design.by_method and recipe.is_known and not design.has_earlier_fingerprints:
        code = fingerprints(design.study, settings, inputs).methods
        skipped = [name for name, own in recipe.methods.items() if own.code != code.get(name, "")]
    for name in skipped:
        del settings[METHODS][name]
    return LoadedCell(design.study, json.dumps(settings), inputs), tuple(skipped)


class _Again:
    """One replication of some methods. Its arrays are by method, as in a block."""

    def __init__(self, store: Store, cell: Labels, replication: int, methods: list[str]) -> None:
        self.design = store.design
        self.cell = cell
        versions = {run["versions"]["stsim"] for run in store.attrs["runs"]}
        self.is_exact = versions == {code_version()}
        self.one = range(replication, replication + 1)
        self.columns = {name: self.design.methods.index(name) for name in methods}
        ((self.block, offset, _),) = store.parts(cell, self.one)
        self.where = (offset, replication - self.block.key.replications.start)
        self.data: dict[str, Floats] = {}
        self.errors: dict[str, BaseException] = {}
        self.warnings: dict[str, str] = {}
        self.groups: dict[str, dict[str, int]] = {}
        self.constants: dict[str, Floats] = {}
        self.values = {
            name: np.full((len(self.design.methods), *self.design.own_shape(name)), np.nan)
            for name in self.design.method_outputs
        }

    def run(self, loaded: LoadedCell) -> None:
        try:
            key = (stream_key(data_digest(loaded.study)), self.design.seed)
            seeds = Seeds(key, self.one, self.design.seeds_by_panel)
            batch = loaded.generate(seeds)
            self.data = {name: np.copy(array[0]) for name, array in batch.items()}
            self.constants = loaded.constants(self.design.labels).values
        except (Exception, SystemExit) as error:
            self.errors = dict.fromkeys(self.columns, error)
            return
        for method in self.columns:
            try:
                self._take(method, loaded.analyser(method)(batch, seeds))
            except (Exception, SystemExit) as error:
                self.errors[method] = error

    def _take(self, method: str, found: OutputBatch) -> None:
        if found.warnings:
            self.warnings[method] = found.warnings[0]
        if found.errors:
            raise found.errors[0]
        if found.groups and not any(np.isnan(labels[0]) for labels in found.groups.values()):
            self.groups[method] = {site: int(labels[0]) for site, labels in found.groups.items()}
        result = checked(found, self.cell, method, self.one)
        for name in self.values.keys() & result.values.keys():
            values = spread(result.values[name], result.outputs[name], self.design.labels)
            self.values[name][self.columns[method]] = values[0]

    def compared(self, loaded: LoadedCell, skipped: tuple[str, ...]) -> Replay:
        design = self.design
        notes = {
            m: self.block.notes[self.block.codes[*self.where, k]] for m, k in self.columns.items()
        }
        stored_errors = {name: note.error for name, note in notes.items() if note.status == FAILED}
        done = [self.columns[name] for name, note in notes.items() if note.status == DONE]
        stored = {name: np.full_like(array, np.nan) for name, array in self.values.items()}
        for name, array in stored.items():
            array[done] = self.block.values(name)[self.where][done]
        gap, same_values = self._difference(stored, notes)
        values = self._as_stored(self.values)
        stored = self._as_stored(stored)
        for name in self.constants.keys() & self.block.constants.keys():
            values[name] = self.constants[name]
            stored[name] = self.block.constants[name][self.where[0]]
        return Replay(
            data=self.data,
            sites=tuple(loaded.study.sites() or ()) or None,
            values=values if len(self.errors) < len(self.columns) else {},
            stored=stored if done else {},
            labels={x: {dim: design.labels[dim] for dim in design.outputs[x]} for x in values},
            error=next(iter(self.errors.values()), None),
            stored_error=next(iter(stored_errors.values()), None),
            errors=self.errors,
            stored_errors=stored_errors,
            warnings=self.warnings,
            skipped=skipped,
            gap=gap,
            same_values=same_values,
            groups=self.groups,
        )

    def _difference(self, stored: dict[str, Floats], notes: dict[str, Note]) -> tuple[float, bool]:
        """The largest gap, and whether the values are the same.

        NaN on one side alone is no difference where the two were asked for other labels, or where
        another version of stsim may have reported others.
        """
        gap = 0.0
        same = True
        recipes = self.design.recipes[self.cell].methods
        for (method, column), name in product(self.columns.items(), stored):
            now = np.ravel(self.values[name][column])
            then = np.ravel(stored[name][column])
            differing = (now != then) & ~np.isnan(now) & ~np.isnan(then)
            gap = max(gap, float(np.abs(now[differing] - then[differing]).max(initial=0)))
            if not self.is_exact:
                differing = beyond_rounding(now, then)
            elif notes[method].scope == recipes[method].scope:
                differing |= np.isnan(now) != np.isnan(then)
            same = same and not differing.any()
        return gap, same

    def _as_stored(self, arrays: dict[str, Floats]) -> dict[str, Floats]:
        return {name: x if self.design.by_method else x[0] for name, x in arrays.items()}


def _find_cell(design: Design, choices: Mapping[str, Any]) -> Labels:
    """An axis is chosen by its label or by the settings of its points, unless it has only one."""
    known: set[str] = set()
    candidates = []
    axes = {axis.name for axis in design.axes}
    for axis in design.axes:
        described = {}
        for label, point in axis.points.items():
            flat = flatten(point)
            short = {key.rpartition(".")[2]: value for key, value in flat.items()}
            others = {key: value for key, value in short.items() if key not in axes}
            described[label] = flat | others | {axis.name: label}
        keys = {key for names in described.values() for key in names}
        known |= keys
        given = keys & choices.keys()
        fitting = [
            label
            for label, names in described.items()
            if all(_same(names.get(key), choices[key]) for key in given)
        ]
        candidates.append(fitting)
    if unknown := [key for key in choices if key not in known]:
        raise InputError(
            f"the store has no axis '{listed(unknown)}'. {suggest(unknown[0], sorted(known))}"
        )
    for axis, fitting in zip(design.axes, candidates, strict=True):
        if len(fitting) != 1:
            raise InputError(f"choose one value of {axis.name} from: {listed(axis.points, 30)}.")
    (cell,) = product(*candidates)
    if cell not in design.cells:
        raise InputError(f"the cell {design.describe(cell)} was never run. Choose another.")
    return cell


def _same(stored: Any, given: Any) -> bool:
    try:
        return str(stored) == str(given) or (not isinstance(stored, str) and stored == float(given))
    except (TypeError, ValueError):
        return False
