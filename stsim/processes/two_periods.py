"""Two cross-sections with instant, time-lagged or mixed spatial dependence."""

import numpy as np

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.processes.arguments import require_same_sites
from stsim.processes.noise import Noise
from stsim.processes.streams import Streams
from stsim.space.weights import Weights

INSTANT_SHARE = {"instant": 1.0, "lagged": 0.0, "mixed_instant": 2 / 3, "mixed_lagged": 1 / 3}
"""ρ₁/ρ in the paper's four kinds of dependence."""


class TwoPeriodProcess:
    """The two periods z_s = ρWz_s + ε_s and z_t = ρ₁Wz_t + ρ₂Wz_s + ε_t.

    This is equation 17 of López and Chasco (2007).

    Parameters
    ----------
    weights : Weights
        W.
    noise : Noise
        The errors of each period.
    rho : float
        ρ = ρ₁ + ρ₂.
    instant_share : float
        ρ₁/ρ. A share of 1 gives two SAR processes, and 0 gives time-lagged dependence only.
    r : float
        The correlation of a site's errors in the two periods.
    """

    def __init__(
        self, weights: Weights, noise: Noise, rho: float, instant_share: float, r: float
    ) -> None:
        if not -1 <= r <= 1:
            raise InputError(f"r is {r}, but a correlation lies between −1 and 1.")
        require_same_sites(noise.n, weights.n)
        self._weights = weights
        self._noise = noise
        self._r = r
        self._lagged = rho * (1 - instant_share)
        self._earlier = weights.multiplier(rho)
        self._later = weights.multiplier(rho * instant_share)

    def simulate(self, streams: Streams) -> tuple[Floats, Floats]:
        """Simulate one pair of periods for each stream.

        Parameters
        ----------
        streams : Streams
            One stream for each replication.

        Returns
        -------
        earlier, later : ndarray
            Each of shape (replications, N).
        """
        first = self._noise.draw(streams, 1)[:, 0]
        second = self._noise.draw(streams, 1)[:, 0]
        earlier = self._earlier(first)
        forcing = self._r * first + np.sqrt(1 - self._r**2) * second
        if self._lagged:
            forcing += self._lagged * self._weights.lag(earlier)
        return earlier, self._later(forcing)
