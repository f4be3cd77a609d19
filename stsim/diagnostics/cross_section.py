"""Tests of dependence between sites, for one panel or for a batch of them."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats, contiguous
from stsim.diagnostics.moran import Inference, SpaceTimeMoran
from stsim.errors import InputError
from stsim.space.weights import Weights

_NEGLIGIBLE = 1e-24  # the share of its sum of squares below which a series is only rounding error


class NormalTest(NamedTuple):
    """A `statistic`, its value `z` in standard units, and the two-sided `p_value` of that."""

    statistic: Floats
    z: Floats
    p_value: Floats


def _two_sided(statistic: Floats, z: Floats) -> NormalTest:
    from scipy.special import ndtr

    return NormalTest(statistic, z, 2 * ndtr(-np.abs(z)))


def moran_test(
    panel: ArrayLike, weights: Weights, inference: Inference = "permutation"
) -> NormalTest:
    """Test for spatial autocorrelation with Moran's I.

    Several periods are pooled as independent cross-sections, each around its own mean.

    Parameters
    ----------
    panel : array_like
        Of shape (..., T, N).
    weights : Weights
        The neighbours.
    inference : {"permutation", "analytic"}
        Take the variance of I over all permutations of the sites, or that of normal data.

    Returns
    -------
    NormalTest
        Arrays (...): the mean I of the periods as `statistic`, `z` and `p_value`.

    Examples
    --------
    >>> from stsim.space import lattice
    >>> chessboard = np.indices((4, 4)).sum(axis=0) % 2
    >>> float(moran_test(chessboard.reshape(1, 16), lattice(4)).statistic)
    -1.0
    """
    values = _panels(panel, least_periods=1)
    found = SpaceTimeMoran(values, values, weights)
    z = found.z_score("moran", inference)
    return _two_sided(found.moran.mean(axis=-1), z.sum(axis=-1) / np.sqrt(z.shape[-1]))


def cd_test(residuals: ArrayLike, weights: Weights | None = None) -> NormalTest:
    """Test for correlation between the sites' series with Pesaran's CD.

    CD = √(T/P) Σ r_ij, where the sum runs over P pairs of sites. It takes time in proportion to NT.

    Parameters
    ----------
    residuals : array_like
        Of shape (..., T, N), with at least three periods. Each site's mean is removed.
    weights : Weights, optional
        If given, only neighbours form pairs, which is the local CD test.

    Returns
    -------
    NormalTest
        Arrays (...): the mean correlation as `statistic`, CD as `z`, and `p_value`. They are NaN
        where a site's series is constant.
    """
    values = _panels(residuals, least_periods=3)
    periods, n = values.shape[-2:]
    unit = _unit_length(values - values.mean(axis=-2, keepdims=True), values, otherwise=np.nan)
    if weights is None:
        pairs = n * (n - 1) // 2
        total = (np.sum(unit.sum(axis=-1) ** 2, axis=-1) - n) / 2
    else:
        links = _either_way(weights)
        pairs = links.matrix.nnz // 2
        total = np.sum(unit * links.lag(unit), axis=(-2, -1)) / 2
    if not pairs:
        raise InputError("the CD test needs at least one pair of sites, but there is none.")
    return _two_sided(total / pairs, total * np.sqrt(periods / pairs))


def site_residuals(panels: Floats, regressors: Iterable[Floats]) -> Floats:
    """The residuals (..., T, N) of each site's own regression on a constant and the regressors.

    A regressor that adds nothing at a site, as one that is constant in time, is passed over there.
    """
    basis: list[Floats] = []

    def remainder(series: Floats) -> Floats:
        rest = series - series.mean(axis=-2, keepdims=True)
        for direction in basis:
            rest -= direction * np.sum(rest * direction, axis=-2, keepdims=True)
        return rest

    for regressor in regressors:
        basis.append(_unit_length(remainder(regressor), regressor, otherwise=0.0))
    return remainder(panels)


def _unit_length(rest: Floats, whole: Floats, otherwise: float) -> Floats:
    """Each site's series over its length; `otherwise` where nothing of the whole series is left."""
    squares = np.sum(rest**2, axis=-2, keepdims=True)
    is_left = squares > _NEGLIGIBLE * np.sum(whole**2, axis=-2, keepdims=True)
    return rest * np.divide(
        1, np.sqrt(squares), out=np.full_like(squares, otherwise), where=is_left
    )


def _panels(panel: ArrayLike, least_periods: int) -> Floats:
    values = contiguous(panel)
    if values.ndim < 2 or values.shape[-2] < least_periods:
        raise InputError(
            f"this test needs the shape (..., T, N) with T ≥ {least_periods}, not {values.shape}."
        )
    return values


@lru_cache(maxsize=16)
def _either_way(weights: Weights) -> Weights:
    return Weights((weights.matrix + weights.matrix.T) > 0)
