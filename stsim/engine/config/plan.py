"""From an experiment and its overrides to a plan in which every cell has been validated."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from stsim.engine.config.cell_settings import CellSettings
from stsim.engine.config.cells import CellChecker, Cells
from stsim.engine.config.compose import Composed, Experiment, compose
from stsim.engine.config.grid import Grid
from stsim.engine.config.memory import worker_allowance
from stsim.engine.config.options import ExperimentOptions, split_keys
from stsim.engine.config.overrides import overridden
from stsim.engine.config.report_checks import planned_report
from stsim.engine.config.report_source import ReportSource
from stsim.engine.design.axes import Axis, Labels, short_names
from stsim.engine.design.design import RESERVED, Design
from stsim.engine.design.recipes import patterns_of
from stsim.errors import InputError, listed, naming, suggest
from stsim.settings.keys import flatten
from stsim.studies.inputs import Inputs
from stsim.studies.measure import Measure, targets
from stsim.studies.study import Study
from stsim.user_code.snapshots import without_fingerprints

_LONGEST_MESSAGE = 1000


@dataclass(frozen=True)
class Plan:
    """`fixed` holds the study's settings as written, and `sizes` each cell's `Study.size`.

    `siblings` lists the cells in sets that see the same data. `memory` is the most bytes that a
    worker needs. `report_source` is what the store keeps of the origin of the `report` block.
    """

    name: str
    options: ExperimentOptions
    design: Design
    study: type[Study]
    fixed: dict[str, Any]
    inputs: Inputs
    sizes: dict[Labels, int]
    siblings: list[list[Labels]]
    memory: int
    report_source: dict[str, Any] = field(default_factory=dict)

    @property
    def measures(self) -> dict[str, Measure]:
        """The measures that can be given a target precision."""
        return targets(self.study.measures, self.design.outputs)


def make_plan(experiment: Experiment, overrides: Iterable[str] = (), client: Any = None) -> Plan:
    """Compose, override and validate. Bad input raises InputError, and nothing is written.

    The cells must fit in the workers of `client`, or else in those of the experiment's cluster.
    """
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    presets: Iterable[Path] = ()
    try:
        composed = compose(experiment, overrides)
        presets = composed.conf.used
        with naming(composed.path.name if composed.path else composed.name):
            return _plan(composed, client)
    except InputError as error:
        message = _shortened(without_fingerprints(str(error)))
        if unnamed := [file for file in presets if str(file) not in message]:
            message += f" It also reads {listed(unnamed)}."
        raise InputError(message) from None


def _plan(composed: Composed, client: Any) -> Plan:
    inputs = composed.inputs
    config, as_written = overridden(composed)
    source = ReportSource.of(composed.path, as_written, composed.overrides)
    options, study, fixed = split_keys(config, inputs)
    grid = Grid.read(options.grid, study.model_fields)
    wanted = grid.cells(options.exclude, fixed, as_written)
    allowance = worker_allowance(options.cluster, len(wanted) * options.replications, client)
    cells = Cells(CellChecker(CellSettings(study, fixed, inputs), grid, allowance), wanted, options)

    names = short_names(list(grid.axes), [*RESERVED, *cells.outputs, *cells.labels])
    design = Design(
        study=options.study,
        study_version=study.version,
        seed=options.seed,
        axes=[Axis(*axis) for axis in zip(names, cells.axes().values(), strict=True)],
        cells=cells.settings,
        outputs=cells.outputs,
        recipes=cells.recipes,
        constants=cells.constants,
        announced={dim: list(labels) for dim, labels in cells.labels.items()},
        inputs=inputs.contents,
        derived=tuple(key for key, value in flatten(fixed).items() if "${" in str(value)),
    )
    plan = Plan(
        name=composed.name,
        options=options,
        design=design,
        study=study,
        fixed=fixed,
        inputs=inputs,
        sizes=cells.sizes,
        siblings=cells.siblings,
        memory=cells.memory,
    )
    _check_precision(plan)
    source = planned_report(options.report, design, source, composed.folders)
    return replace(plan, report_source=source.resolved())


def _shortened(message: str) -> str:
    """A message may quote a value of any length. Its start and end say what matters."""
    half = _LONGEST_MESSAGE // 2
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:half]} … {message[-half:]}"


def _check_precision(plan: Plan) -> None:
    precision = plan.options.precision
    measures = list(plan.measures)
    recipes = plan.design.recipes.values()
    if any(patterns_of(method.scope) for recipe in recipes for method in recipe.methods.values()):
        # A function's outputs are known only once it has run.
        measures += [x for name, m in plan.study.measures.items() for x in (name, m.like)]
    if precision and precision.measure not in measures:
        raise InputError(
            f"precision.measure: unknown measure '{precision.measure}'. "
            + suggest(precision.measure, measures)
        )
    if precision and precision.floor > plan.options.most_replications:
        raise InputError(
            f"precision.floor is {precision.floor}, above the ceiling of "
            f"{plan.options.most_replications}. Lower it, or raise precision.ceiling."
        )
