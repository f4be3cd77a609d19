"""A fitted STARIMA model: its forecasts, impulse responses and residual test."""

from dataclasses import dataclass

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.autocorrelation import space_time_portmanteau
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.errors import listed
from stsim.models.fit import checked_panel
from stsim.models.responses import ResponseFit
from stsim.models.starima.least_squares import Filter, lay_out
from stsim.models.starima.options import StarimaOptions
from stsim.processes.starima import Term, highest_orders, is_stable
from stsim.space.weights import Weights


def difference(panel: Floats, options: StarimaOptions) -> Floats:
    """∇_S^D ∇^d of a panel (T, N), without the periods that it uses up."""
    for gap in [1] * options.d + [options.season] * options.D:
        panel = panel[gap:] - panel[:-gap]
    return panel


def _integrate(changes: Floats, past: Floats, options: StarimaOptions) -> Floats:
    """The levels (steps, M) that have these differences, after the periods of `past`."""
    lost = options.lost
    levels = np.concatenate([past[len(past) - lost :], changes])
    for t in range(len(changes) if lost else 0):
        levels[lost + t] -= options.difference[:0:-1] @ levels[t : lost + t]
    return levels[lost:]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StarimaFit(ResponseFit):
    """A seasonal STARIMA model fitted by conditional least squares.

    `names` lists every term of the options. One that selection or pruning dropped has the estimate
    0 and a NaN standard error. `covariance` (K, K) is that of the K terms `kept`, `variance` is the
    errors' variance over all sites, and `criteria` holds aic, hqic and bic.
    """

    variance: float
    covariance: Floats
    criteria: dict[str, float]
    _weights: Weights
    _options: StarimaOptions
    _coefficients: dict[Term, float]

    @property
    def kept(self) -> tuple[str, ...]:
        """The names of the terms in the final model."""
        return tuple(term.name for term in self._coefficients)

    @property
    def orders(self) -> dict[str, int]:
        """The highest time lag (`ar`, `ma`, …) and spatial order (`ar_space`, …) that were kept."""
        return highest_orders(self._coefficients)

    @property
    def stationary(self) -> bool:
        """Whether the fitted model of the differences is stationary."""
        return all(is_stable(self._weights, self._coefficients, f) for f in ("phi", "Phi"))

    @property
    def noise_covariance(self) -> Floats:
        size = self.residuals.size
        freedom = len(self.residuals) * (size - len(self._coefficients)) / size
        return self.residuals.T @ self.residuals / freedom

    def residual_test(
        self, lags: int = 10, spatial_order: int = 1, *, robust: bool = True
    ) -> ChiSquareTest:
        """Test the residuals for space-time autocorrelation, allowing for the estimation."""
        gradients = self._errors(self.panel)[1:, self._options.skip :]
        return space_time_portmanteau(
            self.residuals, self._weights, lags, spatial_order, robust=robust, gradients=gradients
        )

    def one_step_forecasts(self, future: Floats) -> Floats:
        future = checked_panel(future, len(self.sites), 1)
        return future - self._errors(np.concatenate([self.panel, future]))[0, -len(future) :]

    def notes(self) -> list[str]:
        criteria = ", ".join(f"{name.upper()} {value:.2f}" for name, value in self.criteria.items())
        lines = [f"Residual variance: {self.variance:.5g}", criteria]
        if self._options.robust:
            lines.append("Standard errors are clustered by period.")
        if dropped := [name for name in self.names if name not in self.kept]:
            lines.append(f"Dropped: {listed(dropped, 30)}")
        if not self.stationary:
            lines.append("The fitted model is not stationary. Consider differencing.")
        return lines

    @property
    def _filter(self) -> Filter:
        return lay_out(self._weights, tuple(self._coefficients), self._options.season)

    @property
    def _values(self) -> Floats:
        return np.array(list(self._coefficients.values()), np.float64)

    def _errors(self, levels: Floats) -> Floats:
        return self._filter.errors(self._values, difference(levels, self._options))

    def _forecast(self, history: Floats, steps: int) -> Floats:
        n = len(self.sites)
        history = checked_panel(history, n, self._options.lost + 1)
        errors = np.concatenate([self._errors(history)[0], np.zeros((steps, n))])
        return _integrate(self._filter.drive(self._values, errors)[-steps:], history, self._options)

    def _responses(self, steps: int) -> Floats:
        n = len(self.sites)
        shocks = np.zeros((n, steps + 1, n))
        shocks[:, 0] = np.eye(n)
        changes = np.moveaxis(self._filter.drive(self._values, shocks), 0, -1).reshape(-1, n * n)
        rest = np.zeros((self._options.lost, n * n))
        return _integrate(changes, rest, self._options).reshape(-1, n, n)
