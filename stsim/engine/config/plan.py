"""From an experiment and its overrides to a plan in which every cell has been validated."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from stsim.engine.config import limits
from stsim.engine.config.axes import Axis, Label, Labels, read_points, require_distinct, short_names
from stsim.engine.config.compose import compose
from stsim.engine.config.design import Design, cell_settings, describe, stream_seed
from stsim.engine.config.keys import flatten
from stsim.engine.config.options import ExperimentOptions
from stsim.engine.config.overrides import apply_overrides
from stsim.engine.config.report_checks import planned_report
from stsim.engine.config.report_source import ReportSource
from stsim.errors import InputError, naming, suggest
from stsim.studies.inputs import Inputs
from stsim.studies.study import Measure, Study, study_class

RESERVED = ("replication", "status", "error", "method", "tolerance", "drop", "stsim")
"""Names that the store uses for itself, or that xarray's `sel` would take for its own options."""

_Points = dict[Label, dict[str, Any]]


@dataclass(frozen=True)
class Plan:
    """`fixed` holds the study's settings as written, and `sizes` each cell's `Study.size`.

    `siblings` lists the cells in sets that see the same data. `report_source` is what the store
    keeps of the origin of the `report` block.
    """

    name: str
    options: ExperimentOptions
    design: Design
    study: type[Study]
    fixed: dict[str, Any]
    inputs: Inputs
    sizes: dict[Labels, int]
    siblings: list[list[Labels]]
    report_source: dict[str, Any] = field(default_factory=dict)

    @property
    def measures(self) -> dict[str, Measure]:
        """The outputs, and the measures that the study derives from them."""
        outputs = self.design.outputs
        derived = {name: m for name, m in self.study.measures.items() if m.like in outputs}
        return {name: Measure.of(name) for name in outputs} | derived


def make_plan(experiment: str | Path, overrides: Iterable[str] = ()) -> Plan:
    """Compose, override and validate. Bad input raises InputError, and nothing is written."""
    composed = compose(experiment)
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    with naming(composed.path.name):
        source = ReportSource.of(composed.path, composed.config, overrides)
        apply_overrides(composed.config, overrides)
        plan = _plan(composed.path.stem, composed.config, composed.folders)
        _check_options(plan)
        source = planned_report(plan.options.report, plan.design, source, composed.folders)
    return replace(plan, report_source=source.resolved())


def _plan(name: str, config: dict[str, Any], folders: list[Path]) -> Plan:
    inputs = Inputs(folders=folders)
    fixed = {
        key: value for key, value in config.items() if key not in ExperimentOptions.model_fields
    }
    options = ExperimentOptions.parse(
        {key: config[key] for key in config if key not in fixed}, inputs
    )
    study = study_class(options.study, inputs)
    for key in fixed.keys() - study.model_fields.keys():
        known = [*study.model_fields, *ExperimentOptions.model_fields]
        raise InputError(f"unknown key '{key}'. {suggest(key, known)}")
    grid = _read_grid(options.grid, study, fixed, inputs)

    cells, sizes, siblings, outputs = {}, {}, dict[Any, list[Labels]](), _Outputs()
    for labels in product(*grid.values()):
        points = [axis[label] for axis, label in zip(grid.values(), labels, strict=True)]
        try:
            cell = study.parse(cell_settings(fixed, points), inputs)
            sizes[labels] = _checked_size(cell)
            outputs.add(cell)
        except InputError as error:
            raise InputError(_at_cell(error, grid, labels)) from None
        cells[labels] = json.dumps(cell.resolved())
        siblings.setdefault(stream_seed(options.seed, cell), []).append(labels)

    names = short_names(list(grid), [*RESERVED, *outputs.dims, *outputs.labels])
    design = Design(
        study=options.study,
        study_version=study.version,
        seed=options.seed,
        axes=[Axis(*axis) for axis in zip(names, grid.values(), strict=True)],
        cells=cells,
        outputs=outputs.dims,
        labels={dim: list(labels) for dim, labels in outputs.labels.items()},
        inputs=inputs.contents,
    )
    return Plan(name, options, design, study, fixed, inputs, sizes, list(siblings.values()))


def _read_grid(
    written: dict[str, Any], study: type[Study], fixed: dict[str, Any], inputs: Inputs
) -> dict[str, _Points]:
    for key in written:
        if key.split(".")[0] in ExperimentOptions.model_fields:
            raise InputError(f"{key} takes one value, and cannot be an axis of the grid.")
    grid = {key: read_points(key, values, study.model_fields) for key, values in written.items()}
    if (count := math.prod(map(len, grid.values()))) > limits.MOST_CELLS:
        raise InputError(
            f"the grid has {count:,} cells, and the limit is {limits.MOST_CELLS:,}. "
            "Split it into several experiments."
        )
    owners: dict[str, str] = {}
    for key, axis in grid.items():
        for setting in {setting for point in axis.values() for setting in point}:
            if owners.setdefault(setting, key) != key:
                raise InputError(f"the axes {owners[setting]} and {key} both set {setting}.")

    def canonical(key: str, label: Label) -> Label:
        """A number as its setting holds it, so that 1e3 labels T as 1000, and 0 labels ρ as 0.0."""
        if grid[key][label] != {key: label}:
            return label
        points = [axis[label if k == key else next(iter(axis))] for k, axis in grid.items()]
        try:
            value = flatten(study.parse(cell_settings(fixed, points), inputs).resolved()).get(key)
        except InputError:  # reported with its cell
            return label
        return value if type(value) in (int, float) else label  # type: ignore[return-value]

    relabelled = {}
    for key, axis in grid.items():
        labels = [canonical(key, label) for label in axis]
        require_distinct(key, labels)
        relabelled[key] = dict(zip(labels, axis.values(), strict=True))
    return relabelled


def _checked_size(cell: Study) -> int:
    if (size := cell.size()) > limits.LARGEST_PANEL:
        raise InputError(
            f"one replication has {size:,} observations, and the limit is "
            f"{limits.LARGEST_PANEL:,}. Use fewer sites or periods."
        )
    cell.check()
    return max(size, 1)


def _at_cell(error: InputError, grid: dict[str, _Points], labels: Labels) -> str:
    message = f"{error} (cell {describe(grid, labels)})" if grid else str(error)
    for (key, axis), label in zip(grid.items(), labels, strict=True):
        whole = [x for x in axis if not isinstance(x, str) and x == int(x)]
        if len(axis) == len(whole) == 2 and whole[0] == 0 and label != 0:
            message += f" Note that {key}=0,{label:g} is two values; one is 0.{label:g}."
    return message


class _Outputs:
    """The outputs of all cells together."""

    def __init__(self) -> None:
        self.dims: dict[str, tuple[str, ...]] = {}
        self.labels: dict[str, dict[Any, None]] = {}

    def add(self, cell: Study) -> None:
        total = 0
        for name, axes in cell.outputs().items():
            for word in (name, *axes):
                if not word.isidentifier() or word in RESERVED:
                    raise InputError(f"the study has an output or axis '{word}'. Rename it.")
            if self.dims.setdefault(name, tuple(axes)) != tuple(axes):
                raise InputError(f"the output '{name}' must have the same axes in every cell.")
            for dim, labels in axes.items():
                self.labels.setdefault(dim, {}).update(dict.fromkeys(labels))
            total += math.prod(len(self.labels[dim]) for dim in axes)
        if not 0 < total <= limits.MOST_RESULTS:
            raise InputError(
                f"one replication has {total:,} results, but may have 1 to {limits.MOST_RESULTS:,}."
            )


def _check_options(plan: Plan) -> None:
    precision = plan.options.precision
    if precision and precision.measure not in plan.measures:
        raise InputError(
            f"precision.measure: unknown measure '{precision.measure}'. "
            + suggest(precision.measure, plan.measures)
        )
    if precision and precision.floor > plan.options.most_replications:
        raise InputError(
            f"precision.floor is {precision.floor}, above the ceiling of "
            f"{plan.options.most_replications}. Lower it, or raise precision.ceiling."
        )
