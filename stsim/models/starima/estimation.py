"""Fit seasonal STARIMA models, select their orders and prune them."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.autocorrelation import normal_quantile
from stsim.errors import ConvergenceWarning, EstimationError
from stsim.models.model import Model
from stsim.models.outline import Outline
from stsim.models.results import CONVERGED, Result
from stsim.models.samples import Sample
from stsim.models.starima.least_squares import lay_out
from stsim.models.starima.options import BoxJenkinsOptions, StarimaOptions
from stsim.models.starima.result import WHITE_NOISE, StarimaFit, difference
from stsim.models.starima.truth import has_same_differences, values_by_site
from stsim.models.truth import Equations, Truth, common
from stsim.processes.starima import Term, highest_orders, is_stable, term_matrices
from stsim.space.weights import Weights


class Starima(Model[StarimaOptions, StarimaFit]):
    """Seasonal STARIMA by conditional least squares."""

    name = "starima"
    options_class = StarimaOptions

    def prepare(self) -> Outline:
        options = self.options
        term_matrices(self.weights, options.terms)  # refuses a spatial order without neighbours
        return Outline(
            parameters=[term.name for term in options.terms],
            tests=[WHITE_NOISE] if options.test_lags else [],
            statistics=[CONVERGED],
            orders=list(highest_orders([])) if options.selects else [],
            least_periods=options.least_periods + options.test_lags,
            drops_terms=options.selects,
        )

    def _fit(self, sample: Sample) -> StarimaFit:
        fit = estimate(sample.panel, self.weights, self.options)
        if not fit.converged:
            warnings.warn(
                "conditional least squares found no minimum with invertible MA terms. "
                "Try fewer terms or fewer differences.",
                ConvergenceWarning,
                stacklevel=4,
            )
        return replace(fit, _test_lags=self.options.test_lags)

    def _result(self, fit: StarimaFit, sample: Sample) -> Result:
        result = super()._result(fit, sample)
        if sample.horizon:
            result = replace(result, forecast_se=fit.forecast_se(sample.horizon))
        if self.options.selects:
            result = replace(result, orders=fit.orders, dropped=set(fit.names) - set(fit.kept))
        return result

    def truth(self, truth: Truth, names: Sequence[str]) -> Mapping[str, float]:
        """A name's meaning depends on the other terms, so the exact values always come first."""
        equations = truth.equations()
        exact = {} if equations is None else self._exact_values(equations)
        return exact or super().truth(truth, names)

    def true_orders(self, truth: Truth) -> Mapping[str, int]:
        equations = truth.equations()
        exact = {} if equations is None else self._exact_values(equations)
        if exact:
            return highest_orders(Term.from_name(name) for name, value in exact.items() if value)
        seasonal = any(Term.from_name(name).seasonal for name in truth.terms)
        return truth.orders if has_same_differences(truth, self.options, seasonal=seasonal) else {}

    def _means_the_same(self, truth: Truth, name: str) -> bool:
        term = Term.from_name(name)
        is_listed = truth.differencing is None or name in truth.terms
        return is_listed and has_same_differences(truth, self.options, seasonal=term.seasonal)

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        by_site = values_by_site(equations, self.options, self.weights)
        shared = common(np.array(list(by_site.values()))) if by_site else None
        if by_site is None or shared is None:
            return {}
        return {term.name: float(value) for term, value in zip(by_site, shared, strict=True)}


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

    def __init__(self, panel: Floats, weights: Weights, options: BoxJenkinsOptions) -> None:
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


def estimate(panel: Floats, weights: Weights, options: BoxJenkinsOptions) -> StarimaFit:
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


def label(orders: dict[str, int], options: BoxJenkinsOptions) -> str:
    """The time orders in Box and Jenkins's notation, such as ARIMA(1,0,1)×(0,1,1)_12."""
    regular = f"ARIMA({orders['ar']},{options.d},{orders['ma']})"
    seasonal = f"×({orders['seasonal_ar']},{options.D},{orders['seasonal_ma']})_{options.season}"
    return regular + seasonal if options.season > 1 else regular
