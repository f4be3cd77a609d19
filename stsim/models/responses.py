"""Forecast intervals of any linear model, from its impulse responses."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from stsim._checks import require_count
from stsim._numeric import Floats
from stsim.diagnostics.autocorrelation import normal_quantile
from stsim.models.fit import Fit


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ResponseFit(Fit):
    """A fit whose forecast errors are sums of future shocks, Σ_h Ψ_h ε_{t−h}."""

    @property
    @abstractmethod
    def noise_covariance(self) -> Floats:
        """The estimated covariance (N, N) of one period's errors."""

    @abstractmethod
    def _responses(self, steps: int) -> Floats: ...

    def impulse_responses(self, steps: int) -> Floats:
        """Ψ₀ = I to Ψ_steps: entry [h, i, j] is site i's response to a unit shock at j, h ago."""
        require_count("steps", steps)
        return self._responses(steps)

    def forecast_se(self, steps: int) -> Floats:
        """The standard deviations (steps, N) of forecast errors, taking the estimates as true."""
        require_count("steps", steps, 1)
        responses = self._responses(steps - 1)
        variances = np.sum(responses @ self.noise_covariance * responses, axis=-1)
        return np.sqrt(np.cumsum(variances, axis=0))

    def forecast_interval(
        self, steps: int, level: float = 0.95, history: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The lower and upper ends (steps, N) of pointwise normal intervals around `forecast`."""
        half = normal_quantile(level) * self.forecast_se(steps)
        centre = self.forecast(steps, history)
        return centre - half, centre + half
