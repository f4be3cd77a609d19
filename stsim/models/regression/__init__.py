"""Spatial and space-time regressions."""

from stsim.models.regression.functions import fit_dynamic, fit_regression
from stsim.models.regression.models import STATIC_MODELS, Dynamic

MODELS = (Dynamic, *STATIC_MODELS)

__all__ = ["MODELS", "fit_dynamic", "fit_regression"]
