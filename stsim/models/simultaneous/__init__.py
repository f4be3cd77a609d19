"""The simultaneous space-time system."""

from stsim.models.simultaneous.estimation import Simultaneous
from stsim.models.simultaneous.functions import fit_simultaneous

MODELS = (Simultaneous,)

__all__ = ["MODELS", "fit_simultaneous"]
