"""What an estimator will report, known before there are any data."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stsim.models.results import Result


@dataclass(frozen=True)
class Outline:
    """The names in an estimator's results, what else they hold, and the periods that it needs.

    An outline that `is_open` lists no names, and takes whichever the results have. The parameters
    `on_request` are stored only if the experiment asks for them. The `coefficients` are stored
    even if the parameters are too many to store them all. `periods_for_tests` has the
    periods that a test needs, where those are more than `least_periods`.
    `by_group` names the terms whose coefficients differ between the groups that it finds.
    """

    parameters: Sequence[str] = ()
    tests: Sequence[str] = ()
    statistics: Sequence[str] = ()
    orders: Sequence[str] = ()
    groups: bool = False
    confidence: bool = False
    by_group: Sequence[str] = ()
    least_periods: int = 1
    drops_terms: bool = False
    is_open: bool = False
    on_request: Collection[str] = ()
    periods_for_tests: Mapping[str, int] = field(default_factory=dict)
    coefficients: Sequence[str] = ()

    @property
    def usual_parameters(self) -> list[str]:
        """Those that need no request."""
        return [name for name in self.parameters if name not in self.on_request]

    def for_periods(self, periods: int) -> "Outline":
        """The outline without the tests that need longer panels."""
        tests = [name for name in self.tests if self.periods_for_tests.get(name, 0) <= periods]
        return replace(self, tests=tests)

    def check(self, result: Result, horizon: int, n: int, leading: tuple[int, ...] = ()) -> None:
        """Raise ValueError if a result has what would otherwise be dropped or misread.

        `leading` is the shape that each value of a whole batch's result has in front.
        """
        _require_shape("a forecast", result.forecast, (*leading, horizon, n))
        _require_shape("a forecast", result.forecast_se, (*leading, horizon, n))
        _require_shape("`groups`", result.groups, (*leading, n))
        _require_shape("`confidence`", result.confidence, (*leading, n))
        if result.lower.keys() != result.upper.keys():
            raise ValueError("`lower` and `upper` must name the same parameters")
        if self.is_open:
            return
        for found in (result.estimates, result.se, result.lower, result.dropped or ()):
            _require_listed(found, self._parameters, "parameters")
        tests = [
            name for name in result.p_values if name.rpartition("=")[0] not in self._parameters
        ]
        _require_listed(tests, self.tests, "tests")
        _require_listed(result.statistics, self.statistics, "statistics")
        if result.groups is not None and not self.groups:
            raise ValueError("a method that reports groups must set `finds_groups = True`")

    @cached_property
    def _parameters(self) -> frozenset[str]:
        return frozenset(self.parameters)


def _require_shape(name: str, array: Any, shape: tuple[int, ...]) -> None:
    if array is not None and np.shape(array) != shape:
        raise ValueError(f"{name} must have the shape {shape}, not {np.shape(array)}")


def _require_listed(found: Collection[str], known: Collection[str], listing: str) -> None:
    for name in found:
        if name not in known:
            raise ValueError(f"a method reports '{name}', which its `{listing}` do not list")
