"""Fit seasonal STARIMA models, select their orders and prune them."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.autocorrelation import normal_quantile
from stsim.errors import ConvergenceWarning, EstimationError
from stsim.models.fit import checked_panel
from stsim.models.starima.least_squares import lay_out
from stsim.models.starima.options import StarimaOptions
from stsim.models.starima.result import StarimaFit, difference
from stsim.processes.starima import Term, highest_orders, is_stable
from stsim.space.weights import Weights


def fit_starima(panel: Any, weights: Weights, **options: Any) -> StarimaFit:
    """Fit a panel of levels (T, N) by conditional least squares, without intercept.

    The options are the fields of `StarimaOptions`; without any, the model is STAR(1,1). Differences
    and errors before the sample are zero (Kamarianakis 2003, equation 9).
    """
    checked = StarimaOptions.checked(options)
    panel = checked_panel(panel, weights.n, checked.least_periods(weights))
    fit = estimate(panel, weights, checked)
    if not fit.converged:
        warnings.warn(
            "conditional least squares found no minimum with invertible MA terms. "
            "Try fewer terms or fewer differences.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return fit


@dataclass(frozen=True, eq=False)
class _Minimum:
    """Where the search for one set of terms ended. `paths` are the residuals and derivatives."""

    weights: Weights
    coefficients: dict[Term, float]
    paths: Floats
    reached: bool
    robust: bool

    @cached_property
    def converged(self) -> bool:
        """Outside the invertible region the residuals do not estimate the errors."""
        return self.reached and all(
            is_stable(self.weights, self.coefficients, factor) for factor in ("theta", "Theta")
        )

    @cached_property
    def _moments(self) -> Floats:
        flat = self.paths.reshape(len(self.paths), -1)
        return flat @ flat.T

    @property
    def variance(self) -> float:
        return float(self._moments[0, 0]) / (self.paths[0].size - len(self.coefficients))

    @cached_property
    def covariance(self) -> Floats:
        """σ²(J′J)⁻¹, or the sandwich of each period's score. NaN if J is collinear."""
        gram = self._moments[1:, 1:]
        scale = np.sqrt(np.diagonal(gram))[:, None]
        if not np.all(scale > 0):
            return np.full_like(gram, np.nan)
        values, vectors = np.linalg.eigh(gram / scale / scale.T)
        if not np.all(values > 1e-10):
            return np.full_like(gram, np.nan)
        inverse = (vectors / scale / values) @ (vectors / scale).T
        if not self.robust:
            return self.variance * inverse
        influence = inverse @ np.einsum("ktn,tn->kt", self.paths[1:], self.paths[0])
        periods = self.paths.shape[1]
        return influence @ influence.T * periods / (periods - len(gram))

    @property
    def identified(self) -> bool:
        return self.variance > 0 and bool(np.isfinite(self.covariance).all())

    @cached_property
    def criteria(self) -> dict[str, float]:
        """−2 log L for spherical normal errors, plus a penalty for each coefficient.

        Correlated sites let a needless term gain more, so the robust count is tr(J′J·V)/σ².
        """
        size, count = self.paths[0].size, float(len(self.coefficients))
        if self.robust:
            count = float(np.sum(self._moments[1:, 1:] * self.covariance)) / self.variance
        deviance = size * (math.log(2 * math.pi * self._moments[0, 0] / size) + 1)
        log_size = math.log(max(size, 3))
        penalties = {"aic": 2, "hqic": 2 * math.log(log_size), "bic": log_size}
        return {name: deviance + count * penalty for name, penalty in penalties.items()}


class _Search:
    """Minimisations on one panel."""

    def __init__(self, panel: Floats, weights: Weights, options: StarimaOptions) -> None:
        self.changes, self.weights, self.options = difference(panel, options), weights, options

    def minimise(self, terms: tuple[Term, ...]) -> _Minimum:
        skip, layout = self.options.skip, lay_out(self.weights, terms, self.options.season)
        values, paths, reached = layout.minimise(self.changes, skip)
        coefficients = dict(zip(terms, values.tolist(), strict=True))
        return _Minimum(self.weights, coefficients, paths[:, skip:], reached, self.options.robust)

    def select(self, criterion: str) -> _Minimum:
        """The best of the candidates that converge. The first, white noise, always does."""
        best, rivals = self.minimise(()), self.options.candidates()[1:]
        for rival in map(self.minimise, rivals if best.identified else []):
            better = rival.identified and rival.criteria[criterion] < best.criteria[criterion]
            if better and rival.converged:
                best = rival
        return best

    def prune(self, minimum: _Minimum, level: float) -> _Minimum:
        """Drop the least significant term and refit, until every term is significant."""
        critical = normal_quantile(1 - level)
        while minimum.coefficients and minimum.identified:
            terms, values = list(minimum.coefficients), list(minimum.coefficients.values())
            z = np.abs(values) / np.sqrt(np.diagonal(minimum.covariance))
            if z.min() >= critical:
                break
            del terms[z.argmin()]
            minimum = self.minimise(tuple(terms))
        return minimum


def estimate(panel: Floats, weights: Weights, options: StarimaOptions) -> StarimaFit:
    """The fit to a checked panel. It is for the caller to warn if that did not converge."""
    search = _Search(panel, weights, options)
    best = search.select(options.select) if options.select else search.minimise(options.terms)
    if options.prune:
        best = search.prune(best, options.prune)
    # A search that ran astray is reported as unconverged. Only the data's own faults raise.
    if not best.identified and (best.converged or not any(best.coefficients.values())):
        raise EstimationError(
            "the data cannot determine this model: its terms are collinear, or leave no residual. "
            "Use fewer terms, and check for constant series."
        )
    errors = dict(zip(best.coefficients, np.sqrt(np.diagonal(best.covariance)), strict=True))
    return StarimaFit(
        title=f"ST{label(highest_orders(best.coefficients), options)} by CLS",
        sites=weights.sites,
        panel=panel,
        names=tuple(term.name for term in options.terms),
        estimates=np.array([best.coefficients.get(term, 0.0) for term in options.terms]),
        standard_errors=np.array([errors.get(term, np.nan) for term in options.terms]),
        residuals=best.paths[0].copy(),
        converged=best.converged,
        variance=best.variance,
        covariance=best.covariance,
        criteria=best.criteria,
        _weights=weights,
        _options=options,
        _coefficients=best.coefficients,
    )


def label(orders: dict[str, int], options: StarimaOptions) -> str:
    """The time orders in Box and Jenkins's notation, such as ARIMA(1,0,1)×(0,1,1)_12."""
    regular = f"ARIMA({orders['ar']},{options.d},{orders['ma']})"
    seasonal = f"×({orders['seasonal_ar']},{options.D},{orders['seasonal_ma']})_{options.season}"
    return regular + seasonal if options.season > 1 else regular
