"""The group `weights`: the sites and their links."""

import json
from abc import abstractmethod
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator
from scipy import sparse

from stsim._settings import Keyed
from stsim.data import read_weights
from stsim.data.ids import in_order
from stsim.errors import InputError, suggest
from stsim.space import Points, Weights, lattice
from stsim.studies.components.base import Component

_MOST_SITES = 1_000_000


class WeightsSource(Component):
    """A way to lay out sites and weights."""

    group: ClassVar[str] = "weights"
    standardise: bool = Field(True, description="divide each row by its sum")

    @abstractmethod
    def count_sites(self) -> int:
        """The number of sites, without building the weights."""

    @abstractmethod
    def build(self) -> Weights:
        """The weights, before their rows are standardised."""

    @cached_property
    def weights(self) -> Weights:
        """The weights that a study uses."""
        return self.build().row_standardised() if self.standardise else self.build()


def _require_few(sites: int) -> None:
    if sites > _MOST_SITES:
        raise InputError(f"the weights have {sites:,} sites, and the limit is {_MOST_SITES:,}.")


class _Lattice(WeightsSource):
    rows: Keyed[int] = Field(5, ge=1, description="the rows of the lattice")
    columns: Keyed[int | None] = Field(None, ge=1, description="its columns, if it is not square")

    def count_sites(self) -> int:
        return self.rows * (self.columns or self.rows)

    def build(self) -> Weights:
        _require_few(self.count_sites())
        return lattice(self.rows, self.columns, self.kind)  # type: ignore[arg-type]


class Rook(_Lattice, kind="rook"):
    """A lattice whose neighbours share an edge."""


class Queen(_Lattice, kind="queen"):
    """A lattice whose neighbours share an edge or a corner."""


class Bishop(_Lattice, kind="bishop"):
    """A lattice whose neighbours share only a corner."""


class Scatter(WeightsSource, kind="scatter"):
    """Random points in the unit square, joined by a rule."""

    n: Keyed[int] = Field(25, ge=3, le=10_000, description="the number of points")
    seed: Keyed[int] = Field(0, ge=0, description="of the points, which all replications share")
    rule: Keyed[str] = Field(
        "delaunay", description="or knn:4, maxmin, within:0.3, inverse:2, kernel:0.2, Kmax, …"
    )

    def count_sites(self) -> int:
        return self.n

    def build(self) -> Weights:
        points = Points(np.random.Generator(np.random.SFC64(self.seed)).random((self.n, 2)))
        return read_weights(points, rule=self.rule, standardise=False)


class Road(WeightsSource, kind="road"):
    """A one-way road network: a tree in which each site depends on those just upstream."""

    levels: Keyed[int] = Field(4, ge=2, le=20, description="the depth of the tree")
    branches: Keyed[int] = Field(2, ge=1, description="the roads that merge at each site")

    def count_sites(self) -> int:
        return sum(self.branches**level for level in range(self.levels))

    def build(self) -> Weights:
        n = self.count_sites()
        _require_few(n)
        upstream = np.arange(1, n)
        links = np.ones(n - 1), ((upstream - 1) // self.branches, upstream)
        return Weights(sparse.coo_array(links, (n, n)))


class File(WeightsSource, kind="file"):
    """Your own GAL or GWT file, matrix, edge list, coordinates or polygons."""

    path: str = Field(description="relative to the experiment's folder or the current one")
    options: dict[str, Any] = Field({}, description='for the reader, such as {rule: "knn:4"}')
    _content: str = PrivateAttr("")

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        known = [
            k for k in read_weights.__kwdefaults__ or () if k not in ("standardise", "coordinates")
        ]
        for key in self.options.keys() - known:
            raise InputError(f"unknown option '{key}'. {suggest(key, known)}")
        variant = json.dumps(self.options, sort_keys=True) if self.options else ""
        assert info.context is not None
        self._content = info.context.read(self.path, self._load, variant)
        return self

    def _load(self, path: Path) -> str:
        """In the order of the ids, so that reordering the file changes nothing."""
        found = read_weights(path, standardise=False, **self.options)
        weights = found.select(in_order(found.sites))
        links = weights.matrix.tocoo()
        parts = {"row": links.row, "column": links.col, "weight": links.data}
        return json.dumps({"sites": weights.sites} | {k: v.tolist() for k, v in parts.items()})

    def identity(self) -> dict[str, Any]:
        digest = sha256(self._content.encode()).hexdigest()
        return {"content": digest, "standardise": self.standardise}

    def count_sites(self) -> int:
        return len(json.loads(self._content)["sites"])

    def build(self) -> Weights:
        saved = json.loads(self._content)
        links = saved["weight"], tuple(np.array(saved[k], np.int64) for k in ("row", "column"))
        return Weights(sparse.coo_array(links, (len(saved["sites"]),) * 2), saved["sites"])
