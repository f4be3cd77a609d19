"""A cell on a worker: its data, and each method's results with their failures kept apart."""

import errno
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from stsim.engine.design.axes import Labels
from stsim.engine.design.recipes import constants_basis
from stsim.engine.store.format import FAILED, PENDING
from stsim.engine.store.indexing import within
from stsim.engine.store.results import Constants, Fault, PlacedBatch
from stsim.processes import Streams
from stsim.studies.analysis import Analysis, Arrays, OutputBatch
from stsim.studies.inputs import Inputs
from stsim.studies.study import study_class

_LONGEST_MESSAGE = 500
_PASSING = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO, errno.ESTALE),
    *(errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EAGAIN),
}


class LoadedCell:
    """A cell from its resolved settings. It keeps its weights and its factorisations."""

    def __init__(self, study: str, settings: str, inputs: Inputs) -> None:
        self._settings = settings
        self.study = study_class(study, inputs).parse(json.loads(settings), inputs)

    @cached_property
    def analyses(self) -> Mapping[str, Analysis]:
        """Its methods."""
        return self.study.analyses()

    def generate(self, seed: int, stream_key: int, replications: range) -> Arrays:
        """The data of some replications."""
        return self.study.generate(Streams((stream_key, seed), replications))

    def constants(self, labels: Mapping[str, Sequence[Any]]) -> Constants:
        """Its constants, at a store's labels."""
        found = self.study.constants(labels)
        return Constants(
            constants_basis(self._settings, labels),
            {name: {dim: labels[dim] for dim in constant.dims} for name, constant in found.items()},
            {name: np.asarray(constant.values, np.float64) for name, constant in found.items()},
        )


@lru_cache(maxsize=8)
def load_cell(study: str, settings: str, inputs: tuple[tuple[str, str], ...]) -> LoadedCell:
    """A cell, which is kept for the next task."""
    return LoadedCell(study, settings, _as_inputs(inputs))


@lru_cache(maxsize=2)
def _as_inputs(contents: tuple[tuple[str, str], ...]) -> Inputs:
    return Inputs(dict(contents))


def checked(found: OutputBatch, cell: Labels, method: str, replications: range) -> PlacedBatch:
    """A batch as a store takes it. ValueError if a labelled output is absent or misshapen."""
    values = {}
    for name, axes in found.outputs.items():
        shape = (len(replications), *map(len, axes.values()))
        array = found.values.get(name)
        if array is None or np.shape(array) != shape:
            got = "nothing" if array is None else np.shape(array)
            raise ValueError(f"the study must return '{name}' with shape {shape}, not {got}")
        values[name] = np.array(array, np.float64)
        if found.errors:
            values[name][list(found.errors)] = np.nan
    return PlacedBatch(
        found.outputs,
        values,
        errors={position: fault_of(error) for position, error in found.errors.items()},
        warnings={position: _storable(text) for position, text in found.warnings.items()},
        cell=cell,
        method=method,
        replications=replications,
    )


def failure(cell: Labels, method: str, replications: range, fault: Fault) -> PlacedBatch:
    """The results of replications that gave no values."""
    errors = dict.fromkeys(range(len(replications)), fault)
    return PlacedBatch({}, {}, errors=errors, cell=cell, method=method, replications=replications)


def fault_of(error: BaseException) -> Fault:
    """A failure, unless the fault is the machine's and may pass."""
    text = _storable(f"{type(error).__name__}: {error}")
    return Fault(text, PENDING if _is_passing(error) else FAILED)


def _is_passing(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno in _PASSING):
        return True
    cause = error.__cause__
    return cause is not None and cause is not error and _is_passing(cause)


def _storable(text: str) -> str:
    return text[:_LONGEST_MESSAGE].encode(errors="backslashreplace").decode()


def joined(parts: Sequence[PlacedBatch]) -> list[PlacedBatch]:
    """One method's consecutive results in one cell, in as few batches as their labels allow."""
    groups: list[list[PlacedBatch]] = []
    outputs = None
    for part in parts:
        if not groups or (part.outputs and outputs and part.outputs != outputs):
            groups.append([])
        groups[-1].append(part)
        outputs = part.outputs or outputs
    return [_concatenated(group) for group in groups]


def _concatenated(parts: Sequence[PlacedBatch]) -> PlacedBatch:
    first = parts[0]
    if len(parts) == 1:
        return first
    replications = range(first.replications.start, parts[-1].replications.stop)
    outputs = next((part.outputs for part in parts if part.outputs), {})
    values = {
        name: np.full((len(replications), *map(len, axes.values())), np.nan)
        for name, axes in outputs.items()
    }
    errors: dict[int, Fault] = {}
    warnings: dict[int, str] = {}
    for part in parts:
        rows = within(part.replications, replications)
        for name, array in part.values.items():
            values[name][rows] = array
        errors |= {rows.start + i: fault for i, fault in part.errors.items()}
        warnings |= {rows.start + i: text for i, text in part.warnings.items()}
    whole = replace(first, replications=replications, outputs=outputs, values=values)
    return replace(whole, errors=errors, warnings=warnings)
