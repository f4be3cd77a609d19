"""Other programs' fits of the models in `methods`, called in a loop as their users would.

No package that installs with stsim fits FSTAR or STARMA, so those have plain NumPy and SciPy.
"""

import contextlib
import io
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import plain_loops
from scipy.optimize import least_squares
from timing import seconds

from stsim import processes
from stsim.space import lattice

Timer = Callable[[], float | None]
"""It gives the seconds for one fit, or None if its program is not installed."""

_PANELS = 10
_W9, _W25, _W49 = (lattice(rows).row_standardised() for rows in (3, 5, 7))


def fastest(timers: Mapping[str, Timer]) -> tuple[str, float]:
    """The name and time of the fastest among those that are installed."""
    times = {name: taken for name, timer in timers.items() if (taken := timer()) is not None}
    return min(times.items(), key=lambda pair: pair[1], default=("none installed", np.nan))


def _timer(fit: Callable[[Any], Any], simulate: Callable[[], Any]) -> Timer:
    def timed() -> float | None:
        data = simulate()
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            try:
                return seconds(lambda: [fit(panel) for panel in data], repeats=3) / len(data)
            except ImportError:
                return None

    return timed


def _star_panels() -> Any:
    dynamics = processes.star_dynamics(_W25, 0.5, 0.3)
    process = processes.LinearProcess(dynamics, processes.Noise.independent(25))
    return process.simulate(processes.Streams(0, _PANELS), 100)


def _system_panels() -> Any:
    noise = processes.Noise.independent(9)
    process = processes.SimultaneousProcess.from_weights(_W9, noise, w=[0.4], beta=[0.5])
    return process.simulate(processes.Streams(0, _PANELS), 200)


def _dynamic_tables() -> list[Any]:
    """For each panel, y and then its regressors, as an array (T − 1, N, 5)."""
    noise = processes.Noise.independent(49)
    process = processes.DynamicProcess(_W49, noise, delta=0.3, tau=0.4, eta=0.1, beta={"x": 1})
    panels, regressors = process.simulate(processes.Streams(0, _PANELS), 10)
    return [
        np.stack([y[1:], y[:-1], _W49.lag(y[:-1]), x[1:], _W49.lag(x[1:])], axis=-1)
        for y, x in zip(panels, regressors["x"], strict=True)
    ]


def _stacked_least_squares(response: Any, own: Any, spatial: Any) -> Any:
    from statsmodels.api import OLS

    return OLS(response.ravel(), np.column_stack([own.ravel(), spatial.ravel()])).fit()


def _star(w: Any, y: Any) -> Any:
    fit = _stacked_least_squares(y[1:], y[:-1], y[:-1] @ w.T)
    return fit.params, fit.bse, fit.pvalues


def _fgls(w: Any, y: Any) -> Any:
    """By whitening, which is far quicker than statsmodels' GLS with its NT×NT covariance."""
    variables = (y[1:], y[:-1], y[:-1] @ w.T)
    errors = _stacked_least_squares(*variables).resid.reshape(-1, len(w))
    root = np.linalg.inv(np.linalg.cholesky(errors.T @ errors / len(errors))).T
    fit = _stacked_least_squares(*(values @ root for values in variables))
    return fit.params, fit.bse, fit.pvalues


def _var(y: Any) -> Any:
    from statsmodels.tsa.api import VAR

    return VAR(y).fit(1).forecast_interval(y[-1:], 4)


def _starma(w: Any, y: Any) -> Any:
    identity = np.eye(len(w))

    def residuals(c: Any) -> Any:
        errors = y.copy()
        errors[1:] -= y[:-1] @ (c[0] * identity + c[1] * w).T
        return plain_loops.recurse(c[2] * identity + c[3] * w, errors).ravel()

    return least_squares(residuals, np.zeros(4), method="lm").x


def _two_stage(fit: Callable[..., Any], w: Any, y: Any) -> Any:
    """`fit` takes a response, its own lag, its neighbours, and the other sites' lags."""
    return [
        fit(y[1:, [i]], y[:-1, [i]], y[1:, w[i] > 0], np.delete(y[:-1], i, axis=1))
        for i in range(len(w))
    ]


def _statsmodels_equation(y: Any, own: Any, neighbours: Any, others: Any) -> Any:
    from statsmodels.sandbox.regression.gmm import IV2SLS

    ones = np.ones_like(y)
    fit = IV2SLS(y[:, 0], np.hstack([ones, own, neighbours]), np.hstack([ones, own, others])).fit()
    return fit.params, fit.bse


def _linearmodels_equation(y: Any, own: Any, neighbours: Any, others: Any) -> Any:
    from linearmodels.iv import IV2SLS

    model = IV2SLS(y, np.hstack([np.ones_like(y), own]), neighbours, others)
    fit = model.fit(cov_type="unadjusted", debiased=True)
    return fit.params, fit.std_errors


def _spreg_equation(y: Any, own: Any, neighbours: Any, others: Any) -> Any:
    from spreg import TSLS

    fit = TSLS(y, own, neighbours, others)
    return fit.betas, fit.std_err


def _spreg_dynamic() -> float | None:
    """spreg's lag model with site effects. It neither corrects the bias nor gives impacts."""
    try:
        from libpysal.weights import lat2W
        from spreg import Panel_FE_Lag
    except ImportError:
        return None
    w = lat2W(7, 7)
    w.transform = "r"

    def fit(table: Any) -> Any:
        rows = table.reshape(-1, 5)
        return Panel_FE_Lag(rows[:, :1], rows[:, 1:], w).betas

    return _timer(fit, _dynamic_tables)()


_SPATIALREG = """
suppressMessages({library(spatialreg); library(spdep)})
w <- as.matrix(read.table("w.txt"))
tables <- split(read.table("data.txt"), rep(1:10, each = 441))
stacked <- mat2listw(kronecker(diag(9), w), style = "W")
control <- list(pre_eig = rep(Re(eigen(w)$values), 9))
fit <- function(table) lagsarlm(V1 ~ . - 1, table, stacked, control = control)
invisible(fit(tables[[1]]))
cat(sum(system.time(for (table in tables) fit(table))[1:2]) / length(tables))
"""


def _spatialreg_dynamic() -> float | None:
    """The same on data without their site means, given the eigenvalues of the stacked weights."""
    if shutil.which("Rscript") is None:
        return None
    within = np.concatenate([table - table.mean(axis=0) for table in _dynamic_tables()])
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/w.txt", _W49.dense())
        np.savetxt(f"{folder}/data.txt", within.reshape(-1, 5))
        done = subprocess.run(["Rscript", "-e", _SPATIALREG], cwd=folder, capture_output=True)
    return None if done.returncode else float(done.stdout)


STAR = {"statsmodels": _timer(partial(_star, _W25.dense()), _star_panels)}
FGLS = {"statsmodels": _timer(partial(_fgls, _W25.dense()), _star_panels)}
FSTAR = {"a loop in NumPy": _timer(partial(plain_loops.wald_groups, _W25.dense()), _star_panels)}
VAR = {"statsmodels": _timer(_var, _star_panels)}
STARMA = {"SciPy least_squares": _timer(partial(_starma, _W25.dense()), _star_panels)}
TWO_STAGE = {
    name: _timer(partial(_two_stage, equation, _W9.dense()), _system_panels)
    for name, equation in {
        "statsmodels": _statsmodels_equation,
        "linearmodels": _linearmodels_equation,
        "spreg": _spreg_equation,
    }.items()
}
DYNAMIC = {"spreg": _spreg_dynamic, "R spatialreg": _spatialreg_dynamic}
