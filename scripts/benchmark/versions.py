"""This checkout and the first release, each run in processes of its own.

Nothing here imports stsim at the top, because a child must first choose which one it gets.
"""

import atexit
import compileall
import gc
import io
import json
import logging
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import psutil

RELEASE = "9e8f2d1"
ROOT = Path(__file__).resolve().parents[2]

Experiment = str | Mapping[str, Any]
"""The name of a built-in experiment with its overrides, as on the command line, or a mapping."""

_LONG_ENOUGH = 0.25  # seconds, for a run's replications to stand out from the cost of its start


@dataclass(frozen=True)
class Usage:
    """A command's wall time, and the peak megabytes of its driver and of its largest worker."""

    seconds: float
    driver: float
    worker: float


class Version:
    """The stsim whose source is in a folder."""

    def __init__(self, root: Path) -> None:
        self.root = root
        compileall.compile_dir(root / "stsim", quiet=1)  # as an installation would

    @cached_property
    def _process(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, get_context("spawn"), _choose, (self.root,))

    def run(self, experiment: Experiment, replications: int) -> float:
        """The processor time of `stsim.run` on one thread, from planning to the opened store."""
        return self._process.submit(_run, experiment, replications).result()

    def command(self, line: str, **environment: str) -> Usage:
        """Run `stsim LINE` in an empty folder."""
        arguments = [sys.executable, "-m", "stsim", *line.split()]
        variables = {**os.environ, "PYTHONPATH": str(self.root), **environment}
        peaks: dict[int, int] = {}
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
            started = time.perf_counter()
            driver = psutil.Popen(
                arguments, cwd=folder, env=variables, stdout=output, stderr=output
            )
            while driver.poll() is None:
                with suppress(psutil.Error, subprocess.TimeoutExpired):
                    for process in (driver, *driver.children(recursive=True)):
                        peaks[process.pid] = max(
                            peaks.get(process.pid, 0), process.memory_info().rss
                        )
                    driver.wait(0.2)
            taken = time.perf_counter() - started
            if driver.returncode:
                output.seek(0)
                sys.exit(f"stsim {line} failed:\n{output.read().decode()}")
        own = peaks.pop(driver.pid, 0)
        return Usage(taken, own / 1e6, max(peaks.values(), default=0) / 1e6)


@cache
def current() -> Version:
    """The stsim of this checkout."""
    return Version(ROOT)


@cache
def release() -> Version:
    """The first release, from an archive of its commit in a temporary folder."""
    parts = ["stsim", "conf", "experiments"]
    archive = subprocess.run(["git", "archive", RELEASE, *parts], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"This section needs commit {RELEASE}, but git says: {archive.stderr.decode()}")
    folder = Path(tempfile.mkdtemp(prefix="stsim-release-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return Version(folder)


def per_replication(
    runs: Sequence[tuple[Version, Experiment]], rounds: int = 3, least: int = 8
) -> list[float]:
    """The seconds that one more replication adds to each of some runs.

    A run's start costs the same whatever its length, so each time is the difference between a run
    of `least` or more replications and one that is three times as long. The runs take turns, so
    that a busy spell slows all alike. A disturbance only ever adds time, so the quickest run of
    each length counts.
    """
    counts = [_enough_replications(*run, least) for run in runs]
    short = np.empty((rounds, len(runs)))
    long = np.empty((rounds, len(runs)))
    for turn in range(rounds):
        for position, (version, experiment) in enumerate(runs):
            short[turn, position] = version.run(experiment, counts[position])
            long[turn, position] = version.run(experiment, 3 * counts[position])
    return ((long.min(axis=0) - short.min(axis=0)) / (2 * np.array(counts))).tolist()


def _enough_replications(version: Version, experiment: Experiment, count: int) -> int:
    version.run(experiment, count)  # imports and compiles
    fixed = version.run(experiment, 2)
    while True:
        added = version.run(experiment, count) - fixed
        if added >= _LONG_ENOUGH:  # unless that was a disturbance
            added = min(added, version.run(experiment, count) - fixed)
        if added >= _LONG_ENOUGH:
            return count
        count = round(count * 1.3 * _LONG_ENOUGH / max(added, _LONG_ENOUGH / 10))


def _choose(root: Path) -> None:
    sys.path.insert(0, str(root))
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    import stsim

    if not Path(stsim.__file__).is_relative_to(root):
        raise RuntimeError(f"stsim was imported from {stsim.__file__}, and not from {root}")


def _run(experiment: Experiment, replications: int) -> float:
    import stsim

    with tempfile.TemporaryDirectory() as folder:
        if isinstance(experiment, str):
            name, *overrides = experiment.split()
        else:  # the release takes no mapping, but JSON is YAML
            name = f"{folder}/timed.yaml"
            overrides = []
            Path(name).write_text(json.dumps(experiment))
        overrides += [f"replications={replications}", "cluster=serial"]
        gc.collect()  # now, and not at some point of the run
        started = time.process_time()
        stsim.run(name, overrides, folder)
        return time.process_time() - started
