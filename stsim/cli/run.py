"""`stsim run` and `stsim reproduce`."""

import shlex
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from stsim.cli.printing import duration, print_columns
from stsim.cli.progress import ProgressDisplay
from stsim.engine.config.memory import size_in_words
from stsim.engine.config.plan import Plan, make_plan
from stsim.engine.running.driver import execute
from stsim.engine.running.dry_run import estimate
from stsim.engine.running.outcome import Outcome
from stsim.engine.running.request import Request, Shard
from stsim.engine.store.locking import store_path
from stsim.errors import StsimError
from stsim.settings.paths import EXPERIMENTS
from stsim.studies.registry import REPRODUCED

_MOST_CELLS_SHOWN = 300


def run(arguments: Namespace) -> None:
    """Run one experiment."""
    for outcome in _sweep([arguments.experiment], arguments):
        path = shlex.quote(str(outcome.store.path))
        if outcome.progress.failed.any():
            print(f"The failures: stsim status {path}")
        if outcome.shard.count > 1:
            print(f"Next, once all shards have run: stsim merge {path} OTHER_STORES --out DIR")
        else:
            print(f"Next: stsim report {path}")


def reproduce(arguments: Namespace) -> None:
    """Run the papers' experiments on one cluster, and report on them."""
    outcomes = _sweep([EXPERIMENTS / f"{name}.yaml" for name in REPRODUCED], arguments)
    if outcomes and outcomes[0].shard.count == 1:
        from stsim.cli.report import print_report

        print_report([outcome.store.path for outcome in outcomes], arguments.out)


def _sweep(experiments: Sequence[str | Path], arguments: Namespace) -> list[Outcome]:
    overrides = list(arguments.pairs)
    if arguments.fail_fast:
        overrides.append("fail_fast=true")
    shard = Shard.parse(arguments.shard)
    request = Request(arguments.replace, arguments.rerun, arguments.retry_failed, shard)
    plans = [make_plan(experiment, overrides) for experiment in experiments]
    if arguments.dry_run:
        for plan in plans:
            _dry_run(plan, store_path(plan.name, arguments.out), request)
        return []
    with closing(ProgressDisplay()) as display:
        outcomes = execute(plans, arguments.out, display, request)
    for outcome in outcomes:
        if outcome.progress.failed.any() and not outcome.progress.done.any():
            raise StsimError(f"every replication failed. See `stsim status {outcome.store.path}`.")
    return outcomes


def _dry_run(plan: Plan, path: Path, request: Request) -> None:
    cost = estimate(plan, path, request)
    workers = plan.options.cluster.planned_workers()
    cells = [[*cell, f"{missing:,}"] for cell, missing in cost.missing.items()]
    print(f"{plan.name}: {len(cells):,} cells")
    print_columns(
        [[*(a.name for a in plan.design.axes), "to run"], *cells[:_MOST_CELLS_SHOWN]], "  "
    )
    if len(cells) > _MOST_CELLS_SHOWN:
        print(f"  and {len(cells) - _MOST_CELLS_SHOWN:,} more")
    bound = "at most" if plan.options.precision else "about"
    print(
        f"{sum(cost.missing.values()):,} replications would take {bound} "
        f"{duration(cost.core_seconds / workers)} on {workers} worker(s), besides start-up, and "
        f"up to {size_in_words(cost.bytes)} of disk in {path}, in up to {cost.files:,} files."
    )
    print(
        f"Each worker needs about {size_in_words(plan.memory)} of memory for the largest cell, "
        "besides Python's own. Nothing was written."
    )
