"""A stationary process as dynamics composed with a noise, and the dynamics of the STAR family."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stsim._numeric import Floats
from stsim.processes.arguments import at_each_site, require_same_sites
from stsim.processes.autoregression import Autoregression, checked_burn_in
from stsim.processes.chunks import in_chunks
from stsim.processes.noise import Noise
from stsim.processes.streams import Streams
from stsim.processes.variances import symmetric_root
from stsim.space.weights import Weights

_LARGEST_EXACT_START = 64  # values in the state; the stationary covariance is dense


def star_dynamics(weights: Weights, phi: ArrayLike, psi: ArrayLike) -> Autoregression:
    """Build the recursion y_t = φ⊙y_{t−1} + ψ⊙Wy_{t−1} + ε_t.

    This is equation 2.4 of Otranto and Mucciardi (2017).

    Parameters
    ----------
    weights : Weights
        W.
    phi, psi : float or array_like
        Numbers give STAR, and one value for each site gives USTAR. For FSTAR, index the groups'
        coefficients by the sites' group labels.

    Returns
    -------
    Autoregression
    """
    own = _diagonal(at_each_site("phi", phi, weights.n))
    spatial = _diagonal(at_each_site("psi", psi, weights.n))
    return Autoregression([spatial @ weights.matrix + own])


def _diagonal(values: Floats) -> sparse.csr_array:
    """Built directly, because converting `diags_array` costs more than a small cell's fits."""
    edges = np.arange(len(values) + 1, dtype=np.int32)
    return sparse.csr_array((values, edges[:-1], edges), shape=(len(values), len(values)))


class LinearProcess:
    """Linear dynamics driven by a noise.

    A small Gaussian process starts from its stationary law, and any other burns in.

    Parameters
    ----------
    dynamics : Autoregression
        The recursion.
    noise : Noise
        The errors that drive it.
    burn_in : int, optional
        Start from zero and drop this many periods. The process need then not be stationary.

    Examples
    --------
    >>> from stsim.space import lattice
    >>> dynamics = star_dynamics(lattice(3).row_standardised(), phi=0.5, psi=0.3)
    >>> process = LinearProcess(dynamics, Noise.independent(9))
    >>> process.simulate(Streams(seed=1, replications=100), periods=50).shape
    (100, 50, 9)
    """

    def __init__(self, dynamics: Autoregression, noise: Noise, burn_in: int | None = None) -> None:
        require_same_sites(noise.n, dynamics.n)
        self.dynamics = dynamics
        self.noise = noise
        is_small = dynamics.order * dynamics.n <= _LARGEST_EXACT_START
        self._exact_start = burn_in is None and is_small and noise.law.name == "normal"
        if burn_in is not None:
            self.burn_in = checked_burn_in(burn_in)
        else:
            dynamics.require_stationary()
            self.burn_in = 0 if self._exact_start else dynamics.burn_in

    @cached_property
    def _state_root(self) -> Floats:
        """The root of Σ_k C^k Q C^k′ for the companion C; each step doubles the terms summed."""
        n = self.dynamics.n
        power = self.dynamics.companion.toarray()
        total = np.zeros_like(power)
        total[-n:, -n:] = self.noise.covariance()
        while np.abs(power).max() > 1e-12:
            total += power @ total @ power.T
            power = power @ power
        return symmetric_root(total)

    def simulate(self, streams: Streams, periods: int) -> Floats:
        """Simulate one panel for each stream.

        Parameters
        ----------
        streams : Streams
            One stream for each replication.
        periods : int
            The number of periods to keep.

        Returns
        -------
        ndarray
            Of shape (replications, periods, N).
        """
        if self._exact_start:
            state = streams.normal(1, len(self._state_root)) @ self._state_root
            past = state.reshape(len(streams), self.dynamics.order, self.dynamics.n)
            return self.dynamics.run(self.noise.draw(streams, periods), past, overwrite=True)

        def from_zero(chunk: Streams) -> list[Floats]:
            shocks = self.noise.draw(chunk, self.burn_in + periods)
            return [self.dynamics.run(shocks, overwrite=True)[:, self.burn_in :]]

        return in_chunks(from_zero, streams, (self.burn_in + periods) * self.noise.n)[0]
