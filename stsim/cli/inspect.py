"""`stsim status`, `stsim merge` and `stsim replay`."""

import traceback
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stsim._system import command_line
from stsim.cli.printing import print_columns
from stsim.engine.store import merging
from stsim.engine.store.files import draft_of, followed
from stsim.engine.store.locking import is_running
from stsim.engine.store.reading import Store, read_steadily
from stsim.engine.store.status import (
    Progress,
    failure_message,
    gaps,
    progress,
    totals,
    unrepeatable_caution,
)
from stsim.errors import InputError, StsimError, listed
from stsim.report.facts import facts, partial_warning
from stsim.studies.analysis import WHOLE

if TYPE_CHECKING:
    from stsim.engine.running.replay import Replay

_MOST_CELLS = 1000
_MOST_VALUES = 60


def status(arguments: Namespace) -> None:
    """Print each cell's progress and each method's, then the provenance and the failures."""
    store, counts = read_steadily(arguments.store, lambda s: (s, progress(s, verify=True)))
    _print_cells(store, counts)
    if store.design.by_method and not store.is_format_1:
        _print_methods(store, counts)
    store.require_whole(counts.damage)
    found = facts(store, counts)
    found.pop("First failure", None)
    print_columns(found.items())
    failures = counts.first_failure
    if failures and store.is_format_1:  # it does not say which method failed
        failures = {WHOLE: next(iter(failures.values()))}
    for method, failure in failures.items():
        print(failure_message(store, method, failure))
    for method, warning in counts.first_warning.items():
        place = store.design.describe_result(warning.cell, method, warning.replication)
        subject = f"'{method}'" if method else f"{counts.warned.sum():,}"
        print(f"The first warning of {subject}, at {place}: {warning.text}")
    if caution := unrepeatable_caution(store.attrs):
        print(caution)
    if draft_of(store.path).exists():
        print(f"A run with --replace or --rerun has not finished: see {draft_of(store.path)}.")
    if is_running(store.path):
        print(f"{store.name}: a run is in progress.")
    else:
        print(f"{store.name}: {partial_warning(counts) or 'complete.'}")


def _print_cells(store: Store, counts: Progress) -> None:
    """Of very many cells, those that call for attention come first."""
    cells = list(counts.cells.items())
    if len(cells) > _MOST_CELLS:
        cells.sort(key=lambda pair: not (pair[1].pending or pair[1].failed))
    head = [*(axis.name for axis in store.design.axes), "done", "failed", "pending"]
    rows = [[*cell, own.done, own.failed, own.pending] for cell, own in cells[:_MOST_CELLS]]
    print_columns([head, *rows])
    if len(cells) > _MOST_CELLS:
        print(f"and {len(cells) - _MOST_CELLS:,} more cells")
    print()


def _print_methods(store: Store, counts: Progress) -> None:
    columns = [x.sum(axis=0) for x in (counts.done, counts.failed, counts.pending, counts.warned)]
    rows = zip(store.design.methods, *columns, strict=True)
    print_columns([["method", "done", "failed", "pending", "warned"], *rows])
    print()


def merge(arguments: Namespace) -> None:
    """Merge stores, and say what the result lacks."""
    merged = merging.merge(arguments.stores, arguments.out)
    store = merged.store
    counts = progress(store)
    done, failed, pending = totals(counts)
    print(
        f"{store.name}: merged {len(arguments.stores)} store(s). {store.path} has {done:,} done, "
        f"{failed:,} failed and {pending:,} pending."
    )
    for line in merged.damage:
        print(f"Damaged, and left out: {line}")
    path = command_line(store.path)
    print(gaps(store, counts) or f"It is complete. Next: stsim report {path}")


def replay(arguments: Namespace) -> None:
    """Print a replication's values beside the stored ones, and the traceback of any failure."""
    from stsim.engine.running import replay as replaying

    choices = dict(pair.partition("=")[::2] for pair in arguments.pairs)
    index = choices.pop("replication", "")
    if not index.isdecimal():
        raise InputError("name the replication by its number from 0, as in replication=17.")
    found = replaying.replay(followed(Path(arguments.store)), int(index), choices)
    if arguments.save and found.data:
        _save(found, Path(arguments.save))
        print(f"Saved its data to {arguments.save}.")
    _print_values(found)
    for method, groups in found.groups.items():
        print(f"The groups that '{method}' found:")
        for label in sorted(set(groups.values())):
            print(f"  {label}: {listed((x for x in groups if groups[x] == label), _MOST_VALUES)}")
    for method, warning in found.warnings.items():
        print(f"'{method}' warned: {warning}" if method else f"It warned: {warning}")
    for method in found.skipped:
        print(f"'{method}' was left out, because the store no longer has its code.")
    for error in dict.fromkeys(found.errors.values()):
        traceback.print_exception(error)
    _judge(found)


def _print_values(found: "Replay") -> None:
    rows = []
    for name, values in found.values.items():
        for at in np.ndindex(values.shape):
            labels = [str(axis[i]) for axis, i in zip(found.labels[name].values(), at, strict=True)]
            pair = np.array([values[at], found.stored[name][at] if found.stored else np.nan])
            if not np.isnan(pair).all():
                rows.append([" ".join([name, *labels]), *(f"{x:.12g}" for x in pair)])
    if rows:
        print_columns([["output", "now", "stored"], *rows[:_MOST_VALUES]])
    if len(rows) > _MOST_VALUES:
        print(f"and {len(rows) - _MOST_VALUES:,} more")


def _judge(found: "Replay") -> None:
    if found.errors:
        method = next(iter(found.errors))
        subject = f"the method '{method}'" if method else "the replication"
        if method in found.stored_errors:
            raise StsimError(f"{subject} failed, as it did in the sweep.")
        raise StsimError(f"{subject} failed, which it did not in the sweep.")
    if found.stored_error:
        raise StsimError(f"it ran now, but failed in the sweep with {found.stored_error}")
    if not found.stored:
        print("The store does not have this replication yet.")
    elif found.matches and found.gap:
        print(f"The replication matches the store, up to rounding ({found.gap:.3g}).")
    elif found.matches:
        print("The replication matches the store.")
    elif not found.gap:
        raise StsimError("the replication differs from the store: only one of them has a value.")
    else:
        raise StsimError(
            f"the replication differs from the store, by up to {found.gap:.3g}. Another platform "
            "or other package versions explain the last digits; `stsim status` shows those of the "
            "sweep."
        )


def _save(found: "Replay", path: Path) -> None:
    from stsim.report.tables.text_formats import csv_text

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
