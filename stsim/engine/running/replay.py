"""Running one stored replication again, in this process."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from stsim._numeric import Floats
from stsim.engine.config.axes import Labels
from stsim.engine.config.design import Design
from stsim.engine.config.keys import flatten
from stsim.engine.running.task import Result, analyse, generate, load_cell
from stsim.engine.store.format import DONE, FAILED
from stsim.engine.store.reading import Store
from stsim.engine.store.status import stored_error
from stsim.errors import InputError, listed, suggest


@dataclass(frozen=True)
class Replay:
    """A replication as it came out now, beside what the store has.

    `data` holds the simulated arrays, such as `panel` (T, N), and `sites` their columns' ids.
    `values` and `stored` hold the outputs, with the labels in `labels`; `stored` is empty for a
    replication that is pending or failed. `error` is what was raised now, with its traceback.
    """

    data: dict[str, Floats]
    sites: tuple[str, ...] | None
    values: dict[str, Floats]
    stored: dict[str, Floats]
    labels: dict[str, dict[str, list[Any]]]
    error: BaseException | None
    stored_error: str | None

    @property
    def matches(self) -> bool:
        """Whether the outputs equal the stored ones to the last bit, or both runs failed."""
        if self.error or not self.stored:
            return bool(self.error and self.stored_error)
        return all(
            np.array_equal(v, self.stored[k], equal_nan=True) for k, v in self.values.items()
        )


def replay(path: str | Path, replication: int, choices: Mapping[str, Any]) -> Replay:
    """Replay a replication of the cell that `choices` pick out."""
    store = Store(path)
    design, cell = store.design, _find_cell(store.design, choices)
    if not 0 <= replication < store.replications:
        raise InputError(
            f"replication is {replication}, but runs from 0 to {store.replications - 1}."
        )
    study = load_cell(design.study, design.cells[cell], tuple(design.inputs.items()))
    if study.version != design.study_version:
        raise InputError(
            f"'{path}' was made by version {design.study_version} of its study, and this is "
            f"version {study.version}. Replay it with the stsim that `stsim status` names."
        )
    one = range(replication, replication + 1)
    outputs = {name: axes for name, axes in study.outputs().items() if name in design.outputs}
    status = store.read("status", cell, one)[0]
    data: dict[str, Floats] = {}
    values, error = {}, None
    try:
        with threadpool_limits(1):
            batch = generate(study, design.seed, one)
            data = {name: np.copy(array[0]) for name, array in batch.items()}
            result = Result(cell, one, outputs, analyse(study, batch, 1))
        values = {name: store.aligned(name, result)[0] for name in outputs}
    except (Exception, SystemExit) as raised:
        error = raised
    return Replay(
        data=data,
        sites=tuple(study.sites() or ()) or None,
        values=values,
        stored={name: store.read(name, cell, one)[0] for name in outputs if status == DONE},
        labels={name: {dim: design.labels[dim] for dim in outputs[name]} for name in outputs},
        error=error,
        stored_error=stored_error(store, cell, replication) if status == FAILED else None,
    )


def _find_cell(design: Design, choices: Mapping[str, Any]) -> Labels:
    """An axis is chosen by its label or by the settings of its points, unless it has only one."""
    unused, known, candidates = set(choices), set(), []
    axes = {axis.name for axis in design.axes}
    for axis in design.axes:
        described = {}
        for label, point in axis.points.items():
            flat = flatten(point)
            short = {key.rpartition(".")[2]: value for key, value in flat.items()}
            others = {key: value for key, value in short.items() if key not in axes}
            described[label] = flat | others | {axis.name: label}
        keys = {key for names in described.values() for key in names}
        known |= keys
        unused -= keys
        given = keys & choices.keys()
        fitting = [
            label
            for label, names in described.items()
            if all(_same(names.get(key), choices[key]) for key in given)
        ]
        candidates.append(fitting)
    for key in unused:
        raise InputError(f"the store has no axis '{key}'. {suggest(key, sorted(known))}")
    for axis, fitting in zip(design.axes, candidates, strict=True):
        if len(fitting) != 1:
            raise InputError(f"choose one value of {axis.name} from: {listed(axis.points, 30)}.")
    (cell,) = product(*candidates)
    if cell not in design.cells:
        raise InputError(f"the cell {design.describe(cell)} was never run. Choose another.")
    return cell


def _same(stored: Any, given: Any) -> bool:
    try:
        return str(stored) == str(given) or (not isinstance(stored, str) and stored == float(given))
    except (TypeError, ValueError):
        return False
