"""An estimator's options, which tell what it will return before there are any data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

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
