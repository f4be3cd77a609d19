"""R fitted STARIMA models, as arrays for a sweep or one at a time with labels."""

from functools import cached_property

import numpy as np

from stsim._numeric import Floats
from stsim.models.starima.filters import lay_out
from stsim.models.starima.forecasts import StarimaDynamics, difference
from stsim.models.starima.options import BoxJenkinsOptions
from stsim.models.starima.result import StarimaFit
from stsim.models.starima.search import CRITERIA, Search
from stsim.processes.starima import highest_orders

UNDETERMINED = (
    "the data cannot determine this model: its terms are collinear, or leave no residual. "
    "Use fewer terms, and check for constant series."
)


class StarimaBatch:
    """The fits to panels (R, T, N). It is for the caller to refuse the `undetermined`."""

    def __init__(self, search: Search, panels: Floats) -> None:
        self._weights = search.weights
        self._options = options = search.options
        self._panels = panels
        self.minima, self.converged = search.run(difference(panels, options))
        # A search that ran astray is only unconverged. Errors are for the data's own faults.
        never_moved = ~self.minima.values.any(axis=1)
        self.undetermined = ~self.minima.identified & (self.converged | never_moved)
        model = lay_out(self._weights, options.terms, options.season)
        self.dynamics = StarimaDynamics(model, self.minima.values, options)

    @cached_property
    def _residuals(self) -> Floats:
        return self.dynamics.errors(self._panels)[:, self._options.skip :]

    def forecast(self, steps: int, later: Floats | None) -> Floats:
        """The next periods (R, steps, N), each from all before it if the `later` ones are given."""
        if later is None:
            return self.dynamics.forecast(self._panels, steps)
        whole = np.concatenate([self._panels, later], axis=1)
        return later - self.dynamics.errors(whole)[:, -steps:]

    def shocks(self) -> Floats:
        """The residuals (R, T′, N), on a scale at which their cross products estimate Σ."""
        _, periods, n = self._residuals.shape
        degrees_of_freedom = periods - self.minima.kept.sum(axis=1) / n
        return self._residuals / np.sqrt(degrees_of_freedom)[:, None, None]

    def orders(self) -> dict[str, Floats]:
        """The highest time lags and spatial orders (R,) that were kept."""
        found = {name: np.zeros(len(self._panels)) for name in highest_orders([])}
        for term, is_kept in zip(self._options.terms, self.minima.kept.T, strict=True):
            for name, order in highest_orders([term]).items():
                found[name] = np.maximum(found[name], np.where(is_kept, order, 0))
        return found

    def labelled(self, position: int, test_lags: int = 0) -> StarimaFit:
        """One of the fits."""
        minima = self.minima
        terms = self._options.terms
        kept = np.flatnonzero(minima.kept[position])
        coefficients = {terms[k]: float(minima.values[position, k]) for k in kept}
        return StarimaFit(
            title=f"ST{label(highest_orders(coefficients), self._options)} by CLS",
            sites=self._weights.sites,
            panel=self._panels[position],
            names=tuple(term.name for term in terms),
            estimates=minima.values[position],
            standard_errors=minima.standard_errors[position],
            residuals=self._residuals[position],
            converged=bool(self.converged[position]),
            variance=float(minima.variance[position]),
            covariance=minima.covariance[position, kept[:, None], kept],
            criteria=dict(zip(CRITERIA, minima.criteria[position].tolist(), strict=True)),
            _weights=self._weights,
            _options=self._options,
            _coefficients=coefficients,
            _test_lags=test_lags,
        )


def label(orders: dict[str, int], options: BoxJenkinsOptions) -> str:
    """The time orders in Box and Jenkins's notation, such as ARIMA(1,0,1)×(0,1,1)_12."""
    regular = f"ARIMA({orders['ar']},{options.d},{orders['ma']})"
    seasonal = f"×({orders['seasonal_ar']},{options.D},{orders['seasonal_ma']})_{options.season}"
    return regular + seasonal if options.season > 1 else regular
