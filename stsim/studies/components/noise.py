"""The group `noise`: the errors that drive a process."""

import json
from abc import abstractmethod
from hashlib import sha256
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from stsim._settings import Keyed
from stsim.data.covariance import read_covariance
from stsim.errors import InputError
from stsim.processes import Law, Noise
from stsim.processes.noise import LawName
from stsim.space import Weights
from stsim.studies.components.base import Component
from stsim.studies.components.by_site import BySite, among_sites, at_sites

_VARIANCE = "of the independent draws η; one number, or one for each site"


class NoiseSource(Component):
    """A law for independent draws, and a way to mix them across sites."""

    group: ClassVar[str] = "noise"
    law: LawName = Field("normal", description="of the draws, which have mean 0 and variance 1")
    df: float = Field(5.0, description="the degrees of freedom of the t and skewed (χ²) laws")

    @abstractmethod
    def build(self, weights: Weights, law: Law) -> Noise:
        """The noise at these sites."""


class Independent(NoiseSource, kind="independent"):
    """Independent sites."""

    variance: Keyed[BySite] = Field(1.0, description="one number, or one for each site")

    def build(self, weights: Weights, law: Law) -> Noise:
        return Noise.independent(weights.n, at_sites("variance", self.variance, weights), law)


class SarErrors(NoiseSource, kind="sar"):
    """SAR errors, ε = ρWε + η."""

    rho: Keyed[float] = Field(0.5, description="the spatial coefficient")
    variance: Keyed[BySite] = Field(1.0, description=_VARIANCE)

    def build(self, weights: Weights, law: Law) -> Noise:
        return Noise.sar(weights, self.rho, at_sites("variance", self.variance, weights), law)


class SpatialLag(NoiseSource, kind="spatial_lag"):
    """ε = ρWη, as in Otranto and Mucciardi (2017); ρ = 0 means ε = η."""

    rho: Keyed[float] = Field(0.7, description="the spatial coefficient")
    variance: Keyed[BySite] = Field(1.0, description=_VARIANCE)

    def build(self, weights: Weights, law: Law) -> Noise:
        variance = at_sites("variance", self.variance, weights)
        return Noise.spatial_lag(weights, self.rho, variance, law)


class Equicorrelated(NoiseSource, kind="equicorrelated"):
    """The same correlation between every two sites."""

    correlation: Keyed[float] = Field(0.5, ge=-1, le=1, description="between two sites")
    variance: Keyed[BySite] = Field(1.0, description="one number, or one for each site")

    def build(self, weights: Weights, law: Law) -> Noise:
        scale = Noise.independent(weights.n, at_sites("variance", self.variance, weights))
        sd = scale.mix(np.ones(weights.n))
        correlations = np.where(np.eye(weights.n), 1.0, self.correlation)
        return Noise.from_covariance(correlations * np.outer(sd, sd), law)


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

    def build(self, weights: Weights, law: Law) -> Noise:
        sites, matrix = json.loads(self._content)
        return Noise.from_covariance(among_sites("the covariance", matrix, sites, weights), law)
