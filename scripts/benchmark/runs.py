"""Timing runs of stsim: as commands by the wall clock, and in this process by processor time."""

import gc
import logging
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import psutil

import stsim

Experiment = str | Mapping[str, Any]
"""The name of a built-in experiment with its overrides, as on the command line, or a mapping."""

_LONG_ENOUGH = 0.25  # seconds, for a run's replications to stand out from the cost of its start


@dataclass(frozen=True)
class Usage:
    """A command's wall time, and the peak megabytes of its driver and of its largest worker."""

    seconds: float
    driver: float
    worker: float


def command(line: str, **environment: str) -> Usage:
    """Run `stsim LINE` in an empty folder."""
    arguments = [sys.executable, "-m", "stsim", *line.split()]
    variables = {**os.environ, **environment}
    peaks: dict[int, int] = {}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        driver = psutil.Popen(arguments, cwd=folder, env=variables, stdout=output, stderr=output)
        while driver.poll() is None:
            with suppress(psutil.Error, subprocess.TimeoutExpired):
                for process in (driver, *driver.children(recursive=True)):
                    peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)
                driver.wait(0.2)
        taken = time.perf_counter() - started
        if driver.returncode:
            output.seek(0)
            sys.exit(f"stsim {line} failed:\n{output.read().decode()}")
    own = peaks.pop(driver.pid, 0)
    return Usage(taken, own / 1e6, max(peaks.values(), default=0) / 1e6)


def run(experiment: Experiment, replications: int) -> float:
    """The processor time of `stsim.run` on one thread, from planning to the opened store."""
    overrides = []
    if isinstance(experiment, str):
        experiment, *overrides = experiment.split()
    else:
        experiment = {"name": "timed", **experiment}
    overrides += [f"replications={replications}", "cluster=serial"]
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        gc.collect()  # now, and not at some point of the run
        started = time.process_time()
        stsim.run(experiment, overrides, folder)
        return time.process_time() - started


def per_replication(
    experiments: Sequence[Experiment], rounds: int = 3, least: int = 8
) -> list[float]:
    """The seconds that one more replication adds to each of some experiments.

    A run's start costs the same whatever its length, so each time is the difference between a run
    of `least` or more replications and one that is three times as long. The runs take turns, so
    that a busy spell slows all alike. A disturbance only ever adds time, so the quickest run of
    each length counts.
    """
    counts = [_enough_replications(experiment, least) for experiment in experiments]
    short = np.empty((rounds, len(experiments)))
    long = np.empty((rounds, len(experiments)))
    for turn in range(rounds):
        for position, experiment in enumerate(experiments):
            short[turn, position] = run(experiment, counts[position])
            long[turn, position] = run(experiment, 3 * counts[position])
    return ((long.min(axis=0) - short.min(axis=0)) / (2 * np.array(counts))).tolist()


def _enough_replications(experiment: Experiment, count: int) -> int:
    run(experiment, count)  # imports and compiles
    fixed = run(experiment, 2)
    while True:
        added = run(experiment, count) - fixed
        if added >= _LONG_ENOUGH:  # unless that was a disturbance
            added = min(added, run(experiment, count) - fixed)
        if added >= _LONG_ENOUGH:
            return count
        count = round(count * 1.3 * _LONG_ENOUGH / max(added, _LONG_ENOUGH / 10))
