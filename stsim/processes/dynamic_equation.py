"""The algebra of the dynamic space-time regression, shared by its process and its fit.

y_t = δWy_t + τy_{t−1} + ηWy_{t−1} + Σ_x (βx_t + θWx_t + β₋x_{t−1} + θ₋Wx_{t−1}) + effects + ε_t
(Kamarianakis 2003, equation 16).
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from stsim._numeric import Floats
from stsim.space.operators import ALMOST_ONE
from stsim.space.spectrum import spectrum_of
from stsim.space.spectrum.base import Spectrum
from stsim.space.weights import Weights

__all__: list[str] = []

RESPONSE_TERMS = ("delta", "tau", "eta")
REGRESSOR_TERMS = ("beta", "theta", "beta_lag", "theta_lag")
RUNS = ("short", "long")
_KINDS = ("direct", "indirect", "total")

Numbers = Any
"""One float, or an array (R,) with one for each replication."""


class Derived(NamedTuple):
    """A function of the coefficients: its value, and its derivatives by coefficient name."""

    value: Numbers
    gradient: dict[str, Numbers]


def impact_names(regressors: Iterable[str], runs: Iterable[str] = RUNS) -> tuple[str, ...]:
    """The names of the regressors' impacts in the short run, the long run or both."""
    return tuple(f"{run}_{kind}[{x}]" for x in regressors for run in runs for kind in _KINDS)


def spectral_radius(spectrum: Spectrum, delta: Numbers, tau: Numbers, eta: Numbers) -> Numbers:
    """That of (I − δW)⁻¹(τI + ηW)."""
    roots = spectrum.outer_roots
    lagged = np.asarray(tau)[..., None] + np.multiply.outer(eta, roots)
    return np.abs(lagged / (1 - np.multiply.outer(delta, roots))).max(axis=-1, initial=0)


class Equation:
    """The equation at given `coefficients`, by name; those not named are zero."""

    def __init__(
        self, weights: Weights, coefficients: Mapping[str, Numbers], regressors: Iterable[str]
    ) -> None:
        self.weights = weights
        self.delta, self.tau, self.eta = (coefficients.get(term, 0.0) for term in RESPONSE_TERMS)
        self.slopes = {
            x: [coefficients.get(f"{term}[{x}]", 0.0) for term in REGRESSOR_TERMS]
            for x in regressors
        }
        self._shape = max(map(np.shape, coefficients.values()), default=())

    @property
    def spectral_radius(self) -> Numbers:
        """That of (I − δW)⁻¹(τI + ηW); the equation is stationary if it is below 1."""
        if not (np.any(self.delta) or np.any(self.eta)):
            return np.abs(self.tau)
        return spectral_radius(spectrum_of(self.weights.matrix), self.delta, self.tau, self.eta)

    def impacts(self, runs: Iterable[str] = RUNS) -> dict[str, Derived]:
        """Averages of each regressor's multiplier (aI − bW)⁻¹(cI + dW).

        In the short run (a, b, c, d) = (1, δ, β, θ), and in the long run (1 − τ, δ + η, β + β₋,
        θ + θ₋) (equation 19). They are NaN if δ is outside its range, and in the long run also
        unless the equation is stationary.
        """
        if not self.slopes:
            return {}
        averages = {run: self._averages(run) for run in runs}
        impacts = []
        for x, (beta, theta, beta_lag, theta_lag) in self.slopes.items():
            for run, (direct, total) in averages.items():
                c = beta + beta_lag if run == "long" else beta
                d = theta + theta_lag if run == "long" else theta
                for m, mw, mm, mmw, mmww in (direct, total - direct, total):
                    by_b = c * mmw + d * mmww
                    gradient = {"delta": by_b, f"beta[{x}]": m, f"theta[{x}]": mw}
                    if run == "long":
                        gradient |= {"tau": c * mm + d * mmw, "eta": by_b}
                        gradient |= {f"beta_lag[{x}]": m, f"theta_lag[{x}]": mw}
                    impacts.append(Derived(c * m + d * mw + 0.0, gradient))  # never −0
        return dict(zip(impact_names(self.slopes, averages), impacts, strict=True))

    def _averages(self, run: str) -> Floats:
        """`Spectrum.averages` of aI − bW, with NaN where the run has no meaning."""
        spectrum = spectrum_of(self.weights.matrix)
        a = np.ones(self._shape)
        b = np.zeros(self._shape) + self.delta
        exists = np.full(self._shape, True)
        if np.any(self.delta):
            exists = spectrum.contains(b)
        if run == "long":
            a = a - self.tau
            b = b + self.eta
            exists = exists & (self.spectral_radius < ALMOST_ONE)
        averages = np.full((2, 5, *self._shape), np.nan)
        averages[:, :, exists] = spectrum.averages(a[exists], b[exists])
        return averages

    def equilibrium_correction(self) -> dict[str, Derived]:
        """The coefficients of Δy_t = δWΔy_t + βΔx_t + θWΔx_t − κ(y − λWy − bx − cWx)_{t−1} + …"""
        speed = 1 - self.tau

        def in_levels(total: float, *terms: str) -> Derived:
            gradient = dict.fromkeys(terms, 1 / speed) | {"tau": total / speed**2}
            return Derived(total / speed, gradient)

        changes = {"delta": Derived(self.delta, {"delta": 1.0})}
        levels = {"equilibrium_delta": in_levels(self.delta + self.eta, "delta", "eta")}
        for x, slopes in self.slopes.items():
            for term, now, before in zip(("beta", "theta"), slopes[:2], slopes[2:], strict=True):
                name = f"{term}[{x}]"
                changes[name] = Derived(now, {name: 1.0})
                levels[f"equilibrium_{name}"] = in_levels(now + before, name, f"{term}_lag[{x}]")
        return changes | {"adjustment": Derived(speed, {"tau": -1.0})} | levels
