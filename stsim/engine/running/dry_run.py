"""What a plan will cost, judged from a few replications in this process."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stsim.engine.config.plan import Plan
from stsim.engine.design.axes import Labels
from stsim.engine.design.recipes import narrowed_scope
from stsim.engine.running.isolation import perform, release_child
from stsim.engine.running.request import Request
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
    names = dict(zip(extension.plan.design.cells, plan.design.cells, strict=True))
    missing = {}
    orders = {}
    for cell, lacking in _lacking(extension, request):
        missing[cell] = int(np.any(list(lacking.values()), axis=0).sum())
        methods = extension.plan.design.recipes[cell].methods
        wanted = {name: methods[name] for name in methods if lacking[name].any()}
        orders[cell] = Order(extension.plan.design.cells[cell], wanted)
    trial = _Trial(extension, orders, missing)
    try:
        seconds = trial.core_seconds()
    finally:
        release_child()
    layout = Layout.chosen(trial.design, plan.options.most_replications)
    size = sum(missing.values()) * (8 * trial.design.width + 1)
    return Cost({names[cell]: n for cell, n in missing.items()}, seconds, size, layout.most_files())


def _lacking(extension: Extension, request: Request) -> Iterator[tuple[Labels, dict[str, Any]]]:
    """For each cell and method, which replications a run would compute."""
    plan = extension.plan
    source = extension.source
    most = plan.options.most_replications
    origins = {new: old for old, new in source.places.items()} if source else {}
    store = _Salvaged(source.store.path) if source else None
    for cell, recipe in plan.design.recipes.items():
        own = request.shard.replications(recipe.stream_key, most)
        lacking = dict.fromkeys(recipe.methods, own)
        if source and store and cell in origins:
            for name, stored in source.design.recipes[cell].methods.items():
                if name in lacking and (cell, name) not in source.dropped:
                    assumed = narrowed_scope(stored.scope, source.design.given[name])
                    question = partial(_is_lacking, recipe.methods[name].scope, assumed, request)
                    lacking[name] = own & store.ask(origins[cell], name, question, most)
        yield cell, lacking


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
        self, extension: Extension, orders: dict[Labels, Order], missing: dict[Labels, int]
    ) -> None:
        self.plan = extension.plan
        self.design = extension.design
        self.orders = orders
        self.missing = missing

    def core_seconds(self) -> float:
        open_sets = sorted(filter(self._work, self.plan.siblings), key=self._work)
        step = max(1, math.ceil(len(open_sets) / _TIMED_CELLS))
        most = self.plan.options.most_replications
        timed_work = 0
        timed_seconds = 0.0
        for cells in open_sets[::-step]:
            self._seconds(cells, 1)  # compiles, and builds the weights
            count = 1
            while (taken := self._seconds(cells, count)) < _SECONDS_PER_CELL and count < most:
                count = min(4 * count, most)
            timed_work += self._work(cells)
            timed_seconds += taken / count * max(self.missing[cell] for cell in cells)
        return timed_seconds / max(timed_work, 1) * self._work(list(self.missing))

    def _work(self, cells: list[Labels]) -> int:
        return sum(self.plan.sizes[cell] * self.missing[cell] for cell in cells)

    def _seconds(self, cells: list[Labels], count: int) -> float:
        design = self.plan.design
        key = design.recipes[cells[0]].stream_key
        job = Job(key, {cell: self.orders[cell] for cell in cells}, range(count))
        inputs = tuple(design.inputs.items())
        answer = perform(
            Task(design.study, design.seed, inputs, [job], time_limit=self.plan.options.time_limit)
        )
        for result in answer.results:
            scope = self.orders[result.cell].methods[result.method].scope
            self.design = with_findings(self.design, result.method, scope, result.outputs)
        return answer.seconds
