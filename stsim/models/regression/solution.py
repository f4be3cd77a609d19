"""What every estimator of a regression gives back for a batch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stsim._numeric import Floats, contiguous
from stsim.models.batches import Flags
from stsim.models.regression.design import DesignBatch, unexplained
from stsim.processes.dynamic_equation import Derived, Equation


@dataclass(frozen=True, kw_only=True, eq=False)
class SolvedBatch:
    """`parameters` (R, K + 2) holds the coefficients of the design's K columns, ρ and log σ².

    ρ is 0 in a model without it. `parameter_covariance` is NaN where an estimator gives none.
    """

    design: DesignBatch
    parameters: Floats
    parameter_covariance: Floats
    converged: Flags

    @property
    def coefficients(self) -> Floats:
        """Those of the design's columns (R, K)."""
        return self.parameters[:, :-2]

    @property
    def rho(self) -> Floats:
        """The error's coefficient (R,)."""
        return self.parameters[:, -2]

    @property
    def sigma2(self) -> Floats:
        """The variance of ε (R,)."""
        return np.exp(self.parameters[:, -1])

    @property
    def sigma2_se(self) -> Floats:
        """Its standard error (R,)."""
        return self.sigma2 * root_of_variance(self.parameter_covariance[:, -1, -1])

    @cached_property
    def _reported(self) -> list[int]:
        """The positions of the specification's `names` among the parameters."""
        specification = self.design.specification
        positions = list(range(len(specification.terms)))
        if specification.has_intercept:
            positions.insert(0, len(positions))
        if specification.has_error:
            positions.append(-2)
        return positions

    @cached_property
    def estimates(self) -> Floats:
        """The estimates (R, P), in the order of the specification's `names`."""
        estimates = self.parameters.take(self._reported, axis=1)
        if self.design.specification.has_intercept:  # put back the means that the design removed
            means = self.design.means
            estimates[:, 0] += means[:, -1] - (means[:, :-1] * self._slopes).sum(axis=1)
        return estimates

    @property
    def _slopes(self) -> Floats:
        return self.parameters[:, : len(self.design.specification.terms)]

    @cached_property
    def covariance(self) -> Floats:
        """Their covariance (R, P, P)."""
        covariance = self.parameter_covariance.take(self._reported, 1).take(self._reported, 2)
        if self.design.specification.has_intercept:
            means = self.design.means[:, :-1]
            slopes = slice(1, 1 + means.shape[1])
            covariance[:, 0] -= (means[:, None] @ covariance[:, slopes])[:, 0]
            covariance[:, :, 0] -= (covariance[:, :, slopes] * means[:, None]).sum(axis=2)
        return covariance

    @property
    def standard_errors(self) -> Floats:
        """Their standard errors (R, P)."""
        return root_of_variance(np.diagonal(self.covariance, axis1=1, axis2=2))

    @cached_property
    def equation(self) -> Equation:
        """The fitted equation of each replication."""
        specification = self.design.specification
        coefficients = dict(zip(specification.terms, self._slopes.T, strict=True))
        return Equation(specification.weights, coefficients, specification.regressors)

    def delta_method(self, derived: dict[str, Derived]) -> tuple[Floats, Floats]:
        """The values (R, D) of functions of the terms' coefficients, and their standard errors."""
        names = list(self.design.specification.terms)
        values = np.empty((len(self.design), len(derived)))
        jacobian = np.empty((*values.shape, len(names)))
        for d, function in enumerate(derived.values()):
            values[:, d] = function.value
            for k, name in enumerate(names):
                jacobian[:, d, k] = function.gradient.get(name, 0.0)
        covariance = self.parameter_covariance[:, : len(names), : len(names)]
        return values, root_of_variance((jacobian @ covariance * jacobian).sum(axis=2))

    def wald(self, dropped: list[str]) -> Floats:
        """The statistic (R,) of the test that some coefficients are zero."""
        positions = [self.design.specification.names.index(name) for name in dropped]
        values = self.estimates.take(positions, axis=1)
        return quadratic_form(self.covariance.take(positions, 1).take(positions, 2), values)

    def levels(self) -> Floats:
        """What the intercept or the effects add to each observation (R, T′, N)."""
        with_levels = unexplained(self.design.with_levels, self._slopes)
        errors = self._errors
        specification = self.design.specification
        if specification.by_time and specification.has_error and specification.keeps_constants:
            # It is ε that has a mean of zero in each period, and not u.
            rho = self.rho[:, None, None]
            lag = specification.error_spectrum.lag
            ones = np.ones(self.design.sites)
            errors = errors + rho * lag(errors).mean(axis=2, keepdims=True) / (1 - rho * lag(ones))
        return with_levels - errors

    @cached_property
    def _errors(self) -> Floats:
        return self.design.residuals(self.coefficients)

    def innovations(self) -> Floats:
        """The residuals ε (R, T′, N), net of the effects and of the error's spatial lag."""
        return self.design.filtered(self._errors, self.rho)


def root_of_variance(variance: Floats) -> Floats:
    """A standard error. What has no variance, as it is fixed by construction, has none."""
    return np.sqrt(np.where(variance > 0, variance, np.nan))


def solved(matrices: Floats, vectors: Floats) -> Floats:
    """A⁻¹v (R, K) for each replication."""
    return contiguous(np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0])


def quadratic_form(matrices: Floats, vectors: Floats) -> Floats:
    """v′A⁻¹v (R,) for each replication."""
    return (vectors * solved(matrices, vectors)).sum(axis=1)
