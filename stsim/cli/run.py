"""`stsim run` and `stsim reproduce`."""

import shlex
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from stsim._paths import EXPERIMENTS
from stsim.cli.printing import duration, print_columns
from stsim.cli.progress import ProgressDisplay
from stsim.engine.config.plan import Plan, make_plan
from stsim.engine.running.driver import Outcome, execute
from stsim.engine.running.estimate import estimate
from stsim.engine.store.extending import store_path
from stsim.errors import StsimError

_PAPERS = ("fstar_lattice", "fstar_wrong_w", "fstar_distance", "aggregation", "moran_power")
_MOST_CELLS_SHOWN = 300


def run(arguments: Namespace) -> None:
    """Run one experiment."""
    for outcome in _sweep([arguments.experiment], arguments):
        path = shlex.quote(str(outcome.store.path))
        if outcome.totals[1]:
            print(f"The failures: stsim status {path}")
        print(f"Next: stsim report {path}")


def reproduce(arguments: Namespace) -> None:
    """Run the papers' experiments on one cluster, and report on them."""
    if outcomes := _sweep([EXPERIMENTS / f"{name}.yaml" for name in _PAPERS], arguments):
        from stsim.cli.report import print_report

        print_report([outcome.store.path for outcome in outcomes], arguments.out)


def _sweep(experiments: Sequence[str | Path], arguments: Namespace) -> list[Outcome]:
    overrides = arguments.pairs + ["fail_fast=true"] * arguments.fail_fast
    plans = [make_plan(experiment, overrides) for experiment in experiments]
    if arguments.dry_run:
        for plan in plans:
            _dry_run(plan, store_path(plan, arguments.out), arguments.replace)
        return []
    with closing(ProgressDisplay()) as display:
        outcomes = execute(plans, arguments.out, display, replace=arguments.replace)
    for outcome in outcomes:
        if not outcome.totals[0]:
            raise StsimError(f"every replication failed. See `stsim status {outcome.store.path}`.")
    return outcomes


def _dry_run(plan: Plan, path: Path, replace: bool) -> None:
    cost, workers = estimate(plan, path, replace), plan.options.cluster.planned_workers()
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
        f"up to {cost.bytes / 1e6:,.1f} MB of disk in {path}. Nothing was written."
    )
