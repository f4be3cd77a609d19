"""The laws of independent draws."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stsim._numeric import Floats
from stsim.errors import InputError, require_choice, suggest
from stsim.processes.streams import Streams

LawName = Literal["normal", "t", "skewed", "lognormal", "uniform"]

_LEAST_DF = {"t": 2, "skewed": 0}
_NUMPY_LAWS = (
    *("beta", "binomial", "chisquare", "exponential", "f", "gamma", "geometric", "gumbel"),
    *("integers", "laplace", "logistic", "lognormal", "negative_binomial", "normal", "pareto"),
    *("poisson", "rayleigh", "standard_cauchy", "standard_t", "triangular", "uniform", "wald"),
    "weibull",
)


@dataclass(frozen=True)
class Law:
    """A law of independent draws, scaled to mean 0 and variance 1.

    Parameters
    ----------
    name : {"normal", "t", "skewed", "lognormal", "uniform"}
        The skewed law is a χ². The lognormal law is the exponential of a standard normal.
    df : float
        The degrees of freedom of the t and skewed laws.
    """

    name: LawName = "normal"
    df: float = 5.0

    def __post_init__(self) -> None:
        require_choice("law", self.name, LawName)
        least = _LEAST_DF.get(self.name, -math.inf)
        if not self.df > least:
            raise InputError(
                f"df is {self.df:g}, but the {self.name} law needs more than {least} "
                "to have a variance."
            )

    def draw(self, streams: Streams, *shape: int) -> Floats:
        """Draw from the law.

        Parameters
        ----------
        streams : Streams
            One stream for each replication.
        *shape : int
            The shape of one replication's draws.

        Returns
        -------
        ndarray
            Of shape ``(replications, *shape)``.
        """
        df = self.df
        if self.name == "normal":
            return streams.normal(*shape)
        if self.name == "lognormal":
            centred = np.exp(streams.normal(*shape)) - math.sqrt(math.e)
            return centred / math.sqrt(math.e * (math.e - 1))
        if self.name == "uniform":
            return Distribution("uniform", (-math.sqrt(3), math.sqrt(3))).draw(streams, *shape)
        if self.name == "t":
            return Distribution("standard_t", (df,)).draw(streams, *shape) * np.sqrt((df - 2) / df)
        return (Distribution("chisquare", (df,)).draw(streams, *shape) - df) / np.sqrt(2 * df)


NORMAL = Law()


@dataclass(frozen=True)
class Distribution:
    """A distribution of NumPy's generator, with its `arguments`. Its draws are not scaled."""

    name: str
    arguments: tuple[float, ...]

    def check(self) -> None:
        """Raise InputError unless NumPy knows the distribution and accepts its arguments."""
        if self.name not in _NUMPY_LAWS:
            raise InputError(f"unknown law '{self.name}'. {suggest(self.name, _NUMPY_LAWS)}")
        try:
            self.draw(Streams(0), 1)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the law {self.name} cannot take {list(self.arguments)}: {error}. "
                f"Give the arguments of numpy.random.Generator.{self.name}, in their order."
            ) from None

    def draw(self, streams: Streams, *shape: int) -> Floats:
        """Draws of shape (replications, *shape)."""
        draws = np.empty((len(streams), *shape))
        for row, generator in enumerate(streams.generators()):
            draws[row] = getattr(generator, self.name)(*self.arguments, size=shape)
        return draws
