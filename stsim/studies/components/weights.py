"""The group `weights`: the sites and their links."""

import json
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator
from scipy import sparse

from stsim._settings import Keyed
from stsim.data import read_weights
from stsim.data.advice import EXPERIMENT, advising
from stsim.data.ids import in_order
from stsim.errors import InputError
from stsim.space import Points, Weights, graphs, lattice
from stsim.space.lattices import Contiguity
from stsim.studies.components.base import Component
from stsim.studies.components.reader_options import options_variant

_MOST_SITES = 1_000_000
_USUAL_NEIGHBOURS = 8
_BYTES_PER_SITE = 200  # mostly its id
_BYTES_PER_LINK = 80  # in the copies that building, checking and standardising make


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

    def count_links(self) -> int:
        """Roughly how many entries are not zero, without building the weights."""
        return _USUAL_NEIGHBOURS * self.count_sites()

    def bytes_needed(self, sites: int, periods: int) -> int:
        return _BYTES_PER_SITE * self.count_sites() + _BYTES_PER_LINK * self.count_links()

    @cached_property
    def weights(self) -> Weights:
        """The weights that a study uses. Equal settings give one object, which cells share."""
        return _shared_weights(_Recipe(type(self), self.cache_key(), self))

    def among(self, true: Weights) -> Weights:
        """These weights with the sites of the study's own, in their order."""
        if self.weights.n != true.n:
            raise InputError(f"these weights have {self.weights.n} sites, the true ones {true.n}.")
        return self.weights if self.weights.sites == true.sites else self.weights.select(true.sites)


@dataclass(frozen=True)
class _Recipe:
    """A source that can be the key of a cache."""

    kind: type
    settings: str
    source: WeightsSource = field(compare=False)


@lru_cache(maxsize=16)
def _shared_weights(recipe: _Recipe) -> Weights:
    sites = recipe.source.count_sites()
    if sites > _MOST_SITES:
        raise InputError(f"the weights have {sites:,} sites, and the limit is {_MOST_SITES:,}.")
    built = recipe.source.build()
    return built.row_standardised() if recipe.source.standardise else built


class _Lattice(WeightsSource):
    rows: Keyed[int] = Field(5, ge=1, description="the rows of the lattice")
    columns: Keyed[int | None] = Field(None, ge=1, description="its columns, if it is not square")

    def count_sites(self) -> int:
        return self.rows * (self.columns or self.rows)

    def build(self) -> Weights:
        return lattice(self.rows, self.columns, self.kind)  # type: ignore[arg-type]


class Rook(_Lattice, kind="rook"):
    """A lattice whose neighbours share an edge."""


class Queen(_Lattice, kind="queen"):
    """A lattice whose neighbours share an edge or a corner."""


class Bishop(_Lattice, kind="bishop"):
    """A lattice whose neighbours share only a corner."""


class Torus(_Lattice, kind="torus"):
    """A lattice whose opposite edges are joined, so that no site is on a border."""

    contiguity: Contiguity = Field("rook", description="which sites are neighbours")

    def build(self) -> Weights:
        return lattice(self.rows, self.columns, self.contiguity, torus=True)


class Circle(WeightsSource, kind="circle"):
    """Sites on a circle, each linked to the k ahead of it and the k behind it."""

    n: int = Field(100, ge=3, description="the number of sites")
    k: int = Field(1, ge=1, description="the neighbours on each side")

    def count_sites(self) -> int:
        return self.n

    def count_links(self) -> int:
        return self.n * min(2 * self.k, self.n)

    def build(self) -> Weights:
        return graphs.circle(self.n, self.k)


class _Blocks(WeightsSource):
    blocks: int = Field(10, ge=1, description="the number of blocks")
    size: int = Field(10, ge=2, description="the sites in each")

    def count_sites(self) -> int:
        return self.blocks * self.size


class EqualBlocks(_Blocks, kind="blocks"):
    """Equal blocks, in which each site is linked to all the others."""

    def count_links(self) -> int:
        return self.count_sites() * self.size

    def build(self) -> Weights:
        return graphs.equal_blocks(self.blocks, self.size)


class RandomBlocks(_Blocks, kind="random_blocks"):
    """Equal blocks, with random links inside them and between them."""

    within: float = Field(0.5, ge=0, le=1, description="the probability of a link inside a block")
    between: float = Field(0.01, ge=0, le=1, description="and of one between two blocks")
    seed: int = Field(0, ge=0, description="of the links, which all replications share")

    def count_links(self) -> int:
        n = self.count_sites()
        return round(n * (self.within * self.size + self.between * n))

    def build(self) -> Weights:
        return graphs.random_blocks(self.blocks, self.size, self.within, self.between, self.seed)


class RandomGraph(WeightsSource, kind="random"):
    """A random graph, in which every two sites are linked with the same probability."""

    n: int = Field(100, ge=2, description="the number of sites")
    neighbours: float = Field(5.0, gt=0, description="the expected number for each site")
    seed: int = Field(0, ge=0, description="of the links, which all replications share")

    def count_sites(self) -> int:
        return self.n

    def count_links(self) -> int:
        return round(self.n * min(self.neighbours, self.n))

    def build(self) -> Weights:
        if self.neighbours > self.n - 1:
            raise InputError(f"neighbours is {self.neighbours:g}, but must be at most n − 1.")
        return graphs.random_blocks(1, self.n, self.neighbours / (self.n - 1), 0.0, self.seed)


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
        variant = options_variant(self.options, read_weights, ("standardise", "coordinates"))
        assert info.context is not None
        self._content = info.context.read(self.path, self._load, variant)
        return self

    def _load(self, path: Path) -> str:
        """In the order of the ids, so that reordering the file changes nothing."""
        with advising(EXPERIMENT):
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
