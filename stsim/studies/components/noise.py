"""The group `noise`: the errors that drive a process."""

import json
from abc import abstractmethod
from dataclasses import replace
from hashlib import sha256
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from stsim._numeric import Floats
from stsim.data.covariance import read_covariance
from stsim.errors import InputError, listed, naming
from stsim.processes import Law, Noise
from stsim.processes.covariances import GehmanWeiCovariance, gehman_wei_covariance
from stsim.processes.laws import LawName
from stsim.processes.variances import VarianceForm, VarianceRule, deviations
from stsim.settings.base import Keyed
from stsim.space import Weights
from stsim.space.by_site import BySite, among_sites, at_sites
from stsim.space.operators import multiplier_bytes
from stsim.studies.components.base import Component
from stsim.studies.components.weights import WeightsSource

_VARIANCE = "of the independent draws η; one number, or one for each site"
_ROOT_COPIES = 7  # of a covariance matrix, while its eigenvectors are found


class NoiseSource(Component):
    """A law for independent draws, and a way to mix them across sites."""

    group: ClassVar[str] = "noise"
    usual_kind = "independent"
    law: LawName = Field(
        "normal", description="of the draws, which are scaled to mean 0 and variance 1"
    )
    df: float = Field(5.0, description="the degrees of freedom of the t and skewed (χ²) laws")

    @abstractmethod
    def build(self, weights: Weights, law: Law) -> Noise:
        """The noise at these sites."""

    def links(self, weights: Weights) -> Weights:
        """The matrix of its spatial coefficient, if it has one, given that of the process."""
        return weights


class _Scaled(NoiseSource):
    """Noise whose independent draws may have a variance for each site, or follow a variable."""

    variance: Keyed[BySite] = Field(1.0, description=_VARIANCE)
    variance_by: str | None = Field(
        None,
        description="z, which scales the variance: the name of a regressor, or `neighbours` for "
        "their number, in which case the multiples have a mean of 1",
    )
    variance_power: float = Field(
        1.0, description="the variance is multiplied by |z| to this power"
    )
    variance_form: VarianceForm = Field(
        "power", description="`exponential` multiplies it by exp(variance_power·z) instead"
    )

    @abstractmethod
    def _mix(self, weights: Weights, variance: Floats, law: Law) -> Noise:
        """The noise, given the variance of each site's draws."""

    @model_validator(mode="after")
    def _has_variable(self) -> Self:
        given = self.model_fields_set
        if "variance_by" not in given and given & {"variance_power", "variance_form"}:
            raise InputError("variance_by is missing. Set it to neighbours, or to a regressor.")
        return self

    def build(self, weights: Weights, law: Law) -> Noise:
        variance = at_sites("variance", self.variance, weights)
        if self.variance_by is None or self.variance_power == 0:
            return self._mix(weights, variance, law)
        rule = VarianceRule(self.variance_by, self.variance_power, self.variance_form)
        if self.variance_by == "neighbours":
            return self._mix(weights, variance * _by_neighbours(rule, weights), law)
        noise = self._mix(weights, variance, law)
        truth = {name: value for name, value in noise.truth.items() if name != "sigma2"}
        return replace(noise, rule=rule, truth=truth)


def _by_neighbours(rule: VarianceRule, weights: Weights) -> Floats:
    """Multiples of the variance with a mean of 1, as in Kelejian and Prucha (2010)."""
    if rule.form == "power" and weights.islands:
        raise InputError(
            f"variance_by is neighbours, but these sites have none: {listed(weights.islands)}. "
            "Use weights without islands, or set variance_form to exponential."
        )
    multiples = rule.variance(np.diff(weights.matrix.indptr).astype(np.float64))
    return multiples / multiples.mean()


class Independent(_Scaled, kind="independent"):
    """Independent sites."""

    def _mix(self, weights: Weights, variance: Floats, law: Law) -> Noise:
        return Noise.independent(weights.n, variance, law)


class _Spatial(_Scaled):
    """Noise that neighbours pass on to each other."""

    rho: Keyed[float] = Field(0.5, description="the spatial coefficient")
    weights: WeightsSource | None = Field(
        None, description="its own W, if that is not the one of the process"
    )

    def links(self, weights: Weights) -> Weights:
        if self.weights is None:
            return weights
        with naming("weights"):
            return self.weights.among(weights)

    def bytes_needed(self, sites: int, periods: int) -> int:
        return 0 if self.weights is None else self.weights.bytes_needed(sites, periods)


class SarErrors(_Spatial, kind="sar"):
    """SAR errors, ε = ρWε + η."""

    def bytes_needed(self, sites: int, periods: int) -> int:
        return super().bytes_needed(sites, periods) + multiplier_bytes(sites)

    def _mix(self, weights: Weights, variance: Floats, law: Law) -> Noise:
        return Noise.sar(self.links(weights), self.rho, variance, law)


class MovingAverage(_Spatial, kind="moving_average"):
    """A spatial moving average, ε = η + ρWη."""

    def _mix(self, weights: Weights, variance: Floats, law: Law) -> Noise:
        return Noise.moving_average(self.links(weights), self.rho, variance, law)


class SpatialLag(_Spatial, kind="spatial_lag"):
    """ε = ρWη, as in Otranto and Mucciardi (2017); ρ = 0 means ε = η."""

    rho: Keyed[float] = Field(0.7, description="the spatial coefficient")

    def _mix(self, weights: Weights, variance: Floats, law: Law) -> Noise:
        return Noise.spatial_lag(self.links(weights), self.rho, variance, law)


class Factor(_Scaled, kind="factor"):
    """A few common factors of variance 1, plus independent draws: ε = Λf + η."""

    loadings: list[BySite] = Field(
        [1.0], min_length=1, description="for each factor, one number or one for each site"
    )

    @field_validator("loadings", mode="before")
    @classmethod
    def _one_factor(cls, loadings: Any) -> Any:
        """One factor needs no list around it. A plain list of numbers is its loadings by site."""
        if not isinstance(loadings, list):
            return [loadings]
        is_by_site = len(loadings) > 1 and all(isinstance(x, int | float) for x in loadings)
        return [loadings] if is_by_site else loadings

    def bytes_needed(self, sites: int, periods: int) -> int:
        return 16 * len(self.loadings) * (sites + periods)

    def _mix(self, weights: Weights, variance: Floats, law: Law) -> Noise:
        columns = [at_sites("loadings", column, weights) for column in self.loadings]
        return Noise.from_factors(np.column_stack(columns), variance, law)


class Equicorrelated(NoiseSource, kind="equicorrelated"):
    """The same correlation between every two sites. For many sites, use `factor`."""

    correlation: Keyed[float] = Field(0.5, ge=-1, le=1, description="between two sites")
    variance: Keyed[BySite] = Field(1.0, description="one number, or one for each site")

    def bytes_needed(self, sites: int, periods: int) -> int:
        return 8 * _ROOT_COPIES * sites**2

    def build(self, weights: Weights, law: Law) -> Noise:
        sd = deviations(at_sites("variance", self.variance, weights), weights.n)
        correlations = np.where(np.eye(weights.n), 1.0, self.correlation)
        return Noise.from_covariance(correlations * np.outer(sd, sd), law)


class GehmanWei(NoiseSource, kind="gehman_wei"):
    """The three covariances with which Gehman and Wei study spatial aggregation."""

    covariance: GehmanWeiCovariance = Field(
        "MOD",
        description="IND is the identity, and HIGH has all correlations 0.9; MOD has the variances "
        "N, …, 1, and the correlation 0.5 between neighbours, 0.3 at two steps, and 0.1 beyond",
    )

    def bytes_needed(self, sites: int, periods: int) -> int:
        return 8 * _ROOT_COPIES * sites**2

    def build(self, weights: Weights, law: Law) -> Noise:
        with naming(f"covariance {self.covariance} on these weights"):
            return Noise.from_covariance(gehman_wei_covariance(self.covariance, weights), law)


class Covariance(NoiseSource, kind="covariance"):
    """Any covariance matrix, singular or not."""

    path: str | None = Field(None, description="a table with the site ids above and beside it")
    matrix: list[list[float]] | None = Field(None, description="or the matrix itself, by rows")
    sites: list[str] | None = Field(
        None, description="the ids in its order, unless they are 1 to N"
    )
    _content: str = PrivateAttr("")

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if (self.path is None) == (self.matrix is None):
            raise InputError("give the covariance as either a path or a matrix.")
        self._content = json.dumps([self.sites, self.matrix])
        if self.path:
            assert info.context is not None
            self._content = info.context.read(self.path, lambda p: json.dumps(read_covariance(p)))
        return self

    def identity(self) -> dict[str, Any]:
        digest = sha256(self._content.encode()).hexdigest()
        return {"content": digest, "law": self.law, "df": self.df}

    def bytes_needed(self, sites: int, periods: int) -> int:
        return 8 * _ROOT_COPIES * sites**2

    def build(self, weights: Weights, law: Law) -> Noise:
        sites, matrix = json.loads(self._content)
        return Noise.from_covariance(among_sites("the covariance", matrix, sites, weights), law)
