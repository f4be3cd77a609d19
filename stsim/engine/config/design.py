"""What a store's numbers mean: the study, the seed, and every cell's settings."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any

from stsim.engine.config.axes import Axis, Label, Labels
from stsim.studies.study import Study


@dataclass(frozen=True)
class Design:
    """`cells` holds each cell's resolved settings as JSON.

    `outputs` names each output's own dimensions, and `labels` has their labels over all cells.
    """

    study: str
    study_version: int
    seed: int
    axes: list[Axis]
    cells: dict[Labels, str]
    outputs: dict[str, tuple[str, ...]]
    labels: dict[str, list[Any]]
    inputs: dict[str, str]

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the axes."""
        return tuple(len(axis.points) for axis in self.axes)

    def output_shape(self, name: str) -> tuple[int, ...]:
        """The shape of an output in one replication."""
        return tuple(len(self.labels[dim]) for dim in self.outputs[name])

    @property
    def width(self) -> int:
        """How many numbers one replication stores."""
        return sum(math.prod(self.output_shape(name)) for name in self.outputs)

    @cached_property
    def _positions(self) -> list[dict[Label, int]]:
        return [{label: i for i, label in enumerate(axis.points)} for axis in self.axes]

    def index(self, cell: Labels) -> tuple[int, ...]:
        """A cell's place in the grid."""
        return tuple(positions[x] for positions, x in zip(self._positions, cell, strict=True))

    def settings(self, cell: Labels) -> dict[str, Any]:
        """A cell's resolved settings."""
        return json.loads(self.cells[cell])

    def describe(self, cell: Labels) -> str:
        """A cell as `stsim replay` takes it."""
        return describe((axis.name for axis in self.axes), cell)


def describe(names: Iterable[str], cell: Labels) -> str:
    """Labels as AXIS=VALUE words."""
    return " ".join(f"{name}={label}" for name, label in zip(names, cell, strict=True))


def stream_seed(seed: int, study: Study) -> tuple[int, int]:
    """The seed of a cell's streams, from the settings that shape its data and no others."""
    shaping = {key: value for key, value in study.identity().items() if key not in study.analysis}
    digest = sha256(json.dumps(shaping, sort_keys=True).encode()).digest()
    return int.from_bytes(digest[:16], "little"), seed
