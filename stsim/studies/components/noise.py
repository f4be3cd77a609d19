"""The group `noise`: the errors that drive a process."""

import json
from abc import abstractmethod
from hashlib import sha256
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from stsim.data._covariance import read_covariance
from stsim.errors import InputError
from stsim.processes import Law, Noise
from stsim.processes.noise import LawName
from stsim.space import Weights
from stsim.studies.components.base import Component
from stsim.studies.components.by_site import BySite, among_sites, at_sites


class Errors(Component):
    """A law for independent draws, and a way to mix them across sites."""

    group: ClassVar[str] = "noise"
    law: LawName = "normal"
    df: float = 5.0

    @abstractmethod
    def build(self, weights: Weights, law: Law) -> Noise:
        """The noise at these sites."""


class Independent(Errors, kinds="independent"):
    variance: BySite

    def build(self, weights: Weights, law: Law) -> Noise:
        return Noise.independent(weights.n, at_sites("variance", self.variance, weights), law)


class Spatial(Errors, kinds="sar spatial_lag"):
    rho: float
    variance: BySite

    def build(self, weights: Weights, law: Law) -> Noise:
        make = Noise.sar if self.kind == "sar" else Noise.spatial_lag
        return make(weights, self.rho, at_sites("variance", self.variance, weights), law)


class Equicorrelated(Errors, kinds="equicorrelated"):
    correlation: float = Field(ge=-1, le=1)
    variance: BySite

    def build(self, weights: Weights, law: Law) -> Noise:
        scale = Noise.independent(weights.n, at_sites("variance", self.variance, weights))
        sd = scale.mix(np.ones(weights.n))
        correlations = np.where(np.eye(weights.n), 1.0, self.correlation)
        return Noise.from_covariance(correlations * np.outer(sd, sd), law)


class Covariance(Errors, kinds="covariance"):
    path: str | None
    matrix: list[list[float]] | None
    sites: list[str] | None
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
