"""Which terms each equation of a simultaneous system has, and whether that identifies it.

A pattern ((P + 1)N, N) has a column for each equation and a row for each variable: the sites
now, then the sites at lag 1, and so on. It is true where a coefficient is free.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from stsim._checks import require_choice, require_flag
from stsim.errors import InputError
from stsim.processes.simultaneous import coefficient_name, lag_stack
from stsim.space.weights import Weights

Estimator = Literal["ols", "2sls", "3sls", "fiml"]
Pattern = NDArray[np.bool_]

_REMEDY = "Drop some of its terms, or give the other sites lags that it lacks."


@dataclass(frozen=True, eq=False)
class SimultaneousLayout:
    """What is known of a fit before there are data: its `names` and the periods that it needs."""

    names: tuple[str, ...]
    least_periods: int
    _pattern: Pattern = field(repr=False)


def simultaneous_layout(
    weights: Weights,
    estimator: Estimator = "2sls",
    *,
    orders: Sequence[int] | None = None,
    mask: Any = None,
    intercept: bool = True,
) -> SimultaneousLayout:
    """Check the options of `fit_simultaneous`, and the order and rank conditions, without data."""
    require_choice("estimator", estimator, Estimator)
    require_flag("intercept", intercept)
    if mask is not None and orders is not None:
        raise InputError("orders and mask both say which terms there are. Give only one.")
    n = weights.n
    pattern = _from_graph(weights, _checked(orders)) if mask is None else _from_mask(mask, n)
    names = _identified_names(weights.sites, pattern.tobytes(), intercept)
    lags = len(pattern) // n - 1
    # Beyond the instruments, a variance needs one period and a regular covariance N.
    spare = n if estimator in ("3sls", "fiml") else 1
    return SimultaneousLayout(names, lags + lags * n + intercept + spare, pattern)


def _checked(orders: Any) -> tuple[int, ...]:
    if orders is None:
        return (1, 0)
    values = tuple(orders) if np.iterable(orders) else ()
    if len(values) < 2 or not all(isinstance(v, Integral) and int(v) >= 0 for v in values):
        raise InputError(
            f"orders is {orders}, but must list the highest neighbour order at time lags 0, 1 and "
            "any later ones, such as [1, 0]."
        )
    return values


@lru_cache(maxsize=32)
def _from_graph(weights: Weights, orders: tuple[int, ...]) -> Pattern:
    highest = min(max(orders), weights.n)
    rings = [np.eye(weights.n), *(w.dense().T for w in weights.neighbour_orders(highest))]
    return _from_mask([np.any(rings[: order + 1], axis=0) for order in orders], weights.n)


def _from_mask(mask: Any, n: int) -> Pattern:
    need = f"mask must hold a {n}×{n} table of 0 and 1 for time lags 0, 1 and any later ones"
    values = lag_stack(mask, n, need, "it is", "its")
    if (others := values[(values != 0) & (values != 1)]).size:
        raise InputError(f"{need}, but it holds {others[0]:g}.")
    pattern = values.reshape(-1, n) == 1
    np.fill_diagonal(pattern[:n], False)
    return pattern


@lru_cache(maxsize=32)
def _identified_names(sites: tuple[str, ...], packed: bytes, intercept: bool) -> tuple[str, ...]:
    n = len(sites)
    pattern = np.frombuffer(packed, np.bool_).reshape(-1, n)
    _require_order_condition(pattern, sites)
    _require_rank_condition(pattern, sites)
    names = []
    for target, free in zip(sites, pattern.T, strict=True):
        names += [f"intercept[{target}]"] * intercept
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
