"""A user's function or `analyse` as an estimator, with checks of what it returns and changes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from stsim.models.estimator import Estimator, one_by_one, recorded_warnings, warning_text
from stsim.models.forecasting import with_forecasts
from stsim.models.outline import Outline
from stsim.models.results import BY_NAME, CONVERGED, Result, ResultBatch, ResultStack
from stsim.models.samples import Batch, Sample
from stsim.studies.components.shielding import Shielded

TAKES_BATCH = "stsim_takes_batch"
"""The attribute with which `stsim.batched` marks a function."""


class OwnEstimator(Estimator):
    """A user's code, which takes one `Sample` or, if it is `batched`, a whole `Batch`."""

    def __init__(
        self, analyse: Callable[[Any], Any], outline: Outline, *, whole_batch: bool = False
    ) -> None:
        self._analyse = Shielded(analyse)
        self._takes_batch = whole_batch or takes_batch(analyse)
        lists_names = outline.parameters or outline.tests or outline.statistics
        self.outline = replace(outline, is_open=not lists_names)

    def fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        if self._takes_batch:
            found = self._all_at_once(batch)
        else:
            found = one_by_one(self._result, batch, self.outline)
        # A region's interval needs the covariances of its sites' errors, which a `Result` lacks.
        return found if batch.sweep.regions is None else replace(found, forecast_se=None)

    def _all_at_once(self, batch: Batch) -> ResultBatch:
        with recorded_warnings() as raised:
            result = with_forecasts(self._result, batch, None, self.outline)
        stack = ResultStack(len(batch))
        if raised and len(batch) > 1:
            raise RuntimeError("a warning cannot be traced to its replication within a batch")
        if raised:
            stack.warnings[0] = warning_text(raised[0].message)
        stack.add(slice(None), result)
        return stack.finish()

    def _result(self, data: Sample | Batch) -> Result:
        found = self._analyse(data)
        if isinstance(found, Result):
            if callable(found.forecast):
                found = replace(found, forecast=partial(self._analyse.call, found.forecast))
            return _in_plain_form(found)
        if not _has_names(found):
            raise TypeError(
                f"the method returned a {type(found).__name__}. Return a mapping of estimates, "
                "such as {'phi': 0.5}, or a result such as stsim.Result(fit.params, fit.se)"
            )
        estimates = _by_name("estimates", found)
        if CONVERGED in estimates and CONVERGED not in self.outline.parameters:
            return Result(estimates, statistics={CONVERGED: estimates.pop(CONVERGED)})
        return Result(estimates)


def takes_batch(function: Callable[..., Any]) -> bool:
    """Whether a function is marked as `batched`."""
    while isinstance(function, partial):
        function = function.func
    return getattr(function, TAKES_BATCH, False)


def _has_names(values: Any) -> bool:
    """Whether this is a mapping, a pandas Series or a named tuple."""
    return hasattr(values, "items") or hasattr(values, "_asdict")


def _by_name(key: str, values: Any) -> dict[str, Any]:
    if values is None:
        return {}
    if not _has_names(values):
        raise TypeError(f"`{key}` must map names to numbers, but is a {type(values).__name__}")
    pairs = values.items() if hasattr(values, "items") else values._asdict().items()
    return {str(name): value for name, value in pairs}


def _in_plain_form(result: Result) -> Result:
    """The result with dicts for its mappings, and with text for its names."""
    changes: dict[str, Any] = {key: _by_name(key, getattr(result, key)) for key in BY_NAME}
    if result.dropped is not None:
        dropped = [result.dropped] if isinstance(result.dropped, str) else result.dropped
        changes["dropped"] = [str(name) for name in dropped]
    return replace(result, **changes)
