"""What passes between the driver and a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from stsim.engine.design.axes import Labels
from stsim.engine.design.design import Design
from stsim.engine.design.recipes import MethodRecipe
from stsim.engine.store.results import Constants, PlacedBatch


class Order(NamedTuple):
    """A cell's resolved settings, and those of its methods that are to run."""

    settings: str
    methods: dict[str, MethodRecipe]


@dataclass(frozen=True)
class Job:
    """Consecutive replications of cells that see the same data, from the streams of one key."""

    stream_key: int
    orders: dict[Labels, Order]
    replications: range

    @classmethod
    def of(cls, design: Design, cells: Sequence[Labels], replications: range) -> "Job":
        """All methods of some cells that see the same data."""
        orders = {cell: Order(design.cells[cell], design.recipes[cell].methods) for cell in cells}
        return cls(design.recipes[cells[0]].stream_key, orders, replications)

    def split(self, count: int) -> tuple["Job", "Job"]:
        """The first `count` replications, and the rest."""
        first = replace(self, replications=self.replications[:count])
        return first, replace(self, replications=self.replications[count:])


@dataclass(frozen=True)
class Task:
    """Jobs, with all that a worker needs to compute them.

    With the store's `labels`, the cells' constants are computed too. After `patience` seconds the
    worker hands back what it has not begun. `deaths` counts the times that workers died under this
    task. The user's code is imported once for each `run`.
    """

    study: str
    seed: int
    inputs: tuple[tuple[str, str], ...]
    jobs: list[Job]
    labels: dict[str, list[Any]] | None = None
    time_limit: float | None = None
    patience: float = float("inf")
    deaths: int = 0
    run: str = ""
    seeds_by_panel: bool = False

    @classmethod
    def of(cls, design: Design, jobs: list[Job], run: str, **options: Any) -> "Task":
        """Some jobs of a design."""
        inputs = tuple(design.inputs.items())
        options |= {"run": run, "seeds_by_panel": design.seeds_by_panel}
        return cls(design.study, design.seed, inputs, jobs, **options)


@dataclass
class Answer:
    """What came of a task. Its jobs are cut into those that were `finished` and the rest.

    The user's code may have drawn from `sample.rng()`, or written to its copies of some files.
    """

    finished: list[Job] = field(default_factory=list)
    unfinished: list[Job] = field(default_factory=list)
    results: list[PlacedBatch] = field(default_factory=list)
    constants: dict[Labels, Constants] = field(default_factory=dict)
    seconds: float = 0.0
    uses_rng: bool = False
    written_files: set[str] = field(default_factory=set)
