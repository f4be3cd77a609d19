"""The simultaneous space-time system, in which sites act on each other within a period."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.processes.arguments import at_each_site
from stsim.processes.autoregression import Autoregression
from stsim.processes.linear import LinearProcess
from stsim.processes.noise import Noise
from stsim.processes.streams import Streams
from stsim.space.weights import Weights


def coefficient_name(lag: int, source: str, target: str) -> str:
    """The name of the effect that `source` has on `target` after `lag` periods."""
    return f"beta{lag}[{target}]" if source == target else f"w{lag}[{source}>{target}]"


class SimultaneousProcess:
    """The system y_t′A₀ = α′ + y_{t−1}′A₁ + … + y_{t−P}′A_P + u_t′ (Naccarato, equation 2).

    Parameters
    ----------
    matrices : array_like
        A₀ … A_P, of shape (P + 1, N, N). Rows are sources and columns are targets, and
        A₀ = I − W₀ has a unit diagonal.
    noise : Noise
        The structural error u.
    intercepts : float or array_like
        One α, or one for each site.
    sites : iterable, optional
        The ids in the names of the coefficients; 1 to N by default.
    burn_in : int, optional
        Start from the mean and drop this many periods. The process need then not be stationary.
        If it is not, it has no mean, and starts from zero.
    """

    def __init__(
        self,
        matrices: ArrayLike,
        noise: Noise,
        intercepts: ArrayLike = 0.0,
        sites: Iterable[object] | None = None,
        burn_in: int | None = None,
    ) -> None:
        n = noise.n
        self.matrices = _checked_matrices(matrices, n)
        self.intercepts = at_each_site("intercept", intercepts, n)
        self.sites = tuple(map(str, range(1, n + 1) if sites is None else sites))
        if not len(self.sites) == len(set(self.sites)) == n:
            raise InputError(f"sites has {len(set(self.sites))} different ids, but needs {n}.")
        self._inverse = np.linalg.inv(self.matrices[0])
        dynamics = Autoregression(list((self.matrices[1:] @ self._inverse).mT))
        innovations = replace(noise, mix=lambda eta: noise.mix(eta) @ self._inverse)
        self._deviations = LinearProcess(dynamics, innovations, burn_in)

    @classmethod
    def from_weights(
        cls,
        weights: Weights,
        noise: Noise,
        w: Sequence[ArrayLike],
        beta: Sequence[ArrayLike],
        intercepts: ArrayLike = 0.0,
        burn_in: int | None = None,
    ) -> "SimultaneousProcess":
        """Build the system y_t = α + w₀Wy_t + Σ_p (β_p y_{t−p} + w_p Wy_{t−p}) + u_t.

        Parameters
        ----------
        weights : Weights
            W.
        noise : Noise
            The structural error u.
        w, beta : sequence
            The coefficients by lag, from 0 for `w` and from 1 for `beta`. Each entry is one number,
            or one for each target site. The shorter list is filled with zeros.
        intercepts : float or array_like
            One α, or one for each site.
        burn_in : int, optional
            As for the class.

        Returns
        -------
        SimultaneousProcess
        """
        for name, values in (("w", w), ("beta", beta)):
            if not isinstance(values, Sequence | np.ndarray):
                raise InputError(f"{name} is {values}, but must be a list with one entry per lag.")
        n = weights.n
        links = weights.dense().T
        matrices = np.zeros((max(len(w), len(beta) + 1), n, n))
        for lag, value in enumerate(w):
            matrices[lag] += links * at_each_site(f"w{lag}", value, n)
        for lag, value in enumerate(beta, 1):
            matrices[lag] += np.diag(at_each_site(f"beta{lag}", value, n))
        matrices[0] = np.eye(n) - matrices[0]
        return cls(matrices, noise, intercepts, weights.sites, burn_in)

    @cached_property
    def truth(self) -> dict[str, float]:
        """Every coefficient up to lag P, zeros too, by the names that a fit gives them."""
        truth = {}
        for j, target in enumerate(self.sites):
            truth[f"intercept[{target}]"] = float(self.intercepts[j])
            for (lag, i), value in np.ndenumerate(self.matrices[:, :, j]):
                if lag or i != j:
                    name = coefficient_name(lag, self.sites[i], target)
                    truth[name] = float(value if lag else 0.0 - value)
        return truth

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
        panels = self._deviations.simulate(streams, periods)
        if self.intercepts.any():
            panels += self._expected_path(periods)
        return panels

    def _expected_path(self, periods: int) -> Floats:
        """The mean (N,), or else the path (periods, N) that the intercepts drive from zero."""
        dynamics = self._deviations.dynamics
        if dynamics.is_stationary:
            long_run = self.matrices[0] - self.matrices[1:].sum(axis=0)
            return np.linalg.solve(long_run.T, self.intercepts)
        burn_in = self._deviations.burn_in
        drift = np.tile(self.intercepts @ self._inverse, (burn_in + periods, 1))
        return dynamics.run(drift, overwrite=True)[burn_in:]


def lag_stack(given: Any, n: int, need: str) -> Floats:
    """An array (P + 1, n, n) with P ≥ 1. `need` begins the InputError if it is none."""
    try:
        values = np.array(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{need}, but what was given is not an array of numbers.") from None
    if values.shape[1:] != (n, n) or len(values) < 2:
        raise InputError(f"{need}, but the given shape is {values.shape}.")
    return values


def _checked_matrices(matrices: Any, n: int) -> Floats:
    need = f"matrices must be A₀, A₁ and any later lags, each {n}×{n} as the noise has {n} sites"
    values = lag_stack(matrices, n, need)
    if not np.isfinite(values).all():
        raise InputError("matrices holds a value that is not finite. Write 0 for an absent term.")
    if np.any(np.diagonal(values[0]) != 1):
        raise InputError("the diagonal of A₀ must be 1. Give A₀ = I − W₀, not W₀.")
    if np.linalg.cond(values[0]) > 1e10:
        raise InputError("A₀ is singular. Use smaller simultaneous coefficients.")
    return values
