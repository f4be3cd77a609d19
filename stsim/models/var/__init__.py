"""Unrestricted, sparse and Bayesian vector autoregressions."""

from stsim.models.var.bayes import MinnesotaVar, SpatialVar
from stsim.models.var.estimation import Var
from stsim.models.var.functions import fit_minnesota_var, fit_sparse_var, fit_spatial_var, fit_var
from stsim.models.var.sparse import SparseVar

MODELS = (Var, SparseVar, MinnesotaVar, SpatialVar)

__all__ = ["MODELS", "fit_minnesota_var", "fit_sparse_var", "fit_spatial_var", "fit_var"]
