"""Bayesian VARs under the Minnesota and the spatial prior, by Theil's mixed estimator."""

import numpy as np

from stsim._numeric import Floats
from stsim.errors import EstimationError
from stsim.models.samples import Sample
from stsim.models.var.estimation import AnyVar, LaggedPanel, least_squares
from stsim.models.var.options import MinnesotaVarOptions, PriorOptions, SpatialVarOptions
from stsim.models.var.result import VarFit


class MinnesotaVar(AnyVar[MinnesotaVarOptions, VarFit]):
    """A Bayesian VAR under the Minnesota prior."""

    name = "minnesota_var"
    options_class = MinnesotaVarOptions

    def _fit(self, sample: Sample) -> VarFit:
        prior = self.options
        design = LaggedPanel(sample, prior)
        variances = _own_variances(design)
        own = np.eye(self.weights.n)
        relative = np.where(own, 1, prior.cross) * np.sqrt(variances[:, None] / variances)
        sd = [prior.tightness * relative / k**prior.decay for k in range(1, prior.lags + 1)]
        posterior = _mix(design, prior, prior.own_mean * own, sd, variances)
        return VarFit(**design.results("Minnesota-prior VAR", *posterior, len(design.y) - 1))


class SpatialVar(AnyVar[SpatialVarOptions, VarFit]):
    """A Bayesian VAR under LeSage and Krivelyova's spatial prior."""

    name = "spatial_var"
    options_class = SpatialVarOptions

    def _fit(self, sample: Sample) -> VarFit:
        prior = self.options
        design = LaggedPanel(sample, prior)
        if prior.variance == "var":
            df = len(design.x) - design.x.shape[1]
            residuals = design.y - design.x @ least_squares(design.x, design.y)[0].T
            variances = np.sum(residuals**2, axis=0) / df
        else:
            df = len(design.y) - 1
            variances = _own_variances(design)
        mean = self.weights.dense()
        sd = [
            prior.sigma / k * np.where(mean > 0, prior.tau if k > 1 else 1, prior.theta)
            for k in range(1, prior.lags + 1)
        ]
        posterior = _mix(design, prior, mean, sd, variances)
        return VarFit(**design.results("Spatial-prior VAR", *posterior, df))


def _own_variances(design: LaggedPanel) -> Floats:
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
    design: LaggedPanel, prior: PriorOptions, first_lag: Floats, sd: list[Floats], variances: Floats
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
