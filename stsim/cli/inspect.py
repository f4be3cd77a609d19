"""`stsim status` and `stsim replay`."""

import traceback
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from stsim.cli.printing import print_columns
from stsim.engine.running import replay as replaying
from stsim.engine.store.extending import is_running
from stsim.engine.store.reading import Store
from stsim.engine.store.status import failure_message, progress, stored_error
from stsim.errors import InputError, StsimError
from stsim.report.facts import facts, partial_warning

_MOST_FAILURES = 5
_MOST_VALUES = 60


def status(arguments: Namespace) -> None:
    """Print each cell's progress, then the failures and the provenance."""
    store = Store(arguments.store)
    cells = progress(store)
    head = [*(axis.name for axis in store.design.axes), "done", "failed", "pending"]
    print_columns([head, *([*cell, s.done, s.failed, s.pending] for cell, s in cells.items())])
    print()
    failures: dict[str, str] = {}
    for cell, state in cells.items():
        if state.first_failed is not None and len(failures) < _MOST_FAILURES:
            error = stored_error(store, cell, state.first_failed)
            failures.setdefault(error, failure_message(store, cell, state.first_failed, error))
    found = facts(store, cells)
    found.pop("First failure", None)
    print_columns(found.items())
    print(*failures.values(), sep="\n")
    if is_running(store.path):
        print(f"{store.name}: a run is in progress.")
    else:
        print(f"{store.name}: {partial_warning(cells) or 'complete.'}")


def replay(arguments: Namespace) -> None:
    """Print a replication's values beside the stored ones, or its traceback."""
    choices = dict(pair.partition("=")[::2] for pair in arguments.pairs)
    index = choices.pop("replication", "")
    if not index.isdecimal():
        raise InputError("name the replication by its number from 0, as in replication=17.")
    found = replaying.replay(arguments.store, int(index), choices)
    if arguments.save and found.data:
        _save(found, Path(arguments.save))
        print(f"Saved its data to {arguments.save}.")
    if found.error:
        traceback.print_exception(found.error)
        raise StsimError(
            "the replication failed, as it did in the sweep."
            if found.stored_error
            else "the replication failed, which it did not in the sweep."
        )
    rows = [["output", "now", "stored"]]
    for name, values in found.values.items():
        for at in np.ndindex(values.shape):
            labels = [str(axis[i]) for axis, i in zip(found.labels[name].values(), at, strict=True)]
            pair = np.array([values[at], found.stored[name][at] if found.stored else np.nan])
            if not np.isnan(pair).all():
                rows.append([" ".join([name, *labels]), *(f"{x:.12g}" for x in pair)])
    print_columns(rows[:_MOST_VALUES])
    if len(rows) > _MOST_VALUES:
        print(f"and {len(rows) - _MOST_VALUES:,} more")
    if found.stored_error:
        raise StsimError(f"it ran now, but failed in the sweep with {found.stored_error}")
    if not found.stored:
        print("The store does not have this replication yet.")
    elif found.matches:
        print("The replication matches the store.")
    else:
        gap = max(np.nanmax(abs(v - found.stored[k]), initial=0) for k, v in found.values.items())
        raise StsimError(
            f"the replication differs from the store, by up to {gap:.3g}. Another platform or "
            "other package versions explain the last digits; `stsim status` shows those of the "
            "sweep."
        )


def _save(found: replaying.Replay, path: Path) -> None:
    from stsim.report.text_formats import csv_text

    try:
        if path.suffix == ".npz":
            np.savez(path, **found.data)  # type: ignore[arg-type]
            return
        if path.suffix != ".csv":
            raise InputError(f"cannot save to '{path}'. Give a name that ends in .csv or .npz.")
        arrays = found.data
        if all(array.ndim == 1 for array in arrays.values()):  # each is one period
            arrays = {"panel": np.stack(list(arrays.values()))}
        first = next(iter(arrays.values()))
        if any(array.ndim != 2 or array.shape != first.shape for array in arrays.values()):
            raise InputError("these data are not panels of one shape. Save them as .npz.")
        sites = found.sites or [str(i + 1) for i in range(first.shape[1])]
        rows: list[list[Any]] = [
            ["time", *sites],
            *([t, *row] for t, row in enumerate(first.tolist(), 1)),
        ]
        if len(arrays) > 1:
            rows = [["time", "site", *arrays]] + [
                [t + 1, sites[i], *(array[t, i] for array in arrays.values())]
                for t, i in np.ndindex(first.shape)
            ]
        path.write_text(csv_text(rows), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write '{path}': {error.strerror}.") from None
