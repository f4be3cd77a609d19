"""What a worker does: simulate and analyse batches of replications. It touches no store."""

import ctypes
import sys
import time
import warnings
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
import scipy.linalg  # noqa: F401  loaded now, so that the limit on threads reaches its BLAS
from threadpoolctl import ThreadpoolController

from stsim._copies import newly_written
from stsim._seeds import Seeds
from stsim.engine.design.axes import Labels
from stsim.engine.design.recipes import MethodRecipe
from stsim.engine.running.activity import TimeLimitExceeded, working_on
from stsim.engine.running.cells import LoadedCell, checked, failure, fault_of, joined, load_cell
from stsim.engine.running.task import Answer, Job, Task
from stsim.engine.store.indexing import within
from stsim.engine.store.results import PlacedBatch
from stsim.errors import StsimWarning
from stsim.studies.analysis import Arrays

_BATCH_VALUES = 2**20  # enough to hide Python's overhead, and within the last-level cache
_BATCH_SECONDS = 0.1
_GROWTH = 32  # of a batch, over the one that was timed
_REMEMBERED = 4096

_Method = tuple[str, MethodRecipe]
_Timer = Callable[[], AbstractContextManager[object]]

_batch_sizes: dict[Hashable, int] = {}
"""How many replications take about `_BATCH_SECONDS`, by what was timed."""


def run_task(task: Task, timer: _Timer = nullcontext) -> Answer:
    """Compute a task's jobs in this process. Each method runs within the context of `timer`."""
    _keep_freed_memory()
    started = time.perf_counter()
    deadline = started + task.patience
    answer = Answer()
    # One thread, whatever the environment says: more are slower here, and may round differently.
    one_thread = _thread_pools(len(sys.modules)).limit(limits=1)
    with one_thread, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", StsimWarning)
        for job in task.jobs:
            if answer.finished and time.perf_counter() > deadline:
                answer.unfinished.append(job)
            else:
                _JobRun(task, job, timer, answer).until(deadline)
    answer.written_files = newly_written()
    answer.seconds = time.perf_counter() - started
    return answer


class _JobRun:
    """Adds what comes of one job to an answer."""

    def __init__(self, task: Task, job: Job, timer: _Timer, answer: Answer) -> None:
        self.task = task
        self.job = job
        self.timer = timer
        self.answer = answer
        self.cells: dict[Labels, LoadedCell] = {
            cell: load_cell(task.study, order.settings, task.inputs, task.run)
            for cell, order in job.orders.items()
        }
        self.seeds = Seeds((job.stream_key, task.seed), range(0), task.seeds_by_panel)
        self.first = next(iter(self.cells))
        # Cells that differ only in another method's settings share this method's results.
        self.twins: dict[_Method, list[Labels]] = {}
        for cell, order in job.orders.items():
            for method in order.methods.items():
                self.twins.setdefault(method, []).append(cell)
        self.parts: dict[_Method, list[PlacedBatch]] = {method: [] for method in self.twins}

    def until(self, deadline: float) -> None:
        """Run batches of about `_BATCH_SECONDS` until the deadline, and at least one."""
        size = max(1, self.cells[self.first].study.size())
        similar = (self.task.study, size, *self.twins)
        same = (self.job.stream_key, similar)
        rest = self.job.replications
        while True:
            count = _batch_sizes.get(same) or min(_batch_sizes.get(similar, 1), _GROWTH)
            batch = rest[: max(1, min(count, _BATCH_VALUES // size))]
            rest = rest[len(batch) :]
            started = time.perf_counter()
            self._run_batch(batch)
            now = time.perf_counter()
            fitting = int(len(batch) * _BATCH_SECONDS / max(now - started, 1e-6))
            if len(_batch_sizes) > _REMEMBERED:
                _batch_sizes.clear()
            _batch_sizes[same] = _batch_sizes[similar] = max(1, min(fitting, _GROWTH * len(batch)))
            if not rest or now > deadline:
                break
        self._hand_in(len(self.job.replications) - len(rest))

    def _hand_in(self, count: int) -> None:
        finished, unfinished = self.job.split(count)
        self.answer.finished.append(finished)
        self.answer.uses_rng |= bool(self.seeds.asked)
        if unfinished.replications:
            self.answer.unfinished.append(unfinished)
        for method, cells in self.twins.items():
            for result in joined(self.parts[method]):
                self.answer.results += [replace(result, cell=cell) for cell in cells]

    def _run_batch(self, replications: range) -> None:
        try:
            with working_on(self.first, None, replications):
                self._compute_constants()
                if not replications:
                    return
                seeds = replace(self.seeds, replications=replications)
                data = self.cells[self.first].generate(seeds)
        except (Exception, SystemExit) as error:
            fault = fault_of(error)
        else:
            for (name, recipe), cells in self.twins.items():
                self.parts[name, recipe] += self._analyse(cells[0], name, data, replications)
            return
        if len(replications) > 1:  # the streams start afresh, so going one by one redraws nothing
            for index in replications:
                self._run_batch(range(index, index + 1))
            return
        for (name, recipe), cells in self.twins.items():
            self.parts[name, recipe].append(failure(cells[0], name, replications, fault))

    def _compute_constants(self) -> None:
        for labels, cell in self.cells.items():
            if self.task.labels is not None and labels not in self.answer.constants:
                self.answer.constants[labels] = cell.constants(self.task.labels)

    def _analyse(
        self, cell: Labels, method: str, data: Arrays, replications: range
    ) -> list[PlacedBatch]:
        """A method's results. If the batch raises, its parts run again to find the culprit."""
        try:
            analyse = self.cells[cell].analyser(method)
            seeds = replace(self.seeds, replications=replications)
            with working_on(cell, method, replications), self.timer():
                found = analyse(data, seeds)
            return [checked(found, cell, method, replications)]
        except TimeLimitExceeded as error:
            fault = fault_of(error)
            culprit = error.replication
        except (Exception, SystemExit) as error:
            fault = fault_of(error)
            culprit = replications[0] if len(replications) == 1 else None

        def again(part: range) -> list[PlacedBatch]:
            own = {name: array[within(part, replications)] for name, array in data.items()}
            return self._analyse(cell, method, own, part) if part else []

        if culprit is None:
            return [result for i in replications for result in again(range(i, i + 1))]
        return [
            *again(range(replications.start, culprit)),
            failure(cell, method, range(culprit, culprit + 1), fault),
            *again(range(culprit + 1, replications.stop)),
        ]


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """The loaded libraries' pools. The search is slow, so only new `modules` cause another."""
    return ThreadpoolController()


@cache
def _keep_freed_memory() -> None:
    """Let glibc reuse one batch's memory for the next.

    Dask tells it to hand memory back at once, and the page faults cost as much as the simulation.
    """
    trim_threshold = -1
    mmap_threshold = -3
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(mmap_threshold, 2**25)
        mallopt(trim_threshold, 2**27)
