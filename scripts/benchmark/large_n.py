"""Time the spatial lag model on many sites, on one thread.

Each row runs in a process of its own, after a small run has loaded the code. The times are
processor times. R's spatialreg fits the same data, if R has it.
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

import stsim
from stsim.space import Weights, lattice

PEER = """
suppressMessages({library(spatialreg); library(spdep)})
links <- read.table("links.txt")
data <- read.table("data.txt", col.names = c("y", "x"))
neighbours <- structure(unname(split(links$V2, links$V1)), class = "nb")
weights <- nb2listw(structure(neighbours, region.id = as.character(seq_len(nrow(data)))))
method <- if (is.symmetric.nb(weights$neighbours, verbose = FALSE)) "Matrix" else "LU"
seconds <- function() system.time(fit <<- lagsarlm(y ~ x, data, weights, method = method))[1:2]
times <- replicate(2, sum(seconds()))
cat(min(times), fit$rho)
"""


def weights_of(graph: str, side: int) -> Weights:
    """A lattice, or each site's five nearest neighbours among random points."""
    if graph != "nearest":
        return lattice(side, side, graph).row_standardised()  # type: ignore[arg-type]
    n = side * side
    points = np.random.default_rng(0).random((n, 2))
    columns = KDTree(points).query(points, 6)[1][:, 1:].ravel()
    return Weights(sparse.csr_array((np.full(5 * n, 0.2), columns, np.arange(n + 1) * 5), (n, n)))


def sweep(side: int, replications: int) -> float:
    """The seconds that `stsim.run` takes for each replication, with preparation and storing."""

    def run(rows: int, count: int) -> float:
        experiment = {
            "name": f"sar_{rows}",
            "replications": count,
            "cluster": "serial",
            "weights": {"kind": "queen", "rows": rows},
            "process": {"kind": "sar", "delta": 0.5, "beta": {"x1": 0.2, "x2": 0.5}},
            "methods": ["sar"],
        }
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            stsim.run(experiment, out=folder)
            return (time.process_time() - start) / count

    run(33, 2)
    run(5, 2)
    return run(side, replications)


def one_fit(graph: str, side: int, folder: Path | None = None) -> tuple[float, float, float]:
    """The seconds of a first fit with its impacts, its δ, and the process's peak memory in GB."""

    def timed(weights: Weights) -> tuple[float, float]:
        x, errors = np.random.default_rng(1).standard_normal((2, 1, weights.n))
        y = x + errors
        for _ in range(50):  # y = Wy/2 + x + ε
            y = weights.lag(y) / 2 + x + errors
        if folder is not None:
            links = weights.matrix.tocoo()
            np.savetxt(folder / "links.txt", np.c_[links.row, links.col] + 1, fmt="%d")
            np.savetxt(folder / "data.txt", np.c_[y[0], x[0]])
        start = time.process_time()
        fit = stsim.models.fit_regression(y, weights, {"x": x}, "sar")
        fit.impacts()
        return time.process_time() - start, fit.params["delta"]

    timed(weights_of(graph, 33))
    seconds, delta = timed(weights_of(graph, side))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, delta, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def spatialreg(folder: Path) -> str:
    """R's time and estimate for the data that `one_fit` left in a folder."""
    if shutil.which("Rscript") is None:
        return "R is not installed"
    done = subprocess.run(["Rscript", "-e", PEER], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        return f"R failed: {done.stderr.strip().splitlines()[0]}"
    seconds, delta = map(float, done.stdout.split())
    return f"spatialreg {seconds:.2f} s, delta = {delta:.7f}"


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    for side, replications in ((30, 5000), (100, 500)):
        milliseconds = 1e3 * apart(sweep, side, replications)
        print(f"each of {replications} replications, N = {side**2:,}: {milliseconds:.2f} ms")
    for graph in ("rook", "queen", "nearest"):
        with tempfile.TemporaryDirectory() as folder:
            seconds, delta, _ = apart(one_fit, graph, 100, Path(folder))
            peer = spatialreg(Path(folder))
        print(f"one fit, {graph}, N = 10,000: {seconds:.2f} s, delta = {delta:.7f}; {peer}")
    seconds, _, memory = apart(one_fit, "queen", 317)
    print(f"one fit, queen, N = {317**2:,}: {seconds:.1f} s, with a peak of {memory:.2f} GB")
