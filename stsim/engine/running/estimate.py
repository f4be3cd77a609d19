"""What a plan will cost, judged from a few replications in this process."""

import math
from dataclasses import dataclass
from pathlib import Path

from stsim.engine.config.axes import Labels
from stsim.engine.config.plan import Plan
from stsim.engine.running.task import Block, Task, run_task
from stsim.engine.store.extending import existing
from stsim.engine.store.format import PENDING

_TIMED_CELLS = 12
_SECONDS_A_CELL = 0.05


@dataclass(frozen=True)
class Estimate:
    """The replications that each cell lacks, and their cost; with a target precision, the most."""

    missing: dict[Labels, int]
    core_seconds: float
    bytes: int


def estimate(plan: Plan, path: Path, replace: bool = False) -> Estimate:
    """Time a spread of cells. Nothing is written and no cluster starts."""
    store, _ = existing(plan, path, replace)
    design, most = plan.design, plan.options.most_replications
    missing = dict.fromkeys(design.cells, most)
    if store:
        for cell in design.cells.keys() & store.design.cells.keys():
            missing[cell] -= int((store.read("status", cell)[:most] != PENDING).sum())

    def work(cells: list[Labels]) -> int:
        return sum(plan.sizes[cell] * missing[cell] for cell in cells)

    def seconds(cells: list[Labels], count: int) -> float:
        block = Block({cell: design.cells[cell] for cell in cells}, range(count))
        return run_task(
            Task(design.study, design.seed, tuple(design.inputs.items()), [block])
        ).seconds

    open_sets = sorted(filter(work, plan.siblings), key=work)
    timed_work, timed_seconds = 0, 0.0
    for cells in open_sets[:: -math.ceil(len(open_sets) / _TIMED_CELLS) or 1]:
        seconds(cells, 1)  # compiles, and builds the weights
        count = 1
        while (taken := seconds(cells, count)) < _SECONDS_A_CELL and count < most:
            count = min(4 * count, most)
        timed_work += work(cells)
        timed_seconds += taken / count * max(missing[cell] for cell in cells)
    core_seconds = timed_seconds / max(timed_work, 1) * work(list(design.cells))
    return Estimate(missing, core_seconds, sum(missing.values()) * (8 * design.width + 1))
