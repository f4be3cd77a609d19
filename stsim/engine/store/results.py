"""Results on their way into a store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stsim._numeric import Floats
from stsim.data.ids import in_order
from stsim.engine.design.axes import Labels
from stsim.engine.design.recipes import covers
from stsim.engine.store.format import DONE, FAILED, PENDING
from stsim.studies.analysis import OutputBatch, Outputs

_ROUNDING: dict[str, Any] = {"rtol": 1e-6, "atol": 1e-8}


def beyond_rounding(first: Floats, second: Floats) -> Any:
    """Where both have a number, and these differ more than between processors or releases."""
    return ~(np.isclose(first, second, **_ROUNDING) | np.isnan(first) | np.isnan(second))


class Note(NamedTuple):
    """All that is known of one result besides its values. `scope` is what it was asked to give."""

    status: int = PENDING
    scope: str = ""
    error: str = ""
    warning: str = ""

    def settles(self, scope: str) -> bool:
        """Whether a run that asks for `scope` has nothing to compute here."""
        return self.status == FAILED or (self.status == DONE and covers(self.scope, scope))


@dataclass(frozen=True)
class Constants:
    """A cell's outputs that belong to no replication. `basis` is a digest of what they follow."""

    basis: str
    outputs: Outputs
    values: dict[str, Floats]


class Fault(Exception):
    """An error as it leaves a worker: its text, and the status in which it leaves its result."""

    def __init__(self, text: str, status: int = FAILED) -> None:
        super().__init__(text, status)
        self.text = text
        self.status = status


@dataclass(frozen=True, kw_only=True)
class PlacedBatch(OutputBatch):
    """The outputs of one method for consecutive replications of one cell."""

    cell: Labels
    method: str
    replications: range
    errors: Mapping[int, Fault] = field(default_factory=dict)

    @cached_property
    def notes(self) -> dict[int, Note]:
        """By replication, those that warned or failed, or that a passing fault left pending."""
        notes = {i: Note(DONE, warning=text) for i, text in self.warnings.items()}
        for i, fault in self.errors.items():
            notes[i] = Note(fault.status, error=fault.text, warning=self.warnings.get(i, ""))
        return {self.replications[position]: note for position, note in notes.items()}

    def ordered_outputs(self) -> Outputs:
        """Its outputs, with the names of a dimension sorted unless every replication has them all.

        The order in which such names are first seen would depend on where the batch begins.
        """
        done = np.ones(len(self.replications), bool)
        done[list(self.errors)] = False
        present: dict[str, Any] = {}
        for name, axes in self.outputs.items():
            if len(axes) == 1:
                (dim,) = axes
                present[dim] = present.get(dim, False) | ~np.isnan(self.values[name][done])
        return {
            name: {
                dim: labels if np.all(present.get(dim, True)) else _sorted(labels)
                for dim, labels in axes.items()
            }
            for name, axes in self.outputs.items()
        }


def _sorted(labels: Sequence[Any]) -> Sequence[Any]:
    return in_order(labels) if all(isinstance(label, str) for label in labels) else labels
