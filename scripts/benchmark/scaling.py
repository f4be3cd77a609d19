"""What changes with more workers and more replications, and how much one driver can feed."""

import tempfile
import time
from unittest.mock import patch

from runs import command
from timing import Table

import stsim
from stsim.engine.running import backlog


def main() -> None:
    _workers()
    _replications()
    _driver()


def _workers() -> None:
    line = "run fstar_lattice replications=3000 cluster.workers="
    one, two = (command(f"{line}{count}").seconds for count in (1, 2))
    print(f"216,000 FSTAR replications: {one:.1f} s on one worker, and {two:.1f} s on two.\n")


def _replications() -> None:
    table = Table(
        {"moran_power, per cell": 0, "run, s": 0, "driver, MB": 0, "report, s": 0, "MB": 4}
    )
    for count in (3_000, 30_000):
        with tempfile.TemporaryDirectory() as folder:
            run = command(f"run moran_power replications={count} --out {folder}")
            report = command(f"report {folder}/moran_power.zarr")
        figures = (run.seconds, run.driver, report.seconds, report.driver)
        table.row(f"{count:,}", *(f"{figure:.0f}" for figure in figures))


def _driver() -> None:
    """The driver's own processor time for each task, when a task is one cell's replications."""

    def processor_time(cells: int) -> float:
        overrides = ["lattice=3", "G=2", "rho=0", f"T=range(10,{10 + cells})"]
        with tempfile.TemporaryDirectory() as folder:
            started = time.process_time()
            stsim.run("fstar_lattice", overrides, folder)
            return time.process_time() - started

    with patch.object(backlog, "_TASK_RESULTS", 6 * 1000):
        processor_time(50)  # imports
        rate = 200 / (processor_time(250) - processor_time(50))
    print(
        f"\nThe driver plans, schedules and stores {rate:.0f} tasks of 1,000 replications a second."
    )
