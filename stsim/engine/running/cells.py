"""A cell on a worker: its data, and each method's results with their failures kept apart."""

import errno
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from stsim._seeds import Seeds
from stsim.engine.design.axes import Labels
from stsim.engine.design.fingerprints import own_parts
from stsim.engine.design.recipes import constants_basis
from stsim.engine.store.format import FAILED, PENDING
from stsim.engine.store.indexing import within
from stsim.engine.store.results import Constants, Fault, PlacedBatch
from stsim.processes import Streams
from stsim.studies.analysis import WHOLE, Analysis, Arrays, OutputBatch
from stsim.studies.inputs import Inputs
from stsim.studies.study import study_class

_LONGEST_MESSAGE = 500
_OWN_PROCESSES = re.compile("daemonic processes|Can't (pickle|get local)|^BrokenProcessPool")
_PASSING = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO, errno.ESTALE),
    *(errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EAGAIN),
}


class LoadedCell:
    """A cell from its resolved settings. It keeps its weights and its factorisations."""

    def __init__(self, study: str, settings: str, inputs: Inputs) -> None:
        self._settings = settings
        self._own = own_parts(study, json.loads(settings))
        self._drawing: set[str | None] = set()
        self.study = study_class(study, inputs).parse(json.loads(settings), inputs)

    @cached_property
    def analyses(self) -> Mapping[str, Analysis]:
        """Its methods."""
        return self.study.analyses()

    def generate(self, seeds: Seeds) -> Arrays:
        """The data of some replications."""
        with self._seeded(None, seeds):
            return self.study.generate(Streams(seeds.key, seeds.replications))

    def analyser(self, method: str) -> Callable[[Arrays, Seeds], OutputBatch]:
        """What runs a method on a batch. The method is prepared now."""
        analysis = self.analyses[method]

        def analyse(data: Arrays, seeds: Seeds) -> OutputBatch:
            with self._seeded(method, seeds):
                return analysis.run(data, seeds)

        return analyse

    @contextmanager
    def _seeded(self, method: str | None, seeds: Seeds) -> Iterator[None]:
        """Seed NumPy's global generator for a method of the user's, or for the data if None.

        A batch has only one such seed. So if the code draws from it, this raises, and the caller
        goes through the replications one by one.
        """
        if (method or WHOLE) not in self._own:
            yield
            return
        is_batch = len(seeds.replications) > 1
        if not (is_batch and method in self._drawing):
            with chdir("."), seeds.in_global_generator(for_data=method is None) as has_drawn:
                yield
                if has_drawn():
                    self._drawing.add(method)
        if is_batch and method in self._drawing:
            raise RuntimeError("a batch cannot share a seed of NumPy's global generator")

    def constants(self, labels: Mapping[str, Sequence[Any]]) -> Constants:
        """Its constants, at a store's labels."""
        found = self.study.constants(labels)
        return Constants(
            constants_basis(self._settings, labels),
            {name: {dim: labels[dim] for dim in constant.dims} for name, constant in found.items()},
            {name: np.asarray(constant.values, np.float64) for name, constant in found.items()},
        )


@lru_cache(maxsize=8)
def load_cell(
    study: str, settings: str, inputs: tuple[tuple[str, str], ...], run: str
) -> LoadedCell:
    """A cell, which is kept for the next task."""
    return LoadedCell(study, settings, _as_inputs(inputs, run))


@lru_cache(maxsize=2)
def _as_inputs(contents: tuple[tuple[str, str], ...], run: str) -> Inputs:
    return Inputs(dict(contents), run=run)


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
    if _OWN_PROCESSES.search(text):
        text += (
            ". stsim already runs the replications in parallel, one on each core. So replace the "
            "pool of processes in your code by a plain loop, or set n_jobs=1."
        )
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
