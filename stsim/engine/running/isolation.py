"""Rerunning a task whose worker died, in a child process that the worker can outlive.

The child reports after every replication, so a crash points to the one that caused it. A task that
merely shared a worker with the culprit, or whose job ran out of time, comes through unharmed.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from stsim.engine.running.task import Answer, Block, Result, Task, load_cell, run_task
from stsim.errors import StsimError


def run_isolated(task: Task) -> Answer:
    """Like `run_task`, but a replication that ends its process twice is recorded as failed."""
    started, results = time.perf_counter(), []
    for block in task.blocks:
        for cell, settings in block.cells.items():
            rest, parts, suspect = Block({cell: settings}, block.replications), [], None
            while True:
                done, status = _run_child(replace(task, blocks=[rest]))
                parts += done
                rest = rest.split(len(done))[1]
                if rest.replications and rest.replications.start == suspect:
                    outputs = load_cell(task.study, settings, task.inputs).outputs()
                    message = f"WorkerDied: its process ended with status {status}"
                    parts.append(Result.failure(cell, outputs, rest.replications.start, message))
                    rest = rest.split(1)[1]
                elif rest.replications:
                    suspect = rest.replications.start
                if not rest.replications:
                    break
            results.append(Result.joined(parts))
    return Answer(results, [], time.perf_counter() - started)


def _run_child(task: Task) -> tuple[list[Result], int]:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "results")
        child = subprocess.run(
            [sys.executable, "-m", __name__, str(log)],
            input=pickle.dumps(task),
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        if not log.exists():
            reason = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise StsimError(f"a worker died, and could not start a process to retry in: {reason}")
        results = []
        with log.open("rb") as file, suppress(EOFError, pickle.UnpicklingError):
            while True:
                results.append(pickle.load(file))
    return results, child.returncode


def _serve() -> None:
    task: Task = pickle.load(sys.stdin.buffer)
    parent, (rest,) = os.getppid(), task.blocks
    with Path(sys.argv[1]).open("wb", buffering=0) as log:
        while rest.replications and os.getppid() == parent:
            one, rest = rest.split(1)
            log.write(pickle.dumps(run_task(replace(task, blocks=[one])).results[0]))


if __name__ == "__main__":
    _serve()
