"""The group `process`, and the user's own processes: classes and plain functions."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.errors import InputError
from stsim.models.truth import Equations, Truth
from stsim.processes import Noise, Streams
from stsim.space import Weights
from stsim.studies.components.base import Component
from stsim.studies.components.functions import FunctionCall


@dataclass(frozen=True)
class PreparedProcess:
    """A process that is ready to run, and what is true of it.

    `simulate(streams, periods)` gives panels (R, T, N), or those and a mapping of regressors.
    `regressors` has their names, or is None if only a simulation can tell. `truth(name)` is NaN for
    a parameter that has no meaning under this process. The other fields are those of `Truth`.
    """

    simulate: Callable[[Streams, int], Any]
    truth: Callable[[str], float]
    regressors: tuple[str, ...] | None = ()
    groups: Ints | None = None
    orders: Mapping[str, int] = field(default_factory=dict)
    equations: Callable[[], Equations | None] = lambda: None
    terms: Collection[str] = ()
    differencing: tuple[int, int, int] | None = None
    has_steady_mean: bool = True

    def known(self, weights: Weights, error_weights: Weights) -> Truth:
        """All that is true of it, given its weights and those of its noise."""
        return Truth(
            weights=weights,
            error_weights=error_weights,
            stated=self.truth,
            equations=cache(self.equations),
            terms=self.terms,
            differencing=self.differencing,
            orders=self.orders,
            groups=self.groups,
            has_steady_mean=self.has_steady_mean,
        )


class Process(Component):
    """A way to generate panels. A process of your own overrides `simulate`, and perhaps `truth`.

    It declares its settings as pydantic fields.

    Examples
    --------
    >>> class WhiteNoise(Process):
    ...     mean: float = 0.0
    ...
    ...     def simulate(self, weights, noise, streams, periods):
    ...         return self.mean + noise.draw(streams, periods)
    ...
    ...     def truth(self, weights):
    ...         return {"mean": self.mean}
    """

    group: ClassVar[str] = "process"

    @classmethod
    def _for_functions(cls) -> type[FunctionCall]:
        return FunctionProcess

    def simulate(self, weights: Weights, noise: Noise, streams: Streams, periods: int) -> Floats:
        """Draw a batch of panels.

        Parameters
        ----------
        weights : Weights
            The true weights.
        noise : Noise
            The errors; `noise.draw(streams, periods)` gives them.
        streams : Streams
            The only source of random numbers that the process may use.
        periods : int
            The length of each panel.

        Returns
        -------
        ndarray of shape (replications, periods, N)
            The panels. A process with regressors returns a pair: the panels, and a mapping from
            each regressor's name to an array of the same shape.
        """
        raise NotImplementedError

    def usual_periods(self) -> int | None:
        """Give the `T` of an experiment that sets none.

        Returns
        -------
        int or None
            None if the experiment must set it.
        """
        return None

    def require_periods(self, periods: int) -> None:
        """Raise InputError if the process cannot give panels of some length.

        Parameters
        ----------
        periods : int
            The length.
        """

    def truth(self, weights: Weights) -> Mapping[str, float]:
        """Give the true values.

        Parameters
        ----------
        weights : Weights
            The true weights.

        Returns
        -------
        mapping of str to float
            Under the names that methods give their estimates.
        """
        return {}

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        """Do once what all replications of a cell need. Only built-in processes override this.

        Parameters
        ----------
        weights : Weights
            The true weights.
        noise : Noise
            The errors.

        Returns
        -------
        PreparedProcess
            It simulates batches of replications.
        """
        name = type(self).__name__
        if type(self).simulate is Process.simulate:
            raise InputError(f"{name} must define the method simulate.")
        values = self.truth(weights)

        def truth(parameter: str) -> float:
            value = values.get(parameter, math.nan)
            if np.ndim(value):
                raise InputError(f"{name}.truth must give one number for '{parameter}'.")
            return math.nan if value is None else value

        simulate = partial(self.simulate, weights, noise)
        return PreparedProcess(simulate, truth, regressors=None, has_steady_mean=False)


class FunctionProcess(FunctionCall, Process):
    """A function `f(weights, noise, streams, periods, **settings)` that returns panels.

    A setting that is a number is the true value of the parameter of its name.
    """

    given = ("weights", "noise", "streams", "periods")

    def simulate(self, weights: Weights, noise: Noise, streams: Streams, periods: int) -> Floats:
        return self.bound()(weights, noise, streams, periods)

    def truth(self, weights: Weights) -> Mapping[str, float]:
        return {key: x for key, x in self.resolved().items() if type(x) in (int, float)}
