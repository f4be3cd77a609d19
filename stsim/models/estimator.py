"""An estimator is prepared once for a cell, and then fits batches of its replications."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from stsim._position import positions
from stsim.errors import InputError
from stsim.models.forecasting import with_forecasts
from stsim.models.outline import Outline
from stsim.models.results import Result, ResultBatch, ResultStack
from stsim.models.samples import Batch, Sample
from stsim.models.truth import Truth
from stsim.space.weights import Weights

_FOR_PROGRAMMERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


class Estimator(ABC):
    """A way to analyse the panels of one cell. `outline` says what it will report.

    `further` holds any matrices that it uses besides its weights, such as `error_weights`.
    """

    outline: Outline
    further: Mapping[str, Weights] = {}

    @abstractmethod
    def fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        """Fit every replication, leaving the batch's arrays as they are.

        Only the names in `wanted` need be computed. No number may depend on the rest of the batch.
        A replication that cannot be fitted belongs in `errors`; raising is allowed, but slower.
        """

    def require_periods(self, periods: int) -> None:
        """Raise InputError if panels of this length are too short."""
        least = self.outline.least_periods
        if periods < least:
            raise InputError(f"T is {periods}, but it needs {least} periods.")

    def require_process(self, truth: Truth) -> None:  # noqa: B027 (most estimators take any)
        """Raise InputError if it can be told beforehand that no panel of this process will do."""

    def truth(self, truth: Truth, names: Sequence[str]) -> Mapping[str, float]:
        """The true values of some of its parameters. One that has none is absent, or NaN."""
        return {name: truth.stated(name) for name in names}

    def true_orders(self, truth: Truth) -> Mapping[str, int]:
        """The orders that it should select, if they are known."""
        return truth.orders


def one_by_one(analyse: Callable[[Sample], Result], batch: Batch, outline: Outline) -> ResultBatch:
    """Analyse a batch in a loop. An exception or warning belongs to its own replication."""
    stack = ResultStack(len(batch))
    with recorded_warnings() as raised:
        for index in positions(len(batch)):
            try:
                stack.add(index, with_forecasts(analyse, batch, index, outline))
            except (Exception, SystemExit) as error:
                stack.errors[index] = error
            if raised:
                stack.warnings[index] = warning_text(raised[0].message)
                raised.clear()
    return stack.finish()


@contextmanager
def recorded_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect the warnings that bear on results, each time they are raised."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        for category in _FOR_PROGRAMMERS:
            warnings.simplefilter("ignore", category)
        yield raised


def warning_text(warning: Warning | str) -> str:
    """A warning as a store keeps it."""
    return f"{type(warning).__name__}: {warning}"
