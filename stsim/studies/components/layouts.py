"""The weights that stsim lays out itself: lattices, circles, blocks, random graphs and points."""

import math
from contextlib import suppress

import numpy as np
from pydantic import Field
from scipy import sparse

from stsim.data import read_weights
from stsim.errors import InputError
from stsim.settings.base import Keyed
from stsim.space import Points, Weights, graphs, lattice
from stsim.space.lattices import Contiguity
from stsim.studies.components.weights import WeightsSource

_LINKS_BY_RULE = {"delaunay": 6, "maxmin": 30}  # of one site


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

    n: Keyed[int] = Field(25, ge=3, description="the number of points")
    seed: Keyed[int] = Field(0, ge=0, description="of the points, which all replications share")
    rule: Keyed[str] = Field(
        "delaunay", description="or knn:4, maxmin, within:0.3, inverse:2, kernel:0.2, Kmax, …"
    )

    def count_sites(self) -> int:
        return self.n

    def count_links(self) -> int:
        name, _, argument = (part.strip() for part in self.rule.lower().partition(":"))
        neighbours: float = _LINKS_BY_RULE.get(name, self.n)
        with suppress(ValueError):  # building the weights names a faulty rule
            if name == "knn":
                neighbours = int(argument)
            elif name == "within":
                neighbours = math.pi * min(float(argument), 1) ** 2 * self.n
        return round(self.n * neighbours) if 0 < neighbours < self.n else self.n**2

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
