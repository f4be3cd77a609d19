"""The group `process`, and the user's own processes: classes and plain functions."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats, Ints
from stsim.errors import InputError
from stsim.models.truth import Truth
from stsim.processes import Noise, Streams
from stsim.space import Weights
from stsim.space.by_site import at_sites
from stsim.studies.components.base import Component
from stsim.studies.components.functions import FunctionCall


@dataclass(frozen=True)
class PreparedProcess:
    """A process that is ready to run, and what is true of it.

    `simulate(streams, periods)` gives panels (R, T, N), or those and a mapping of regressors.
    `regressors` has their names, or is None if only a simulation can tell.
    """

    simulate: Callable[[Streams, int], Any]
    truth: Truth
    regressors: tuple[str, ...] | None = ()

    def known(self, weights: Weights, error_weights: Weights) -> Truth:
        """All that is true of it, given its weights and those of its noise."""
        equations = cache(self.truth.equations)
        return replace(
            self.truth, weights=weights, error_weights=error_weights, equations=equations
        )


class Process(Component):
    """A way to generate panels. A process of your own overrides `simulate`, and perhaps `truth`.

    It declares its settings as pydantic fields. If its sites fall into groups that a method should
    find, it also overrides `true_groups`.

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

    def true_groups(self, weights: Weights) -> ArrayLike | Mapping[str, Any] | None:
        """Give each site's true group, against which the groups that methods find are scored.

        Parameters
        ----------
        weights : Weights
            The true weights.

        Returns
        -------
        array_like of shape (N,), mapping or None
            Labels of any kind, in the order of `weights.sites` or by the sites' ids. Groups are
            numbered in the order of their sorted labels. None if the process has no groups.
        """
        return None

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
        groups = _numbered(f"{name}.true_groups", self.true_groups(weights), weights)
        known = Truth(weights, weights, truth, groups=groups)
        return PreparedProcess(simulate, known, regressors=None)


def _numbered(name: str, labels: Any, weights: Weights) -> Ints | None:
    """A user's labels as whole numbers from 0."""
    if labels is None:
        return None
    if isinstance(labels, Mapping):
        labels = at_sites(name, {str(site): label for site, label in labels.items()}, weights)
    labels = np.asarray(labels)
    if labels.shape != (weights.n,):
        raise InputError(
            f"{name} must give one label for each of the {weights.n} sites, but gives the shape "
            f"{labels.shape}."
        )
    if lacking := [i for i, label in enumerate(labels.tolist()) if label is None or label != label]:
        raise InputError(f"{name} gives the site {weights.sites[lacking[0]]} no label. Add one.")
    comparable = labels.astype(str) if labels.dtype == object else labels
    return np.unique(comparable, return_inverse=True)[1]


class FunctionProcess(FunctionCall, Process):
    """A function `f(weights, noise, streams, periods, **settings)` that returns panels.

    A setting that is a number is the true value of the parameter of its name.
    """

    given = ("weights", "noise", "streams", "periods")

    def simulate(self, weights: Weights, noise: Noise, streams: Streams, periods: int) -> Floats:
        return self.bound()(weights, noise, streams, periods)

    def truth(self, weights: Weights) -> Mapping[str, float]:
        return {key: x for key, x in self.resolved().items() if type(x) in (int, float)}
