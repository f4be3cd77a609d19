"""Monte Carlo studies of space-time autoregressive models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stsim._api import open, replay, run, write_report

__version__ = "0.1.0"
__all__ = ["open", "replay", "run", "write_report"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `stsim --help` and the workers load only what they need."""
    if name not in __all__:
        raise AttributeError(f"module 'stsim' has no attribute '{name}'")
    return getattr(import_module("stsim._api"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
