"""Showing a run: a bar on a terminal, and plain lines elsewhere."""

import sys
import time
from typing import Any

from stsim.cli.printing import duration
from stsim.engine.running.outcome import Observer, Outcome
from stsim.engine.store.status import totals

_SECONDS_PER_LINE = 5.0


class ProgressDisplay(Observer):
    """Progress goes to standard error, and each experiment's closing line to standard output."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._next_line = 0.0
        self._first: tuple[float, int] | None = None

    def started(self, outcome: Outcome) -> None:
        plan = outcome.plan
        count = outcome.backlog.replications
        line = f"{plan.name}: {count:,} replications to run in {_cells(len(plan.design.cells))}"
        if outcome.shard.count > 1:
            line += f", as shard {outcome.shard}"
        if plan.options.precision:
            line += ", to begin with"
        print(line, file=sys.stderr)
        self._first = None
        self._next_line = _SECONDS_PER_LINE
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            text = TextColumn("{task.description}", markup=False)
            console = Console(stderr=True)
            self._bar = Progress(
                BarColumn(), text, console=console, transient=True, redirect_stdout=False
            )
            self._bar.add_task("starting", total=None)
            self._bar.start()

    def advanced(self, outcome: Outcome) -> None:
        total = outcome.work + outcome.backlog.remaining
        if self._bar:
            self._bar.update(
                0, completed=outcome.work, total=total, description=self._text(outcome)
            )
            return
        text = self._text(outcome)
        if outcome.seconds > self._next_line:
            print(f"  {text}", file=sys.stderr)
            self._next_line += max(_SECONDS_PER_LINE, outcome.seconds / 10)

    def _text(self, outcome: Outcome) -> str:
        if not outcome.work:
            return "starting" if outcome.workers else "waiting for workers"
        # Speed is measured from the first result on, since start-up says nothing of it.
        if self._first is None:
            self._first = (time.perf_counter(), outcome.work)
        since, before = self._first
        remaining = outcome.backlog.remaining
        parts = [f"{outcome.work / (outcome.work + remaining):.0%}", f"{outcome.computed:,} run"]
        if outcome.failed:
            parts.append(f"{outcome.failed:,} failed")
        if outcome.work > before:
            speed = (outcome.work - before) / (time.perf_counter() - since)
            parts.append(f"{duration(remaining / speed)} left")
        return ", ".join(parts)

    def tell(self, outcome: Outcome, message: str) -> None:
        print(message, file=sys.stderr)

    def finished(self, outcome: Outcome) -> None:
        self.close()
        ran = "nothing left to run"
        if outcome.computed:
            workers = "1 worker" if outcome.workers == 1 else f"{outcome.workers} workers"
            ran = (
                f"ran {outcome.computed:,} replications in {duration(outcome.seconds)} on {workers}"
            )
        store = outcome.store
        counts = outcome.progress
        done, failed, pending = totals(counts)
        print(f"{outcome.plan.name}: {ran}. {store.path} has {done:,} done and {failed:,} failed.")
        if pending and outcome.shard.count == 1:
            print(f"  Still pending, as this run did not ask for them: {pending:,}.")
        if store.design.by_method:
            columns = [counts.done.sum(0), counts.failed.sum(0), counts.warned.sum(0)]
            for name, done, failed, warned in zip(store.design.methods, *columns, strict=True):
                if warned or counts.failed.any():  # those that did not fail have their results
                    print(f"  {name}: {done:,} done, {failed:,} failed, {warned:,} with a warning")
        elif counts.warned.any():
            print(f"  {counts.warned.sum():,} gave a warning, and `stsim status` shows the first.")
        if short := outcome.backlog.imprecise:
            print(f"  {_cells(short)} reached the ceiling before the target precision.")

    def close(self) -> None:
        """Take the bar off the terminal."""
        if self._bar:
            self._bar.stop()
        self._bar = None


def _cells(count: int) -> str:
    return "1 cell" if count == 1 else f"{count:,} cells"
