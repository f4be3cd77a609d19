"""Telling what a sweep would cost: when `--dry-run` asks, and before any huge one."""

import shutil
import sys
from pathlib import Path

from stsim.cli.printing import duration, print_columns
from stsim.engine.config.memory import size_in_words
from stsim.engine.config.plan import Plan
from stsim.engine.running.dry_run import Cost, estimate, estimate_whole
from stsim.engine.running.request import Request, Shard

_MOST_CELLS_SHOWN = 300
_HUGE = 10**8  # replications; with more, even listing what a store lacks takes noticeable time


def print_dry_run(plan: Plan, path: Path, request: Request) -> None:
    """What each cell lacks, and the time, disk and memory that it would take."""
    print(f"{plan.name}: {len(plan.design.cells):,} cells")
    cost = estimate(plan, path, request)
    cells = [[*cell, f"{missing:,}"] for cell, missing in cost.missing.items()]
    print_columns(
        [[*(a.name for a in plan.design.axes), "to run"], *cells[:_MOST_CELLS_SHOWN]], "  "
    )
    if len(cells) > _MOST_CELLS_SHOWN:
        print(f"  and {len(cells) - _MOST_CELLS_SHOWN:,} more")
    print(_in_words(cost, plan, path))
    print(
        f"Each worker needs about {size_in_words(plan.memory)} of memory for the largest cell, "
        "besides Python's own. Nothing was written."
    )


def announce_if_huge(plan: Plan, path: Path, shard: Shard) -> None:
    """Say what all of a huge sweep costs, before its store is read or made."""
    cells = len(plan.design.cells)
    each = plan.options.most_replications
    if cells * each < _HUGE:
        return
    print(
        f"{plan.name} is large: {cells:,} cells of {each:,} replications. Ctrl-C stops it.",
        file=sys.stderr,
    )
    print(_in_words(estimate_whole(plan, shard), plan, path), file=sys.stderr)


def _in_words(cost: Cost, plan: Plan, path: Path) -> str:
    workers = plan.options.cluster.planned_workers()
    bound = "at most" if plan.options.precision else "about"
    text = (
        f"{sum(cost.missing.values()):,} replications would take {bound} "
        f"{duration(cost.core_seconds / workers)} on {workers} worker(s), besides start-up, and "
        f"up to {size_in_words(cost.bytes)} of disk in {path}, in up to {cost.files:,} files."
    )
    folder = next(folder for folder in path.absolute().parents if folder.exists())
    free = shutil.disk_usage(folder).free
    if cost.bytes > free:
        text += f" That disk has only {size_in_words(free)} free."
    return text
