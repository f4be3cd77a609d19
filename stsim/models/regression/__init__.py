"""Spatial and space-time regressions."""

from stsim.models.regression.estimation import Dynamic
from stsim.models.regression.functions import fit_dynamic

MODELS = (Dynamic,)

__all__ = ["MODELS", "fit_dynamic"]
