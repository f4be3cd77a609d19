"""How the replications of a batch fail, warn and come together, each for itself."""

import inspect
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stsim._numeric import Floats, Ints
from stsim.errors import ConvergenceWarning, EstimationError
from stsim.models.estimator import warning_text
from stsim.models.results import ResultBatch
from stsim.models.samples import Batch, FromSweep

Flags = NDArray[np.bool_]

_T = TypeVar("_T")


def refuse(failing: Flags, message: str | Callable[[int], str]) -> None:
    """Raise EstimationError if any replication (R,) fails, or any site (R, N) of one.

    A `message` that is a function is given the first failing site. The error is that of the first
    failing replication, and its `replications` holds those of them all.
    """
    if not failing.any():
        return
    table = failing.reshape(len(failing), -1)
    errors = {}
    for position in np.flatnonzero(table.any(axis=1)).tolist():
        site = int(table[position].argmax())
        errors[position] = EstimationError(message(site) if callable(message) else message)
    first = EstimationError(*errors[min(errors)].args)
    first.replications = errors
    raise first


def convergence_warnings(converged: Flags, message: str | Callable[[int], str]) -> dict[int, str]:
    """The `warnings` of a `ResultBatch`. A `message` that is a function gets the position."""
    return {
        r: warning_text(ConvergenceWarning(message(r) if callable(message) else message))
        for r in np.flatnonzero(~converged).tolist()
    }


def warn_unconverged(converged: Flags, message: str) -> None:
    """The same for a single fit. The warning points at the user's own call."""
    if converged.all():
        return
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("stsim."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, ConvergenceWarning, stacklevel=level)


def once(batch: Batch, key: Hashable, work: Callable[[], _T]) -> _T:
    """What `work` makes of a batch's panels, done only for the first method that asks by this key.

    The key must hold all else on which the result depends, such as the weights and any options.
    Nobody may change the result.
    """
    kept = batch.sweep.worked_out
    if key not in kept:
        kept[key] = work()
    return kept[key]


def steps_ahead(batch: Batch) -> int:
    """How many periods ahead a batch's furthest forecast looks."""
    return batch.horizon if batch.sweep.later is None else 1


def on_regions(batch: Batch, values: Floats) -> Floats:
    """Errors or responses of the sites (..., N), as those of the regions, if there are any."""
    regions = batch.sweep.regions
    return values if regions is None else values @ regions.T


def part_of(batch: Batch, positions: Ints) -> Batch:
    """The replications at some rising positions of a batch."""
    if len(positions) == len(batch):
        return batch
    whole = batch.sweep
    sweep = FromSweep(
        later=None if whole.later is None else whole.later[positions],
        regions=whole.regions,
        groups=None if whole.groups is None else whole.groups[positions],
    )
    return replace(
        batch,
        panels=batch.panels[positions],
        regressors={name: x[positions] for name, x in batch.regressors.items()},
        future={name: x[positions] for name, x in batch.future.items()},
        sweep=sweep,
    )


def gathered(parts: Sequence[tuple[Ints, ResultBatch]], count: int) -> ResultBatch:
    """The estimates of `count` replications, from those of parts at their positions.

    A replication that is in no part has NaN.
    """
    if len(parts) == 1 and len(parts[0][0]) == count:
        return parts[0][1]
    whole: dict[str, Any] = {"errors": {}, "warnings": {}}
    for positions, part in parts:
        for key in (field.name for field in fields(part)):
            found = getattr(part, key)
            if key in ("errors", "warnings"):
                whole[key] |= {int(positions[r]): item for r, item in found.items()}
            elif isinstance(found, np.ndarray):
                _enter(whole, key, positions, found, count)
            elif found is not None:
                for name, column in found.items():
                    _enter(whole.setdefault(key, {}), name, positions, column, count)
    return ResultBatch(**whole)


def _enter(arrays: dict[str, Any], key: str, positions: Ints, values: Floats, count: int) -> None:
    if key not in arrays:
        arrays[key] = np.full((count, *values.shape[1:]), np.nan)
    arrays[key][positions] = values
