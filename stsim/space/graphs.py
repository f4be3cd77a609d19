"""The binary graphs of simulation studies that have no map: circles, blocks and random graphs."""

import math

import numpy as np
from scipy import sparse

from stsim._numeric import Ints
from stsim.errors import InputError
from stsim.space.weights import Weights


def circle(n: int, k: int) -> Weights:
    """n sites on a circle, each linked to the k ahead of it and the k behind it."""
    if 2 * k >= n:
        raise InputError(
            f"k is {k}, but a circle of {n} sites has room for at most {(n - 1) // 2} neighbours "
            "on each side. Lower k, or raise n."
        )
    sites = np.repeat(np.arange(n), k)
    steps = np.tile(np.arange(1, k + 1), n)
    return _undirected(n, sites, (sites + steps) % n)


def equal_blocks(blocks: int, size: int) -> Weights:
    """Blocks of consecutive sites, in which each site is linked to all the others."""
    return Weights(sparse.kron(sparse.eye_array(blocks), 1 - np.eye(size), format="csr"))


def random_blocks(blocks: int, size: int, within: float, between: float, seed: int) -> Weights:
    """Blocks of consecutive sites, in which each pair of sites is linked independently.

    The probability is `within` for two sites of one block, and `between` otherwise. A single block
    gives the random graph of Erdős and Rényi.
    """
    n = blocks * size
    generator = np.random.Generator(np.random.SFC64(seed))

    site, place = np.divmod(_successes(generator, n * size, within), size)
    member = site // size * size + place
    inside = site < member

    first, second = np.divmod(_successes(generator, n * n, between), n)
    outside = first // size < second // size

    sources = np.concatenate([site[inside], first[outside]])
    targets = np.concatenate([member[inside], second[outside]])
    return _undirected(n, sources, targets)


def power_law(n: int, exponent: float, seed: int) -> Weights:
    """A one-way network, in which d random sites depend on a site, with P(d) ∝ d^(−exponent).

    d runs from 1 to n − 1 (Zhu and Pan, *Grouped Network Vector Autoregression*).
    """
    generator = np.random.Generator(np.random.SFC64(seed))
    law = np.cumsum(np.arange(1.0, n) ** -exponent)
    degrees = 1 + np.searchsorted(law / law[-1], generator.random(n))
    followed = np.repeat(np.arange(n), degrees)
    return Weights(_one_way(n, _others(generator, n, np.arange(n), degrees), followed))


def with_islands_linked(weights: Weights, links: int, seed: int, *, both_ways: bool) -> Weights:
    """The graph in which each site that has no neighbours gets some at random."""
    n = weights.n
    if links >= n:
        raise InputError(f"link_islands is {links}, but must be at most n − 1, which is {n - 1}.")
    islands = np.flatnonzero(np.diff(weights.matrix.indptr) == 0)
    if not (links and islands.size):
        return weights
    generator = np.random.Generator(np.random.SFC64([seed, 1]))
    neighbours = _others(generator, n, islands, np.full(len(islands), links))
    added = _one_way(n, np.repeat(islands, links), neighbours)
    if both_ways:
        added = added.maximum(added.T)
    return Weights(weights.matrix + added)


def _others(generator: np.random.Generator, n: int, sites: Ints, counts: Ints) -> Ints:
    """For one site after another, a random choice of so many different other sites.

    This is Floyd's sampling from uniform draws, which unlike `choice` NumPy does not change.
    """
    uniforms = iter(generator.random(counts.sum()).tolist())
    found = []
    for site, count in zip(sites.tolist(), counts.tolist(), strict=True):
        steps: set[int] = set()
        for limit in range(n - count, n):
            step = 1 + int(next(uniforms) * limit)
            steps.add(limit if step in steps else step)
        found += [(site + step) % n for step in sorted(steps)]
    return np.array(found, np.int64)


def _successes(generator: np.random.Generator, trials: int, probability: float) -> Ints:
    """Which of many independent trials succeed. Only the geometric gaps between them are drawn."""
    if probability == 0:
        return np.empty(0, np.int64)
    if probability == 1:
        return np.arange(trials)
    at_once = math.ceil(trials * probability / 4) + 16
    found = [np.array([-1.0])]
    while found[-1][-1] < trials:
        failures = np.floor(np.log1p(-generator.random(at_once)) / math.log1p(-probability))
        found.append(found[-1][-1] + np.cumsum(failures + 1))
    positions = np.concatenate(found[1:])
    return positions[positions < trials].astype(np.int64)


def _one_way(n: int, sources: Ints, targets: Ints) -> sparse.coo_array:
    return sparse.coo_array((np.ones(len(sources)), (sources, targets)), (n, n))


def _undirected(n: int, sources: Ints, targets: Ints) -> Weights:
    one_way = _one_way(n, sources, targets)
    return Weights(one_way + one_way.T)
