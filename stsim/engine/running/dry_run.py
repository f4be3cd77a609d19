"""What a plan will cost, judged from a few replications in this process."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial, reduce
from pathlib import Path

import numpy as np

from stsim.engine.config.plan import Plan
from stsim.engine.design.axes import Labels
from stsim.engine.design.recipes import narrowed_scope
from stsim.engine.running.isolation import perform, release_child
from stsim.engine.running.request import Request, Shard
from stsim.engine.running.task import Job, Order, Task
from stsim.engine.store.blocks import Block
from stsim.engine.store.combining import with_findings
from stsim.engine.store.destination import Destination
from stsim.engine.store.format import FAILED, BlockKey, Layout
from stsim.engine.store.reading import Store
from stsim.engine.store.reconcile import Extension
from stsim.engine.store.results import Note

_TIMED_CELLS = 12
_SECONDS_PER_CELL = 0.05
_SECONDS_IN_ALL = 2.0  # after which no further cell is timed
_LONGEST_TRIAL = 3600.0


@dataclass(frozen=True)
class Cost:
    """The replications that each cell lacks, and their cost; with a target precision, the most."""

    missing: dict[Labels, int]
    core_seconds: float
    bytes: int
    files: int


def estimate(plan: Plan, path: Path, request: Request) -> Cost:
    """Time a spread of cells. Nothing is written and no cluster starts."""
    extension = Destination.choose(plan, path, request.replace, request.rerun).extension
    return _cost(plan, extension, request, plan.options.time_limit)


def estimate_whole(plan: Plan, shard: Shard) -> Cost:
    """The same for an empty store, which is quick however many replications there are."""
    # Under a time limit the trial has its own process, so no crash of it ends the run to come.
    limit = plan.options.time_limit or _LONGEST_TRIAL
    return _cost(plan, Extension.fresh(plan), Request(shard=shard), limit)


def _cost(plan: Plan, extension: Extension, request: Request, limit: float | None) -> Cost:
    names = dict(zip(extension.plan.design.cells, plan.design.cells, strict=True))
    missing = {}
    orders = {}
    for cell, count, lacking in _lacking(extension, request):
        missing[cell] = count
        methods = extension.plan.design.recipes[cell].methods
        wanted = {name: methods[name] for name in lacking}
        orders[cell] = Order(extension.plan.design.cells[cell], wanted)
    trial = _Trial(extension, orders, missing, limit)
    try:
        seconds = trial.core_seconds()
    finally:
        release_child()
    layout = Layout.chosen(trial.design, plan.options.most_replications)
    size = sum(missing.values()) * (8 * trial.design.width + 1)
    return Cost({names[cell]: n for cell, n in missing.items()}, seconds, size, layout.most_files())


def _lacking(extension: Extension, request: Request) -> Iterator[tuple[Labels, int, list[str]]]:
    """For each cell, how many replications a run would compute, and for which methods."""
    plan = extension.plan
    source = extension.source
    shard = request.shard
    most = plan.options.most_replications
    origins = {new: old for old, new in source.places.items()} if source else {}
    store = _Salvaged(source.store.path) if source else None

    @cache
    def share(place: int) -> int:
        return int(np.count_nonzero(shard.replications(place, most)))

    for cell, recipe in plan.design.recipes.items():
        if not (source and store and cell in origins):
            yield cell, share(recipe.stream_key % shard.count), list(recipe.methods)
            continue
        own = shard.replications(recipe.stream_key, most)
        lacking = dict.fromkeys(recipe.methods, own)
        for name, stored in source.design.recipes[cell].methods.items():
            if name in lacking and (cell, name) not in source.dropped:
                assumed = narrowed_scope(stored.scope, source.design.given[name])
                question = partial(_is_lacking, recipe.methods[name].scope, assumed, request)
                lacking[name] = own & store.ask(origins[cell], name, question, most)
        count = int(np.count_nonzero(reduce(np.logical_or, lacking.values())))
        yield cell, count, [name for name, wanted in lacking.items() if wanted.any()]


def _is_lacking(asked: str, assumed: str, request: Request, note: Note) -> bool:
    if note.status == FAILED:
        return request.retry_failed
    return not note._replace(scope=note.scope or assumed).settles(asked)


class _Salvaged(Store):
    """A store in which what is damaged reads as pending."""

    def load(self, key: BlockKey) -> Block:
        return super().load(key) if self.is_format_1 else self.salvage(key)[0]


class _Trial:
    """Runs a few replications. `design` gains the labels that they bring."""

    def __init__(
        self,
        extension: Extension,
        orders: dict[Labels, Order],
        missing: dict[Labels, int],
        time_limit: float | None,
    ) -> None:
        self.plan = extension.plan
        self.design = extension.design
        self.orders = orders
        self.missing = missing
        self.time_limit = time_limit

    def core_seconds(self) -> float:
        open_sets = sorted(filter(self._work, self.plan.siblings), key=self._work)
        step = max(1, math.ceil(len(open_sets) / _TIMED_CELLS))
        most = self.plan.options.most_replications
        timed_work = 0
        timed_seconds = 0.0
        spent = 0.0
        for cells in open_sets[::-step]:
            self._seconds(cells, 1)  # compiles, and builds the weights
            count = 1
            while (taken := self._seconds(cells, count)) < _SECONDS_PER_CELL and count < most:
                count = min(4 * count, most)
            timed_work += self._work(cells)
            timed_seconds += taken / count * max(self.missing[cell] for cell in cells)
            spent += taken
            if spent > _SECONDS_IN_ALL:
                break
        return timed_seconds / max(timed_work, 1) * self._work(list(self.missing))

    def _work(self, cells: list[Labels]) -> int:
        return sum(self.plan.sizes[cell] * self.missing[cell] for cell in cells)

    def _seconds(self, cells: list[Labels], count: int) -> float:
        design = self.plan.design
        key = design.recipes[cells[0]].stream_key
        job = Job(key, {cell: self.orders[cell] for cell in cells}, range(count))
        inputs = tuple(design.inputs.items())
        answer = perform(Task(design.study, design.seed, inputs, [job], time_limit=self.time_limit))
        for result in answer.results:
            scope = self.orders[result.cell].methods[result.method].scope
            self.design = with_findings(self.design, result.method, scope, result.outputs)
        return answer.seconds
