"""Seasonal STARIMA models, and a separate ARIMA model for each site."""

from stsim.models.starima.by_site import Arima
from stsim.models.starima.estimation import Starima
from stsim.models.starima.functions import fit_arima_by_site, fit_starima

MODELS = (Starima, Arima)

__all__ = ["MODELS", "fit_arima_by_site", "fit_starima"]
