"""What a worker does: simulate and analyse blocks of replications. It touches no store."""

import ctypes
import json
import sys
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

import numpy as np
import scipy.linalg  # noqa: F401  loaded now, so that the limit on threads reaches its BLAS
from threadpoolctl import threadpool_limits

from stsim._numeric import Floats
from stsim.engine.config.axes import Labels
from stsim.engine.config.design import stream_seed
from stsim.engine.running.provenance import code_version
from stsim.errors import StsimError, StsimWarning
from stsim.processes import Streams
from stsim.studies.analysis import Arrays, Outputs
from stsim.studies.inputs import Inputs
from stsim.studies.study import Study, study_class

_BATCH_VALUES = 2**20  # enough to hide Python's overhead, and within the last-level cache
_LONGEST_ERROR = 500


@dataclass(frozen=True)
class Block:
    """Consecutive replications of cells that see the same data, with each cell's settings."""

    cells: dict[Labels, str]
    replications: range

    def split(self, count: int) -> tuple["Block", "Block"]:
        """The first `count` replications, and the rest."""
        first, rest = self.replications[:count], self.replications[count:]
        return replace(self, replications=first), replace(self, replications=rest)


@dataclass(frozen=True)
class Task:
    """Blocks, with all that a worker needs to compute them.

    After `patience` seconds the worker hands back what it has not begun. `deaths` counts the times
    that workers died under this task, and `version` is checked on the worker if it is given.
    """

    study: str
    seed: int
    inputs: tuple[tuple[str, str], ...]
    blocks: list[Block]
    patience: float = float("inf")
    deaths: int = 0
    version: str | None = None


@dataclass(frozen=True)
class Result:
    """One cell's values for some replications; a failed one has NaN, and an entry in `errors`."""

    cell: Labels
    replications: range
    outputs: Outputs
    values: dict[str, Floats]
    errors: dict[int, str] = field(default_factory=dict)

    @classmethod
    def failure(cls, cell: Labels, outputs: Outputs, index: int, message: str) -> "Result":
        """The result of one failed replication."""
        values = {
            name: np.full((1, *map(len, axes.values())), np.nan) for name, axes in outputs.items()
        }
        return cls(cell, range(index, index + 1), outputs, values, {index: message})

    @classmethod
    def joined(cls, parts: Sequence["Result"]) -> "Result":
        """Consecutive results of one cell as one."""
        first = parts[0]
        return cls(
            first.cell,
            range(first.replications.start, parts[-1].replications.stop),
            first.outputs,
            {name: np.concatenate([part.values[name] for part in parts]) for name in first.values},
            {index: error for part in parts for index, error in part.errors.items()},
        )


@dataclass(frozen=True)
class Answer:
    """What came of a task."""

    results: list[Result]
    unfinished: list[Block]
    seconds: float


@lru_cache(maxsize=8)
def load_cell(study: str, settings: str, inputs: tuple[tuple[str, str], ...]) -> Study:
    """A cell from its resolved settings. It is kept, with its weights and factorisations."""
    known = Inputs(dict(inputs))
    return study_class(study, known).parse(json.loads(settings), known)


def run_task(task: Task) -> Answer:
    """Compute a task's blocks, batch by batch."""
    if task.version not in (None, code_version()):
        raise StsimError(version_mismatch("a worker", code_version()))
    _keep_freed_memory()
    started = time.perf_counter()
    results, waiting = list[Result](), list(task.blocks)

    def in_time() -> bool:
        return time.perf_counter() - started < task.patience

    # One thread, whatever the environment says: more are slower here, and may round differently.
    with threadpool_limits(1), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", StsimWarning)
        while waiting and (not results or in_time()):
            block, parts = waiting.pop(0), list[list[Result]]()
            cells = {c: load_cell(task.study, s, task.inputs) for c, s in block.cells.items()}
            step = max(1, _BATCH_VALUES // max(1, next(iter(cells.values())).size()))
            while block.replications and (not parts or in_time()):
                batch, block = block.split(step)
                parts.append(_run_batch(cells, task.seed, batch.replications))
            results += map(Result.joined, zip(*parts, strict=True))
            waiting[:0] = [block] if block.replications else []
    return Answer(results, waiting, time.perf_counter() - started)


@cache
def _keep_freed_memory() -> None:
    """Let glibc reuse one batch's memory for the next. Dask tells it to hand memory back at once,
    and the page faults then cost as much as the simulation."""
    trim_threshold, mmap_threshold = -1, -3
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(mmap_threshold, 2**25)
        mallopt(trim_threshold, 2**27)


def version_mismatch(who: str, version: str) -> str:
    """The message for workers that run other code than the driver."""
    return (
        f"{who} has stsim {version}, which is not the driver's. "
        "Install the same stsim on the driver and on every worker."
    )


def generate(cell: Study, seed: int, replications: range) -> Arrays:
    """The data of some replications of a cell."""
    return cell.generate(Streams(stream_seed(seed, cell), replications))


def analyse(cell: Study, data: Arrays, count: int) -> dict[str, Floats]:
    """A cell's outputs, checked against what it declares."""
    found, values = cell.analyse(data), {}
    for name, axes in cell.outputs().items():
        shape = (count, *map(len, axes.values()))
        if name not in found or np.shape(found[name]) != shape:
            got = np.shape(found[name]) if name in found else "nothing"
            raise ValueError(f"the study must return '{name}' with shape {shape}, not {got}")
        values[name] = np.asarray(found[name], dtype=np.float64)
    return values


def _run_batch(cells: dict[Labels, Study], seed: int, replications: range) -> list[Result]:
    try:
        data = generate(next(iter(cells.values())), seed, replications)
        results = []
        for position, (labels, cell) in enumerate(cells.items(), 1):
            # A study may change its data in place, which its siblings must not see.
            own = data if position == len(cells) else {k: np.copy(v) for k, v in data.items()}
            values = analyse(cell, own, len(replications))
            results.append(Result(labels, replications, cell.outputs(), values))
        return results
    except (Exception, SystemExit) as error:
        message = f"{type(error).__name__}: {error}"[:_LONGEST_ERROR]
    # The streams start afresh, so going one by one redraws nothing.
    if len(cells) > 1:
        return [_run_batch({key: cell}, seed, replications)[0] for key, cell in cells.items()]
    if len(replications) > 1:
        return [Result.joined([_run_batch(cells, seed, range(i, i + 1))[0] for i in replications])]
    ((labels, cell),) = cells.items()
    return [Result.failure(labels, cell.outputs(), replications.start, message)]
