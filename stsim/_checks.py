"""Checks of plain options, which raise InputError."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

from stsim.errors import InputError, require_choice, require_count

__all__ = ["require_choice", "require_count", "require_flag", "require_number"]


def require_flag(name: str, value: Any) -> None:
    """Raise InputError unless an option is a Boolean."""
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}, but must be true or false.")


def require_number(
    name: str,
    value: Any,
    wanted: str = "a positive number",
    suits: Callable[[float], bool] = lambda x: x > 0,
) -> None:
    """Raise InputError unless an option is a finite number that `suits`, as `wanted` describes."""
    number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not (number and suits(value)):
        raise InputError(f"{name} is {value!r}, but must be {wanted}.")
