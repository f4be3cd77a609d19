"""The simultaneous space-time system (Naccarato), fitted under exclusion restrictions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import Flags, convergence_warnings, warn_unconverged
from stsim.models.linear_algebra import column_means, cross_products
from stsim.models.model import Model
from stsim.models.outline import Outline
from stsim.models.results import CONVERGED, ResultBatch
from stsim.models.samples import Batch, Sample
from stsim.models.simultaneous.options import SimultaneousOptions
from stsim.models.simultaneous.restrictions import FreeTerms, identified_names, pattern_of
from stsim.models.simultaneous.result import SimultaneousFit, reduced_forms
from stsim.models.simultaneous.system import System
from stsim.models.truth import Equations, rounded, without_zeros
from stsim.models.var.forecasts import batch_forecasts, forecast_errors

_WEAKEST = "least first-stage F"
_STATISTICS = {"ols": [], "2sls": [_WEAKEST], "3sls": [], "fiml": [CONVERGED]}
_UNCONVERGED = "FIML did not converge. Try 3sls."


@dataclass(frozen=True)
class _SystemEstimates:
    """R fits, with their centred `variables` and the members of `SimultaneousFit`."""

    system: System
    variables: Floats
    gamma: Floats
    intercepts: Floats
    estimates: Floats
    standard_errors: Floats
    converged: Flags

    @property
    def matrices(self) -> Floats:
        count, _, n = self.gamma.shape
        matrices = 0.0 - self.gamma.reshape(count, -1, n, n)  # and not −0.0
        matrices[:, 0] = self.gamma[:, :n]
        return matrices


class Simultaneous(Model[SimultaneousOptions, SimultaneousFit]):
    """Naccarato's simultaneous system, under exclusion restrictions."""

    name = "simultaneous"
    options_class = SimultaneousOptions
    has_other_forms = True  # a system without simultaneous terms can be the reduced form

    def prepare(self) -> Outline:
        options = self.options
        n = self.weights.n
        self._pattern = pattern_of(options, self.weights)
        self._terms = FreeTerms(self._pattern, self.weights.sites)
        self._lags = lags = len(self._pattern) // n - 1
        # Beyond the instruments, a variance needs one period and a regular covariance N.
        spare = n if options.estimator in ("3sls", "fiml") else 1
        return Outline(
            identified_names(self.weights.sites, self._pattern.tobytes(), options.intercept),
            statistics=_STATISTICS[options.estimator],
            least_periods=lags + lags * n + options.intercept + spare,
        )

    def _fit(self, sample: Sample) -> SimultaneousFit:
        found = self._estimate(sample.panel[None])
        warn_unconverged(found.converged, _UNCONVERGED)
        estimator = self.options.estimator.upper()
        return SimultaneousFit(
            title=f"Simultaneous system of {self._lags} lag(s) by {estimator}",
            sites=self.weights.sites,
            panel=sample.panel,
            names=tuple(self.outline.parameters),
            estimates=found.estimates[0],
            standard_errors=found.standard_errors[0],
            residuals=found.variables[0] @ found.gamma[0],
            converged=bool(found.converged[0]),
            matrices=found.matrices[0],
            intercepts=found.intercepts[0],
            _system=found.system,
        )

    def _fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        found = self._estimate(batch.panels)
        statistics = {CONVERGED: found.converged.astype(np.float64)}
        if _WEAKEST in wanted.statistics:
            statistics[_WEAKEST] = np.fmin.reduce(found.system.first_stage_f(), 1, initial=np.nan)
        path = None
        path_se = None
        if batch.horizon:
            slopes, intercepts, inverse = reduced_forms(found.matrices, found.intercepts)
            errors = found.variables @ (found.gamma @ inverse)
            df = errors.shape[1] - len(self.outline.parameters) / self.weights.n
            path = batch_forecasts(batch, slopes, intercepts)
            path_se = forecast_errors(batch, slopes, cross_products(errors) / df)
        return ResultBatch(
            estimates=self._columns(found.estimates, wanted),
            se=self._columns(found.standard_errors, wanted),
            statistics=statistics,
            forecast=path,
            forecast_se=path_se,
            warnings=convergence_warnings(found.converged, _UNCONVERGED),
        )

    def _estimate(self, panels: Floats) -> _SystemEstimates:
        terms = self._terms
        variables, means = _variables(panels, self._lags, centred=self.options.intercept)
        system = System(variables, terms, self.options.intercept)
        solution = system.solve(self.options.estimator)
        gamma = terms.structure(solution.coefficients)
        intercepts = (means @ gamma)[:, 0]
        estimates = solution.coefficients
        variances = terms.listed(np.diagonal(solution.covariances, 0, 2, 3))
        if self.options.intercept:
            own_means = np.take(means[:, 0], terms.variables, axis=1)
            from_slopes = np.vecdot(
                np.vecdot(solution.covariances, own_means[:, :, None]), own_means
            )
            of_intercepts = solution.variances / variables.shape[1] + from_slopes
            starts = np.searchsorted(terms.equations, np.arange(self.weights.n))
            estimates = np.insert(estimates, starts, intercepts, axis=1)
            variances = np.insert(variances, starts, of_intercepts, axis=1)
        errors = np.sqrt(variances)
        return _SystemEstimates(
            system, variables, gamma, intercepts, estimates, errors, solution.converged
        )

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        """The process as it is written, or else its reduced form, where the restrictions hold."""
        values = self._within_pattern(equations)
        if values:
            return values
        reduced = equations.reduced()
        return {} if reduced is None else self._within_pattern(reduced)

    def _within_pattern(self, equations: Equations) -> dict[str, float]:
        n = self.weights.n
        lags = without_zeros(equations.lags)
        if equations.moving or n * max(lags, default=0) >= len(self._pattern):
            return {}
        table = np.zeros(self._pattern.shape)
        for lag, matrix in lags.items():
            table[lag * n : (lag + 1) * n] = rounded(matrix.toarray().T)
        if table[~self._pattern].any():
            return {}
        values = []
        for i, free in enumerate(self._pattern.T):
            if self.options.intercept:
                values.append(np.nan if equations.intercept is None else equations.intercept[i])
            values += table[free, i].tolist()
        return dict(zip(self.outline.parameters, values, strict=True))


def _variables(panels: Floats, lags: int, *, centred: bool) -> tuple[Floats, Floats]:
    """V = [Y₀, …, Y_P] of shape (R, T − P, (P + 1)N), and the means (R, 1, ...) taken from it."""
    periods = panels.shape[1]
    variables = np.concatenate([panels[:, lags - p : periods - p] for p in range(lags + 1)], axis=2)
    if not centred:
        return variables, np.zeros_like(variables[:, :1])
    first = variables[:, :1].copy()
    variables -= first  # so that a constant becomes exactly zero
    means = column_means(variables)
    variables -= means
    return variables, first + means
