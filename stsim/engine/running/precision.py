"""When a cell has had enough replications."""

import math
from collections.abc import Iterator

import numpy as np

from stsim.engine.config.options import ExperimentOptions
from stsim.engine.config.plan import Plan
from stsim.engine.design.axes import Labels
from stsim.engine.store.indexing import within
from stsim.engine.store.reading import Store
from stsim.studies.analysis import METHODS, Arrays
from stsim.studies.general import convergence
from stsim.studies.measure import Measure


def checkpoints(options: ExperimentOptions) -> Iterator[int]:
    """The numbers of replications at which a cell is judged."""
    count = options.precision.floor if options.precision else options.most_replications
    while count < options.most_replications:
        yield count
        count = math.ceil(count * 1.25)
    yield options.most_replications


def is_precise(plan: Plan, store: Store, cell: Labels, count: int) -> bool:
    """Whether the first `count` replications reach the target, in the methods that the plan has."""
    precision = plan.options.precision
    assert precision is not None
    design = store.design
    measure = plan.study.measures.get(precision.measure) or Measure.of(precision.measure)
    if measure.like not in design.outputs:
        return False
    settings = plan.design.settings(cell)
    found = measure.so_far(lambda: _pieces(plan, store, cell, count), settings, count)
    counted = found.n > 0
    if design.by_method and METHODS in design.outputs[measure.like]:
        absent = [name not in plan.design.recipes[cell].methods for name in design.methods]
        counted.reshape(len(absent), -1)[absent] = False
    return bool(counted.any() and np.all(found.error[counted] <= precision.mcse))


def _pieces(plan: Plan, store: Store, cell: Labels, count: int) -> Iterator[Arrays]:
    """The replications that the report's tables will use."""
    design = store.design
    quantities = design.labels.get("quantity", ())
    has_flag = design.study == "general" and convergence.CONVERGED in quantities
    for block, offset, part in store.parts(cell, range(count)):
        rows = within(part, block.key.replications)
        values = {name: block.array(name, [offset], rows)[0] for name in design.outputs}
        if has_flag and plan.options.report.unconverged == "omit":
            stopped = convergence.unconverged(values["statistic"], quantities)
            for name, dims in design.outputs.items():
                if METHODS in dims:
                    values[name] = convergence.without(stopped, name, values[name], quantities)
        yield values
