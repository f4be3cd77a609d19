"""The driver: it holds each store's lock, has the missing results computed, and alone writes."""

import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from stsim.engine.clusters.pools import Pool
from stsim.engine.config.plan import Plan
from stsim.engine.provenance import new_run
from stsim.engine.running.backlog import Backlog
from stsim.engine.running.behaviour import AfterRun, CodeCheck, check_before
from stsim.engine.running.constants import refresh_constants
from stsim.engine.running.dispatch import Dispatcher
from stsim.engine.running.isolation import release_child
from stsim.engine.running.outcome import Observer, Outcome
from stsim.engine.running.request import Request
from stsim.engine.store.destination import Destination
from stsim.engine.store.files import draft_of, recover
from stsim.engine.store.locking import locked, store_path
from stsim.engine.store.rebuilding import Source
from stsim.engine.store.reconcile import Extension
from stsim.engine.store.recording import Recorder
from stsim.engine.store.status import unrepeatable_caution
from stsim.errors import RESUMABLE, InputError, StsimError, listed


def execute(
    plans: Sequence[Plan],
    out: str | Path,
    observer: Observer,
    request: Request,
    client: Any = None,
) -> list[Outcome]:
    """Fill each plan's store, on one cluster that starts only if there is work for it."""
    cluster = plans[0].options.cluster
    outcomes = []
    with ExitStack() as stack:
        destinations = []
        for plan in plans:
            path = store_path(plan.name, out)
            stack.enter_context(locked(path))
            recover(path)
            destinations.append(_checked_destination(plan, path, request))

        @cache
        def pool() -> Pool:
            return stack.enter_context(cluster.start() if client is None else cluster.join(client))

        kind = cluster.kind if client is None else "client"
        for destination, check in destinations:
            if destination.extension.source is None:
                pool()  # first, so that a cluster that cannot start leaves no store
            try:
                outcomes.append(_fill(destination, check, request, observer, pool, kind))
            except OSError as error:
                raise StsimError(
                    f"cannot write to '{destination.path}': {error.strerror or error}. "
                    f"Put that right. {RESUMABLE}"
                ) from None
            observer.finished(outcomes[-1])
    return outcomes


def _checked_destination(plan: Plan, path: Path, request: Request) -> tuple[Destination, CodeCheck]:
    """Where a plan's results go. Code that behaves differently is treated as changed code."""
    choose = partial(Destination.choose, plan, path, request.replace, request.rerun)
    destination = choose()
    if request.skip_check:
        return destination, CodeCheck()
    check = check_before(destination.extension)
    return choose(check.changed) if check.changed else destination, check


def _fill(
    destination: Destination,
    check: CodeCheck,
    request: Request,
    observer: Observer,
    pool: Callable[[], Pool],
    cluster: str,
) -> Outcome:
    extension = destination.extension
    run = extension.plan.inputs.run
    drops_draft = destination.replaces is None and draft_of(destination.path).exists()
    store, damage = destination.open()
    recorder = Recorder(store, extension.partly_asked)
    # Format 1 has no truths by method, and no task gives them to a method that the plan lacks.
    with suppress(InputError):  # its code may be gone
        refresh_constants(recorder, extension.migrated_settings, run)
    backlog = Backlog(extension.plan, recorder, request)
    outcome = Outcome(extension.plan, request.shard, recorder, backlog)
    if drops_draft:
        observer.tell(
            outcome,
            f"An unfinished run with --replace or --rerun is given up, and '{destination.path}' "
            "keeps its old results.",
        )
    if damage:
        message = f"'{destination.path}' was damaged, and what it lost is computed again: "
        observer.tell(outcome, message + listed(damage, 3))
    if backlog.waiting:
        observer.started(outcome)
        _sweep(Dispatcher(outcome, pool(), observer), cluster)
    refresh_constants(recorder, extension.asked.cells, run)
    _note_unrepeatable(recorder, check.unrepeatable)
    if request.skip_check:
        recorder.update_attrs(witnesses={})
    recorder.flush()
    if outcome.computed and not request.skip_check:
        _check_after(extension, outcome, check, pool())
    if caution := unrepeatable_caution(recorder.store.attrs):
        observer.tell(outcome, caution)
    if outcome.postponed:
        fault, _ = outcome.postponed.most_common(1)[0]
        raise StsimError(
            f"{outcome.postponed.total():,} result(s) are still pending, because the machine "
            f"ran into {fault.rstrip(': .')}. Put that right. {RESUMABLE}"
        )
    outcome.finished_store = destination.close(recorder.store)
    if outcome.computed:
        settings = json.loads(next(iter(outcome.plan.design.cells.values())))
        for remark in outcome.plan.study.remarks_after_run(settings, outcome.store.design.labels):
            observer.tell(outcome, remark)
    return outcome


def _check_after(extension: Extension, outcome: Outcome, check: CodeCheck, pool: Pool) -> None:
    """Record which code does not repeat itself, and what a merge needs to compare shards."""
    recorder = outcome.recorder
    settled = {*check.confirmed, *recorder.store.attrs["unrepeatable"]}
    after = AfterRun(extension, pool)
    try:
        _note_unrepeatable(recorder, after.unrepeatable(Source.whole(recorder.store), settled))
        if outcome.shard.count > 1 and not extension.design.seeds_by_panel:
            recorder.update_attrs(witnesses=after.witnesses())
    finally:
        pool.abandon()
        release_child()
    recorder.flush()


def _note_unrepeatable(recorder: Recorder, methods: set[str]) -> None:
    if methods:
        recorder.update_attrs(
            unrepeatable=sorted({*recorder.store.attrs["unrepeatable"], *methods})
        )


def _sweep(dispatcher: Dispatcher, cluster: str) -> None:
    """Run a sweep, and keep its results and its record however it ends."""
    outcome = dispatcher.outcome
    recorder = outcome.recorder
    earlier = recorder.store.attrs["runs"]
    record = new_run(cluster)
    if outcome.shard.count > 1:
        record["shard"] = str(outcome.shard)
    recorder.update_attrs(runs=[*earlier, record])
    recorder.flush()

    try:
        dispatcher.run()
    finally:
        counts = ("computed", "failed", "workers", "seconds", "worker_seconds")
        ended = record | {name: round(getattr(outcome, name), 3) for name in counts}
        recorder.update_attrs(runs=[*earlier, ended])
        # After an error, that one is to be shown. Otherwise the next flush raises this one again.
        with suppress(OSError, StsimError):
            recorder.flush()
