"""Estimators, with their results and forecasts. Each takes a panel (T, N) and `Weights`."""

from importlib import import_module
from typing import Any

from stsim._signatures import shorten_package
from stsim.models.fit import Fit
from stsim.models.model import Model
from stsim.models.regression import fit_dynamic, fit_regression
from stsim.models.simultaneous import fit_simultaneous
from stsim.models.star import fit_fstar, fit_star, fit_ustar, likelihood_groups
from stsim.models.starima import fit_arima_by_site, fit_starima
from stsim.models.var import fit_minnesota_var, fit_sparse_var, fit_spatial_var, fit_var

FAMILIES = ("star", "starima", "var", "simultaneous", "regression")
"""The packages whose `MODELS` sweeps, `stsim fit` and reports offer."""

MODELS: dict[str, type[Model[Any, Any]]] = {
    model.name: model
    for family in FAMILIES
    for model in import_module(f"{__name__}.{family}").MODELS
}

__all__ = [
    "Fit",
    "fit_arima_by_site",
    "fit_dynamic",
    "fit_fstar",
    "fit_minnesota_var",
    "fit_regression",
    "fit_simultaneous",
    "fit_sparse_var",
    "fit_spatial_var",
    "fit_star",
    "fit_starima",
    "fit_ustar",
    "fit_var",
    "likelihood_groups",
]
shorten_package(__name__)
