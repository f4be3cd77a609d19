"""What a store's numbers mean: the study, the seed, and every cell's settings."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from stsim.engine.design.axes import Axis, Label, Labels
from stsim.engine.design.recipes import Recipe
from stsim.studies.analysis import METHODS, WHOLE

RESERVED = (
    *("replication", "status", "error", "method_status", "method_error", "method_warning"),
    *("stsim", "method", "tolerance", "drop"),
)
"""Names that the store uses for itself, or that xarray's `sel` would take for its own options."""


@dataclass(frozen=True)
class Design:
    """`cells` holds each cell's resolved settings as JSON, and `recipes` what its results rest on.

    `outputs` names each output's own dimensions. Those in `constants` belong to no replication.
    Labels are `announced` before a run, or else `found` in results: by method, by the patterns
    that selected them, and by dimension. `given` is the scope of all that each method has ever
    announced or returned. `derived` has the keys written as `${other}`, which may follow an axis.
    `written` has all keys that the experiment sets outside its grid, each with its reference or
    with no text. It is None if the store did not record them. `long_names` are by output.

    A store that was begun in format 1 or 2 `seeds_by_panel` for good. It
    `has_earlier_fingerprints` until a run has worked out the present ones.
    """

    study: str
    study_version: int
    seed: int
    axes: list[Axis]
    cells: dict[Labels, str]
    recipes: dict[Labels, Recipe]
    outputs: dict[str, tuple[str, ...]]
    announced: dict[str, list[Any]]
    inputs: dict[str, str]
    constants: tuple[str, ...] = ()
    found: dict[str, dict[str, dict[str, list[Any]]]] = field(default_factory=dict)
    given: dict[str, str] = field(default_factory=dict)
    derived: tuple[str, ...] = ()
    written: dict[str, str] | None = None
    long_names: dict[str, str] = field(default_factory=dict)
    seeds_by_panel: bool = False
    has_earlier_fingerprints: bool = False

    @cached_property
    def labels(self) -> dict[str, list[Any]]:
        """The labels of each output's dimensions, over all cells and methods."""
        labels = dict(self.announced)
        for method in self.methods:
            selections = [found for _, found in sorted(self.found.get(method, {}).items())]
            pairs = [pair for found in selections for pair in found.items()]
            for dim, found in sorted(pairs, key=lambda pair: -len(pair[1])):  # the widest first
                labels[dim] = list(dict.fromkeys([*labels.get(dim, ()), *found]))
        return labels

    @cached_property
    def by_method(self) -> bool:
        """Whether the study has methods that run, fail and are stored apart."""
        return WHOLE not in next(iter(self.recipes.values())).methods

    @cached_property
    def methods(self) -> list[str]:
        """The methods of all cells, or WHOLE alone."""
        return self.announced[METHODS] if self.by_method else [WHOLE]

    @cached_property
    def method_outputs(self) -> list[str]:
        """The outputs that are not constants."""
        return [name for name in self.outputs if name not in self.constants]

    def membership(self, cell: Labels) -> list[bool]:
        """Which of the methods a point of the grid has."""
        own = self.recipes[cell].methods if cell in self.recipes else {}
        return [method in own for method in self.methods]

    def own_dims(self, name: str) -> tuple[str, ...]:
        """The dimensions of what one method gives of an output."""
        return self.outputs[name][1:] if self.by_method else self.outputs[name]

    def own_shape(self, name: str) -> tuple[int, ...]:
        """The shape of what one method gives of an output."""
        return tuple(len(self.labels[dim]) for dim in self.own_dims(name))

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

    def result_words(self, cell: Labels, method: str, replication: int) -> list[str]:
        """One result as the arguments of `stsim replay`."""
        words = [f"{axis.name}={label}" for axis, label in zip(self.axes, cell, strict=True)]
        if method:
            words.append(f"method={method}")
        return [*words, f"replication={replication}"]

    def describe_result(self, cell: Labels, method: str, replication: int) -> str:
        """One result, for a message."""
        return " ".join(self.result_words(cell, method, replication))


def describe(names: Iterable[str], cell: Labels) -> str:
    """Labels as AXIS=VALUE words."""
    return " ".join(f"{name}={label}" for name, label in zip(names, cell, strict=True))
