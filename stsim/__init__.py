"""Monte Carlo studies of space-time autoregressive models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stsim import errors as errors

if TYPE_CHECKING:
    from stsim._api import merge, open, register_hydra_groups, replay, run, write_report
    from stsim.errors import InputError
    from stsim.fitting.comparison import compare
    from stsim.fitting.fitted_model import FittedModel
    from stsim.fitting.fitting import fit
    from stsim.models.results import Result
    from stsim.models.samples import Batch, Sample
    from stsim.report.figures.plot import plot
    from stsim.studies.components.method import Method, batched
    from stsim.studies.components.process import Process
    from stsim.studies.study import Study
    from stsim.summaries.summarise import summarise

__version__ = "0.3.0"
__all__ = [
    "Batch",
    "FittedModel",
    "InputError",
    "Method",
    "Process",
    "Result",
    "Sample",
    "Study",
    "batched",
    "compare",
    "fit",
    "merge",
    "open",
    "plot",
    "register_hydra_groups",
    "replay",
    "run",
    "summarise",
    "write_report",
]

_HOMES = {
    "Batch": "models.samples",
    "FittedModel": "fitting.fitted_model",
    "InputError": "errors",
    "Method": "studies.components.method",
    "Process": "studies.components.process",
    "Result": "models.results",
    "Sample": "models.samples",
    "Study": "studies.study",
    "batched": "studies.components.method",
    "compare": "fitting.comparison",
    "fit": "fitting.fitting",
    "plot": "report.figures.plot",
    "summarise": "summaries.summarise",
}
_PACKAGES = ("data", "diagnostics", "models", "processes", "space")


def __getattr__(name: str) -> Any:
    """Import on first use, so that `stsim --help` and the workers load only what they need."""
    if name in _PACKAGES:
        return import_module(f"stsim.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'stsim' has no attribute '{name}'")
    from stsim._signatures import shorten

    found = getattr(import_module(f"stsim.{_HOMES.get(name, '_api')}"), name)
    shorten(found)
    return found


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES, "errors", "__version__"]
