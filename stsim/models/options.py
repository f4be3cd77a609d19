"""An estimator's options, which tell what it will return before there are any data."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self, get_args

from stsim.errors import InputError, suggest
from stsim.space.weights import Weights


@dataclass(frozen=True, eq=False)
class Options(ABC):
    """Plain values that are checked on construction."""

    @classmethod
    def checked(cls, options: Mapping[str, Any]) -> Self:
        """The options of a mapping. An unknown key or a bad value raises InputError."""
        known = [field.name for field in fields(cls) if field.init]
        for name in options:
            if name not in known:
                raise InputError(f"unknown option '{name}'. {suggest(name, known)}")
        return cls(**options)

    @abstractmethod
    def names(self, weights: Weights) -> tuple[str, ...]:
        """The names of the fit's parameters, in order."""

    @abstractmethod
    def least_periods(self, weights: Weights) -> int:
        """The shortest panel that the estimator accepts."""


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
