"""Weights that remember whether their source named the sites."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from stsim.data.ids import in_order, numbered
from stsim.space import Weights


class LoadedWeights(Weights):
    """`labelled` is None where ids that count the sites may or may not be meant as names."""

    def __init__(self, weights: Weights, labelled: bool | None, file: str | None) -> None:
        super().__init__(weights.matrix, weights.sites, weights.coordinates)
        self.labelled, self.file = labelled, file


def as_loaded(weights: Weights) -> LoadedWeights:
    """Any weights with what is known of their ids."""
    if isinstance(weights, LoadedWeights):
        return weights
    counted = weights.sites in (numbered(weights.n), numbered(weights.n, first=0))
    return LoadedWeights(weights, None if counted else True, None)


def from_links(
    sites: Sequence[str], links: Iterable[tuple[str, str, float]], coordinates: Any = None
) -> Weights:
    """Weights from (site, neighbour, weight) triples."""
    position = {site: i for i, site in enumerate(sites)}
    triples = [(position[site], position[other], weight) for site, other, weight in links]
    rows, columns, values = np.array(triples, dtype=np.float64).reshape(-1, 3).T
    matrix = sparse.coo_array((values, (rows.astype(int), columns.astype(int))), (len(sites),) * 2)
    return Weights(matrix, sites, coordinates)


def is_standardised(weights: Weights) -> bool:
    """Whether every row but an island's sums to one."""
    sums = weights.matrix.sum(axis=1)
    return bool(np.all((np.abs(sums - 1) < 1e-12) | (sums == 0)))


def standardised(weights: Weights) -> Weights:
    """Rows that sum to one, rounded alike whatever the order of the sites or the repetitions."""
    if is_standardised(weights):
        return weights
    return weights.select(in_order(weights.sites)).row_standardised().select(weights.sites)
