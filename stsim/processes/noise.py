"""Noise that is white in time: a law for the independent draws η, and a way to mix them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats, row_arrays
from stsim.errors import InputError
from stsim.processes.laws import NORMAL, Law
from stsim.processes.streams import Streams
from stsim.processes.variances import (
    VarianceRule,
    common_variance,
    deviations,
    scaling,
    symmetric_root,
)
from stsim.space.operators import multiply
from stsim.space.weights import Weights


@dataclass(frozen=True)
class Noise:
    """The errors ε_t = mix(η_t), where η_t is a vector of independent draws.

    The class methods build the usual kinds.

    Parameters
    ----------
    n : int
        The number of sites.
    mix : callable
        A linear map along the last axis, from (..., n + factors) to (..., n).
    law : Law
        The law of the draws.
    factors : int
        The number of draws in each period that follow those of the sites.
    truth : mapping
        The true `rho` and `sigma2` of a model with SAR errors, where this noise has them.
    rule : VarianceRule, optional
        How a regressor scales the variance of the sites' draws.

    Examples
    --------
    >>> from stsim.space import lattice
    >>> noise = Noise.sar(lattice(3).row_standardised(), rho=0.5)
    >>> noise.draw(Streams(seed=1, replications=100), periods=20).shape
    (100, 20, 9)
    """

    n: int
    mix: Callable[[Floats], Floats]
    law: Law = NORMAL
    factors: int = 0
    truth: Mapping[str, float] = field(default_factory=dict, compare=False)
    rule: VarianceRule | None = None

    @classmethod
    def independent(cls, n: int, variance: ArrayLike = 1.0, law: Law = NORMAL) -> "Noise":
        """Build noise that is independent across sites.

        Parameters
        ----------
        n : int
            The number of sites.
        variance : float or array_like
            One variance, or one for each site.
        law : Law
            The law of the draws.

        Returns
        -------
        Noise
        """
        truth = {"rho": 0.0} | common_variance(variance, n)
        return cls(n, scaling(variance, n), law, truth=truth)

    @classmethod
    def spatial_lag(
        cls, weights: Weights, rho: float, variance: ArrayLike = 1.0, law: Law = NORMAL
    ) -> "Noise":
        """Build the noise ε = ρWη of Otranto and Mucciardi (2017, equation 2.2).

        Its covariance is singular wherever W is, as on rook lattices.

        Parameters
        ----------
        weights : Weights
            W, without islands.
        rho : float
            The coefficient. As in the paper, 0 means ε = η.
        variance : float or array_like
            The variance of η, or one for each site.
        law : Law
            The law of η.

        Returns
        -------
        Noise
        """
        if rho == 0:
            return cls.independent(weights.n, variance, law)
        if weights.islands:
            raise InputError(
                f"the noise ρWη would be zero at site {weights.islands[0]}, which has no "
                "neighbours. Use SAR errors, or weights without islands."
            )
        rows = row_arrays((rho * weights.matrix * deviations(variance, weights.n)).tocsr())
        return cls(weights.n, lambda eta: multiply(rows, eta), law)

    @classmethod
    def sar(
        cls, weights: Weights, rho: float, variance: ArrayLike = 1.0, law: Law = NORMAL
    ) -> "Noise":
        """Build spatially autoregressive errors, ε = ρWε + η.

        Parameters
        ----------
        weights : Weights
            W.
        rho : float
            The coefficient, within the range of W.
        variance : float or array_like
            The variance of η, or one for each site.
        law : Law
            The law of η.

        Returns
        -------
        Noise
        """
        scale = scaling(variance, weights.n)
        multiplier = weights.multiplier(rho)
        truth = {"rho": float(rho)} | common_variance(variance, weights.n)
        return cls(weights.n, lambda eta: multiplier(scale(eta)), law, truth=truth)

    @classmethod
    def moving_average(
        cls, weights: Weights, rho: float, variance: ArrayLike = 1.0, law: Law = NORMAL
    ) -> "Noise":
        """Build a spatial moving average, ε = η + ρWη.

        Parameters
        ----------
        weights : Weights
            W.
        rho : float
            The coefficient.
        variance : float or array_like
            The variance of η, or one for each site.
        law : Law
            The law of η.

        Returns
        -------
        Noise
        """
        if rho == 0:
            return cls.independent(weights.n, variance, law)
        scale = scaling(variance, weights.n)

        def mix(draws: Floats) -> Floats:
            eta = scale(draws)
            return eta + rho * weights.lag(eta)

        return cls(weights.n, mix, law)

    @classmethod
    def from_factors(
        cls, loadings: ArrayLike, variance: ArrayLike = 1.0, law: Law = NORMAL
    ) -> "Noise":
        """Build noise from a few common factors, ε = Λf + η, without any N×N matrix.

        Parameters
        ----------
        loadings : array_like
            Λ, of shape (N, factors). The factors are independent, with variance 1.
        variance : float or array_like
            The variance of η, or one for each site.
        law : Law
            The law of f and η.

        Returns
        -------
        Noise
        """
        matrix = np.asarray(loadings, dtype=np.float64)
        if matrix.ndim != 2 or not np.isfinite(matrix).all():
            raise InputError("loadings must be numbers, with a row for each site.")
        n, factors = matrix.shape
        sd = deviations(variance, n)

        def mix(draws: Floats) -> Floats:
            errors = draws[..., :n] * sd
            for k in range(factors):
                errors += draws[..., n + k, None] * matrix[:, k]
            return errors

        if not matrix.any():
            return cls.independent(n, variance, law)
        return cls(n, mix, law, factors)

    @classmethod
    def from_covariance(cls, covariance: ArrayLike, law: Law = NORMAL) -> "Noise":
        """Build noise with any covariance.

        Parameters
        ----------
        covariance : array_like
            Of shape (N, N). It may be singular.
        law : Law
            The law of the draws that its symmetric root mixes.

        Returns
        -------
        Noise
        """
        root = symmetric_root(covariance)
        variances = np.diagonal(np.asarray(covariance))
        truth = {}
        if np.count_nonzero(covariance) == len(root) and variances.all():
            truth = {"rho": 0.0} | common_variance(variances, len(root))
        return cls(len(root), lambda eta: eta @ root, law, truth=truth)

    def draw(
        self, streams: Streams, periods: int, regressors: Mapping[str, Floats] | None = None
    ) -> Floats:
        """Draw the errors of some periods.

        Parameters
        ----------
        streams : Streams
            One stream for each replication.
        periods : int
            The number of periods.
        regressors : mapping, optional
            Their values (replications, periods, N) by name, if one of them scales the variance.

        Returns
        -------
        ndarray
            Of shape (replications, periods, N).
        """
        return errors_from(self, innovations(self, streams, periods), regressors or {})

    def covariance(self) -> Floats:
        """Give the covariance of one period's errors, before any regressor scales it.

        Returns
        -------
        ndarray
            Of shape (N, N).
        """
        loadings = self.mix(np.eye(self.n + self.factors))
        return loadings.T @ loadings


def innovations(noise: Noise, streams: Streams, periods: int) -> Floats:
    """The independent draws behind a noise, of shape (replications, periods, N + factors)."""
    return noise.law.draw(streams, periods, noise.n + noise.factors)


def errors_from(noise: Noise, draws: Floats, regressors: Mapping[str, Floats]) -> Floats:
    """The errors that some `innovations` give beside the regressors. It may overwrite them."""
    if noise.rule is not None:
        noise.rule.require_among(regressors)
        draws[..., : noise.n] *= np.sqrt(noise.rule.variance(regressors[noise.rule.variable]))
    return noise.mix(draws)
