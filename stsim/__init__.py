"""Monte Carlo studies of space-time autoregressive models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stsim._api import open, replay, run, write_report
    from stsim.errors import InputError
    from stsim.fitting.comparison import compare
    from stsim.fitting.fitted import fit
    from stsim.studies.components.method import Method, Result
    from stsim.studies.components.process import Process
    from stsim.studies.study import Study

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Method",
    "Process",
    "Result",
    "Study",
    "compare",
    "fit",
    "open",
    "replay",
    "run",
    "write_report",
]

_HOMES = {
    "InputError": "errors",
    "Method": "studies.components.method",
    "Process": "studies.components.process",
    "Result": "studies.components.method",
    "Study": "studies.study",
    "compare": "fitting.comparison",
    "fit": "fitting.fitted",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `stsim --help` and the workers load only what they need."""
    if name not in __all__:
        raise AttributeError(f"module 'stsim' has no attribute '{name}'")
    return getattr(import_module(f"stsim.{_HOMES.get(name, '_api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
