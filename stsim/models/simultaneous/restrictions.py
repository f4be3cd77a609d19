"""Which terms each equation of a simultaneous system has, and whether that identifies it.

A pattern ((P + 1)N, N) has a column for each equation and a row for each variable: the sites
now, then the sites at lag 1, and so on. It is true where a coefficient is free.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from stsim._numeric import Floats, Ints
from stsim.errors import InputError
from stsim.models.linear_algebra import entries
from stsim.models.simultaneous.options import SimultaneousOptions
from stsim.processes.simultaneous import coefficient_name, lag_stack
from stsim.space.by_site import among_sites
from stsim.space.weights import Weights

Pattern = NDArray[np.bool_]

_REMEDY = "Drop some of its terms, or give the other sites lags that it lacks."


class FreeTerms:
    """The F free coefficients of a pattern, listed equation by equation.

    Coefficient f multiplies the variable `rows[f]` in the equation `equations[f]`. So that all
    equations can be solved together, each also has M slots: `used` (N, M) marks those that hold a
    coefficient, and `variables` (N, M) names its variable.
    """

    def __init__(self, pattern: Pattern, sites: tuple[str, ...]) -> None:
        self.sites = sites
        self.present = pattern | np.eye(*pattern.shape, dtype=np.bool_)
        self.equations, self.rows = np.nonzero(pattern.T)
        counts = pattern.sum(axis=0)
        self.used = np.arange(counts.max()) < counts[:, None]
        self._numbers = np.zeros(self.used.shape, np.int64)
        self._numbers[self.used] = np.arange(len(self.rows))
        self.variables = self.rows[self._numbers]
        self._both_used = self.used[:, :, None] & self.used[:, None, :]

    def structure(self, coefficients: Floats) -> Floats:
        """Γ (R, (P + 1)N, N), given its free coefficients (R, F)."""
        gamma = np.tile(np.eye(*self.present.shape), (len(coefficients), 1, 1))
        gamma[:, self.rows, self.equations] = -coefficients
        return gamma

    def listed(self, by_slot: Floats) -> Floats:
        """Values (R, N, M) as a list (R, F)."""
        return entries(by_slot, *np.nonzero(self.used))

    def blocks(self, products: Floats) -> Floats:
        """Each equation's part (R, N, M, M) of the variables' cross products."""
        return self._blocks(products, self.variables)

    def own_blocks(self, covariance: Floats) -> Floats:
        """Each equation's part (R, N, M, M) of the coefficients' covariance (R, F, F)."""
        return self._blocks(covariance, self._numbers)

    def _blocks(self, matrices: Floats, index: Ints) -> Floats:
        return entries(matrices, index[:, :, None], index[:, None, :]) * self._both_used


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
    values = lag_stack(mask, n, need)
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
    endogenous = pattern[:n].sum(axis=0)
    excluded = (~pattern[n:]).sum(axis=0)
    if (excluded < endogenous).any():
        i = np.argmax(excluded < endogenous)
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
