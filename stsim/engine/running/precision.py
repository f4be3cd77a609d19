"""When a cell has had enough replications."""

import math
from collections.abc import Iterator

import numpy as np

from stsim.diagnostics.moments import Moments
from stsim.engine.config.axes import Labels
from stsim.engine.config.options import ExperimentOptions
from stsim.engine.config.plan import Plan
from stsim.engine.store.reading import Store
from stsim.studies.analysis import METHODS
from stsim.studies.study import Measure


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
    moments = Moments(design.output_shape(measure.like))
    for piece in store.pieces(cell, count):
        moments.add(measure.compute(piece, plan.design.settings(cell)))
    # Counts and shares that have not varied yet may still do so. Like Agresti and Coull, add
    # four observations: two at the mean, and two a whole step from it.
    padded = np.sqrt(moments.sd**2 * (moments.n - 1) + 2) / (moments.n + 4)
    errors = np.where(moments.whole, np.maximum(padded, moments.mcse), moments.mcse)
    counted = moments.n > 0
    if design.by_method and METHODS in design.outputs[measure.like]:
        counted[[name not in plan.design.recipes[cell].methods for name in design.methods]] = False
    return bool(counted.any() and np.all(errors[counted] <= precision.mcse))
