"""Which terms each equation of a simultaneous system has, and whether that identifies it.

A pattern ((P + 1)N, N) has a column for each equation and a row for each variable: the sites
now, then the sites at lag 1, and so on. It is true where a coefficient is free.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from stsim.errors import InputError
from stsim.models.simultaneous.options import SimultaneousOptions
from stsim.processes.simultaneous import coefficient_name, lag_stack
from stsim.space.by_site import among_sites
from stsim.space.weights import Weights

Pattern = NDArray[np.bool_]

_REMEDY = "Drop some of its terms, or give the other sites lags that it lacks."


def pattern_of(options: SimultaneousOptions, weights: Weights) -> Pattern:
    """The pattern that the options describe."""
    if options.mask is None:
        return _from_graph(weights, tuple(options.orders or (1, 0)))
    mask = checked_mask(options.mask, weights.n)
    return _from_mask(among_sites("mask", mask, options.sites, weights), weights.n)


@lru_cache(maxsize=32)
def _from_graph(weights: Weights, orders: tuple[int, ...]) -> Pattern:
    highest = min(max(orders), weights.n)
    rings = [np.eye(weights.n), *(w.dense().T for w in weights.neighbour_orders(highest))]
    return _from_mask([np.any(rings[: order + 1], axis=0) for order in orders], weights.n)


def checked_mask(mask: Any, n: int) -> Pattern:
    """A mask as truth values (P + 1, n, n), with P at least 1."""
    need = f"mask must hold a {n}×{n} table of 0 and 1 for time lags 0, 1 and any later ones"
    values = lag_stack(mask, n, need, "it is", "its")
    others = values[(values != 0) & (values != 1)]
    if others.size:
        raise InputError(f"{need}, but it holds {others[0]:g}.")
    return values == 1


def _from_mask(mask: Any, n: int) -> Pattern:
    pattern = np.reshape(mask, (-1, n)) == 1
    np.fill_diagonal(pattern[:n], False)
    return pattern


@lru_cache(maxsize=32)
def identified_names(sites: tuple[str, ...], packed: bytes, intercept: bool) -> tuple[str, ...]:
    """The parameters of a pattern, given as bytes, that meets the order and rank conditions."""
    n = len(sites)
    pattern = np.frombuffer(packed, np.bool_).reshape(-1, n)
    _require_order_condition(pattern, sites)
    _require_rank_condition(pattern, sites)
    names = []
    for target, free in zip(sites, pattern.T, strict=True):
        if intercept:
            names.append(f"intercept[{target}]")
        terms = np.argwhere(free.reshape(-1, n)).tolist()
        names += [coefficient_name(lag, sites[source], target) for lag, source in terms]
    return tuple(names)


def _require_order_condition(pattern: Pattern, sites: tuple[str, ...]) -> None:
    n = len(sites)
    endogenous, excluded = pattern[:n].sum(axis=0), (~pattern[n:]).sum(axis=0)
    for i in np.flatnonzero(excluded < endogenous)[:1]:
        raise InputError(
            f"the equation of site {sites[i]} fails the order condition: it has {endogenous[i]} "
            f"simultaneous term(s), but excludes only {excluded[i]} lag(s). {_REMEDY}"
        )


def _require_rank_condition(pattern: Pattern, sites: tuple[str, ...]) -> None:
    """The variables that an equation excludes must have coefficients of rank N − 1 elsewhere.

    For all but exceptional values, that rank is the size of a largest matching in their pattern.
    """
    from scipy.sparse.csgraph import structural_rank

    present = pattern | np.eye(*pattern.shape, dtype=np.bool_)
    table = sparse.csr_array(present)
    for site, included in zip(sites, present.T, strict=True):
        if structural_rank(table[np.flatnonzero(~included)]) < len(sites) - 1:
            raise InputError(
                f"the equation of site {site} fails the rank condition: the lags that it excludes "
                f"cannot move its simultaneous terms apart. {_REMEDY}"
            )
