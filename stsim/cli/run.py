"""`stsim run` and `stsim reproduce`."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from stsim._system import command_line
from stsim.cli.cost import announce_if_huge, print_dry_run
from stsim.cli.progress import ProgressDisplay
from stsim.engine.config.plan import make_plan
from stsim.engine.running.driver import execute
from stsim.engine.running.outcome import Outcome
from stsim.engine.running.request import Request, Shard
from stsim.engine.store.locking import store_path
from stsim.errors import StsimError
from stsim.settings.paths import EXPERIMENTS
from stsim.studies.registry import REPRODUCED


def run(arguments: Namespace) -> None:
    """Run one experiment."""
    for outcome in _sweep([arguments.experiment], arguments):
        path = command_line(outcome.store.path)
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
            print_dry_run(plan, store_path(plan.name, arguments.out), request)
        return []
    for plan in plans:
        announce_if_huge(plan, store_path(plan.name, arguments.out), shard)
    with closing(ProgressDisplay()) as display:
        outcomes = execute(plans, arguments.out, display, request)
    for outcome in outcomes:
        if outcome.progress.failed.any() and not outcome.progress.done.any():
            path = command_line(outcome.store.path)
            raise StsimError(f"every replication failed. See `stsim status {path}`.")
    return outcomes
