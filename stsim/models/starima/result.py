"""A fitted STARIMA model: its forecasts, impulse responses and residual test."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.autocorrelation import space_time_portmanteau
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.errors import listed
from stsim.models.fit import Fit, Simulation, checked_panel, first_period_only
from stsim.models.starima.least_squares import Filter, lay_out
from stsim.models.starima.options import BoxJenkinsOptions
from stsim.models.summaries import correlation_cautions, stationarity_note
from stsim.processes.starima import Term, highest_orders, polynomial_inverse
from stsim.space.weights import Weights

WHITE_NOISE = "white noise"


def difference(panel: Floats, options: BoxJenkinsOptions) -> Floats:
    """∇_S^D ∇^d of a panel (T, N), without the periods that it uses up."""
    for gap in options.gaps:
        panel = panel[gap:] - panel[:-gap]
    return panel


def _integrate(changes: Floats, past: Floats, options: BoxJenkinsOptions) -> Floats:
    """The levels (steps, M) that have these differences, after the periods of `past`."""
    lost = options.lost
    levels = np.concatenate([past[len(past) - lost :], changes])
    polynomial = options.difference[:0:-1]
    for t in range(len(changes)):
        levels[lost + t] -= polynomial @ levels[t : lost + t]
    return levels[lost:]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StarimaFit(Fit):
    """A seasonal STARIMA model fitted by conditional least squares.

    `names` lists every term of the options. One that selection or pruning dropped has the estimate
    0 and a NaN standard error. `covariance` (K, K) is that of the K terms `kept`, `variance` is the
    errors' variance over all sites, and `criteria` holds aic, hqic and bic.
    """

    variance: float
    covariance: Floats
    criteria: dict[str, float]
    _weights: Weights
    _options: BoxJenkinsOptions
    _coefficients: dict[Term, float]
    _test_lags: int = 0

    @property
    def kept(self) -> tuple[str, ...]:
        """The names of the terms in the final model."""
        return tuple(term.name for term in self._coefficients)

    @property
    def orders(self) -> dict[str, int]:
        """The highest time lag (`ar`, `ma`, …) and spatial order (`ar_space`, …) that were kept."""
        return highest_orders(self._coefficients)

    @cached_property
    def spectral_radius(self) -> float:  # type: ignore[override]
        """That of the fitted model of the differences, per period."""
        regular = polynomial_inverse(self._weights, self._coefficients, "phi").spectral_radius
        seasonal = polynomial_inverse(self._weights, self._coefficients, "Phi").spectral_radius
        return max(regular, seasonal ** (1 / self._options.season))

    @property
    def shocks(self) -> Floats:
        size = self.residuals.size
        return self.residuals * np.sqrt(size / (size - len(self._coefficients)))

    def residual_test(
        self, lags: int = 10, spatial_order: int = 1, *, robust: bool = True
    ) -> ChiSquareTest:
        """Test the residuals for space-time autocorrelation, allowing for the estimation."""
        gradients = self._errors(self.panel)[1:, self._options.skip :]
        return space_time_portmanteau(
            self.residuals, self._weights, lags, spatial_order, robust=robust, gradients=gradients
        )

    def _space_time_test(self, weights: Weights, lags: int) -> ChiSquareTest:
        return self.residual_test(lags)

    def requested_tests(self) -> dict[str, ChiSquareTest]:
        if not (self._test_lags and self.converged):
            return {}
        return {WHITE_NOISE: self.residual_test(self._test_lags, robust=self._options.robust)}

    def test_title(self, name: str) -> str:
        if self._options.robust:
            return f"{name} up to lag {self._test_lags}, robust to correlated and unequal errors"
        return f"{name} up to lag {self._test_lags}, not robust to correlated or unequal errors"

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
        return lines + dynamics_notes(self.spectral_radius, self._options)

    def cautions(self) -> list[str]:
        if self._options.robust:
            return super().cautions()
        correlated = correlation_cautions(self.residuals, "robust=true allows for it")
        return super().cautions() + correlated

    def centring_bias(self) -> dict[str, float]:
        """Differences remove the mean anyway, and only a first-order model has a simple bias."""
        own_lag = Term("phi", 1, 0)
        if self._options.gaps or own_lag not in self._coefficients:
            return {}
        return {own_lag.name: -(1 + self._coefficients[own_lag]) / len(self.residuals)}

    def simulation(self) -> Simulation:
        options = self._options
        process = {
            "kind": "starima",
            "coefficients": {term.name: value for term, value in self._coefficients.items()},
            "d": options.d,
            "D": options.D,
            "season": options.season,
        }
        reach = max((term.reach(options.season) for term in self._coefficients), default=0)
        return Simulation(process, unsettled=max(reach - options.skip, 0))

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

    def _propagate(self, shocks: Floats, steps: int) -> Floats:
        changes = self._filter.drive(self._values, first_period_only(shocks, steps))
        by_period = changes.swapaxes(0, 1).reshape(steps, -1)
        levels = _integrate(by_period, np.zeros((self._options.lost, shocks.size)), self._options)
        return levels.reshape(steps, *shocks.shape).swapaxes(0, 1)


def dynamics_notes(spectral_radius: float, options: BoxJenkinsOptions) -> list[str]:
    """A summary's lines on stationarity and on differences."""
    lines = [stationarity_note(spectral_radius)]
    if spectral_radius >= 1:
        lines.append("Consider taking one more difference.")
    if options.gaps:
        lines.append("With d or D the model has no drift. For one, use the transform difference.")
    return lines
