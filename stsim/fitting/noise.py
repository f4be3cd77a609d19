"""The noise of a calibrated experiment: a covariance that the residuals can support.

The residuals' own covariance has N(N + 1)/2 entries. From few periods it is singular, and its
chance correlations widen the spread of pooled estimates by a factor near √(1 + N/T). So it is used
only for long panels, and otherwise the best of a few simple structures is.

The best has the highest likelihood after a price for its parameters: none for independent sites,
a test at the 1% level for one factor that moves all sites alike or for SAR errors, and 2 for each
loading of the principal components that stand out from noise. Errors that have both factors and
local correlation get only the stronger. Each site has its own variance if Bartlett's test finds
them unequal. A model with spatial errors keeps its own ρ.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.errors import InputError, StsimWarning
from stsim.models import fit_dynamic
from stsim.space import Weights

_LONG = 10  # periods per site, from which chance correlations widen a spread by under 5%
_LEAST_PERIODS = 5  # for anything that is estimated at each site
_LEVEL = 0.01
_PRICE = 6.63  # of one correlation parameter, in deviance: its χ² test at that level
_TRACY_WIDOM = 2.02  # the 99% point of the largest eigenvalue of pure noise
_MOST_FACTORS = 8
_LEAST_OWN_SHARE = 0.02  # of a site's variance that factors leave to it


@dataclass(frozen=True)
class FittedNoise:
    """The settings of a noise, and what it is in words. `covariance` (N, N) belongs in a file."""

    settings: dict[str, Any]
    description: str
    covariance: Floats | None = None


@dataclass(frozen=True)
class _Structure:
    """One for standardised shocks, with the deviance that it gains over independence."""

    gain: float
    rho: float = 0.0
    loadings: Floats | None = None


def fitted_noise(shocks: Floats, weights: Weights, rho: float | None = None) -> FittedNoise:
    """The noise for shocks (T, N). If the model estimated `rho`, they are its innovations."""
    periods, n = shocks.shape
    if rho is not None:
        return _sar_noise(rho, shocks, weights)
    if periods >= _LONG * n:
        description = "the residuals' own covariance"
        return FittedNoise({"kind": "covariance"}, description, shocks.T @ shocks / periods)
    variances = _variances(shocks)
    standardised = shocks / np.sqrt(variances)
    structures = [
        _Structure(gain=0.0),
        _equal_loadings(standardised),
        _factors(standardised),
        _spatial(standardised, weights),
    ]
    best = max(structures, key=lambda structure: structure.gain)
    if best.rho:
        return _sar_noise(best.rho, shocks - best.rho * weights.lag(shocks), weights)
    if best.loadings is None:
        settings = {"kind": "independent", "variance": _by_site(variances, weights)}
        return FittedNoise(settings, f"independent sites with {_spread(variances)}")
    shared = np.sum(best.loadings**2, axis=0)
    if np.ptp(variances) == 0:
        shared = np.full_like(shared, shared.mean())
    own = variances * np.maximum(1 - shared, _LEAST_OWN_SHARE)
    loadings = [_by_site(row * np.sqrt(variances), weights) for row in best.loadings]
    factors = "one common factor" if len(loadings) == 1 else f"{len(loadings)} common factors"
    return FittedNoise(
        {"kind": "factor", "loadings": loadings, "variance": _by_site(own, weights)},
        f"{factors}, and independent errors with {_spread(own)}",
    )


def _sar_noise(rho: float, innovations: Floats, weights: Weights) -> FittedNoise:
    variances = _variances(innovations)
    return FittedNoise(
        {"kind": "sar", "rho": rho, "variance": _by_site(variances, weights)},
        f"SAR errors with rho = {rho:.3f} and {_spread(variances)}",
    )


def _variances(shocks: Floats) -> Floats:
    """Each site's variance (N,) if Bartlett's test finds them unequal, and else the common one."""
    from scipy.stats import bartlett

    own = np.mean(shocks**2, axis=0)
    can_differ = len(shocks) >= _LEAST_PERIODS and len(own) > 1 and own.all()
    if can_differ and bartlett(*shocks.T).pvalue < _LEVEL:
        return own
    return np.full_like(own, own.mean())


def _equal_loadings(standardised: Floats) -> _Structure:
    """One factor that moves all sites alike."""
    periods, n = standardised.shape
    along = float(np.mean(standardised.sum(axis=1) ** 2)) / n
    if periods < _LEAST_PERIODS or not 1 < along < n:
        return _Structure(gain=-math.inf)
    loadings = np.full((1, n), math.sqrt((along - 1) / (n - 1)))
    return _Structure(_gain([along], periods, n) - _PRICE, loadings=loadings)


def _factors(standardised: Floats) -> _Structure:
    """The principal components that stand out from noise, less what chance adds to them.

    Noise of variance 1 has eigenvalues up to about (1 + √γ)², where γ = N/T (Johnstone 2001). A
    true eigenvalue ℓ beyond that shows as ℓ + γℓ/(ℓ − 1) (Baik and Silverstein 2006).
    """
    periods, n = standardised.shape
    _, roots, vectors = np.linalg.svd(standardised, full_matrices=False)
    eigenvalues = roots**2 / periods
    size = math.sqrt(periods) + math.sqrt(n)
    edge = (size**2 + _TRACY_WIDOM * size * (periods**-0.5 + n**-0.5) ** (1 / 3)) / periods
    count = 0
    noise = 1.0
    while count < min(_MOST_FACTORS, periods // _LEAST_PERIODS, n // 2):
        if eigenvalues[count] < edge * noise:
            break
        count += 1
        noise = eigenvalues[count:].sum() / ((n - count) * (1 - count / periods))
    if not count or not noise > 0:
        return _Structure(gain=-math.inf)
    middle = (eigenvalues[:count] / noise + 1 - n / periods) / 2
    true = middle + np.sqrt(np.maximum(middle**2 - eigenvalues[:count] / noise, 0))
    loadings = vectors[:count] * np.sqrt(noise * np.maximum(true - 1, 0))[:, None]
    gain = _gain(eigenvalues[:count].tolist(), periods, n)
    return _Structure(gain - 2 * count * n, loadings=loadings)  # Akaike's price of the loadings


def _gain(eigenvalues: list[float], periods: int, n: int) -> float:
    """The deviance gained by giving some directions their own variance, out of a total of N."""
    others = n - len(eigenvalues)
    rest = max(n - sum(eigenvalues), 1e-12) / others
    return -periods * (sum(map(math.log, eigenvalues)) + others * math.log(rest))


def _spatial(standardised: Floats, weights: Weights) -> _Structure:
    """SAR errors with the fit's own weights."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", StsimWarning)
            fit = fit_dynamic(standardised, weights, terms=["delta"])
        gain = fit.likelihood_ratio_test([]).statistic
    except InputError:  # such as weights without links
        return _Structure(gain=-math.inf)
    if not fit.converged:
        return _Structure(gain=-math.inf)
    return _Structure(gain - _PRICE, rho=float(fit.params["delta"]))


def _by_site(values: Floats, weights: Weights) -> float | dict[str, float]:
    if np.ptp(values) == 0:
        return float(values[0])
    return dict(zip(weights.sites, values.tolist(), strict=True))


def _spread(variances: Floats) -> str:
    return "one variance" if np.ptp(variances) == 0 else "a variance for each site"
