"""Keeping the cells' constants, such as true values, in step with the store's labels."""

from collections.abc import Mapping

from stsim.engine.design.axes import Labels
from stsim.engine.running.task import Job, Order, Task
from stsim.engine.running.worker import run_task
from stsim.engine.store.recording import Recorder


def refresh_constants(recorder: Recorder, settings: Mapping[Labels, str], run: str) -> None:
    """Compute here the constants of those cells to which no task has given the present ones.

    Afterwards the store has all that the recorder was given.
    """
    recorder.make_room()
    design = recorder.store.design
    if not design.by_method:
        return
    stale = [cell for cell, text in settings.items() if recorder.has_stale_constants(cell, text)]
    if not stale:
        return
    jobs = [Job(0, {cell: Order(settings[cell], {})}, range(0)) for cell in stale]
    task = Task.of(design, jobs, run, labels=design.labels)
    for cell, constants in run_task(task).constants.items():
        recorder.add_constants(cell, constants)
    recorder.make_room()
