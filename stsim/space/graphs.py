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


def _undirected(n: int, sources: Ints, targets: Ints) -> Weights:
    one_way = sparse.coo_array((np.ones(len(sources)), (sources, targets)), (n, n))
    return Weights(one_way + one_way.T)
