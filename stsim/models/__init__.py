"""Estimators, with their results and forecasts. Each takes a panel (T, N) and `Weights`."""

from stsim.models.fit import Fit
from stsim.models.regression.estimation import fit_dynamic
from stsim.models.simultaneous.estimation import fit_simultaneous
from stsim.models.star.estimation import fit_fstar, fit_star, fit_ustar
from stsim.models.star.likelihood_grouping import likelihood_groups
from stsim.models.starima.by_site import fit_arima_by_site
from stsim.models.starima.estimation import fit_starima
from stsim.models.var.bayes import fit_minnesota_var, fit_spatial_var
from stsim.models.var.estimation import fit_var
from stsim.models.var.sparse import fit_sparse_var

__all__ = [
    "Fit",
    "fit_arima_by_site",
    "fit_dynamic",
    "fit_fstar",
    "fit_minnesota_var",
    "fit_simultaneous",
    "fit_sparse_var",
    "fit_spatial_var",
    "fit_star",
    "fit_starima",
    "fit_ustar",
    "fit_var",
    "likelihood_groups",
]
