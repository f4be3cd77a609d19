"""The variances and covariances of a noise."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats
from stsim.errors import InputError, suggest
from stsim.processes.arguments import at_each_site

VarianceForm = Literal["power", "exponential"]


@dataclass(frozen=True)
class VarianceRule:
    """A variance that follows a variable z, as |z|^power or as exp(power·z)."""

    variable: str
    power: float
    form: VarianceForm

    def variance(self, z: Floats) -> Floats:
        """The variance at each value of the variable."""
        if self.form == "exponential":
            return np.exp(self.power * z)
        return np.abs(z) ** self.power

    def require_among(self, regressors: Collection[str]) -> None:
        """Raise InputError unless the variable is one of the regressors."""
        if self.variable not in regressors:
            hint = suggest(self.variable, [*regressors, "neighbours"])
            raise InputError(
                f"the noise's variance_by is '{self.variable}', but the process has no such "
                f"regressor. {hint}"
            )


def symmetric_root(covariance: ArrayLike) -> Floats:
    """The symmetric square root, which exists for a singular covariance too and is unique."""
    matrix = np.asarray(covariance, dtype=np.float64)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix).all():
        raise InputError(f"a covariance must be a square matrix of numbers, not {matrix.shape}.")
    tolerance = 1e-8 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > tolerance:
        raise InputError("the covariance is not symmetric. Make entries (i, j) and (j, i) equal.")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -tolerance:
        raise InputError(
            f"the covariance has the negative eigenvalue {values[0]:.3g}. Lower its correlations."
        )
    values[values < 1e-14 * values[-1]] = 0  # the root would magnify rounding error in a zero
    return (vectors * np.sqrt(values)) @ vectors.T


def deviations(variance: ArrayLike, n: int) -> Floats:
    """The standard deviations (n,), from one positive variance or from one for each site."""
    variances = at_each_site("variance", variance, n)
    if variances.min() <= 0:
        raise InputError(f"a variance is {variances.min():g}, but must be positive.")
    return np.sqrt(variances)


def scaling(variance: ArrayLike, n: int) -> Callable[[Floats], Floats]:
    """The map that gives draws of variance 1 these variances."""
    sd = deviations(variance, n)
    if np.all(sd == 1):
        return lambda eta: eta
    return lambda eta: eta * sd


def common_variance(variance: ArrayLike, n: int) -> dict[str, float]:
    """The true `sigma2`, if all sites have the same variance."""
    variances = at_each_site("variance", variance, n)
    if np.ptp(variances) > 1e-12 * variances.max():
        return {}
    return {"sigma2": float(variances[0])}
