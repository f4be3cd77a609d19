"""The unit of work: one analysis of one cell's data, which no other analysis can affect."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from stsim._numeric import Floats
from stsim._seeds import Seeds

Arrays = Mapping[str, Floats]
"""Named arrays whose first axis is the replication."""

Outputs = dict[str, dict[str, Sequence[Any]]]
"""For each output, the labels of its axes after the replication; none for a scalar."""

METHODS = "methods"
"""The dimension along which a study's analyses lie. xarray would ignore `sel(method=…)`."""

SELECTING = ("parameters", "tests", "keep_groups")
"""The settings that only choose what is stored of the methods' results."""

WHOLE = ""
"""The name of the only analysis of a study that has no separate methods."""


@dataclass(frozen=True)
class OutputBatch:
    """What one analysis made of a batch of replications.

    `outputs` labels the `values`, which have no axis of methods. It may hold outputs and labels
    that the analysis did not announce, as when a plain function returns a mapping.

    `errors` and `warnings` are by position in the batch. A replication with an error has NaN.
    `groups` has each site's found label (R,) by the site's id, for a replay to show.
    """

    outputs: Outputs
    values: dict[str, Floats]
    errors: Mapping[int, BaseException] = field(default_factory=dict)
    warnings: dict[int, str] = field(default_factory=dict)
    groups: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Constant:
    """An output that is the same in every replication, so that its `values` lack that axis."""

    dims: tuple[str, ...]
    values: Floats


class Analysis(ABC):
    """One method in one cell, or all of a study that has no separate methods."""

    @abstractmethod
    def outputs(self) -> Outputs:
        """What it is known to give before it has run, without the axis of methods."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """The settings that shape its values, besides those that shape the data.

        Settings that only choose which labels are stored are not among them.
        """

    def selection(self) -> set[str]:
        """The patterns that choose among labels which it does not announce, as `dim:pattern`."""
        return set()

    @abstractmethod
    def run(self, data: Arrays, seeds: Seeds | None = None) -> OutputBatch:
        """Analyse a batch, and leave `data` as they are. `seeds` are for a method's own draws.

        If this raises, the caller runs the replications again one by one to find the culprits.
        """
