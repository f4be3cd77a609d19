"""A store's replications as measures see them: many cells at a time, under one rule."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics import monte_carlo
from stsim.diagnostics.monte_carlo import Summary
from stsim.engine.design.axes import Labels
from stsim.engine.store.dataset_store import DatasetStore
from stsim.engine.store.format import DONE, FAILED, PENDING
from stsim.engine.store.reading import Store
from stsim.studies import counts
from stsim.studies.analysis import METHODS
from stsim.studies.general import convergence
from stsim.studies.measure import Measure
from stsim.summaries.format_1_repairs import Repairs, has_format_1_results

Source = Store | DatasetStore
"""Where replications are read from."""

_PIECE_VALUES = 2**20
_KEPT_VALUES = 2**24


class Reader:
    """Cuts a store into runs of cells.

    `constants` take the place of outputs, or add to them. Each has the cells as its first axis, in
    the order of the design.
    """

    def __init__(self, store: Source, *, omit_unconverged: bool) -> None:
        self.store = store
        self.design = store.design
        self.omit_unconverged = omit_unconverged
        self.cells = list(self.design.cells)
        self.settings = [self.design.settings(cell) for cell in self.cells]
        self.dims = dict(self.design.outputs)
        self.constants: dict[str, Floats] = {}
        self.is_general = self.design.study == "general"
        by_method = (METHODS,) if self.is_general else ()
        self.dims |= dict.fromkeys(counts.COUNTED, by_method)
        if self.is_general and "true_groups" not in self.dims:  # as if only a user's method groups
            self.constants["true_groups"] = np.full(len(self.cells), np.nan)
        self.repairs: Repairs | None = None
        if self.is_general and has_format_1_results(store.attrs, self.design):
            repairs = Repairs(self.design, self.settings, self._by_cell)
            self.repairs = repairs
            self.constants |= repairs.constants
            self.dims |= repairs.dims

    def _by_cell(self, name: str) -> Floats:
        """An output that is the same in all replications of a cell."""
        constant = Measure.of(name, summary=monte_carlo.largest)
        summaries = [cell_run.summarise(constant)[0] for cell_run in self.cell_runs()]
        return np.concatenate([summary.value for summary in summaries])

    def cell_runs(self) -> Iterator["CellRun"]:
        """All cells, in runs that are small enough to summarise at once."""
        first = 0
        longest = 1
        for place, cell in enumerate(self.cells):
            target = max(self.store.target(cell), 1)
            size = (place - first + 1) * max(longest, target) * self.design.width
            if size > _PIECE_VALUES and place > first:
                yield CellRun(self, slice(first, place), longest)
                first = place
                longest = 1
            longest = max(longest, target)
        yield CellRun(self, slice(first, len(self.cells)), longest)

    def cell(self, cell: Labels, replications: int) -> "CellRun":
        """The first replications of one cell."""
        place = self.places[cell]
        return CellRun(self, slice(place, place + 1), replications)

    @cached_property
    def places(self) -> dict[Labels, int]:
        """Each cell's place in the order of the design."""
        return {cell: place for place, cell in enumerate(self.cells)}


class CellRun:
    """The cells at some `places`, up to a number of `replications`."""

    def __init__(self, reader: Reader, places: slice, replications: int) -> None:
        self.reader = reader
        self.places = places
        self.cells = reader.cells[places]
        self.settings = reader.settings[places]
        self.replications = max(1, min(replications, reader.store.replications))
        self._width = len(self.cells) * (
            reader.design.width + 2 * len(counts.COUNTED) * len(reader.design.methods)
        )
        self._groups: dict[tuple[str, ...], list[tuple[dict[str, Any], list[int]]]] = {}

    def pieces(self) -> Iterator["Piece"]:
        """Its replications, in runs."""
        step = max(1, _PIECE_VALUES // self._width)
        for first in range(0, self.replications, step):
            yield Piece(self, range(self.replications)[first : first + step])

    def summarise(self, *measures: Measure) -> list[Summary]:
        """Each measure in these cells, as arrays (cell, entry).

        What one of them has read serves the next, unless that would take too much memory.
        """
        fits = self._width * self.replications <= _KEPT_VALUES
        kept = list(self.pieces()) if fits else []

        def terms(measure: Measure) -> Iterator[Floats]:
            return (piece.terms(measure) for piece in kept or self.pieces())

        size = len(self.cells) * self.replications
        return [measure.summarise(partial(terms, measure), size) for measure in measures]

    def groups(self, keys: tuple[str, ...]) -> list[tuple[dict[str, Any], list[int]]]:
        """The values that some settings take, each with the positions of the cells that have it."""
        if keys not in self._groups:
            found: dict[str, tuple[dict[str, Any], list[int]]] = {}
            for position, settings in enumerate(self.settings):
                chosen = {key: settings[key] for key in keys if key in settings}
                found.setdefault(repr(chosen), (chosen, []))[1].append(position)
            self._groups[keys] = list(found.values())
        return self._groups[keys]


class Piece(Mapping[str, Floats]):
    """Some replications of a run of cells, one cell after another along the first axis.

    An output is read when it is first asked for. It is NaN where its method has no result.
    """

    def __init__(self, cell_run: CellRun, replications: range) -> None:
        self.cell_run = cell_run
        self.replications = replications
        self._reader = cell_run.reader
        self._labels = cell_run.reader.design.labels
        self._read: dict[str, Any] = {}
        self._known: dict[str, Floats] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._reader.dims | self._reader.constants)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        return name in self._reader.dims or name in self._reader.constants

    def __getitem__(self, name: str) -> Floats:
        if name in counts.COUNTED:
            return self._counts[name]
        if name not in self._known:
            self._known[name] = self._usable(name)
        return self._known[name]

    def terms(self, measure: Measure) -> Floats:
        """A measure's terms (term, cell, replication, entry).

        Cells that agree in the settings that it reads are computed together.
        """
        groups = self.cell_run.groups(measure.reads)
        parts = []
        for settings, positions in groups:
            values = self if len(groups) == 1 else _SomeCells(self, positions)
            terms = measure.terms(values, settings)
            parts.append(terms.reshape(len(terms), len(positions), len(self.replications), -1))
        if len(groups) == 1:
            return parts[0]
        order = np.argsort([position for _, positions in groups for position in positions])
        return np.concatenate(parts, axis=1)[:, order]

    def by_cell(self, values: Floats) -> Floats:
        """Values of this piece as (cell, replication, ...)."""
        return values.reshape(len(self.cell_run.cells), len(self.replications), *values.shape[1:])

    def stored(self, name: str) -> Any:
        """An array as the store has it, or a constant repeated for each replication."""
        if name not in self._read:
            self._read[name] = self._fetch(name)
        return self._read[name]

    def _fetch(self, name: str) -> Any:
        if name in self._reader.constants:
            values = self._reader.constants[name][self.cell_run.places]
            return np.repeat(values, len(self.replications), axis=0)
        if name in self._reader.dims and name not in self._reader.design.outputs:
            return np.full_like(self.stored("estimate"), np.nan)  # limits that nobody stored
        found = self._reader.store.read_cells(name, self.cell_run.cells, self.replications)
        return found.reshape(-1, *found.shape[2:])

    def corrected(self, name: str) -> Floats:
        """An output with all that was stored of it, the fits that did not converge included."""
        repairs = self._reader.repairs
        return repairs.corrected(name, self.stored) if repairs else self.stored(name)

    def _usable(self, name: str) -> Floats:
        values = self.corrected(name)
        is_by_method = self._reader.dims.get(name, ())[:1] == (METHODS,)
        if not (self._reader.omit_unconverged and is_by_method and self._unconverged.any()):
            return values
        return convergence.without(self._unconverged, name, values, self._labels["quantity"])

    @cached_property
    def _unconverged(self) -> Any:
        quantities = self._labels.get("quantity", ())
        if not self._reader.is_general or convergence.CONVERGED not in quantities:
            return np.zeros(self.stored("method_status").shape, bool)
        return convergence.unconverged(self.stored("statistic"), quantities)

    @cached_property
    def _counts(self) -> dict[str, Floats]:
        status = self.stored("method_status")
        reported = np.zeros(status.shape)
        infinite = np.zeros(status.shape, bool)
        for values in self._numbers():
            flat = values.reshape(*status.shape, -1)
            reported += np.sum(~np.isnan(flat), axis=-1)
            infinite |= np.isinf(flat).any(axis=-1)
        found = {
            counts.FAILED: status == FAILED,
            counts.WARNED: self.stored("method_warning") != "",
            counts.UNCONVERGED: self._unconverged,
            counts.INFINITE: infinite,
            counts.REPORTED: np.where((status == DONE) & ~self._unconverged, reported, -1),
        }
        return {name: np.where(status == PENDING, np.nan, x) for name, x in found.items()}

    def _numbers(self) -> Sequence[Floats]:
        """What the methods gave. A standard error and an interval stand in for each other."""
        outputs = self._reader.design.outputs
        if not self._reader.is_general:
            return [self.stored(name) for name in outputs]
        apart = ("se", "lower", "upper", *self._reader.design.constants)
        names = [name for name, dims in outputs.items() if METHODS in dims and name not in apart]
        numbers = [self.corrected(name) for name in names]
        if "se" in outputs:
            se = self.corrected("se")
            if "lower" in self:
                reach = np.maximum(np.abs(self.corrected("lower")), np.abs(self.corrected("upper")))
                se = np.where(np.isnan(se) | np.isinf(reach), reach, se)
            numbers.append(se)
        return numbers


class _SomeCells(Mapping[str, Floats]):
    def __init__(self, piece: Piece, positions: list[int]) -> None:
        self._piece = piece
        self._positions = positions

    def __iter__(self) -> Iterator[str]:
        return iter(self._piece)

    def __len__(self) -> int:
        return len(self._piece)

    def __contains__(self, name: object) -> bool:
        return name in self._piece

    def __getitem__(self, name: str) -> Floats:
        values = self._piece.by_cell(self._piece[name])[self._positions]
        return values.reshape(-1, *values.shape[2:])
