"""`stsim run` and `stsim reproduce`."""

import re
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from stsim._system import command_line
from stsim.cli.cost import announce_if_huge, print_dry_run
from stsim.cli.progress import ProgressDisplay
from stsim.engine.config.choices import as_search_path
from stsim.engine.config.compose import Experiment
from stsim.engine.config.conf import EXPERIMENT, Conf
from stsim.engine.config.plan import make_plan
from stsim.engine.config.printing import composed_text
from stsim.engine.running.driver import execute
from stsim.engine.running.outcome import Outcome
from stsim.engine.running.request import Request, Shard
from stsim.engine.store.locking import store_path
from stsim.errors import InputError, StsimError
from stsim.settings.grammar import ABSENT, key_of, parse
from stsim.settings.paths import EXPERIMENTS
from stsim.studies.inputs import Inputs
from stsim.studies.registry import REPRODUCED


def run(arguments: Namespace) -> None:
    """Run an experiment, or each of those in `+experiment=A,B`."""
    for outcome in _sweep(_experiments(arguments), arguments):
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


def _experiments(arguments: Namespace) -> list[Experiment]:
    """What is to run. This leaves all other words of the command among the `pairs`."""
    first = arguments.experiment
    if first and re.match(r"~[^/]*$|.*=", first) and not Inputs(folders=[Path()]).find(first):
        arguments.pairs = [first, *arguments.pairs]
        first = None
    if named := [name for name in (first, arguments.config_name) if name]:
        return list(named)
    choices = [text for text in arguments.pairs if key_of(text) == EXPERIMENT]
    arguments.pairs = [text for text in arguments.pairs if text not in choices]
    options = Conf(map(Path, arguments.config_dir)).options_at
    names = parse(choices[-1], options)[1] if choices else None
    if names not in (None, ABSENT):
        return [str(name) for name in names] if isinstance(names, list) else [str(names)]
    if arguments.cfg:
        return [{"name": "config"}]
    raise InputError("name an experiment, as in `stsim run NAME`. `stsim list` shows them.")


def _sweep(experiments: Sequence[Experiment], arguments: Namespace) -> list[Outcome]:
    overrides = [*arguments.pairs, *map(as_search_path, arguments.config_dir)]
    if arguments.fail_fast:
        overrides.append("fail_fast=true")
    if arguments.cfg:
        print("---\n".join(composed_text(each, overrides) for each in experiments), end="")
        return []
    shard = Shard.parse(arguments.shard)
    request = Request(
        arguments.replace, arguments.rerun, arguments.retry_failed, shard, arguments.skip_check
    )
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
