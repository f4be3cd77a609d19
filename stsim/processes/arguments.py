"""Checks of the arguments that several processes take."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats
from stsim.errors import InputError


def finite(name: str, value: Any, least: float = -math.inf) -> float:
    """A finite number of at least `least`."""
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}, but must be a finite number.")
    if value < least:
        raise InputError(f"{name} is {value}, but must be at least {least}.")
    return float(value)


def finite_by_site(name: str, value: Any, n: int) -> float | Floats:
    """One finite number, or an array (n,) of them."""
    return at_each_site(name, value, n) if np.ndim(value) else finite(name, value)


def at_each_site(name: str, value: ArrayLike, n: int) -> Floats:
    """An array (n,), from one finite number or from one for each site."""
    if np.shape(value) not in ((), (n,)):
        raise InputError(f"give one {name} or {n}, one for each site, not {np.size(value)}.")
    values = np.full(n, value, np.float64)
    if not np.isfinite(values).all():
        raise InputError(f"{name} is {values[~np.isfinite(values)][0]}, but must be finite.")
    return values


def require_same_sites(noise_sites: int, sites: int) -> None:
    """Raise InputError unless the noise has as many sites as the process."""
    if noise_sites != sites:
        raise InputError(f"the noise has {noise_sites} sites, but the process has {sites}.")
