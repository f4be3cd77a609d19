"""The multivariate portmanteau test for white noise, and the whitening that it rests on."""

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.errors import EstimationError, InputError


def portmanteau(residuals: Floats, lags: int, fitted: int = 0) -> ChiSquareTest:
    """Test residuals for autocorrelation (Gehman and Wei, equation 4).

    The statistic is P = T² Σ_k tr(C_k′ C₀⁻¹ C_k C₀⁻¹)/(T − k).

    Parameters
    ----------
    residuals : ndarray
        Of shape (..., T, N). They are centred first.
    lags : int
        The longest time lag.
    fitted : int
        The number of estimated coefficients.

    Returns
    -------
    ChiSquareTest
        The `statistic` (...) and its `p_value`, on N²·lags − fitted degrees of freedom.
    """
    periods, n = residuals.shape[-2:]
    df = n * n * lags - fitted
    if not 0 < lags < periods or df < 1:
        raise InputError(
            f"a portmanteau test of {lags} lags needs more residuals than lags (there are "
            f"{periods}) and a positive number of degrees of freedom (there are {df})."
        )
    centred = residuals - residuals.mean(axis=-2, keepdims=True)
    white = centred @ whitener(centred.mT @ centred / periods)
    statistic = sum(
        ((white[..., k:, :].mT @ white[..., :-k, :]) ** 2).sum(axis=(-2, -1)) / (periods - k)
        for k in range(1, lags + 1)
    )
    return ChiSquareTest(statistic, df)


def whitener(covariance: Floats) -> Floats:
    """A matrix P (..., N, N) with P′ΣP = I. A singular Σ raises EstimationError.

    Singular means that the correlation matrix has a condition number above 10¹⁰, so that the
    sites' units do not matter.
    """
    sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))[..., None]
    if np.all(sd > 0):
        values, vectors = np.linalg.eigh(covariance / sd / sd.mT)
        if np.all(values[..., 0] > 1e-10 * values[..., -1]):
            return vectors / sd / np.sqrt(values)[..., None, :]
    remedy = "Use more periods or fewer sites."
    raise EstimationError(singular_covariance(covariance.shape[-1], remedy))


def singular_covariance(sites: int, remedy: str) -> str:
    """The message for a fit or test that needs the inverse of its residuals' covariance."""
    return (
        f"the residual covariance of the {sites} sites is singular: there are too few periods, or "
        f"some sites' residuals are combinations of others'. {remedy}"
    )
