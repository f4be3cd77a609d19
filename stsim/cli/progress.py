"""Showing a run: a bar on a terminal, and plain lines elsewhere."""

import sys
import time
from typing import Any

from stsim.cli.printing import duration
from stsim.engine.running.driver import Observer, Outcome

_SECONDS_A_LINE = 5.0


class ProgressDisplay(Observer):
    """Progress goes to standard error, and each experiment's closing line to standard output."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._next_line = 0.0
        self._first: tuple[float, int] | None = None

    def started(self, outcome: Outcome) -> None:
        plan = outcome.plan
        print(
            f"{plan.name}: {outcome.backlog.replications:,} replications to run in "
            f"{len(plan.design.cells):,} cells" + ", to begin with" * bool(plan.options.precision),
            file=sys.stderr,
        )
        self._first, self._next_line = None, _SECONDS_A_LINE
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
            self._next_line += max(_SECONDS_A_LINE, outcome.seconds / 10)

    def _text(self, outcome: Outcome) -> str:
        if not outcome.work:
            return "starting" if outcome.workers else "waiting for workers"
        # Speed is measured from the first result on, since start-up says nothing of it.
        since, before = self._first = self._first or (time.perf_counter(), outcome.work)
        remaining = outcome.backlog.remaining
        parts = [f"{outcome.work / (outcome.work + remaining):.0%}", f"{outcome.computed:,} run"]
        parts += [f"{outcome.failed:,} failed"] * bool(outcome.failed)
        if outcome.work > before:
            speed = (outcome.work - before) / (time.perf_counter() - since)
            parts.append(f"{duration(remaining / speed)} left")
        return ", ".join(parts)

    def first_failure(self, outcome: Outcome, message: str) -> None:
        print(message, file=sys.stderr)

    def finished(self, outcome: Outcome) -> None:
        self.close()
        store, ran = outcome.store, "nothing left to run"
        if outcome.computed:
            ran = (
                f"ran {outcome.computed:,} replications in {duration(outcome.seconds)} "
                f"on {outcome.workers} worker{'s' * (outcome.workers != 1)}"
            )
        done, failed, _ = outcome.totals
        print(f"{outcome.plan.name}: {ran}. {store.path} has {done:,} done and {failed:,} failed.")
        if short := outcome.backlog.imprecise:
            print(f"  {short:,} cells reached the ceiling before the target precision.")

    def close(self) -> None:
        """Take the bar off the terminal."""
        if self._bar:
            self._bar.stop()
        self._bar = None
