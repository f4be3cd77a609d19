"""What stsim's own processes share: a burn-in, and the memory that it takes."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import TypeVar

from pydantic import Field

from stsim.processes import Noise
from stsim.processes.autoregression import BOUNDED_RATE, periods_to_forget
from stsim.space import Weights
from stsim.space.operators import ALMOST_ONE
from stsim.studies.components.process import PreparedProcess, Process

_T = TypeVar("_T")


class BuiltInProcess(Process):
    """A process of stsim's own."""

    burn_in: int | None = Field(
        None,
        ge=0,
        description="start from zero and drop this many periods, which allows unit roots; "
        "otherwise start stationary",
    )

    def _rate(self, row_sum: float) -> float:
        """A rate at which the past decays at least, if no row of W has a larger sum than this."""
        return math.inf

    def _working_arrays(self) -> int:
        """How many arrays of the panel's size, with its burn-in, a simulation holds at once."""
        return 3

    def _expected_burn_in(self) -> int:
        rate = self._rate(row_sum=1.0)
        return periods_to_forget(rate) if rate < ALMOST_ONE else 0

    def bytes_needed(self, sites: int, periods: int) -> int:
        burn_in = self._expected_burn_in() if self.burn_in is None else self.burn_in
        return 8 * self._working_arrays() * (burn_in + periods) * sites

    def _when_needed(self, make: Callable[[], _T], weights: Weights) -> Callable[[], _T]:
        """Put off making a process that is sure to be stationary, since a grid has many cells.

        Any other is made at once, so that it can be refused before the sweep.
        """
        made = cache(make)
        if self._rate(weights.largest_row_sum) >= BOUNDED_RATE:
            made()
        return made


class WithoutRegressors(BuiltInProcess):
    """A process that only its own past and its noise drive."""

    @abstractmethod
    def _prepare(self, weights: Weights, noise: Noise) -> PreparedProcess:
        """The process, given a noise that suits it."""

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        if noise.rule is not None:
            noise.rule.require_among(())
        return self._prepare(weights, noise)
