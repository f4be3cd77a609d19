"""Single fits on one thread, and how STAR's cost grows with the number of sites."""

import tracemalloc
from functools import partial

import numpy as np
from timing import Table, seconds

from stsim import models
from stsim.processes import (
    DynamicProcess,
    LinearProcess,
    Noise,
    StarimaProcess,
    Streams,
    star_dynamics,
)
from stsim.space import consecutive_runs, lattice

_PERIODS = 500


def main() -> None:
    table = Table({"fit": 57, "ms": 6})
    for title, taken in (
        ("STARMA(1,1), N = 100, T = 1000", _starma()),
        ("dynamic Durbin with its eigenvalues, N = 46, T = 30", _dynamic()),
        ("likelihood grouping with its confidence, N = 400, T = 500", _grouping()),
    ):
        table.row(title, f"{1e3 * taken:.1f}")

    print(f"\nSimulating and fitting STAR on a rook lattice, with T = {_PERIODS}.\n")
    table = Table({"N": 6, "ns per observation": 0, "bytes per observation": 0})
    for rows in (10, 32, 100):
        taken = seconds(partial(_star, rows))
        tracemalloc.start()
        _star(rows)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        size = rows**2 * _PERIODS
        table.row(f"{rows**2:,}", f"{1e9 * taken / size:.0f}", f"{peak / size:.0f}")


def _starma() -> float:
    weights = lattice(10).row_standardised()
    terms = {"phi_1_0": 0.5, "phi_1_1": 0.3, "theta_1_0": -0.3, "theta_1_1": 0.2}
    (panel,) = StarimaProcess(weights, Noise.independent(100), terms).simulate(Streams(0), 1000)
    return seconds(lambda: models.fit_starima(panel, weights, ma=1))


def _dynamic() -> float:
    strip = lattice(2, 23, "queen").row_standardised()
    slopes = {"price": -0.3, "income": 0.1}
    process = DynamicProcess(strip, Noise.independent(46), delta=0.3, tau=0.5, beta=slopes)
    (panel,), regressors = process.simulate(Streams(0), 30)
    x = {name: values[0] for name, values in regressors.items()}
    # Weights keep their eigenvalues, so each fit is given new ones.
    return seconds(lambda: models.fit_dynamic(panel, strip.select(strip.sites), x, effects="site"))


def _grouping() -> float:
    weights = lattice(20).row_standardised()
    phi, psi = np.array([[0.5, 0.3, 0.8], [0.3, 0.6, 0.1]])[:, consecutive_runs(400, 3)]
    process = LinearProcess(star_dynamics(weights, phi, psi), Noise.sar(weights, 0.5))
    (panel,) = process.simulate(Streams(0), _PERIODS)
    return seconds(lambda: models.fit_fstar(panel, weights, "likelihood"), repeats=3)


def _star(rows: int) -> None:
    weights = lattice(rows).row_standardised()
    process = LinearProcess(star_dynamics(weights, 0.5, 0.3), Noise.independent(weights.n))
    (panel,) = process.simulate(Streams(0), _PERIODS)
    models.fit_star(panel, weights)
