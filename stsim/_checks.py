"""Checks of plain options, which raise InputError."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, get_args

from stsim.errors import InputError, suggest


def require_count(name: str, value: Any, least: int = 0) -> None:
    """Raise InputError unless an option is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}, but must be a whole number from {least}.")


def require_flag(name: str, value: Any) -> None:
    """Raise InputError unless an option is a Boolean."""
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}, but must be true or false.")


def require_choice(name: str, value: Any, choices: Any) -> None:
    """Raise InputError unless an option is among the values of a Literal."""
    if value not in get_args(choices):
        raise InputError(f"unknown {name} '{value}'. {suggest(value, get_args(choices))}")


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
