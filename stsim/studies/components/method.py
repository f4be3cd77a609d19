"""What a method of the general study is given, and what it gives back."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from typing import ClassVar

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.space import Weights
from stsim.studies.components.base import Component
from stsim.studies.components.weights import WeightsSource


@dataclass(frozen=True)
class Sample:
    """One replication's `panel` (T, N), with the weights to use and the `regressors` (T, N).

    `horizon` periods are to be forecast; `future` holds the regressors' values in them.
    """

    panel: Floats
    weights: Weights
    regressors: Mapping[str, Floats] = field(default_factory=dict)
    future: Mapping[str, Floats] = field(default_factory=dict)
    horizon: int = 0

    def rng(self) -> np.random.Generator:
        """A generator for a bootstrap or the like. The panel seeds it, so a replay repeats it."""
        return np.random.default_rng(list(sha256(self.panel.tobytes()).digest()))


@dataclass(frozen=True)
class Result:
    """What a method found. Every field may be left out.

    `forecast` and `forecast_se` have shape (horizon, N); `groups` and `confidence` have (N,).
    """

    estimates: Mapping[str, float] = field(default_factory=dict)
    se: Mapping[str, float] = field(default_factory=dict)
    p_values: Mapping[str, float] = field(default_factory=dict)
    statistics: Mapping[str, float] = field(default_factory=dict)
    forecast: Floats | None = None
    forecast_se: Floats | None = None
    orders: Mapping[str, int] = field(default_factory=dict)
    groups: Ints | None = None
    confidence: Floats | None = None


@dataclass(frozen=True)
class Promise:
    """What a method will report, and the periods that it needs, known before there are data."""

    parameters: Sequence[str] = ()
    tests: Sequence[str] = ()
    statistics: Sequence[str] = ()
    orders: Sequence[str] = ()
    groups: bool = False
    confidence: bool = False
    least_periods: int = 1

    def check(self, result: Result, forecast_shape: tuple[int, int]) -> None:
        """Raise ValueError if a result has what would otherwise be dropped or misread."""
        tests = [*self.tests, *(f"{name}=0" for name in self.parameters)]
        for found, listing, promised in (
            ({*result.estimates, *result.se}, "parameters", self.parameters),
            ({*result.p_values}, "tests", tests),
            ({*result.statistics}, "statistics", self.statistics),
        ):
            for name in found.difference(promised):
                raise ValueError(f"a method reports '{name}', which its `{listing}` do not list")
        if result.groups is not None and not self.groups:
            raise ValueError("a method that reports groups must set `finds_groups = True`")
        for array in (result.forecast, result.forecast_se):
            if array is not None and np.shape(array) != forecast_shape:
                raise ValueError(
                    f"a forecast must have the shape {forecast_shape}, not {np.shape(array)}"
                )


class Method(Component):
    """A way to analyse a panel. A method of your own overrides `analyse`, and lists the names that
    its result will have in `parameters`, `tests` and `statistics`.

    `weights` replaces the true weights for this method. With `centre`, it sees each site's series
    less its mean, and the means are added to its forecasts.
    """

    group: ClassVar[str] = "method"
    parameters: ClassVar[Sequence[str]] = ()
    tests: ClassVar[Sequence[str]] = ()
    statistics: ClassVar[Sequence[str]] = ()
    finds_groups: ClassVar[bool] = False

    weights: WeightsSource | None = None
    centre: bool = False

    def promise(self, weights: Weights, regressors: Sequence[str]) -> Promise:
        """What `analyse` will report. Override it if that depends on the sites or the settings."""
        return Promise(self.parameters, self.tests, self.statistics, groups=self.finds_groups)

    @abstractmethod
    def analyse(self, sample: Sample) -> Result:
        """Analyse one replication."""
