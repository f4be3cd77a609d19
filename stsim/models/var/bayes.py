"""Bayesian VARs under the Minnesota and the spatial prior, by Theil's mixed estimator."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from stsim._checks import require_choice, require_number
from stsim._numeric import Floats
from stsim.errors import EstimationError
from stsim.models.var.estimation import Design, VarFit, VarOptions, least_squares
from stsim.space.weights import Weights

VarianceSource = Literal["var", "ar"]


@dataclass(frozen=True, kw_only=True)
class _PriorOptions(VarOptions):
    intercept_sd: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.intercept_sd is not None:
            require_number("intercept_sd", self.intercept_sd)

    def least_periods(self, weights: Weights) -> int:
        """Enough for each site's own autoregression."""
        return 2 * self.lags + self.intercept + 1


@dataclass(frozen=True, kw_only=True)
class MinnesotaVarOptions(_PriorOptions):
    """Lag k of site j has the prior sd tightness·(1 or `cross`)/k^decay·s_i/s_j in equation i.

    The prior mean is `own_mean` on a site's own first lag and 0 elsewhere. The intercept's prior is
    normal around 0 with `intercept_sd`, or flat without it.
    """

    tightness: float = 0.1
    cross: float = 0.5
    decay: float = 1.0
    own_mean: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("tightness", self.tightness)
        require_number("cross", self.cross)
        require_number("decay", self.decay, "a number from 0", lambda x: x >= 0)
        require_number("own_mean", self.own_mean, "a finite number", lambda _: True)


@dataclass(frozen=True, kw_only=True)
class SpatialVarOptions(_PriorOptions):
    """The prior sd is σ on a neighbour's first lag, τσ/k on its lag k, and θσ/k on other sites'.

    The errors' `variance` comes from the unrestricted "var", or from each site's own "ar", which
    needs far fewer periods. `intercept_sd` is as under the Minnesota prior.
    """

    sigma: float = 0.1
    tau: float = 6.0
    theta: float = 0.5
    variance: VarianceSource = "var"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("sigma", "tau", "theta"):
            require_number(name, getattr(self, name))
        require_choice("variance", self.variance, VarianceSource)

    def least_periods(self, weights: Weights) -> int:
        source = VarOptions if self.variance == "var" else _PriorOptions
        return source.least_periods(self, weights)


def fit_minnesota_var(panel: Any, weights: Weights, **options: Any) -> VarFit:
    """Shrink towards each site's own random walk (Doan, Litterman and Sims 1984).

    The options are the fields of `MinnesotaVarOptions`; `weights` only names the sites. Estimates
    and standard errors are the posterior's means and standard deviations.
    """
    prior = MinnesotaVarOptions.checked(options)
    design = Design(panel, weights, prior)
    variances = _own_variances(design)
    own = np.eye(weights.n)
    relative = np.where(own, 1, prior.cross) * np.sqrt(variances[:, None] / variances)
    sd = [prior.tightness * relative / k**prior.decay for k in range(1, prior.lags + 1)]
    posterior = _mix(design, prior, prior.own_mean * own, sd, variances)
    return VarFit(**design.results("Minnesota-prior VAR", *posterior, len(design.y) - 1))


def fit_spatial_var(panel: Any, weights: Weights, **options: Any) -> VarFit:
    """Shrink towards y_t = c + Wy_{t−1} (Kamarianakis 2003, equations 11 and 12).

    The options are the fields of `SpatialVarOptions`. The weights are used as they stand, and a
    site is not its own neighbour. Estimates and standard errors are the posterior's.
    """
    prior = SpatialVarOptions.checked(options)
    design = Design(panel, weights, prior)
    if prior.variance == "var":
        df = len(design.x) - design.x.shape[1]
        residuals = design.y - design.x @ least_squares(design.x, design.y)[0].T
        variances = np.sum(residuals**2, axis=0) / df
    else:
        df, variances = len(design.y) - 1, _own_variances(design)
    mean = weights.dense()
    sd = [
        prior.sigma / k * np.where(mean > 0, prior.tau if k > 1 else 1, prior.theta)
        for k in range(1, prior.lags + 1)
    ]
    posterior = _mix(design, prior, mean, sd, variances)
    return VarFit(**design.results("Spatial-prior VAR", *posterior, df))


def _own_variances(design: Design) -> Floats:
    """The mean squared residual (N,) of each site's autoregression on its own lags."""
    n, slopes = design.weights.n, design.weights.n * design.options.lags
    columns = [[*range(i, slopes, n), *range(slopes, design.x.shape[1])] for i in range(n)]
    systems = np.concatenate([design.x.T[columns], design.y.T[:, None]], axis=1)
    # The last diagonal entry of R in [X y] = QR is the length of the residual.
    lengths = np.abs(np.linalg.qr(systems.mT, mode="r"))[:, -1, -1]
    for i in np.flatnonzero(lengths <= 1e-10 * np.linalg.norm(design.y, axis=0))[:1]:
        raise EstimationError(
            f"site {design.weights.sites[i]} is constant or follows its own lags exactly, so its "
            "errors have no variance. Drop it."
        )
    return lengths**2 / len(design.y)


def _mix(
    design: Design, prior: _PriorOptions, first_lag: Floats, sd: list[Floats], variances: Floats
) -> tuple[Floats, Floats]:
    """Each equation's (X′X + s²D)⁻¹(X′y + s²Dm), and the diagonal of that inverse.

    The prior mean m is `first_lag` (N, N) and then zeros; D is 1/sd², given (N, N) for each lag.
    """
    n = design.weights.n
    intercept_sd = np.full((n, int(prior.intercept)), prior.intercept_sd or np.inf)
    ridges = variances[:, None] / np.hstack([*sd, intercept_sd]) ** 2
    gram, targets = design.x.T @ design.x, design.y.T @ design.x
    targets[:, :n] += ridges[:, :n] * first_lag
    table, spread = np.empty((2, *ridges.shape))
    for i in range(n):  # one at a time, because all N inverses would take N³p² numbers
        inverse = np.linalg.inv(gram + np.diag(ridges[i]))
        table[i], spread[i] = inverse @ targets[i], np.diagonal(inverse)
    return table, spread
