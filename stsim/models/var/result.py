"""A fitted vector autoregression."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.diagnostics.white_noise import portmanteau
from stsim.models.fit import Fit, Simulation, first_period_only
from stsim.models.samples import checked_panel
from stsim.models.summaries import stationarity_note
from stsim.models.var.forecasts import forecasts
from stsim.processes.autoregression import Autoregression


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VarFit(Fit):
    """y_t = c + A₁y_{t−1} + … + A_p y_{t−p} + ε_t.

    `coefficients` (p, N, N) are indexed by lag, equation and regressor. `intercept` (N,) is zero if
    none was fitted. `residual_df` divides the residuals' sums of squares.
    """

    coefficients: Floats
    intercept: Floats
    residual_df: int

    @cached_property
    def dynamics(self) -> Autoregression:
        """The fitted recursion."""
        return Autoregression(list(self.coefficients))

    @property
    def spectral_radius(self) -> float:
        return self.dynamics.spectral_radius

    @property
    def shocks(self) -> Floats:
        return self.residuals * np.sqrt(len(self.residuals) / self.residual_df)

    def residual_test(self, lags: int = 10) -> ChiSquareTest:
        """Run the multivariate portmanteau test on the residuals.

        Parameters
        ----------
        lags : int, default 10
            The highest time lag to test.

        Returns
        -------
        ChiSquareTest
            It loses one degree of freedom for each coefficient that is not zero.
        """
        return portmanteau(self.residuals, lags, int(np.count_nonzero(self.coefficients)))

    def _multivariate_test(self, lags: int) -> ChiSquareTest:
        return self.residual_test(lags)

    def _forecast(self, history: Floats, steps: int) -> Floats:
        history = checked_panel(history, len(self.sites), len(self.coefficients))
        slopes = self.coefficients.mT.reshape(1, -1, len(self.sites))
        return forecasts(slopes, self.intercept[None], history[None], steps)[0]

    def _propagate(self, shocks: Floats, steps: int) -> Floats:
        return self.dynamics.run(first_period_only(shocks, steps), overwrite=True)

    def notes(self) -> list[str]:
        return [stationarity_note(self.spectral_radius)]

    def simulation(self) -> Simulation:
        process = {"kind": "var", "sites": self.sites, "matrices": self.coefficients.tolist()}
        own_first_lags = tuple(f"a_1[{site},{site}]" for site in self.sites)
        return Simulation(process, parameters=own_first_lags)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SparseVarFit(VarFit):
    """A VAR fitted with this `penalty`. Its standard errors are NaN: the net has none.

    `penalties` were tried, and `validation_errors` are their mean squared standardised forecast
    errors. Both are empty if the penalty was given.
    """

    penalty: float
    penalties: Floats
    validation_errors: Floats

    def notes(self) -> list[str]:
        kept = np.count_nonzero(self.coefficients)
        size = self.coefficients.size
        sparsity = f"A penalty of {self.penalty:.4g} keeps {kept} of {size} coefficients."
        return [sparsity, *super().notes()]
