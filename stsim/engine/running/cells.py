"""A cell on a worker: its data, and each method's results with their failures kept apart."""

import errno
import json
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from stsim.engine.design.axes import Labels
from stsim.engine.design.recipes import constants_basis
from stsim.engine.store.format import DONE, FAILED, PENDING
from stsim.engine.store.indexing import within
from stsim.engine.store.results import Constants, Note, OutputBatch
from stsim.processes import Streams
from stsim.studies.analysis import Analysis, Arrays, Findings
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


def checked(findings: Findings, cell: Labels, method: str, replications: range) -> OutputBatch:
    """Findings as results. ValueError if they lack an output that they label, or its shape."""
    values = {}
    for name, axes in findings.outputs.items():
        shape = (len(replications), *map(len, axes.values()))
        found = findings.values.get(name)
        if found is None or np.shape(found) != shape:
            got = "nothing" if found is None else np.shape(found)
            raise ValueError(f"the study must return '{name}' with shape {shape}, not {got}")
        values[name] = np.array(found, np.float64)
        if findings.errors:
            values[name][list(findings.errors)] = np.nan
    notes = {
        replications[position]: Note(DONE, warning=_storable(text))
        for position, text in findings.warnings.items()
    }
    for position, error in findings.errors.items():
        warning = _storable(findings.warnings.get(position, ""))
        notes[replications[position]] = note_of(error)._replace(warning=warning)
    return OutputBatch(cell, method, replications, findings.outputs, values, notes)


def failure(cell: Labels, method: str, replications: range, note: Note) -> OutputBatch:
    """The results of replications that gave no values."""
    return OutputBatch(cell, method, replications, {}, {}, dict.fromkeys(replications, note))


def note_of(error: BaseException) -> Note:
    """A failure, unless the fault is the machine's and may pass."""
    text = _storable(f"{type(error).__name__}: {error}")
    return Note(PENDING if _is_passing(error) else FAILED, error=text)


def _is_passing(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno in _PASSING):
        return True
    cause = error.__cause__
    return cause is not None and cause is not error and _is_passing(cause)


def _storable(text: str) -> str:
    return text[:_LONGEST_MESSAGE].encode(errors="backslashreplace").decode()


def joined(parts: Sequence[OutputBatch]) -> list[OutputBatch]:
    """One method's consecutive results in one cell, in as few batches as their labels allow."""
    groups: list[list[OutputBatch]] = []
    outputs = None
    for part in parts:
        if not groups or (part.outputs and outputs and part.outputs != outputs):
            groups.append([])
        groups[-1].append(part)
        outputs = part.outputs or outputs
    return [_concatenated(group) for group in groups]


def _concatenated(parts: Sequence[OutputBatch]) -> OutputBatch:
    first = parts[0]
    if len(parts) == 1:
        return first
    replications = range(first.replications.start, parts[-1].replications.stop)
    outputs = next((part.outputs for part in parts if part.outputs), {})
    values = {
        name: np.full((len(replications), *map(len, axes.values())), np.nan)
        for name, axes in outputs.items()
    }
    for part in parts:
        for name, array in part.values.items():
            values[name][within(part.replications, replications)] = array
    notes = {index: note for part in parts for index, note in part.notes.items()}
    return OutputBatch(first.cell, first.method, replications, outputs, values, notes)
