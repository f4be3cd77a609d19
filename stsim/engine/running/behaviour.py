"""Checking the user's code by what it does: a stored replication is computed again.

Fingerprints miss a file that the code finds for itself, or an upgraded package. They also say
nothing of code that draws its own random numbers, whose replications may be copies of each other.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import islice
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from stsim._numeric import Floats
from stsim.engine.clusters.pools import Pool
from stsim.engine.design.axes import Labels
from stsim.engine.design.design import Design
from stsim.engine.design.fingerprints import own_parts
from stsim.engine.design.recipes import covers, digest
from stsim.engine.running.isolation import perform, release_child
from stsim.engine.running.task import Job, Order, Task
from stsim.engine.store.format import DONE, PENDING, BlockKey
from stsim.engine.store.indexing import spread
from stsim.engine.store.rebuilding import Source
from stsim.engine.store.reconcile import Extension
from stsim.engine.store.results import PlacedBatch, beyond_rounding
from stsim.errors import StsimError
from stsim.studies.analysis import WHOLE

_MOST_WITNESSED = 20  # numbers of one method


class Stored(NamedTuple):
    """One result in a store. Its `values` have the store's `labels`, and `scope` is its own."""

    cell: Labels
    method: str
    replication: int
    values: dict[str, Floats]
    labels: Mapping[str, list[Any]]
    scope: str


@dataclass
class CodeCheck:
    """The methods that have `changed`, each with the evidence, and those that never repeat.

    The `confirmed` ones gave a stored result again that was not the first of its cell.
    """

    changed: dict[str, str] = field(default_factory=dict)
    unrepeatable: set[str] = field(default_factory=set)
    confirmed: set[str] = field(default_factory=set)


def check_before(extension: Extension) -> CodeCheck:
    """In this process, compare the user's code with the stored results that are to be kept."""
    check = CodeCheck()
    if extension.source is None:
        return check
    asked = extension.asked
    here = partial(_Again, asked, extension.plan.options.time_limit, perform)
    again = here(extension.plan.inputs.run)
    known = extension.source.store.attrs.get("unrepeatable", ())
    try:
        for last, *earlier in _last_results(extension.source, asked, known):
            now = again.batch(last)
            if not (difference := again.difference(last, now)):
                check.confirmed.update(result.method for result in earlier)
                continue
            # Code that draws for itself differs at its next call, or else after a new import.
            trials = (again, here(uuid4().hex))
            if all(_agree(now, trial.batch(last)) for trial in trials):
                check.changed[last.method] = difference
            else:
                check.unrepeatable.add(last.method)
    finally:
        release_child()
    return check


class AfterRun:
    """Checks on the workers, from a new import of the user's code, once a run has computed."""

    def __init__(self, extension: Extension, pool: Pool) -> None:
        self._design = extension.plan.design
        self._count = 1 if pool.workers() == 1 else 2  # each worker's first draws look sound
        time_limit = extension.plan.options.time_limit
        self._again = _Again(self._design, time_limit, partial(_on_pool, pool), uuid4().hex)

    def unrepeatable(self, source: Source, settled: Collection[str]) -> set[str]:
        """The methods, other than the `settled` ones, that do not give their results again."""
        found = set()
        for results in _last_results(source, self._design, settled):
            cell, method = results[0].cell, results[0].method
            chosen = [result for result in results[: self._count] if result.cell == cell]
            batches = self._again.batches(cell, method, [x.replication for x in chosen])
            for result, now in zip(chosen, batches, strict=False):
                if not now.errors and self._again.difference(result, now):
                    found.add(method)
        return found

    def witnesses(self) -> dict[str, dict[str, list[float]]]:
        """By method and recipe, some numbers of a replication that every shard computes alike."""
        found: dict[str, dict[str, list[float]]] = {}
        for (method, *_), cells in _own_methods(self._design).items():
            recipe = self._design.recipes[cells[0]]
            for batch in self._again.batches(cells[0], method, [0]):
                if batch.errors:
                    continue
                numbers = _numbers(batch)
                key = digest([recipe.settings, recipe.code, recipe.methods[method]])
                finite = numbers[np.isfinite(numbers)]
                found.setdefault(method, {})[key] = finite[:_MOST_WITNESSED].tolist()
        return found


class _Again(NamedTuple):
    """Computes single results of a design, with the code as it is imported for `run`."""

    design: Design
    time_limit: float | None
    perform: Callable[[Task], Any]
    run: str

    def batches(self, cell: Labels, method: str, replications: list[int]) -> list[PlacedBatch]:
        """A batch for each replication, all from one process; none if that died."""
        recipe = self.design.recipes[cell]
        orders = {cell: Order(self.design.cells[cell], {method: recipe.methods[method]})}
        jobs = [Job(recipe.stream_key, orders, range(i, i + 1)) for i in replications]
        answer = self.perform(Task.of(self.design, jobs, self.run, time_limit=self.time_limit))
        return answer.results if answer else []

    def batch(self, stored: Stored) -> PlacedBatch:
        """A stored result again, where `perform` always answers."""
        return self.batches(stored.cell, stored.method, [stored.replication])[0]

    def difference(self, stored: Stored, now: PlacedBatch) -> str:
        """In words, how a result differs from the stored one; nothing if it does not."""
        place = f"at {self.design.describe_result(stored.cell, WHOLE, stored.replication)}"
        if fault := now.errors.get(0):
            if fault.status == PENDING:
                raise StsimError(
                    f"cannot compute a stored result again to check your code: {fault.text}. "
                    "Put that right, or add --skip-check."
                )
            return f"{place} it now fails with {fault.text}"
        scope = self.design.recipes[stored.cell].methods[stored.method].scope
        is_all_asked = bool(stored.scope) and covers(scope, stored.scope)
        for name, old in stored.values.items():
            new = np.full(old.shape, np.nan)
            if name in now.values:
                new = spread(now.values[name], now.outputs[name], stored.labels)[0]
            lost = is_all_asked & np.isnan(new) & ~np.isnan(old)
            differing = np.flatnonzero(beyond_rounding(old, new) | lost)
            if len(differing):
                first = differing[0]
                return f"{place} its {name} was {old.flat[first]:.9g} and is {new.flat[first]:.9g}"
        return ""


def _on_pool(pool: Pool, task: Task) -> Any:
    pool.submit(partial(perform, task))
    while (finished := pool.next_finished()) is None:
        pool.workers()  # which raises once they are all gone for good
    return finished[1]


def _own_methods(design: Design) -> dict[tuple[str, ...], list[Labels]]:
    """The cells of each method that rests on the user's code, by its name and its fingerprints."""
    found: dict[tuple[str, ...], list[Labels]] = {}
    for cell, recipe in design.recipes.items():
        own = own_parts(design.study, design.settings(cell))
        for name, method in recipe.methods.items():
            if WHOLE in own or name in own:
                found.setdefault((name, method.code, recipe.code), []).append(cell)
    return found


def _last_results(
    source: Source, design: Design, left_out: Collection[str]
) -> Iterator[list[Stored]]:
    """For each such method of a design, the last two sound results that a source keeps."""
    layout = source.store.layout
    origins = {new: old for old, new in source.places.items()}
    salvage = lru_cache(maxsize=2)(source.store.salvage)

    def results(cell: Labels, method: str) -> Iterator[Stored]:
        position = layout.positions[origins[cell]]
        tile = layout.tile_of(position)
        for run in reversed(list(layout.runs(range(layout.replications)))):
            block, _ = salvage(BlockKey(tile, run))
            offset, column = position - tile.start, block.design.methods.index(method)
            done = block.statuses((offset, slice(None), column)) == DONE
            for row in np.flatnonzero(done)[::-1].tolist():
                at = (offset, row, column)
                values = {name: block.values(name)[at] for name in block.design.method_outputs}
                scope = block.notes[block.codes[at]].scope
                yield Stored(cell, method, run[row], values, block.design.labels, scope)

    for (method, *_), cells in _own_methods(design).items():
        if method in left_out:
            continue
        kept = [cell for cell in reversed(cells) if source.keeps(cell, method)]
        if last := list(islice((x for cell in kept for x in results(cell, method)), 2)):
            yield last


def _numbers(batch: PlacedBatch) -> Floats:
    return np.concatenate([[], *(values.ravel() for values in batch.values.values())])


def _agree(first: PlacedBatch, second: PlacedBatch) -> bool:
    if first.outputs != second.outputs:
        return False
    return not beyond_rounding(_numbers(first), _numbers(second)).any()
