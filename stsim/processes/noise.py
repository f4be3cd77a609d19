"""Noise that is white in time: a law for the independent draws η, and a way to mix them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from stsim._numeric import Floats, row_arrays
from stsim.errors import InputError, suggest
from stsim.processes.streams import Streams
from stsim.space.operators import SpatialMultiplier, multiply
from stsim.space.weights import Weights

LawName = Literal["normal", "t", "skewed"]


@dataclass(frozen=True)
class Law:
    """Normal, Student t or skewed (χ²) draws, scaled to mean 0 and variance 1.

    `df` is the degrees of freedom of the last two.
    """

    name: LawName = "normal"
    df: float = 5.0

    def __post_init__(self) -> None:
        least = {"normal": -np.inf, "t": 2, "skewed": 0}
        if self.name not in least:
            raise InputError(f"unknown law '{self.name}'. {suggest(self.name, least)}")
        if not self.df > least[self.name]:
            raise InputError(
                f"df is {self.df:g}, but the {self.name} law needs more than {least[self.name]} "
                "to have a variance."
            )

    def draw(self, streams: Streams, *shape: int) -> Floats:
        """Draws of shape (replications, *shape)."""
        if self.name == "normal":
            return streams.normal(*shape)
        generators, df = streams.generators(), self.df
        if self.name == "t":
            return np.stack([g.standard_t(df, shape) for g in generators]) * np.sqrt((df - 2) / df)
        return (np.stack([g.chisquare(df, shape) for g in generators]) - df) / np.sqrt(2 * df)


NORMAL = Law()


@dataclass(frozen=True)
class Noise:
    """ε_t = mix(η_t) at n sites, where `mix` is linear and acts along the last axis."""

    n: int
    mix: Callable[[Floats], Floats]
    law: Law = NORMAL

    @classmethod
    def independent(cls, n: int, variance: Any = 1.0, law: Law = NORMAL) -> "Noise":
        """Independent sites, with one variance or one for each."""
        sd = _deviations(variance, n)
        return cls(n, (lambda eta: eta) if np.all(sd == 1) else (lambda eta: eta * sd), law)

    @classmethod
    def spatial_lag(
        cls, weights: Weights, rho: float, variance: Any = 1.0, law: Law = NORMAL
    ) -> "Noise":
        """ε = ρWη (Otranto and Mucciardi 2017, equation 2.2); ρ = 0 means ε = η, as it does there.

        Its covariance is singular wherever W is, as on rook lattices.
        """
        if rho == 0:
            return cls.independent(weights.n, variance, law)
        if weights.islands:
            raise InputError(
                f"the noise ρWη would be zero at site {weights.islands[0]}, which has no "
                "neighbours. Use SAR errors, or weights without islands."
            )
        sd = _deviations(variance, weights.n)
        rows = row_arrays((rho * weights.matrix * sd).tocsr())
        return cls(weights.n, lambda eta: multiply(rows, eta), law)

    @classmethod
    def sar(cls, weights: Weights, rho: float, variance: Any = 1.0, law: Law = NORMAL) -> "Noise":
        """SAR errors, ε = ρWε + η."""
        sd, multiplier = _deviations(variance, weights.n), SpatialMultiplier(weights.matrix, rho)
        return cls(weights.n, lambda eta: multiplier(eta * sd), law)

    @classmethod
    def from_covariance(cls, covariance: Any, law: Law = NORMAL) -> "Noise":
        """Any covariance (N, N), singular or not."""
        root = symmetric_root(covariance)
        return cls(len(root), lambda eta: eta @ root, law)

    def draw(self, streams: Streams, periods: int) -> Floats:
        """Noise of shape (replications, periods, N)."""
        return self.mix(self.law.draw(streams, periods, self.n))

    def covariance(self) -> Floats:
        """The covariance (N, N) of one period's noise."""
        loadings = self.mix(np.eye(self.n))
        return loadings.T @ loadings


def symmetric_root(covariance: Any) -> Floats:
    """The symmetric square root, which exists for a singular covariance too and is unique."""
    matrix = np.asarray(covariance, dtype=np.float64)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix).all():
        raise InputError(f"a covariance must be a square matrix of numbers, not {matrix.shape}.")
    tolerance = 1e-8 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > tolerance:
        raise InputError("the covariance is not symmetric. Make entries (i, j) and (j, i) equal.")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -tolerance:
        raise InputError(
            f"the covariance has the negative eigenvalue {values[0]:.3g}. Lower its correlations."
        )
    values[values < 1e-14 * values[-1]] = 0  # the root would magnify rounding error in a zero
    return (vectors * np.sqrt(values)) @ vectors.T


def _deviations(variance: Any, n: int) -> Floats:
    variances = np.asarray(variance, dtype=np.float64)
    if variances.shape not in ((), (n,)):
        raise InputError(f"give one variance or {n}, one for each site, not {variances.size}.")
    if not np.all(variances > 0):
        raise InputError(f"a variance is {variances.min():g}, but must be positive.")
    return np.sqrt(np.broadcast_to(variances, n))
