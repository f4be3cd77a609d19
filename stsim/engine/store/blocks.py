"""A block in memory: some replications of some cells, with every method's results."""

import math
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.engine.design.design import Design
from stsim.engine.design.recipes import overlaid_scope, scope_lines
from stsim.engine.store.chunks import encode
from stsim.engine.store.format import DONE, FAILED, PENDING, BlockKey, Layout
from stsim.engine.store.results import Note

_ALL = slice(None)
_OF_METHODS: dict[str, tuple[str, Any]] = {
    "method_status": ("status", np.int8),
    "method_error": ("error", object),
    "method_warning": ("warning", object),
}


class Block:
    """`codes` has an entry for each cell, replication and method: the index of its note.

    `load` gives an output as it is stored, or None. It is called when the output is first needed.
    """

    def __init__(
        self, layout: Layout, key: BlockKey, load: Callable[[str], Any] = lambda _: None
    ) -> None:
        self.layout = layout
        self.key = key
        self.design = layout.design
        self.cells = layout.grid[key.cells.start : key.cells.stop]
        shape = (len(key.cells), len(key.replications), len(self.design.methods))
        self.codes = np.zeros(shape, np.int32)
        self.notes = [Note()]
        self.bases = [""] * len(key.cells)
        self.constants = {
            name: np.full((len(key.cells), *self.design.output_shape(name)), np.nan)
            for name in self.design.constants
        }
        self._known = {Note(): 0}
        self._load = load
        self._values: dict[str, Floats] = {}

    @property
    def nbytes(self) -> int:
        """About how much memory it holds."""
        return self.codes.nbytes + sum(values.nbytes for values in self._values.values())

    def code(self, note: Note) -> int:
        """The index of a note, which is added if it is new."""
        if note not in self._known:
            self._known[note] = len(self.notes)
            self.notes.append(note)
        return self._known[note]

    def ask(self, question: Callable[[Note], Any], dtype: Any, where: Any = ...) -> Any:
        """The answer for the note of each result, or of those at `where` in `codes`."""
        codes = self.codes[where]
        if len(self.notes) <= codes.size:
            return np.array([question(note) for note in list(self.notes)], dtype)[codes]
        answers = [question(self.notes[code]) for code in codes.ravel().tolist()]
        return np.array(answers, dtype).reshape(codes.shape)

    def values(self, name: str) -> Floats:
        """An output by cell, replication and method, whether or not the study has methods.

        It is NaN where the method is not done. A writer may change it in place.
        """
        if name not in self._values:
            shape = self.codes.shape + self.design.own_shape(name)
            values = np.full(shape, np.nan)
            if self.codes.any() and (stored := self._load(name)) is not None:
                done = self.statuses() == DONE
                mask = done.reshape(done.shape + (1,) * (len(shape) - 3))
                np.copyto(values, stored.reshape(shape), where=mask)
            self._values[name] = values
        return self._values[name]

    def load_all(self) -> None:
        """Read every output now, as a writer must before it changes any note."""
        for name in self.design.method_outputs:
            self.values(name)

    def array(self, name: str, cells: Any = _ALL, rows: slice = _ALL) -> Any:
        """Any of the store's arrays, with the cells and the replications as its first axes."""
        if name in self.constants:
            values = self.constants[name][cells, None]
            done = (self.statuses((cells, rows)) == DONE).any(axis=2)
            return np.where(done.reshape(done.shape + (1,) * (values.ndim - 2)), values, np.nan)
        if name in self.design.outputs:
            values = self.values(name)[cells, rows]
            return values if self.design.by_method else values[:, :, 0]
        if name in _OF_METHODS:
            field, dtype = _OF_METHODS[name]
            return self.ask(attrgetter(field), dtype, (cells, rows))
        if name == "error":
            return self._first_errors(cells, rows)
        return self._joint_status(cells, rows)

    def statuses(self, where: Any = ...) -> Any:
        """The status of each result, or of those at `where` in `codes`."""
        return self.ask(attrgetter("status"), np.int8, where)

    def _joint_status(self, cells: Any, rows: slice) -> Any:
        """Pending until all of a cell's methods have run, and then failed if any of them did."""
        statuses = self.statuses((cells, rows))
        offsets = np.arange(len(self.cells))[cells]
        members = np.array([self.design.membership(self.cells[i]) for i in offsets])
        waiting = ((statuses == PENDING) & members[:, None]).any(axis=2)
        return np.where(waiting, np.int8(PENDING), statuses.max(axis=2))

    def _first_errors(self, cells: Any, rows: slice) -> Any:
        first = (self.statuses((cells, rows)) == FAILED).argmax(axis=2)
        errors = self.array("method_error", cells, rows)
        errors = np.take_along_axis(errors, first[..., None], axis=2)[..., 0]
        return np.where(self._joint_status(cells, rows) == FAILED, errors, "")

    def settled(self) -> Any:
        """Which results have failed, or are done with all that was last asked of them."""
        scopes: dict[str, int] = {}
        asked = np.zeros((len(self.cells), 1, len(self.design.methods)), int)
        for offset, cell in enumerate(self.cells):
            recipe = self.design.recipes.get(cell)
            for name, method in recipe.methods.items() if recipe else ():
                place = scopes.setdefault(method.scope, len(scopes))
                asked[offset, 0, self.design.methods.index(name)] = place
        table = [[note.settles(scope) for scope in scopes or [""]] for note in self.notes]
        return np.array(table)[self.codes, asked]

    def put(
        self, cells: list[int], rows: slice, method: int, codes: Any, values: Mapping[str, Floats]
    ) -> None:
        """Lay one method's results over those that are here, except where `codes` is 0.

        `values` have the store's labels. A result that was done keeps the values that they lack.
        """
        where = (cells, rows, method)
        earlier = self.codes[where]
        if not earlier.any():
            for name, array in values.items():
                self.values(name)[where] = array
            self.codes[where] = codes
            return
        pairs, inverse = np.unique([earlier.ravel(), codes.ravel()], return_inverse=True, axis=1)
        joint = [self.code(_overlaid(self.notes[old], self.notes[new])) for old, new in pairs.T]
        codes = np.take(joint, inverse).reshape(earlier.shape)
        failed = np.array([note.status == FAILED for note in self.notes])[codes]
        for name in self.design.method_outputs:
            array = self.values(name)[where]
            if name in values:
                array = np.where(np.isnan(values[name]), array, values[name])
            array[failed] = np.nan
            self.values(name)[where] = array
        self.codes[where] = codes

    def has_any(self, name: str) -> bool:
        """Whether an array may differ from its fill value, so that its chunk needs a file."""
        if name in ("error", "method_error"):
            return any(note.error for note in self.notes)
        if name == "method_warning":
            return any(note.warning for note in self.notes)
        return True

    def chunk(self, name: str) -> bytes:
        """The file of an array. A block at the edge of the store is filled up to a whole chunk."""
        values = self.array(name)
        shape = (math.prod(self.layout.tile), self.layout.length, *values.shape[2:])
        if values.shape == shape:
            return encode(values)
        whole = np.full(shape, self.layout.variables[name].fill, values.dtype)
        whole[: values.shape[0], : values.shape[1]] = values
        return encode(whole)

    def ledger(self) -> dict[str, Any]:
        """All but the values, as plain data. Codes come as runs along the replications."""
        flat = self.codes.transpose(0, 2, 1).ravel()
        starts = np.flatnonzero(np.diff(flat, prepend=-1))
        used, codes = np.unique(flat[starts], return_inverse=True)
        notes = [self.notes[code] for code in used.tolist()]
        scopes = {scope: i for i, scope in enumerate(dict.fromkeys(note.scope for note in notes))}
        return {
            "recipes": [
                self.design.recipes[cell].stamp if own.any() and cell in self.design.recipes else ""
                for cell, own in zip(self.cells, self.codes, strict=True)
            ],
            "scopes": list(scopes),
            "notes": [[n.status, scopes[n.scope], n.error, n.warning] for n in notes],
            "codes": codes.tolist(),
            "lengths": np.diff(starts, append=len(flat)).tolist(),
            "bases": self.bases,
            "constants": {name: values.ravel().tolist() for name, values in self.constants.items()},
        }

    def read_ledger(self, ledger: Mapping[str, Any]) -> None:
        """Take over what `ledger` wrote."""
        codes = [
            self.code(Note(status, ledger["scopes"][scope], error, warning))
            for status, scope, error, warning in ledger["notes"]
        ]
        flat = np.repeat(np.take(codes, ledger["codes"]), ledger["lengths"])
        cells, replications, methods = self.codes.shape
        self.codes[:] = flat.reshape(cells, methods, replications).transpose(0, 2, 1)
        self.bases = ledger["bases"]
        for name, values in self.constants.items():
            values[:] = np.reshape(ledger["constants"][name], values.shape)

    def forget(self, where: Any) -> None:
        """Make pending the results at `where`, a mask like `codes`."""
        self.codes[where] = 0
        for values in self._values.values():
            values[where] = np.nan

    def lose(self, name: str) -> None:
        """Make pending the results that had values in an output whose file is damaged."""
        giving = [name in scope_lines(self.design.given[method]) for method in self.design.methods]
        self.forget((self.statuses() == DONE) & giving)


def _overlaid(old: Note, new: Note) -> Note:
    if new.status == PENDING:
        return old
    if old.status == new.status == DONE:
        return new._replace(scope=overlaid_scope(old.scope, new.scope))
    return new


def entry_of(design: Design, name: str) -> tuple[tuple[int, ...], Any]:
    """The shape and the type of what `Block.array` gives for one replication of one cell."""
    if name in design.outputs:
        return design.output_shape(name), np.float64
    if name in _OF_METHODS:
        return (len(design.methods),), _OF_METHODS[name][1]
    return (), {"status": np.int8, "error": object}[name]
