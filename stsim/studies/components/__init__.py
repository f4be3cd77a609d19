"""The interchangeable parts that the general study composes."""

from stsim.studies.components import (  # noqa: F401
    dependence_tests,
    layouts,
    linear_processes,
    model_methods,
    regression_processes,
    starima_process,
    two_periods,
)
from stsim.studies.components.aggregate import Aggregate
from stsim.studies.components.base import Component
from stsim.studies.components.method import Method
from stsim.studies.components.noise import NoiseSource
from stsim.studies.components.process import Process
from stsim.studies.components.regressors import RegressorSource
from stsim.studies.components.weights import WeightsSource

GROUPS: dict[str, type[Component]] = {
    group.group: group
    for group in (WeightsSource, Process, RegressorSource, NoiseSource, Aggregate, Method)
}
"""The class that stands for each group. Importing a module registers its components."""

__all__ = ["GROUPS", "Aggregate", "Method", "NoiseSource", "Process", "WeightsSource"]
