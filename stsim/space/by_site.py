"""Settings that have a value for each site."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.errors import InputError, listed
from stsim.space.weights import Weights

BySite = float | list[float] | dict[str, float]
"""One value for all sites, a mapping from their ids, or a list if they are merely numbered."""


def site_order(name: str, ids: Sequence[str] | None, weights: Weights) -> Ints:
    """Where each site of the weights stands among `ids`. Only numbered sites may go without."""
    if ids is None:
        if weights.sites != tuple(map(str, range(1, weights.n + 1))):
            raise InputError(
                f"{name} names no sites, and their order is not guessed. "
                f"Give it by id: {listed(weights.sites, 3)}."
            )
        return np.arange(weights.n)
    position = {site: i for i, site in enumerate(ids)}
    absent = [site for site in weights.sites if site not in position]
    if absent or len(ids) != weights.n:
        spare = position.keys() - set(weights.sites)
        raise InputError(
            f"{name} must name each site of the weights once. It lacks: "
            f"{listed(absent) or 'none'}. Not among them: {listed(sorted(spare)) or 'none'}."
        )
    return np.array([position[site] for site in weights.sites])


def at_sites(name: str, value: Any, weights: Weights) -> Floats:
    """A `BySite` setting as an array (N,)."""
    if isinstance(value, Mapping):
        return np.array(list(value.values()))[site_order(name, list(value), weights)]
    if not isinstance(value, list):
        return np.full(weights.n, value)
    if len(value) != weights.n:
        raise InputError(f"{name} has {len(value)} values, but there are {weights.n} sites.")
    return np.array(value)[site_order(name, None, weights)]


def largest_modulus(value: BySite) -> float:
    """The largest absolute value that a `BySite` setting has at any site."""
    if isinstance(value, Mapping):
        value = list(value.values())
    return max(map(abs, value), default=0.0) if isinstance(value, list) else abs(value)


def among_sites(name: str, matrices: Any, ids: Sequence[str] | None, weights: Weights) -> Floats:
    """Matrices (..., N, N) whose rows and columns follow `ids`, in the order of the weights."""
    try:
        values = np.array(matrices, np.float64)
    except ValueError:
        values = np.empty(0)
    if values.shape[-2:] != (weights.n, weights.n):
        raise InputError(f"{name} must have {weights.n} rows and columns, one for each site.")
    order = site_order(f"{name} (in `sites`)", ids, weights)
    return values[..., order[:, None], order]
