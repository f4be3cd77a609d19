"""The weights that stsim lays out itself: lattices, circles, blocks, random graphs and points."""

import math
from abc import abstractmethod
from contextlib import suppress
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from stsim.data import read_weights
from stsim.errors import InputError
from stsim.settings.base import Keyed
from stsim.space import Points, Weights, graphs, lattice
from stsim.space.lattices import Contiguity
from stsim.studies.components.weights import WeightsSource

_LINKS_BY_RULE = {"delaunay": 6, "maxmin": 30}  # of one site
_USUAL_BLOCKS = 10
_STANDIN_KM = {
    "S01": (16.226, 1.362),
    "S02": (37.291, 30.863),
    "S03": (17.392, 23.461),
    "S04": (10.936, 6.982),
    "S05": (0.0, 17.845),
    "S06": (23.611, 10.551),
    "S07": (9.145, 27.202),
    "S08": (33.495, 0.0),
    "S09": (8.0, 4.617),
    "S10": (23.112, 15.102),
    "S11": (3.65, 37.657),
    "S12": (0.007, 21.619),
}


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
    blocks: int = Field(_USUAL_BLOCKS, ge=1, description="the number of blocks")
    size: int = Field(10, ge=2, description="the sites in each")
    n: int | None = Field(None, ge=2, description="the number of sites, in place of `blocks`")

    @model_validator(mode="after")
    def _whole_blocks(self) -> Self:
        if self.n is None:
            return self
        if self.n % self.size:
            raise InputError(f"n is {self.n}, but must be a multiple of size, {self.size}.")
        if self.blocks not in (_USUAL_BLOCKS, self._count_blocks()):
            raise InputError("blocks and n exclude each other. Remove one, or set n to null.")
        return self

    def count_sites(self) -> int:
        return self.n or self.blocks * self.size

    def _count_blocks(self) -> int:
        return self.count_sites() // self.size


class EqualBlocks(_Blocks, kind="blocks"):
    """Equal blocks, in which each site is linked to all the others."""

    def count_links(self) -> int:
        return self.count_sites() * self.size

    def build(self) -> Weights:
        return graphs.equal_blocks(self._count_blocks(), self.size)


class _RandomLinks(WeightsSource):
    is_directed: ClassVar[bool] = False

    seed: int = Field(0, ge=0, description="of the links, which all replications share")
    link_islands: int = Field(
        0, ge=0, description="give each site that has no neighbours this many, at random"
    )

    @abstractmethod
    def _draw(self) -> Weights:
        """The graph, with any islands."""

    def build(self) -> Weights:
        return graphs.with_islands_linked(
            self._draw(), self.link_islands, self.seed, both_ways=not self.is_directed
        )


class RandomBlocks(_RandomLinks, _Blocks, kind="random_blocks"):
    """Equal blocks, with random links inside them and between them."""

    within: float = Field(0.5, ge=0, le=1, description="the probability of a link inside a block")
    between: float = Field(0.01, ge=0, le=1, description="and of one between two blocks")

    def count_links(self) -> int:
        n = self.count_sites()
        return round(n * (self.within * self.size + self.between * n + self.link_islands))

    def _draw(self) -> Weights:
        blocks = self._count_blocks()
        return graphs.random_blocks(blocks, self.size, self.within, self.between, self.seed)


class RandomGraph(_RandomLinks, kind="random"):
    """A random graph, in which every two sites are linked with the same probability."""

    n: int = Field(100, ge=2, description="the number of sites")
    neighbours: float = Field(5.0, gt=0, description="the expected number for each site")

    def count_sites(self) -> int:
        return self.n

    def count_links(self) -> int:
        return round(self.n * min(self.neighbours + self.link_islands, self.n))

    def _draw(self) -> Weights:
        if self.neighbours > self.n - 1:
            raise InputError(f"neighbours is {self.neighbours:g}, but must be at most n − 1.")
        return graphs.random_blocks(1, self.n, self.neighbours / (self.n - 1), 0.0, self.seed)


class PowerLaw(_RandomLinks, kind="power_law"):
    """A one-way random network, in which a few sites have very many followers."""

    is_directed = True

    n: int = Field(100, ge=2, description="the number of sites")
    exponent: float = Field(
        2.5, gt=1, description="a site has d followers with a probability ∝ d^(−exponent)"
    )

    def count_sites(self) -> int:
        return self.n

    def count_links(self) -> int:
        followers = math.log(self.n) * self.n ** max(2 - self.exponent, 0)  # at least their mean
        return round(self.n * min(1 + followers + self.link_islands, self.n))

    def _draw(self) -> Weights:
        return graphs.power_law(self.n, self.exponent, self.seed)


class NoLinks(WeightsSource, kind="none"):
    """Sites without any links, for panels that have no map."""

    n: int = Field(100, ge=1, description="the number of sites")

    def count_sites(self) -> int:
        return self.n

    def count_links(self) -> int:
        return 0

    def build(self) -> Weights:
        return Weights(sparse.csr_array((self.n, self.n)))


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


class StandinMap(WeightsSource, kind="standin_map"):
    """A made-up map of 12 sites, which stands in for Otranto and Mucciardi's districts of Caserta.

    It has their least, maxmin, mean and largest distances, in km. The sites are S01 to S12.
    """

    rule: str = Field(
        "Kmax",
        description="a kernel (Kmin, K10p, K20p, KMm, Kmea, Kmax), Mm for the maxmin distance, "
        "BM for Delaunay neighbours in place of boundaries, or any other rule for coordinates",
    )

    def count_sites(self) -> int:
        return len(_STANDIN_KM)

    def build(self) -> Weights:
        points = Points(list(_STANDIN_KM.values()), _STANDIN_KM)
        rule = {"bm": "delaunay", "mm": "maxmin"}.get(self.rule.lower(), self.rule)
        return read_weights(points, rule=rule, standardise=False)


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
