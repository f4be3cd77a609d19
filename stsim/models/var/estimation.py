"""The unrestricted vector autoregression, and the result and design that all VARs share."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from stsim._checks import require_count, require_flag
from stsim._numeric import Floats
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.diagnostics.white_noise import portmanteau
from stsim.errors import EstimationError
from stsim.models.fit import checked_panel
from stsim.models.options import Options
from stsim.models.responses import ResponseFit
from stsim.processes.autoregression import Autoregression
from stsim.space.weights import Weights


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VarFit(ResponseFit):
    """y_t = c + A₁y_{t−1} + … + A_p y_{t−p} + ε_t.

    `coefficients` (p, N, N) are indexed by lag, equation and regressor. `intercept` (N,) is zero if
    none was fitted. `residual_df` divides the residuals' sums of squares.
    """

    coefficients: Floats
    intercept: Floats
    residual_df: int

    @cached_property
    def dynamics(self) -> Autoregression:
        """The fitted recursion."""
        return Autoregression(list(self.coefficients))

    @property
    def spectral_radius(self) -> float:
        """That of the companion matrix; the fitted model is stationary if it is below 1."""
        return self.dynamics.spectral_radius

    @property
    def noise_covariance(self) -> Floats:
        return self.residuals.T @ self.residuals / self.residual_df

    def residual_test(self, lags: int = 10) -> ChiSquareTest:
        """The multivariate portmanteau test, less a degree of freedom a nonzero coefficient."""
        return portmanteau(self.residuals, lags, int(np.count_nonzero(self.coefficients)))

    def _forecast(self, history: Floats, steps: int) -> Floats:
        history = checked_panel(history, len(self.sites), len(self.coefficients))
        return self.dynamics.forecast(history, steps, self.intercept)

    def _responses(self, steps: int) -> Floats:
        n = len(self.sites)
        shocks = np.zeros((n, steps + 1, n))
        shocks[:, 0] = np.eye(n)
        return np.moveaxis(self.dynamics.run(shocks, overwrite=True), 0, -1)


@dataclass(frozen=True, kw_only=True)
class VarOptions(Options):
    """The number of lags, and whether each equation has an intercept."""

    lags: int = 1
    intercept: bool = True

    def __post_init__(self) -> None:
        require_count("lags", self.lags, 1)
        require_flag("intercept", self.intercept)

    def names(self, weights: Weights) -> tuple[str, ...]:
        """Equation by equation: a_k[i,j] for lag k of site j in the equation of i, then c[i]."""
        return _names(weights.sites, self.lags, self.intercept)

    def least_periods(self, weights: Weights) -> int:
        return self.lags + weights.n * self.lags + self.intercept + 1


@lru_cache(maxsize=16)
def _names(sites: tuple[str, ...], lags: int, intercept: bool) -> tuple[str, ...]:
    names = []
    for target in sites:
        names += [f"a_{k}[{target},{source}]" for k in range(1, lags + 1) for source in sites]
        names += [f"c[{target}]"] * intercept
    return tuple(names)


class Design:
    """The regressions of a VAR: `y` (T − p, N) on `x`, which holds lag 1, …, lag p, then ones."""

    def __init__(self, panel: Any, weights: Weights, options: VarOptions) -> None:
        self.weights, self.options = weights, options
        self.panel = checked_panel(panel, weights.n, options.least_periods(weights))
        self.y = self.panel[options.lags :]
        lagged = [self.panel[options.lags - k : -k] for k in range(1, options.lags + 1)]
        self.x = np.hstack([*lagged, np.ones((len(self.y), int(options.intercept)))])

    def results(self, model: str, table: Floats, spread: Any, df: int) -> dict[str, Any]:
        """The fields of a `VarFit`, from a `table` with one row of coefficients an equation.

        `spread` is their variances per unit of the equation's residual variance.
        """
        n, lags = self.weights.n, self.options.lags
        residuals = self.y - self.x @ table.T
        variances = (
            np.sum(residuals**2, axis=0)[:, None] / df * np.broadcast_to(spread, table.shape)
        )
        return {
            "title": f"{model}({lags})",
            "sites": self.weights.sites,
            "panel": self.panel,
            "names": self.options.names(self.weights),
            "estimates": table.ravel(),
            "standard_errors": np.sqrt(variances).ravel(),
            "residuals": residuals,
            "coefficients": table[:, : n * lags].reshape(n, lags, n).swapaxes(0, 1),
            "intercept": table[:, -1] if self.options.intercept else np.zeros(n),
            "residual_df": df,
        }


def least_squares(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The coefficients (M, K) of y (T, M) on x (T, K), and the diagonal of (X′X)⁻¹."""
    k = x.shape[1]
    triangle = np.asarray(np.linalg.qr(np.hstack([x, y]), mode="r"))
    if np.any(np.abs(np.diagonal(triangle)[:k]) <= 1e-10 * np.linalg.norm(x, axis=0)):
        raise EstimationError(
            "the lags of the sites are collinear. Drop sites that are constant or repeat others."
        )
    inverse = np.linalg.inv(triangle[:k, :k])
    return (inverse @ triangle[:k, k:]).T, np.sum(inverse**2, axis=1)


def fit_var(panel: Any, weights: Weights, **options: Any) -> VarFit:
    """Least squares on a panel (T, N), with `VarOptions`. `weights` only names the sites."""
    design = Design(panel, weights, VarOptions.checked(options))
    df = len(design.x) - design.x.shape[1]
    return VarFit(**design.results("VAR", *least_squares(design.x, design.y), df))
