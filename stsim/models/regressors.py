"""The regressors of a single fit, and their values in the periods that it forecasts."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.errors import DataWarning, InputError, listed, suggest
from stsim.models.samples import checked_panel


def checked_regressors(regressors: Any, n: int) -> dict[str, Floats]:
    """Each regressor as a panel (T, n); one of shape (n,) is a single period."""
    if regressors is None:
        return {}
    if not isinstance(regressors, Mapping):
        raise InputError(
            f"regressors is a {type(regressors).__name__}, but must map names to panels, "
            "such as {'price': price}."
        )
    checked = {}
    for name, values in regressors.items():
        try:
            checked[str(name)] = checked_panel(np.atleast_2d(values), n, 1)
        except ValueError as error:
            raise InputError(f"regressor '{name}': {error}") from None
    return checked


def regressors_in(
    periods: Ints, fitted: Mapping[str, Floats], future: Mapping[str, Floats], used: Collection[str]
) -> dict[str, Floats]:
    """Their values in some rising periods, from those of the fit and the `future` ones after them.

    One that ends too soon is held at its last value, with a warning if it is among the `used`.
    """
    paths = dict(fitted)
    for name, values in future.items():
        if name not in paths:
            raise InputError(f"the fit has no regressor '{name}'. {suggest(name, paths)}")
        paths[name] = np.concatenate([paths[name], values])
    if held := [name for name in used if len(paths[name]) <= periods[-1]]:
        warnings.warn(
            f"the forecast holds {listed(held)} at the last known value. "
            "Give their future with --future FILE, or in Python as `regressors`.",
            DataWarning,
            stacklevel=4,
        )
    return {name: path.take(periods, axis=0, mode="clip") for name, path in paths.items()}
