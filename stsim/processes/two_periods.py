"""Two cross-sections with instant, time-lagged or mixed spatial dependence."""

import numpy as np

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.processes.noise import Noise
from stsim.processes.streams import Streams
from stsim.space.weights import Weights


class TwoPeriodProcess:
    """z_s = ρWz_s + ε_s and z_t = ρ₁Wz_t + ρ₂Wz_s + ε_t (López and Chasco 2007, equation 17).

    ρ₁ = `instant_share`·ρ and ρ₂ = ρ − ρ₁, so a share of 1 gives two SAR processes and a share of 0
    gives time-lagged dependence only. A site's errors in the two periods have the correlation r.
    """

    def __init__(
        self, weights: Weights, noise: Noise, rho: float, instant_share: float, r: float
    ) -> None:
        if not -1 <= r <= 1:
            raise InputError(f"r is {r}, but a correlation lies between −1 and 1.")
        self._weights, self._noise, self._r = weights, noise, r
        self._lagged = rho * (1 - instant_share)
        self._earlier = weights.multiplier(rho)
        self._later = weights.multiplier(rho * instant_share)

    def simulate(self, streams: Streams) -> tuple[Floats, Floats]:
        """The earlier and the later period, each of shape (replications, N)."""
        first, second = (self._noise.draw(streams, 1)[:, 0] for _ in range(2))
        earlier = self._earlier(first)
        forcing = self._r * first + np.sqrt(1 - self._r**2) * second
        if self._lagged:
            forcing += self._lagged * self._weights.lag(earlier)
        return earlier, self._later(forcing)
