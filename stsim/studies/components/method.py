"""The group `method`, and the user's own methods: classes and plain functions."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, TypeVar

from pydantic import Field

from stsim.errors import InputError
from stsim.models.estimator import Estimator
from stsim.models.outline import Outline
from stsim.models.results import Result
from stsim.models.samples import Sample
from stsim.space import Weights
from stsim.studies.components.base import Component
from stsim.studies.components.functions import FunctionCall
from stsim.studies.components.own_estimator import TAKES_BATCH, OwnEstimator
from stsim.studies.components.weights import WeightsSource

_Function = TypeVar("_Function", bound=Callable[..., Any])


def batched(function: _Function) -> _Function:
    """Mark a method's function, or its `analyse`, as one that takes many replications at once.

    It is given a `Batch` in place of a `Sample`. Each value that it returns has one more axis in
    front, for the replications. A replication's numbers must not depend on the others in its batch.

    Parameters
    ----------
    function : callable
        `function(batch, **settings)`, which returns a `Result` or a mapping of estimates.

    Returns
    -------
    callable
        The same function.

    Examples
    --------
    >>> @batched
    ... def mean(batch):
    ...     return {"mean": batch.panels.mean(axis=(1, 2))}
    """
    setattr(function, TAKES_BATCH, True)
    return function


class Method(Component):
    """A way to analyse a panel. A method of your own is a plain function, or a subclass of this.

    A subclass overrides `analyse`, and declares its settings as pydantic fields.

    Attributes
    ----------
    parameters, tests, statistics : sequence of str
        The names in its results. If you list any, stsim checks the experiment against them before
        the sweep, and refuses a result with another name.
    finds_groups : bool
        Whether its results have `groups`.

    Examples
    --------
    >>> class Mean(Method):
    ...     parameters = ("mean",)
    ...     skip: int = 0
    ...
    ...     def analyse(self, sample):
    ...         return Result({"mean": sample.panel[self.skip :].mean()})
    """

    group: ClassVar[str] = "method"
    parameters: ClassVar[Sequence[str]] = ()
    tests: ClassVar[Sequence[str]] = ()
    statistics: ClassVar[Sequence[str]] = ()
    finds_groups: ClassVar[bool] = False

    weights: WeightsSource | None = Field(
        None,
        description="the weights that this method uses, in place of the true or the assumed ones; "
        "a lattice without a size takes that of the true lattice",
    )
    at: Literal["regions", "sites"] = Field(
        "regions",
        description="whether it fits the regions or the sites under `aggregate`; either way, its "
        "forecasts are scored on the regions",
    )
    centre: bool = Field(
        False, description="remove each site's mean first, and add it to the forecasts"
    )

    @classmethod
    def _for_functions(cls) -> type[FunctionCall]:
        return FunctionMethod

    def promise(self, weights: Weights, regressors: Sequence[str]) -> Outline:
        """Say what `analyse` will report. Override it if that depends on the sites or settings.

        Parameters
        ----------
        weights : Weights
            Those that the method will be given.
        regressors : sequence of str
            The names of the process's regressors.

        Returns
        -------
        Outline
            A dataclass with `parameters`, `tests`, `statistics` and `least_periods`.
        """
        parameters, tests, statistics = (
            [names] if isinstance(names, str) else names
            for names in (self.parameters, self.tests, self.statistics)
        )
        return Outline(parameters, tests, statistics, groups=self.finds_groups)

    def analyse(self, sample: Sample) -> Result:
        """Analyse one replication.

        Parameters
        ----------
        sample : Sample
            The panel, with its weights and regressors.

        Returns
        -------
        Result
            What was found. A plain mapping stands for its `estimates`.
        """
        raise NotImplementedError

    def prepare_estimator(self, weights: Weights, regressors: Sequence[str]) -> Estimator:
        """Do once what all replications of a cell need. Only built-in methods override this.

        Parameters
        ----------
        weights : Weights
            Those that the method will be given.
        regressors : sequence of str
            The names of the process's regressors.

        Returns
        -------
        Estimator
            It fits batches of replications.
        """
        if type(self).analyse is Method.analyse:
            raise InputError(f"{type(self).__name__} must define the method analyse.")
        return OwnEstimator(self.analyse, self.promise(weights, regressors))

    def names_its_regressors(self) -> bool:
        """Say whether the names in its results depend on those of the regressors.

        Returns
        -------
        bool
            If so, a user's process is tried out before the sweep, to learn them.
        """
        return type(self).promise is not Method.promise


class FunctionMethod(FunctionCall, Method):
    """A function `f(sample, **settings)` that returns a `Result` or a mapping of estimates."""

    given = ("sample",)

    def prepare_estimator(self, weights: Weights, regressors: Sequence[str]) -> Estimator:
        return OwnEstimator(self.bound(), Outline())
