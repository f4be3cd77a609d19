"""Forecasts by code that sees one `Sample` or `Batch` at a time, and never a period ahead of it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stsim.models.outline import Outline
from stsim.models.results import Result
from stsim.models.samples import Batch, Sample


def with_forecasts(
    analyse: Callable[[Any], Result], batch: Batch, position: int | None, outline: Outline
) -> Result:
    """The checked result of one replication of a batch, or of them all, with its forecasts.

    A `forecast` that is a function is called for each origin, which keeps the coefficients fixed.
    Otherwise `analyse` itself is, since nothing else can move its origin.
    """
    is_successive = batch.sweep.later is not None
    leading = (len(batch),) if position is None else ()
    horizon = 1 if is_successive else batch.horizon

    def seen(origin: int) -> Sample | Batch:
        return _at_origin(batch, position, origin) if is_successive else _copy(batch, position)

    def checked(result: Result) -> Result:
        outline.check(result, horizon, batch.weights.n, leading)
        return result

    first = analyse(seen(0))
    origins = range(batch.horizon if is_successive else 1)
    if callable(forecast := first.forecast):
        if not batch.horizon:
            return checked(replace(first, forecast=None, forecast_se=None))
        steps = [checked(replace(first, forecast=forecast(seen(h)))) for h in origins]
    elif checked(first).forecast is None or not is_successive:
        return first
    else:
        steps = [first, *(checked(analyse(seen(h))) for h in origins[1:])]
    return replace(first, **{key: _joined(key, steps) for key in ("forecast", "forecast_se")})


def _joined(key: str, steps: list[Result]) -> Any:
    parts = [getattr(step, key) for step in steps]
    given = [part for part in parts if part is not None]
    if given and len(given) < len(parts):
        raise ValueError(f"the method gives `{key}` for only some of the successive periods")
    return np.concatenate(given, axis=-2) if given else None


def _copy(batch: Batch, position: int | None) -> Sample | Batch:
    return batch.copy() if position is None else batch[position]


def _at_origin(batch: Batch, position: int | None, origin: int) -> Sample | Batch:
    """What is known after `origin` later periods, when the next one is to be forecast."""
    assert batch.sweep.later is not None
    rows = slice(None) if position is None else slice(position, position + 1)

    def extended(past: Any, later: Any) -> Any:
        return np.concatenate([past[rows], later[rows, :origin]], axis=1)

    known = Batch(
        panels=extended(batch.panels, batch.sweep.later),
        weights=batch.weights,
        regressors={x: extended(past, batch.future[x]) for x, past in batch.regressors.items()},
        future={x: later[rows, origin : origin + 1].copy() for x, later in batch.future.items()},
        horizon=1,
        level=batch.level,
        _seeds=batch._seeds and batch._seeds[rows],
    )
    return known if position is None else known[0]
