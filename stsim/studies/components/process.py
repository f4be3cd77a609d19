"""The group `process`: the dynamics that generate a panel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from stsim._numeric import Floats, Ints
from stsim.processes import Noise, Streams
from stsim.space import Weights
from stsim.studies.components.base import Component


@dataclass(frozen=True)
class PreparedProcess:
    """A process that is ready to run, and what is true of it.

    `simulate(streams, periods)` gives panels (R, T, N), or those and a mapping of `regressors`.
    `truth(name)` is NaN for a parameter that has no meaning under this process.
    """

    simulate: Callable[[Streams, int], Any]
    truth: Callable[[str], float]
    regressors: tuple[str, ...] = ()
    groups: Ints | None = None
    orders: Mapping[str, int] = field(default_factory=dict)


def among(values: Mapping[str, float]) -> Callable[[str], float]:
    return lambda name: values.get(name, np.nan)


class Process(Component):
    """A way to generate panels. A process of your own overrides `simulate`, and perhaps `truth`."""

    group: ClassVar[str] = "process"

    def simulate(self, weights: Weights, noise: Noise, streams: Streams, periods: int) -> Floats:
        """Panels (replications, periods, N), drawn from `noise.draw(streams, …)` and `streams`."""
        raise NotImplementedError(f"{self.kind} must define simulate()")

    def truth(self, weights: Weights) -> Mapping[str, float]:
        """The true values, under the names that methods give their estimates."""
        return {}

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        """Do once what all of a cell's replications need."""
        return PreparedProcess(partial(self.simulate, weights, noise), among(self.truth(weights)))


class BuiltInProcess(Process):
    """A process of stsim's own."""

    burn_in: int | None = Field(
        None, ge=0, description="start from zero and drop this many periods; else start stationary"
    )
