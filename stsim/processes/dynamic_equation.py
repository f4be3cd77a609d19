"""The algebra of the dynamic space-time regression, shared by its process and its fit.

y_t = δWy_t + τy_{t−1} + ηWy_{t−1} + Σ_x (βx_t + θWx_t + β₋x_{t−1} + θ₋Wx_{t−1}) + effects + ε_t
(Kamarianakis 2003, equation 16).
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from stsim._numeric import Floats, contiguous
from stsim.processes.autoregression import Autoregression
from stsim.space.spectrum import Roots, spectrum_of
from stsim.space.weights import Weights

__all__: list[str] = []

RESPONSE_TERMS = ("delta", "tau", "eta")
REGRESSOR_TERMS = ("beta", "theta", "beta_lag", "theta_lag")


class Derived(NamedTuple):
    """A function of the coefficients: its value, and its derivatives by coefficient name."""

    value: float
    gradient: dict[str, float]


def impact_names(regressors: Iterable[str]) -> tuple[str, ...]:
    return tuple(
        f"{run}_{kind}[{x}]"
        for x in regressors
        for run in ("short", "long")
        for kind in ("direct", "indirect", "total")
    )


def spectral_radius(roots: Roots, delta: float, tau: float, eta: float) -> float:
    """That of (I − δW)⁻¹(τI + ηW), given the eigenvalues of W."""
    return float(np.abs((tau + eta * roots) / (1 - delta * roots)).max(initial=0))


class Equation:
    """The equation at given `coefficients`, by name; those not named are zero."""

    def __init__(
        self, weights: Weights, coefficients: Mapping[str, float], regressors: Iterable[str]
    ) -> None:
        self.weights = weights
        self.delta, self.tau, self.eta = (coefficients.get(term, 0.0) for term in RESPONSE_TERMS)
        self.slopes = {
            x: [coefficients.get(f"{term}[{x}]", 0.0) for term in REGRESSOR_TERMS]
            for x in regressors
        }

    @property
    def spectral_radius(self) -> float:
        roots = spectrum_of(self.weights).eigenvalues
        return spectral_radius(roots, self.delta, self.tau, self.eta)

    def reduced_form(self) -> tuple[Floats, Autoregression]:
        """B⁻¹ = (I − δW)⁻¹, and the recursion y_t = B⁻¹(τI + ηW)y_{t−1} + f_t."""
        w, identity = self.weights.dense(), np.eye(self.weights.n)
        inverse = contiguous(np.linalg.inv(identity - self.delta * w))
        return inverse, Autoregression([inverse @ (self.tau * identity + self.eta * w)])

    def regression(self, regressors: Mapping[str, Floats]) -> Floats | float:
        """What regressors (..., 1 + T, N) add to the right-hand side in their last T periods."""
        total: Floats | float = 0.0
        for name, (beta, theta, beta_lag, theta_lag) in self.slopes.items():
            now, before = regressors[name][..., 1:, :], regressors[name][..., :-1, :]
            around = self.weights.lag(theta * now + theta_lag * before)
            total = total + beta * now + beta_lag * before + around
        return total

    def impacts(self) -> dict[str, Derived]:
        """Averages of each regressor's multiplier (aI − bW)⁻¹(cI + dW).

        In the short run (a, b, c, d) = (1, δ, β, θ), and in the long run, which is NaN unless the
        equation is stationary, (1 − τ, δ + η, β + β₋, θ + θ₋) (equation 19).
        """
        if not self.slopes:
            return {}
        spectrum = spectrum_of(self.weights)
        short, long = spectrum.averages(1, self.delta), np.full((2, 5), np.nan)
        if self.spectral_radius < 1:
            long = spectrum.averages(1 - self.tau, self.delta + self.eta)
        impacts = []
        for x, (beta, theta, beta_lag, theta_lag) in self.slopes.items():
            for (direct, total), lagged in ((short, False), (long, True)):
                c, d = beta + lagged * beta_lag, theta + lagged * theta_lag
                for m, mw, mm, mmw, mmww in np.array([direct, total - direct, total]).tolist():
                    by_b = c * mmw + d * mmww
                    gradient = {"delta": by_b, f"beta[{x}]": m, f"theta[{x}]": mw}
                    if lagged:
                        gradient |= {"tau": c * mm + d * mmw, "eta": by_b}
                        gradient |= {f"beta_lag[{x}]": m, f"theta_lag[{x}]": mw}
                    impacts.append(Derived(c * m + d * mw, gradient))
        return dict(zip(impact_names(self.slopes), impacts, strict=True))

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
