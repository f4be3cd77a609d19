"""The simultaneous space-time system (Naccarato), fitted under exclusion restrictions."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stsim.errors import ConvergenceWarning
from stsim.models.model import Model
from stsim.models.outline import Outline
from stsim.models.results import CONVERGED, Result
from stsim.models.samples import Sample
from stsim.models.simultaneous.options import SimultaneousOptions
from stsim.models.simultaneous.restrictions import Pattern, identified_names, pattern_of
from stsim.models.simultaneous.result import SimultaneousFit
from stsim.models.simultaneous.system import System
from stsim.models.truth import Equations, rounded, without_zeros

_WEAKEST = "least first-stage F"
_STATISTICS = {"ols": [], "2sls": [_WEAKEST], "3sls": [], "fiml": [CONVERGED]}


class Simultaneous(Model[SimultaneousOptions, SimultaneousFit]):
    """Naccarato's simultaneous system, under exclusion restrictions."""

    name = "simultaneous"
    options_class = SimultaneousOptions

    def prepare(self) -> Outline:
        options = self.options
        n = self.weights.n
        self._pattern = pattern_of(options, self.weights)
        lags = len(self._pattern) // n - 1
        # Beyond the instruments, a variance needs one period and a regular covariance N.
        spare = n if options.estimator in ("3sls", "fiml") else 1
        return Outline(
            identified_names(self.weights.sites, self._pattern.tobytes(), options.intercept),
            statistics=_STATISTICS[options.estimator],
            least_periods=lags + lags * n + options.intercept + spare,
        )

    def _fit(self, sample: Sample) -> SimultaneousFit:
        return _estimate(sample, self.options, self._pattern, self.outline.parameters)

    def _result(self, fit: SimultaneousFit, sample: Sample) -> Result:
        result = super()._result(fit, sample)
        if self.options.estimator != "2sls":
            return result
        weakest = min(fit.first_stage_f.values(), default=np.nan)
        return replace(result, statistics={_WEAKEST: weakest})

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


def _estimate(
    sample: Sample, options: SimultaneousOptions, pattern: Pattern, names: Sequence[str]
) -> SimultaneousFit:
    panel = sample.panel
    weights = sample.weights
    estimator = options.estimator
    intercept = options.intercept
    n = weights.n
    lags = len(pattern) // n - 1
    variables = np.hstack([panel[lags - p : len(panel) - p] for p in range(lags + 1)])
    means = np.zeros(len(pattern))
    if intercept:
        means = variables[0] + (variables - variables[0]).mean(axis=0)  # exact for a constant
        variables -= means

    system = System(variables, pattern, weights.sites, intercept)
    solution = {
        "ols": system.least_squares,
        "2sls": lambda: system.two_stage,
        "3sls": system.three_stage,
        "fiml": system.full_information,
    }[estimator]()
    if not solution.converged:
        warnings.warn("FIML did not converge. Try 3sls.", ConvergenceWarning, stacklevel=5)

    gamma = system.structure(solution.coefficients)
    intercepts = means @ gamma
    estimates, variances = [], []
    for i, (free, covariance) in enumerate(zip(pattern.T, solution.covariances, strict=True)):
        if intercept:
            estimates.append(intercepts[i])
            of_mean = solution.variances[i] / len(variables)
            variances.append(of_mean + means[free] @ covariance @ means[free])
        estimates += list(-gamma[free, i])
        variances += list(np.diagonal(covariance))
    return SimultaneousFit(
        title=f"Simultaneous system of {lags} lag(s) by {estimator.upper()}",
        sites=weights.sites,
        panel=panel,
        names=tuple(names),
        estimates=np.array(estimates),
        standard_errors=np.sqrt(variances),
        residuals=variables @ gamma,
        converged=solution.converged,
        matrices=np.vstack([gamma[:n], 0.0 - gamma[n:]]).reshape(-1, n, n),
        intercepts=intercepts,
        _system=system,
    )
