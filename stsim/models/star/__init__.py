"""STAR, USTAR and FSTAR: models whose sites share all, none or some coefficients."""

from stsim.models.star.estimation import Star, Ustar
from stsim.models.star.fstar import Fstar
from stsim.models.star.functions import fit_fstar, fit_star, fit_ustar
from stsim.models.star.likelihood_grouping import likelihood_groups

MODELS = (Star, Ustar, Fstar)

__all__ = ["MODELS", "fit_fstar", "fit_star", "fit_ustar", "likelihood_groups"]
