"""Weights as a source gave them, with what is known of their ids."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from stsim.data.ids import in_order, numbered
from stsim.data.tables.table import DataTable
from stsim.space import Weights


@dataclass(frozen=True)
class Origin:
    """Where weights came from.

    `labelled` says whether the source named the sites. It is None where the ids may or may not be
    meant as names. A `table` has a row for each site, and `id_columns` that could hold the ids.
    `polygons` are the sites' outlines in the source's order, if it is a map.
    """

    labelled: bool | None
    file: str | None = None
    id_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    table: DataTable | None = None
    polygons: Any = None

    @property
    def usual_column(self) -> str | None:
        """The column whose ids the sites have until another file speaks for a different one."""
        return None if self.labelled is False else next(iter(self.id_columns), None)


class LoadedWeights(Weights):
    """Weights that remember their origin, so that they can be matched to a panel later."""

    def __init__(self, weights: Weights, origin: Origin) -> None:
        super().__init__(weights.matrix, weights.sites, weights.coordinates)
        self.origin = origin


def origin_of(weights: Weights) -> Origin:
    """What is known of the ids of any weights."""
    return weights.origin if isinstance(weights, LoadedWeights) else origin_of_ids(weights.sites)


def origin_of_ids(sites: Sequence[str]) -> Origin:
    """The origin of an object whose ids may be only the default numbers."""
    is_default = tuple(sites) in (numbered(len(sites)), numbered(len(sites), first=0))
    return Origin(None if is_default else True)


@dataclass(frozen=True, eq=False)
class Links:
    """A square matrix that is not yet checked: it may have a diagonal, or hold distances.

    `often_distances` is true for a form of file, or a name of a column, that distances often have.
    """

    matrix: Any
    sites: Sequence[str] | None
    origin: Origin
    coordinates: Any = None
    often_distances: bool = False


def link_matrix(sites: Sequence[str], links: Iterable[tuple[str, str, float]]) -> Any:
    """The sparse matrix of some (site, neighbour, weight) triples."""
    position = {site: i for i, site in enumerate(sites)}
    triples = [(position[site], position[other], weight) for site, other, weight in links]
    rows, columns, values = np.array(triples, dtype=np.float64).reshape(-1, 3).T
    return sparse.coo_array((values, (rows.astype(int), columns.astype(int))), (len(sites),) * 2)


def is_standardised(weights: Weights) -> bool:
    """Whether every row but an island's sums to one."""
    sums = weights.matrix.sum(axis=1)
    return bool(np.all((np.abs(sums - 1) < 1e-12) | (sums == 0)))


def standardised(weights: Weights) -> Weights:
    """Rows that sum to one, rounded alike whatever the order of the sites or the repetitions."""
    if is_standardised(weights):
        return weights
    return weights.select(in_order(weights.sites)).row_standardised().select(weights.sites)
