"""Space-time covariances, autocorrelations and partial autocorrelations, and a test of them.

Equations are those of Kamarianakis (2003). Panels (T, N) are taken as they are, without centring.
The classic standard error 1/√(N(T − s)) counts every site as an independent witness. The robust
one adds up the sites within each period first, so they may be correlated in any way.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats, contiguous
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.errors import EstimationError, InputError, require_count
from stsim.space.weights import Weights

_NEGLIGIBLE = 1e-10  # the share of its variance below which a direction counts as collinear


@dataclass(frozen=True, eq=False)
class Correlogram:
    """`values` and their `standard_errors` under the null, by time lag from 1 and order from 0.

    Both are NaN at a spatial order in which no site has a neighbour.
    """

    values: Floats
    standard_errors: Floats

    def band(self, level: float = 0.95) -> Floats:
        """The half-width of the pointwise band around zero."""
        return normal_quantile(level) * self.standard_errors


def normal_quantile(level: float) -> float:
    """The number of standard errors on each side of an interval that covers with this level."""
    from scipy.special import ndtri

    if not 0 < level < 1:
        raise InputError(f"level is {level}, but must be between 0 and 1, such as 0.95.")
    return float(ndtri((1 + level) / 2))


def space_time_covariance(
    panel: ArrayLike, weights: Weights, lags: int = 10, spatial_order: int = 1
) -> Floats:
    """Compute γ_lk(s) = Σ_t (W_l z_t)′(W_k z_{t+s}) / (N(T − s)) (equation 5).

    Parameters
    ----------
    panel : array_like
        Of shape (T, N). It is not centred.
    weights : Weights
        W₁, from which the higher orders of neighbours follow.
    lags : int
        The longest time lag.
    spatial_order : int
        The highest order of neighbours.

    Returns
    -------
    ndarray
        Indexed [s, l, k], each from 0.
    """
    require_count("lags", lags)
    return _covariance(_spatial_lags(panel, weights, lags, spatial_order), lags)


def space_time_acf(
    panel: ArrayLike,
    weights: Weights,
    lags: int = 10,
    spatial_order: int = 1,
    *,
    robust: bool = True,
) -> Correlogram:
    """Compute the autocorrelations ρ_l(s) = γ_l0(s)/√(γ_ll(0) γ_00(0)) (equation 4).

    Their standard errors are those of white noise.

    Parameters
    ----------
    panel : array_like
        Of shape (T, N). It is not centred.
    weights : Weights
        W₁, from which the higher orders of neighbours follow.
    lags : int
        The longest time lag.
    spatial_order : int
        The highest order of neighbours.
    robust : bool
        Allow for any correlation between the sites.

    Returns
    -------
    Correlogram
        The `values` and their `standard_errors`, by time lag from 1 and spatial order from 0.
    """
    require_count("lags", lags, 1)
    lagged = _spatial_lags(panel, weights, lags, spatial_order)
    products = _products(lagged, lags)
    pairs = _pairs(lagged, lags)
    variances = np.mean(lagged**2, axis=(1, 2))
    scale = pairs * np.sqrt(np.where(variances > 0, variances, np.nan) * variances[0])
    values = products.sum(axis=-1) / scale
    errors = np.linalg.norm(products, axis=-1) / scale if robust else pairs**-0.5
    return Correlogram(values, np.where(np.isnan(values), np.nan, errors))


def space_time_pacf(
    panel: ArrayLike,
    weights: Weights,
    lags: int = 10,
    spatial_order: int = 1,
    *,
    robust: bool = True,
) -> Correlogram:
    """Compute partial autocorrelations, from growing Yule-Walker systems (equation 8).

    Terms enter as (1, 0), (1, 1), …, (2, 0), …. The null of each is that those before it suffice.

    Parameters
    ----------
    panel : array_like
        Of shape (T, N). It is not centred.
    weights : Weights
        W₁, from which the higher orders of neighbours follow.
    lags : int
        The longest time lag.
    spatial_order : int
        The highest order of neighbours.
    robust : bool
        Allow for any correlation between the sites.

    Returns
    -------
    Correlogram
        The `values` and their `standard_errors`, by time lag from 1 and spatial order from 0.
    """
    require_count("lags", lags, 1)
    lagged = _spatial_lags(panel, weights, lags, spatial_order)
    used = np.array([order.any() for order in lagged])
    lagged = lagged[used]
    sandwich = _partial_errors(lagged, lags)  # also rules out a singular system

    gamma = _covariance(lagged, lags)
    system = np.block(
        [[gamma[s - j] if s >= j else gamma[j - s].T for j in range(lags)] for s in range(lags)]
    )
    target = gamma[1:, :, 0].ravel()
    last = [np.linalg.solve(system[:m, :m], target[:m])[-1] for m in range(1, len(target) + 1)]

    values, errors = np.full((2, lags, len(used)), np.nan)
    values[:, used] = np.reshape(last, (lags, -1))
    errors[:, used] = sandwich if robust else _pairs(lagged, lags) ** -0.5
    return Correlogram(values, errors)


def space_time_portmanteau(
    panel: ArrayLike,
    weights: Weights,
    lags: int = 10,
    spatial_order: int = 1,
    *,
    robust: bool = True,
    gradients: Floats | None = None,
) -> ChiSquareTest:
    """Test that all space-time autocorrelations up to these lags and this order are zero.

    Parameters
    ----------
    panel : array_like
        Of shape (T, N). It is not centred.
    weights : Weights
        W₁, from which the higher orders of neighbours follow.
    lags : int
        The longest time lag.
    spatial_order : int
        The highest order of neighbours.
    robust : bool
        Use a score test whose covariance is clustered by period. Otherwise the statistic is the
        classic N Σ (T − s) ρ_l(s)².
    gradients : ndarray, optional
        For the residuals of a least-squares fit, their derivatives (K, T, N) by its K coefficients.
        The robust test projects them out, and the classic one loses K degrees of freedom.

    Returns
    -------
    ChiSquareTest
        The `statistic`, its `df` and its `p_value`.
    """
    require_count("lags", lags, 1)
    if robust:
        return _score_test(_spatial_lags(panel, weights, lags, spatial_order), lags, gradients)
    acf = space_time_acf(panel, weights, lags, spatial_order, robust=False)
    z = (acf.values / acf.standard_errors)[~np.isnan(acf.values)]
    df = len(z) - (0 if gradients is None else len(gradients))
    if df < 1:
        raise InputError(f"lags is {lags}, which leaves {df} degrees of freedom. Use more lags.")
    return ChiSquareTest(float(z @ z), df)


def _spatial_lags(panel: ArrayLike, weights: Weights, lags: int, spatial_order: int) -> Floats:
    """W_l z_t for l from 0, of shape (orders, T, N)."""
    require_count("spatial_order", spatial_order)
    z = contiguous(panel)
    if z.ndim != 2 or z.shape[1] != weights.n:
        raise InputError(f"the panel must have shape (T, {weights.n}), not {z.shape}.")
    if lags >= len(z):
        raise InputError(f"lags is {lags}, but must be less than the {len(z)} periods.")
    if not np.isfinite(z).all():
        raise InputError("the panel holds missing or infinite values. Fill or drop them first.")
    if not z.any():
        raise EstimationError("the panel is zero throughout, so it has no autocorrelations.")
    return np.stack([z, *(order.lag(z) for order in weights.neighbour_orders(spatial_order))])


def _pairs(lagged: Floats, lags: int) -> Floats:
    """N(T − s), of shape (lags, 1)."""
    _, periods, n = lagged.shape
    return n * (periods - np.arange(1.0, lags + 1))[:, None]


def _covariance(lagged: Floats, lags: int) -> Floats:
    flat = lagged.reshape(len(lagged), -1)
    n = lagged.shape[-1]
    size = flat.shape[1]
    shifts = range(0, (lags + 1) * n, n)
    return np.stack([flat[:, : size - k] @ flat[:, k:].T / (size - k) for k in shifts])


def _products(lagged: Floats, lags: int) -> Floats:
    """(W_l z_{t−s})′z_t, of shape (lags, orders, T), and zero before the sample."""
    products = np.zeros((lags, *lagged.shape[:2]))
    for s in range(1, lags + 1):
        products[s - 1, :, s:] = np.einsum("ltn,tn->lt", lagged[:, :-s], lagged[0, s:])
    return products


def _regressors(lagged: Floats, lags: int) -> Floats:
    """W_l z_{t−s}, of shape (lags·orders, T·N), and zero before the sample."""
    regressors = np.zeros((lags, *lagged.shape))
    for s in range(1, lags + 1):
        regressors[s - 1, :, s:] = lagged[:, :-s]
    return regressors.reshape(lags * len(lagged), -1)


def _partial_errors(lagged: Floats, lags: int) -> Floats:
    """The clustered standard error (lags, orders) of the last coefficient of each regression."""
    regressors = _regressors(lagged, lags)
    basis, triangle = np.linalg.qr(regressors.T)
    lengths = np.abs(np.diagonal(triangle))
    if len(lengths) < len(regressors) or np.any(
        lengths**2 <= _NEGLIGIBLE * np.sum(regressors**2, axis=1)
    ):
        raise EstimationError(
            "the lags of the panel are collinear, so it has no partial autocorrelations. "
            "Use fewer lags, a lower spatial order or more periods."
        )
    residuals = lagged[0].copy()
    spreads = []
    for direction in basis.T.reshape(-1, *residuals.shape):
        scores = np.einsum("tn,tn->t", direction, residuals)
        spreads.append(np.linalg.norm(scores))
        residuals -= scores.sum() * direction
    return (spreads / lengths).reshape(lags, -1)


def _score_test(lagged: Floats, lags: int, gradients: Floats | None) -> ChiSquareTest:
    scores = _products(lagged, lags).reshape(lags * len(lagged), -1)
    lengths = np.linalg.norm(scores, axis=1)
    if gradients is not None and len(gradients):
        flat = gradients.reshape(len(gradients), -1)
        slopes = np.linalg.solve(flat @ flat.T, flat @ _regressors(lagged, lags).T)
        scores -= slopes.T @ np.einsum("ktn,tn->kt", gradients, lagged[0])
    scores = scores[lengths > 0] / lengths[lengths > 0, None]
    # Directions that the fit has absorbed carry neither evidence nor a degree of freedom.
    variances, directions = np.linalg.eigh(scores @ scores.T)
    free = variances > _NEGLIGIBLE
    if not 0 < free.sum() < scores.shape[1] - 1:
        raise InputError(
            f"lags is {lags}, which gives {free.sum()} degrees of freedom. The test needs at least "
            f"one, and far fewer than the {scores.shape[1]} periods."
        )
    totals = scores.sum(axis=1) @ directions[:, free]
    return ChiSquareTest(float(np.sum(totals**2 / variances[free])), int(free.sum()))
