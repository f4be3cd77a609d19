"""A fitted STARIMA model: its forecasts, impulse responses and residual test."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.autocorrelation import space_time_portmanteau
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.errors import listed
from stsim.models.fit import Fit, Simulation
from stsim.models.samples import checked_panel
from stsim.models.starima.filters import lay_out
from stsim.models.starima.forecasts import StarimaDynamics
from stsim.models.starima.options import BoxJenkinsOptions
from stsim.models.summaries import correlation_cautions, stationarity_note
from stsim.models.white_noise import WHITE_NOISE
from stsim.processes.starima import Term, highest_orders, polynomial_inverse
from stsim.space.weights import Weights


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
        """Test the residuals for space-time autocorrelation, allowing for the estimation.

        Parameters
        ----------
        lags : int, default 10
            The highest time lag to test.
        spatial_order : int, default 1
            The highest spatial order to test.
        robust : bool, default True
            Allow for correlated and unequal errors.

        Returns
        -------
        ChiSquareTest
            A small p-value says that the model lacks a term.
        """
        gradients = self._dynamics.derivatives(self.panel[None])[0, 1:, self._options.skip :]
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
        whole = np.concatenate([self.panel, future])
        return future - self._dynamics.errors(whole[None])[0, -len(future) :]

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

    @cached_property
    def _dynamics(self) -> StarimaDynamics:
        model = lay_out(self._weights, tuple(self._coefficients), self._options.season)
        values = np.array([list(self._coefficients.values())], np.float64)
        return StarimaDynamics(model, values, self._options)

    def _forecast(self, history: Floats, steps: int) -> Floats:
        history = checked_panel(history, len(self.sites), self._options.lost + 1)
        return self._dynamics.forecast(history[None], steps)[0]

    def _propagate(self, shocks: Floats, steps: int) -> Floats:
        return self._dynamics.propagate(shocks[None], steps)[0]


def dynamics_notes(spectral_radius: float, options: BoxJenkinsOptions) -> list[str]:
    """A summary's lines on stationarity and on differences."""
    lines = [stationarity_note(spectral_radius)]
    if spectral_radius >= 1:
        lines.append("Consider taking one more difference.")
    if options.gaps:
        lines.append("With d or D the model has no drift. For one, use the transform difference.")
    return lines
