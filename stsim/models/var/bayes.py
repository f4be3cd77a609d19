"""Bayesian VARs under the Minnesota and the spatial prior, by Theil's mixed estimator."""

from dataclasses import dataclass

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import refuse
from stsim.models.linear_algebra import column_squares, cross_products, invert
from stsim.models.var.estimation import AnyVar, VarEstimates
from stsim.models.var.least_squares import Regressions, own_variances, unrestricted
from stsim.models.var.options import MinnesotaVarOptions, PriorOptions, SpatialVarOptions
from stsim.models.var.result import VarFit

_CACHED_VALUES = 2**16


@dataclass(frozen=True)
class _Prior:
    """Independent normal laws for the slopes, with a row for each equation.

    The mean is `first_lag` (N, N) and then zeros. `sd` has the shape (N, pN) or (R, N, pN).
    `variances` (R, N) are those of the equations' errors, which are taken as known.
    """

    first_lag: Floats
    sd: Floats
    variances: Floats


class MinnesotaVar(AnyVar[MinnesotaVarOptions, VarFit]):
    """A Bayesian VAR under the Minnesota prior."""

    name = "minnesota_var"
    options_class = MinnesotaVarOptions
    title = "Minnesota-prior VAR"

    def _estimate(self, panels: Floats) -> VarEstimates:
        options = self.options
        data = Regressions.of_var(panels, options.lags, centred=options.intercept)
        variances = own_variances(data, self.weights.sites)
        own = np.eye(self.weights.n)
        scales = np.sqrt(variances)
        first = options.tightness * np.where(own, 1, options.cross) * scales[:, :, None]
        first /= scales[:, None, :]
        sd = [first / k**options.decay for k in range(1, options.lags + 1)]
        prior = _Prior(options.own_mean * own, np.concatenate(sd, axis=2), variances)
        return _posterior(data, prior, options, df=data.rows - 1)


class SpatialVar(AnyVar[SpatialVarOptions, VarFit]):
    """A Bayesian VAR under LeSage and Krivelyova's spatial prior."""

    name = "spatial_var"
    options_class = SpatialVarOptions
    title = "Spatial-prior VAR"

    def _estimate(self, panels: Floats) -> VarEstimates:
        options = self.options
        data = Regressions.of_var(panels, options.lags, centred=options.intercept)
        if options.variance == "var":
            df = data.rows - data.x.shape[2] - options.intercept
            slopes, _ = unrestricted(data)
            variances = column_squares(data.residuals(slopes)) / df
        else:
            df = data.rows - 1
            variances = own_variances(data, self.weights.sites)
        w = self.weights.dense()
        sd = [
            options.sigma / k * np.where(w > 0, options.tau if k > 1 else 1, options.theta)
            for k in range(1, options.lags + 1)
        ]
        return _posterior(data, _Prior(w, np.hstack(sd), variances), options, df)


def _posterior(data: Regressions, prior: _Prior, options: PriorOptions, df: int) -> VarEstimates:
    """Each equation's (X′X + s²D)⁻¹(X′y + s²Dm), with the diagonal of that inverse.

    Cross products of levels would lose the digits that the levels share. So the slopes are first
    fitted to the centred data, and then updated by what the means say: nothing if the intercept's
    prior is flat, and as much as all n rows if there is no intercept.
    """
    if not options.intercept:
        data = Regressions.of(data.x, data.y, centred=True)
    n = data.y.shape[2]
    ridges = prior.variances[:, :, None] / prior.sd**2
    targets = data.y.mT @ data.x
    targets[:, :, :n] += ridges[:, :, :n] * prior.first_lag
    means = data.x_mean
    slopes, towards_means, spreads = _ridge_solutions(
        cross_products(data.x), ridges, targets, means
    )

    # An intercept takes this share of the gap between the means, and leaves the slopes the rest.
    share = np.full(prior.variances.shape, float(options.intercept))
    if options.intercept and options.intercept_sd:
        share = data.rows / (data.rows + prior.variances / options.intercept_sd**2)
    weight = data.rows * (1 - share)
    leverage = np.vecdot(towards_means, means)
    damping = 1 / (1 + weight * leverage)
    gaps = (data.y_mean[:, 0] - np.vecdot(slopes, means)) * damping
    slopes += (weight * gaps)[:, :, None] * towards_means
    spreads -= (weight * damping)[:, :, None] * towards_means**2
    intercept_spreads = share / data.rows + share**2 * leverage * damping

    slopes = np.ascontiguousarray(slopes.mT)
    residuals = data.residuals(slopes)
    residuals += ((1 - share) * gaps)[:, None]
    return VarEstimates(
        slopes=slopes,
        intercepts=share * gaps,
        residuals=residuals,
        spreads=np.concatenate([spreads, intercept_spreads[:, :, None]], axis=2),
        df=df,
    )


def _ridge_solutions(
    gram: Floats, ridges: Floats, targets: Floats, means: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each equation's A = X′X + diag(ridge): A⁻¹·target, A⁻¹·means and the diagonal of A⁻¹."""
    _, n, size = ridges.shape
    sides = np.stack(np.broadcast_arrays(targets, means), axis=-1)
    solutions = np.empty(sides.shape)
    diagonals = np.empty(ridges.shape)
    step = max(1, _CACHED_VALUES // gram.size)  # all N inverses would take N³p² numbers
    for first in range(0, n, step):
        some = slice(first, first + step)
        systems = gram[:, None].repeat(min(step, n - first), axis=1)
        systems[..., range(size), range(size)] += ridges[:, some]
        inverse = invert(systems)
        solutions[:, some] = inverse.times(sides[:, some])
        diagonals[:, some] = inverse.diagonal
    refuse(
        ~np.isfinite(diagonals),
        "the lags are collinear, and the prior is too loose to tell them apart. Tighten it.",
    )
    return solutions[..., 0].copy(), solutions[..., 1].copy(), diagonals
