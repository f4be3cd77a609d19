"""Measure stsim's speed on this machine: .venv/bin/python scripts/benchmark.py [PART ...]

The parts are studies, commands, workers, sites, driver, models and scale; by default, all.
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from statistics import median
from typing import Any

import numpy as np
import plain_loops
import psutil
from threadpoolctl import threadpool_limits

import stsim
from stsim import models, processes
from stsim.engine.config.plan import make_plan
from stsim.engine.running.task import Job, Task
from stsim.engine.running.worker import run_task
from stsim.space import consecutive_runs, lattice

RNG = np.random.default_rng(0)
FSTAR_NORMALS = 1000 * 6 * 2 * (9 + 25) * (104 + 504 + 1004)


def seconds(*functions: Callable[[], Any], repeats: int = 5) -> list[float]:
    """Each function's median time. They take turns, so that a busy moment slows all alike."""
    times: list[list[float]] = [[] for _ in functions]
    for _ in range(1 + repeats):
        for function, taken in zip(functions, times, strict=True):
            started = time.perf_counter()
            function()
            taken.append(time.perf_counter() - started)
    return [median(taken[1:]) for taken in times]


def draw(count: int) -> None:
    """NumPy at its fastest: into a buffer that stays in the cache."""
    buffer = np.empty(50_000)
    for start in range(0, count, len(buffer)):
        RNG.standard_normal(out=buffer[: count - start])


def command(line: str) -> tuple[float, float, float]:
    """Wall time, and the peak megabytes of the driver and of the largest worker."""
    with tempfile.TemporaryDirectory() as folder:
        started, peaks = time.perf_counter(), {0: 0}
        quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        driver = psutil.Popen([sys.executable, "-m", "stsim", *line.split()], cwd=folder, **quiet)
        while driver.poll() is None:
            with suppress(psutil.Error, subprocess.TimeoutExpired):
                for process in (driver, *driver.children()):
                    peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)
                driver.wait(0.2)
        if driver.returncode:
            sys.exit(f"stsim {line} failed")
        own = peaks.pop(driver.pid, 0)
        return time.perf_counter() - started, own / 1e6, max(peaks.values()) / 1e6


def studies() -> None:
    cases = [
        (
            "FSTAR N=25 T=1000",
            "fstar_lattice lattice=5 G=3 T=1000 rho=0.7",
            25 * 1004,
            400,
            plain_loops.fstar(5, 3, 1000, 0.7),
        ),
        (
            "FSTAR N=9 T=100",
            "fstar_lattice lattice=3 G=3 T=100 rho=0.7",
            9 * 104,
            4000,
            plain_loops.fstar(3, 3, 100, 0.7),
        ),
        (
            "aggregation, all q",
            "aggregation coefficients=0.1/0.8 covariance=IND",
            16 * 301,
            250,
            plain_loops.aggregation(0.1, 0.8),
        ),
        (
            "Moran",
            "moran_power dependence=mixed_instant r=0.5 rho=0.6",
            200,
            20_000,
            plain_loops.moran(0.6, 0.5),
        ),
    ]
    print("µs a replication      stsim    draws    plain loop  stsim/draws  plain/stsim")
    for case in cases:
        _study(*case)


def _study(name: str, line: str, normals: int, count: int, plain: plain_loops.Loop) -> None:
    experiment, *overrides = line.split()
    design = make_plan(experiment, overrides).design
    task = Task(design.study, design.seed, (), [Job.of(design, list(design.cells), range(count))])
    times = seconds(
        lambda: run_task(task),
        lambda: draw(count * normals),
        lambda: [plain(RNG) for _ in range(count // 20)],
    )
    ours, draws, loop = 1e6 * np.array(times) / [count, count, count // 20]
    print(
        f"{name:18} {ours:8.1f} {draws:8.1f} {loop:13.0f} {ours / draws:12.2f} {loop / ours:12.0f}"
    )


def commands() -> None:
    command("reproduce replications=2")  # compiles
    for _ in range(3):
        (draws,) = seconds(lambda: draw(FSTAR_NORMALS // 10), repeats=3)
        wall, driver, worker = command("run fstar_lattice")
        print(
            f"run fstar_lattice: {wall:.1f} s, {wall / draws / 10:.2f} times the {10 * draws:.1f} "
            f"s of its draws; driver {driver:.0f} MB, worker {worker:.0f} MB"
        )
    print("reproduce: {:.1f} s; driver {:.0f} MB, worker {:.0f} MB".format(*command("reproduce")))
    usage = [sys.executable, "-m", "stsim", "--help"]
    print(f"--help: {seconds(lambda: subprocess.run(usage, capture_output=True))[0]:.2f} s")


def workers() -> None:
    line = "run fstar_lattice replications=10000 cluster.workers="
    one, two = (command(f"{line}{count}")[0] for count in (1, 2))
    print(
        f"720,000 replications: {one:.0f} s on one worker, {two:.0f} s on two: {one / two:.2f} "
        "times"
    )


def sites() -> None:
    for rows in (10, 32, 100):

        def run(rows: int = rows) -> None:
            weights = lattice(rows).row_standardised()
            noise = processes.Noise.independent(weights.n)
            process = processes.LinearProcess(processes.star_dynamics(weights, 0.5, 0.3), noise)
            models.fit_star(process.simulate(processes.Streams(0), 500)[0], weights)

        (taken,) = seconds(run)
        tracemalloc.start()
        run()
        peak, size = tracemalloc.get_traced_memory()[1], rows * rows * 500
        tracemalloc.stop()
        print(
            f"simulate and fit STAR, N={rows**2:,} T=500: {1e9 * taken / size:.0f} ns and "
            f"{peak / size:.0f} bytes an observation"
        )


def driver() -> None:
    """The driver's own processor time for each block, with tasks of one block each."""
    from stsim.engine.running import backlog

    backlog._TASK_RESULTS, usual = 6 * 1000, backlog._TASK_RESULTS
    with tempfile.TemporaryDirectory() as folder:
        spent = []
        for count in (50, 350):
            started = time.process_time()
            overrides = ["lattice=3", "G=2", "rho=0", f"T=range(10,{10 + count})"]
            stsim.run("fstar_lattice", overrides, folder, replace=True)
            spent.append(time.process_time() - started)
            if count == 50:  # once more, now that everything is imported
                started = time.process_time()
                stsim.run("fstar_lattice", overrides, folder, replace=True)
                spent[0] = time.process_time() - started
    backlog._TASK_RESULTS = usual
    print(f"driver: {300 / (spent[1] - spent[0]):.0f} blocks a second, planning included")


def fits() -> None:
    streams = processes.Streams(0)
    weights = lattice(10).row_standardised()
    terms = {"phi_1_0": 0.5, "phi_1_1": 0.3, "theta_1_0": -0.3, "theta_1_1": 0.2}
    (starma,) = processes.StarimaProcess(weights, processes.Noise.independent(100), terms).simulate(
        streams, 1000
    )
    (taken,) = seconds(lambda: models.fit_starima(starma, weights, ma=1))
    print(f"STARMA(1,1), N=100 T=1000: {1e3 * taken:.0f} ms")

    strip, slopes = lattice(2, 23, "queen").row_standardised(), {"price": -0.3, "income": 0.1}
    process = processes.DynamicProcess(
        strip, processes.Noise.independent(46), delta=0.3, tau=0.5, beta=slopes
    )
    (y,), xs = process.simulate(streams, 30)
    x = {name: values[0] for name, values in xs.items()}
    (taken,) = seconds(lambda: models.fit_dynamic(y, strip.select(strip.sites), x, effects="site"))
    print(f"dynamic Durbin, N=46 T=30, eigenvalues included: {1e3 * taken:.1f} ms")

    large, groups = lattice(20).row_standardised(), consecutive_runs(400, 3)
    dynamics = processes.star_dynamics(
        large, np.take([0.5, 0.3, 0.8], groups), np.take([0.3, 0.6, 0.1], groups)
    )
    (panel,) = processes.LinearProcess(dynamics, processes.Noise.sar(large, 0.5)).simulate(
        streams, 500
    )
    (taken,) = seconds(lambda: models.fit_fstar(panel, large, "likelihood"), repeats=3)
    print(f"likelihood grouping with confidence, N=400 T=500: {1e3 * taken:.0f} ms")


def scale() -> None:
    for count in (9_999, 99_990):
        with tempfile.TemporaryDirectory() as folder:
            run = command(f"run moran_power replications={count} --out {folder}")
            report = command(f"report {folder}/moran_power.zarr")
        print(
            f"moran_power, {count:,} replications a cell: run {run[0]:.0f} s and {run[1]:.0f} MB "
            f"in the driver; report {report[0]:.0f} s and {report[1]:.0f} MB"
        )


PARTS = {
    "studies": studies,
    "commands": commands,
    "workers": workers,
    "sites": sites,
    "driver": driver,
    "models": fits,
    "scale": scale,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy "
        f"{np.__version__}"
    )
    with threadpool_limits(1):
        for part in sys.argv[1:] or PARTS:
            print()
            PARTS[part]()
