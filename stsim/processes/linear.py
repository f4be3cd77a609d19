"""A stationary process as dynamics composed with a noise, and the dynamics of the STAR family."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.processes.autoregression import Autoregression
from stsim.processes.noise import Noise, symmetric_root
from stsim.processes.streams import Streams
from stsim.space.weights import Weights

_LARGEST_EXACT_START = 64  # values in the state; the stationary covariance is dense


def star_dynamics(weights: Weights, phi: Any, psi: Any) -> Autoregression:
    """y_t = φ⊙y_{t−1} + ψ⊙Wy_{t−1} + ε_t (Otranto and Mucciardi 2017, equation 2.4).

    Scalars give STAR, and one value a site gives USTAR. For FSTAR, index the groups' coefficients
    by the sites' group labels.
    """
    for name, values in (("phi", phi), ("psi", psi)):
        if np.shape(values) not in ((), (weights.n,)):
            raise InputError(
                f"give one {name} or {weights.n}, one for each site, not {np.size(values)}."
            )
    own, spatial = (sparse.diags_array(np.full(weights.n, c, np.float64)) for c in (phi, psi))
    return Autoregression([own + spatial @ weights.matrix])


class LinearProcess:
    """Stationary dynamics driven by a noise.

    A small Gaussian process starts from its stationary law, and any other burns in. Given
    `burn_in`, it starts from zero instead and drops that many periods.
    """

    def __init__(self, dynamics: Autoregression, noise: Noise, burn_in: int | None = None) -> None:
        if noise.n != dynamics.n:
            raise InputError(f"the noise has {noise.n} sites, but the dynamics have {dynamics.n}.")
        dynamics.require_stationary()
        self.dynamics, self.noise = dynamics, noise
        small = dynamics.order * dynamics.n <= _LARGEST_EXACT_START
        self._exact_start = burn_in is None and small and noise.law.name == "normal"
        if burn_in is None:
            burn_in = 0 if self._exact_start else dynamics.burn_in
        self.burn_in = burn_in

    @cached_property
    def _state_root(self) -> Floats:
        """The root of Σ_k C^k Q C^k′ for the companion C; each step doubles the terms summed."""
        power, n = self.dynamics.companion.toarray(), self.dynamics.n
        total = np.zeros_like(power)
        total[-n:, -n:] = self.noise.covariance()
        while np.abs(power).max() > 1e-12:
            total += power @ total @ power.T
            power = power @ power
        return symmetric_root(total)

    def simulate(self, streams: Streams, periods: int) -> Floats:
        """Panels of shape (replications, periods, N)."""
        past = None
        if self._exact_start:
            state = streams.normal(1, len(self._state_root)) @ self._state_root
            past = state.reshape(len(streams), self.dynamics.order, self.dynamics.n)
        shocks = self.noise.draw(streams, self.burn_in + periods)
        return self.dynamics.run(shocks, past, overwrite=True)[:, self.burn_in :]
