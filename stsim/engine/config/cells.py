"""Validating each cell of a grid, and gathering what the cells have in common."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from stsim.engine.config.cell_settings import CellSettings
from stsim.engine.config.grid import Grid
from stsim.engine.config.memory import Allowance
from stsim.engine.config.options import ExperimentOptions
from stsim.engine.design.axes import Label, Labels, Points, require_distinct
from stsim.engine.design.design import RESERVED, describe
from stsim.engine.design.fingerprints import fingerprints
from stsim.engine.design.recipes import Recipe, scope_lines
from stsim.errors import InputError, note
from stsim.settings import limits
from stsim.settings.keys import look_up
from stsim.studies.analysis import METHODS, WHOLE, Outputs
from stsim.studies.study import Study

_PROBES = 8


class CellChecker:
    """Makes a cell's study from its labels, and refuses one that cannot run."""

    def __init__(self, settings: CellSettings, grid: Grid, allowance: Allowance) -> None:
        self.grid = grid
        self.inputs = settings.inputs
        self._settings = settings
        self._allowance = allowance

    def checked(self, labels: Labels) -> tuple[Study, int]:
        """A cell, and the bytes that it needs. Its size is checked before anything is built."""
        settings = self._settings.at(self.grid.points(labels))
        with _within_memory():
            cell = self._settings.study.parse(settings, self.inputs)
            if (size := cell.size()) > limits.LARGEST_PANEL:
                raise InputError(
                    f"one replication has {size:,} observations, and the limit is "
                    f"{limits.LARGEST_PANEL:,}. Use fewer sites or periods."
                )
            needed = cell.bytes_needed()
            self._allowance.require(needed)
            cell.check()
        return cell, needed

    def refusal(self, error: InputError, labels: Labels, cells: Sequence[Labels]) -> InputError:
        """The error of one of `cells`, with its place and any hint that fits."""
        axes = self.grid.axes
        if not axes:
            return error
        message = f"{error} (cell {describe(axes, labels)})"
        for (key, axis), label in zip(axes.items(), labels, strict=True):
            is_whole = all(not isinstance(x, str) and x % 1 == 0 for x in axis)
            if is_whole and len(axis) == 2 and next(iter(axis)) == 0 and label != 0:
                message += f" Note that {key}=0,{label} is two values; one is 0.{label}."
        if self._can_any_run(cells):
            pairs = ", ".join(f"{k}: {_in_yaml(x)}" for k, x in zip(axes, labels, strict=True))
            message += f" To leave this cell out, add `exclude: [{{{pairs}}}]`."
        return InputError(message)

    def _can_any_run(self, cells: Sequence[Labels]) -> bool:
        """Whether any of a sample of the cells is in order. If none is, excluding is no use."""
        for labels in dict.fromkeys([*cells[:: len(cells) // _PROBES + 1], cells[-1]]):
            with suppress(InputError):
                self.checked(labels)
                return True
        return False


@contextmanager
def _within_memory() -> Iterator[None]:
    try:
        yield
    except (MemoryError, OverflowError):
        raise InputError(
            "there is not enough memory to prepare it. Use fewer sites, periods or lags."
        ) from None


def _in_yaml(label: Label) -> str:
    is_word = isinstance(label, str) and label.isidentifier()
    return str(label) if is_word else json.dumps(label, ensure_ascii=False)


class Cells:
    """All cells of an experiment, each of them checked.

    `settings`, `recipes` and `sizes` are by cell. `outputs` names each output's dimensions, and
    `labels` has their labels over all cells. `memory` is the most bytes that a cell needs.
    """

    def __init__(
        self, checker: CellChecker, cells: Sequence[Labels], options: ExperimentOptions
    ) -> None:
        self.settings: dict[Labels, str] = {}
        self.recipes: dict[Labels, Recipe] = {}
        self.sizes: dict[Labels, int] = {}
        self.outputs: dict[str, tuple[str, ...]] = {}
        self.labels: dict[str, dict[Any, None]] = {}
        self.memory = 0
        self._checker = checker
        self._options = options
        self._by_data: dict[Any, list[Labels]] = {}
        self._spellings: dict[str, dict[Label, Label]] = {key: {} for key in checker.grid.axes}
        self._last_outputs: Outputs | None = None
        self._notes: dict[str, None] = {}
        for labels in cells:
            try:
                self._add(labels)
            except InputError as error:
                raise checker.refusal(error, labels, cells) from None
        self.settings = {self._respelt(cell): text for cell, text in self.settings.items()}
        self.recipes = {self._respelt(cell): recipe for cell, recipe in self.recipes.items()}
        self.sizes = {self._respelt(cell): size for cell, size in self.sizes.items()}
        for text in self._notes:
            note(text)

    @property
    def siblings(self) -> list[list[Labels]]:
        """The cells in sets that see the same data."""
        return [list(map(self._respelt, cells)) for cells in self._by_data.values()]

    @property
    def constants(self) -> tuple[str, ...]:
        """The outputs that no method gives."""
        scopes = {m.scope for recipe in self.recipes.values() for m in recipe.methods.values()}
        given = set().union(*map(scope_lines, scopes))
        return tuple(name for name in self.outputs if name not in given)

    def axes(self) -> dict[str, Points]:
        """The grid's axes, under the labels that the cells have."""
        axes = {}
        for key, points in self._checker.grid.axes.items():
            labels = [self._spellings[key].get(label, label) for label in points]
            require_distinct(key, labels)
            axes[key] = dict(zip(labels, points.values(), strict=True))
        return axes

    def _add(self, labels: Labels) -> None:
        cell, needed = self._checker.checked(labels)
        self._add_outputs(cell)
        self._notes.update(dict.fromkeys(cell.notes_before_run()))
        settings = cell.resolved()
        self._add_spellings(labels, settings)
        try:
            self.settings[labels] = json.dumps(settings)
        except TypeError as error:
            raise InputError(f"a setting cannot be stored: {error}. Use plain values.") from None
        self.sizes[labels] = max(cell.size(), 1)
        self.memory = max(self.memory, needed)
        code = fingerprints(self._options.study, settings, self._checker.inputs)
        recipe = self.recipes[labels] = Recipe.of(cell, code)
        self._by_data.setdefault((recipe.settings, recipe.code), []).append(labels)

    def _add_spellings(self, labels: Labels, settings: dict[str, Any]) -> None:
        """Numbers as their settings hold them: 1e3 labels T as 1000, and 0 labels ρ as 0.0."""
        for (key, points), label in zip(self._checker.grid.axes.items(), labels, strict=True):
            value = look_up(settings, key)
            is_number = points[label] == {key: label} and type(value) in (int, float)
            spelling = value if is_number else label
            if self._spellings[key].setdefault(label, spelling) != spelling:
                self._spellings[key][label] = label  # a reference, whose value differs by cell

    def _respelt(self, labels: Labels) -> Labels:
        return tuple(known[x] for known, x in zip(self._spellings.values(), labels, strict=True))

    def _add_outputs(self, cell: Study) -> None:
        if WHOLE not in cell.analyses():  # whose outputs may all be unknown as yet
            self.labels.setdefault(METHODS, {}).update(dict.fromkeys(cell.analyses()))
        outputs = cell.outputs()
        if outputs is self._last_outputs:
            return
        self._last_outputs = outputs
        total = 0
        for name, axes in outputs.items():
            for word in (name, *axes):
                if not word.isidentifier() or word in RESERVED:
                    raise InputError(f"the study has an output or axis '{word}'. Rename it.")
            if self.outputs.setdefault(name, tuple(axes)) != tuple(axes):
                raise InputError(f"the output '{name}' must have the same axes in every cell.")
            for dim, labels in axes.items():
                self.labels.setdefault(dim, {}).update(dict.fromkeys(labels))
            total += math.prod(len(self.labels[dim]) for dim in axes)
        # A plain function's outputs are known only once it has run.
        is_empty = not total and WHOLE in cell.analyses()
        if is_empty or total > limits.MOST_RESULTS:
            raise InputError(
                f"one replication has {total:,} results, but may have 1 to {limits.MOST_RESULTS:,}."
            )
