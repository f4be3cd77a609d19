"""Results on their way into a store."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stsim._numeric import Floats
from stsim.data.ids import in_order
from stsim.engine.design.axes import Labels
from stsim.engine.design.recipes import covers
from stsim.engine.store.format import DONE, FAILED, PENDING
from stsim.studies.analysis import Outputs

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


@dataclass(frozen=True)
class OutputBatch:
    """One method's results for consecutive replications of one cell.

    `notes` has those, by replication, that failed or warned. Those that a passing fault of the
    machine left pending are there too, with the fault as their error.
    """

    cell: Labels
    method: str
    replications: range
    outputs: Outputs
    values: dict[str, Floats]
    notes: dict[int, Note] = field(default_factory=dict)

    def ordered_outputs(self) -> Outputs:
        """Its outputs, with the names of a dimension sorted unless every replication has them all.

        The order in which such names are first seen would depend on where the batch begins.
        """
        done = np.ones(len(self.replications), bool)
        for index, note in self.notes.items():
            done[index - self.replications.start] = note.status == DONE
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
