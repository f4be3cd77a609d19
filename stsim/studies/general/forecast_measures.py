"""The general study's measures of forecasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics import monte_carlo
from stsim.diagnostics.monte_carlo import Summary
from stsim.studies.analysis import Arrays
from stsim.studies.measure import Measure, indicator


def _squared_forecast_error(values: Arrays, _: object) -> Floats:
    return values["forecast_rmse"] ** 2


def _msfe(values: Arrays, settings: Mapping[str, Any]) -> Floats:
    """Over the cell's own horizon, which may be shorter than the store's."""
    return np.mean(values["forecast_rmse"][..., : settings.get("horizon")] ** 2, axis=-1)


def percent_increase(own: Floats, baseline: Floats) -> Summary:
    """The mean of each replication's increase over the baseline, in percent."""
    return monte_carlo.mean(100 * (own / np.where(baseline > 0, baseline, np.nan) - 1))


def share_lower(own: Floats, baseline: Floats) -> Summary:
    """The share of replications that are below the baseline."""
    return monte_carlo.mean(indicator(own < baseline, own))


FORECAST_MEASURES = {
    "forecast_rmse": Measure(
        "forecast_rmse",
        _squared_forecast_error,
        monte_carlo.root_mean,
        title="Forecast RMSE",
        heading="Forecast RMSE",
        note="The root of the mean square over sites and replications.",
    ),
    "forecast_coverage": Measure.of(
        "forecast_coverage",
        title="Coverage of forecast intervals",
        heading="Forecast coverage",
        note="It should be {cover}.",
        percent=True,
    ),
    "msfe": Measure(
        "forecast_rmse",
        _msfe,
        reads=("horizon",),
        without=("horizon",),
        title="Mean square forecast error",
        heading="MSFE",
        note="The mean over the sites or regions, and over all periods that are forecast.",
    ),
    "mean_forecast_rmse": Measure(
        "forecast_rmse",
        lambda values, settings: np.sqrt(_msfe(values, settings)),
        reads=("horizon",),
        without=("horizon",),
        title="Mean forecast RMSE over the whole period",
        heading="Mean RMSE",
        note="The mean of each replication's RMSE over all periods that are forecast.",
    ),
}
