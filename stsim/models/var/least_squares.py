"""The regressions of a VAR, and least squares for many of them at once."""

from dataclasses import dataclass

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import Flags, refuse
from stsim.models.linear_algebra import (
    column_means,
    column_squares,
    cross_products,
    inverse_or_nan,
    invert,
)

NEGLIGIBLE = 1e-10  # a residual shorter than this share of its variable is rounding error

_MOST_INFLATION = 1e5  # beyond this, cross products have lost digits that QR keeps


@dataclass(frozen=True)
class Regressions:
    """The regressions of `y` (..., n, M) on `x` (..., n, K), which are both centred.

    `x_mean` (..., 1, K) and `y_mean` (..., 1, M) were taken from them. Without an intercept these
    are zero.
    """

    x: Floats
    y: Floats
    x_mean: Floats
    y_mean: Floats

    @classmethod
    def of(cls, x: Floats, y: Floats, *, centred: bool) -> "Regressions":
        """The regressions of y on x, with an intercept if they are to be `centred`."""
        if not centred:
            return cls(x, y, np.zeros_like(x[..., :1, :]), np.zeros_like(y[..., :1, :]))
        x_mean = column_means(x)
        y_mean = column_means(y)
        return cls(x - x_mean, y - y_mean, x_mean, y_mean)

    @classmethod
    def of_var(cls, panels: Floats, lags: int, *, centred: bool) -> "Regressions":
        """The regressions of panels (R, T, N) on their lags."""
        return cls.of(lags_of(panels, lags), panels[:, lags:], centred=centred)

    @property
    def rows(self) -> int:
        """n, the number of periods that are explained."""
        return self.y.shape[-2]

    def residuals(self, slopes: Floats) -> Floats:
        """Those (..., n, M) of slopes (..., K, M)."""
        fitted = self.x @ slopes
        return np.subtract(self.y, fitted, out=fitted)

    def gaps(self, slopes: Floats) -> Floats:
        """The intercepts (..., M) that make each equation pass through the means."""
        return (self.y_mean - self.x_mean @ slopes)[..., 0, :]


def lags_of(panels: Floats, lags: int) -> Floats:
    """Lag 1, …, lag p of panels (R, T, N), side by side: (R, T − p, pN)."""
    if lags == 1:
        return panels[:, :-1]
    return np.concatenate([panels[:, lags - k : -k] for k in range(1, lags + 1)], axis=2)


def least_squares(data: Regressions) -> tuple[Floats, Floats, Flags]:
    """The slopes (..., K, M), a P (..., K, K) with P′P = (X′X)⁻¹, and whether X is collinear."""
    gram = cross_products(data.x)
    inverse = invert(gram)
    root = inverse.root
    slopes = inverse.times(data.x.mT @ data.y)
    delicate = ~(inverse.inflation < _MOST_INFLATION)
    if delicate.any():
        slopes[delicate], root[delicate] = _by_qr(data.x[delicate], data.y[delicate])
    # A diagonal entry of P is one over the length of what the regressors before it leave of one.
    squares = np.diagonal(gram, axis1=-2, axis2=-1) + data.rows * data.x_mean[..., 0, :] ** 2
    ratios = np.diagonal(root, axis1=-2, axis2=-1) ** 2 * squares
    return slopes, root, ~(ratios.max(axis=-1) < NEGLIGIBLE**-2)


def unrestricted(data: Regressions) -> tuple[Floats, Floats]:
    """The first two results of `least_squares` for R whole VARs, which must not be collinear."""
    slopes, root, collinear = least_squares(data)
    refuse(
        collinear,
        "the lags of the sites are collinear. Drop sites that are constant or repeat others.",
    )
    return slopes, root


def own_variances(data: Regressions, sites: tuple[str, ...]) -> Floats:
    """The mean squared residual (R, N) of each site's autoregression on its own lags."""
    n = len(sites)

    def by_site(values: Floats) -> Floats:
        """From (R, rows, pN) to (R, N, rows, p)."""
        by_lag = values.reshape(*values.shape[:2], -1, n)
        return np.ascontiguousarray(np.moveaxis(by_lag, -1, 1))

    own = Regressions(*map(by_site, (data.x, data.y, data.x_mean, data.y_mean)))
    slopes, _, _ = least_squares(own)
    squares = column_squares(own.residuals(slopes))[..., 0]
    totals = column_squares(data.y) + data.rows * data.y_mean[:, 0] ** 2
    refuse(
        ~(squares > NEGLIGIBLE**2 * totals),
        lambda site: (
            f"site {sites[site]} is constant or follows its own lags exactly, so its errors have "
            "no variance. Drop it."
        ),
    )
    return squares / data.rows


def _by_qr(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    k = x.shape[-1]
    triangle = np.asarray(np.linalg.qr(np.concatenate([x, y], axis=-1), mode="r"))
    inverse = inverse_or_nan(triangle[:, :k, :k])
    return inverse @ triangle[:, :k, k:], inverse.mT
