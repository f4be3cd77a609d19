"""What an estimator gives back: for one replication, or for a batch of them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stsim._numeric import Floats, Ints

CONVERGED = "converged"
"""The statistic that is 1 for a fit that converged, and 0 for one that did not."""

Columns = Mapping[str, Floats]
"""For each name, an array with one number per replication."""

BY_NAME = ("estimates", "se", "lower", "upper", "p_values", "statistics", "orders")
"""The fields of a `Result` that map names to numbers."""

_BY_SITE = ("forecast", "forecast_se", "groups", "confidence")


@dataclass(frozen=True)
class Result:
    """What a method found in one replication. Every field may be left out.

    Attributes
    ----------
    estimates, se : mapping of str to float
        The estimates and their standard errors, by the name of the parameter.
    p_values : mapping of str to float
        The method's own tests. Those of single parameters follow from `estimates` and `se`.
    statistics : mapping of str to float
        Any other numbers. Give `converged` as 0 or 1 if the method iterates.
    forecast, forecast_se : ndarray of shape (horizon, N)
        The forecasts and the standard deviations of their errors. `forecast` may also be a function
        that takes a `Sample` and returns them. Under `forecasts: successive`, stsim then calls that
        function for each period, in place of the whole method, so the coefficients stay fixed.
    orders : mapping of str to int
        The orders that a STARIMA model selected.
    groups, confidence : ndarray of shape (N,)
        Each site's group, and the probability that it is the right one.
    lower, upper : mapping of str to float
        The ends of the method's own intervals, which replace the normal ones.
    dropped : collection of str
        For a method that selects terms, the parameters that it left out, even if there are none.
        Each counts as an estimate of zero whose test does not reject.

    Examples
    --------
    >>> Result({"phi": 0.48}, se={"phi": 0.02}).estimates
    {'phi': 0.48}
    """

    estimates: Mapping[str, float] = field(default_factory=dict)
    se: Mapping[str, float] = field(default_factory=dict)
    p_values: Mapping[str, float] = field(default_factory=dict)
    statistics: Mapping[str, float] = field(default_factory=dict)
    forecast: Floats | Callable[[Any], Floats] | None = None
    forecast_se: Floats | None = None
    orders: Mapping[str, int] = field(default_factory=dict)
    groups: Ints | None = None
    confidence: Floats | None = None
    lower: Mapping[str, float] = field(default_factory=dict)
    upper: Mapping[str, float] = field(default_factory=dict)
    dropped: Collection[str] | None = None


@dataclass(frozen=True, kw_only=True)
class ResultBatch:
    """The fields of `Result` for R replications, each with a first axis of that length.

    What a replication lacks is NaN. `dropped` is 1 for a term that was left out, and 0 for one that
    selection kept. `errors` and `warnings` are by position in the batch; the numbers of a
    replication that has an error are ignored.

    The four `site_` fields have each term of an outline's `by_group` at every site, (R, N).
    """

    estimates: Columns = field(default_factory=dict)
    se: Columns = field(default_factory=dict)
    lower: Columns = field(default_factory=dict)
    upper: Columns = field(default_factory=dict)
    dropped: Columns = field(default_factory=dict)
    p_values: Columns = field(default_factory=dict)
    statistics: Columns = field(default_factory=dict)
    orders: Columns = field(default_factory=dict)
    forecast: Floats | None = None
    forecast_se: Floats | None = None
    groups: Floats | Ints | None = None
    confidence: Floats | None = None
    site_estimates: Mapping[str, Floats] = field(default_factory=dict)
    site_se: Mapping[str, Floats] = field(default_factory=dict)
    site_lower: Mapping[str, Floats] = field(default_factory=dict)
    site_upper: Mapping[str, Floats] = field(default_factory=dict)
    errors: Mapping[int, BaseException] = field(default_factory=dict)
    warnings: Mapping[int, str] = field(default_factory=dict)


def columns(names: Sequence[str], table: Floats) -> dict[str, Floats]:
    """The columns of a table (R, K) under their K names."""
    return dict(zip(names, table.T, strict=True))


class ResultStack:
    """Gathers the results of `count` replications into arrays."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._by_name: dict[str, dict[str, Floats]] = {key: {} for key in (*BY_NAME, "dropped")}
        self._by_site: dict[str, Floats] = {}
        self.errors: dict[int, BaseException] = {}
        self.warnings: dict[int, str] = {}

    def add(self, rows: int | slice, result: Result) -> None:
        """Enter one replication's result, or with a slice a result whose values are arrays."""
        for key in BY_NAME:
            for name, value in getattr(result, key).items():
                self._enter(key, name, rows, value)
        if result.dropped is not None:
            for name in result.estimates:
                self._column("dropped", name)[rows] = 0
            for name in result.dropped:
                self._column("dropped", name)[rows] = 1
                self._column("estimates", name)[rows] = 0
        for key in _BY_SITE:
            array = getattr(result, key)
            if array is None:
                continue
            if key not in self._by_site:
                shape = np.shape(array) if isinstance(rows, int) else np.shape(array)[1:]
                self._by_site[key] = np.full((self._count, *shape), np.nan)
            self._by_site[key][rows] = _group_numbers(array) if key == "groups" else array

    def _column(self, key: str, name: str) -> Floats:
        known = self._by_name[key]
        if name not in known:
            known[name] = np.full(self._count, np.nan)
        return known[name]

    def _enter(self, key: str, name: str, rows: int | slice, value: Any) -> None:
        # One number for a whole batch is likely to mix its replications.
        if isinstance(rows, int) or np.size(value) == self._count:
            try:
                self._column(key, name)[rows] = value
                return
            except (TypeError, ValueError):
                pass
        wanted = "one number" if isinstance(rows, int) else "one number for each replication"
        found = f"a {type(value).__name__} of shape {np.shape(value)}"
        raise ValueError(f"'{name}' in `{key}` must be {wanted}, but is {found}")

    def finish(self) -> ResultBatch:
        """All that was entered."""
        found: dict[str, Any] = {**self._by_name, **self._by_site}
        return ResultBatch(errors=self.errors, warnings=self.warnings, **found)


def _group_numbers(labels: Any) -> Ints:
    """Labels of any kind as whole numbers from 0."""
    return np.unique(labels, return_inverse=True)[1].reshape(np.shape(labels))
