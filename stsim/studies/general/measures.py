"""The measures of the general study. Most follow Morris, White and Crowther (2019)."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from stsim._numeric import Floats
from stsim.diagnostics import monte_carlo
from stsim.diagnostics.monte_carlo import Summary
from stsim.studies import confidence
from stsim.studies.analysis import Arrays
from stsim.studies.general.forecast_measures import FORECAST_MEASURES, percent_increase, share_lower
from stsim.studies.general.group_measures import GROUP_MEASURES
from stsim.studies.general.verdicts import VERDICT_MEASURES
from stsim.studies.measure import Measure, indicator

BASELINE = "#baseline"
"""Given among the settings: the position of the method with which the others are compared."""

POOLS = "#pools"
"""Given among the settings: which parameters belong to each pool, as 0 or 1 (parameter, pool)."""

ESTIMATED = "#estimated"
"""Given among the values: 1 for each parameter that a method ever estimates in the cell."""

CRITICAL = "#critical"
"""Given among the values: the three `CRITICAL_VALUES`, their scale, and 1 if they come from another
cell, along a last axis."""

_Settings = Mapping[str, Any]


def _truth(values: Arrays, _: _Settings) -> Floats:
    return np.where(np.isnan(values["estimate"]), np.nan, values["method_truth"])


def estimation_error(values: Arrays, _: object = None) -> Floats:
    """Each estimate less its true value."""
    return values["estimate"] - values["method_truth"]


def _squared_error(values: Arrays, _: _Settings) -> Floats:
    return estimation_error(values) ** 2


def _pooled_squared_error(values: Arrays, settings: _Settings) -> Floats:
    pools = settings[POOLS]
    squares = _squared_error(values, settings)
    needed = (values[ESTIMATED] == 1) & np.isfinite(values["method_truth"])
    known = np.isfinite(squares)
    is_whole = (needed & ~known) @ pools == 0
    return np.where(is_whole, (np.where(known, squares, 0.0) @ pools) / (known @ pools), np.nan)


def standard_errors(values: Arrays) -> Floats:
    """The standard errors that are positive and finite. What is zero by construction has none."""
    se = values["se"]
    return np.where((se > 0) & (se < np.inf), se, np.nan)


def interval(values: Arrays, settings: _Settings) -> tuple[Floats, Floats]:
    """The method's own limits where it gives them, and otherwise those of the normal law."""
    half = ndtri(1 - settings["level"] / 2) * standard_errors(values)
    lower = values["estimate"] - half
    upper = values["estimate"] + half
    if "lower" not in values:
        return lower, upper
    has_own = ~np.isnan(values["lower"])
    return np.where(has_own, values["lower"], lower), np.where(has_own, values["upper"], upper)


def _covered(values: Arrays, settings: _Settings) -> Floats:
    lower, upper = interval(values, settings)
    truth = values["method_truth"]
    # An interval that a method leaves open on one side still covers, or misses.
    needed = np.where(np.isnan(lower) | np.isnan(upper), np.nan, values["estimate"] + truth)
    return indicator((lower <= truth) & (truth <= upper), needed)


def _interval_length(values: Arrays, settings: _Settings) -> Floats:
    lower, upper = interval(values, settings)
    return upper - lower


def _rejected(values: Arrays, settings: _Settings) -> Floats:
    return indicator(values["p_value"] < settings["level"], values["p_value"])


def _rejected_at_true_size(values: Arrays, _: _Settings) -> tuple[Floats, ...]:
    p_values = values["p_value"]
    low, critical, high, scale, elsewhere = np.moveaxis(values[CRITICAL], -1, 0)
    between = (low <= p_values) & (p_values < high)
    return indicator(p_values < critical, p_values + critical), between * scale, elsewhere


def _right_order(values: Arrays, _: _Settings) -> Floats:
    gaps = np.abs(values["order"] - values["method_true_order"]).sum(axis=-1)
    return indicator(gaps == 0, gaps)


def paired(
    measure: Measure,
    subject: str,
    summary: Callable[[Floats, Floats], Summary] = monte_carlo.difference,
) -> Measure:
    """A measure beside the baseline method's, in the replications that both methods have."""

    def compute(values: Arrays, settings: _Settings) -> tuple[Floats, Floats]:
        own = np.array(measure.compute(values, settings))
        baseline = own[:, [settings[BASELINE]]]
        own[:, settings[BASELINE]] = np.nan
        return own, baseline

    return replace(
        measure,
        compute=compute,
        summary=summary,
        given=BASELINE,
        title=f"Difference from {{baseline}} in {subject}",
        heading=f"Δ {subject}",
        note="Paired: each entry uses the replications in which both methods have a result.",
    )


def _inverse_ratio(own: Floats, baseline: Floats) -> Summary:
    return monte_carlo.ratio(baseline, own)


def _quantile(share: float) -> Measure:
    return Measure.of(
        "estimate", summary=partial(monte_carlo.quantile, share=share), heading=f"{100 * share:g}%"
    )


CRITICAL_VALUES = [
    Measure(
        "p_value",
        lambda values, settings: (values["p_value"], np.array(settings["level"])),
        partial(monte_carlo.critical_value, side=side),
        reads=("level",),
    )
    for side in (-1, 0, 1)
]
"""The p-value below which a test has its nominal size, between the ends of its interval."""

_MEDIAN = partial(monte_carlo.quantile, share=0.5)

# Titles and notes may hold {level}, {cover} and {baseline}, which the report fills in.
MEASURES = {
    "truth": Measure("estimate", _truth, monte_carlo.largest, title="True values", heading="Truth"),
    "approximation": Measure.of(
        "approximation",
        summary=monte_carlo.largest,
        title="Approximate coefficients of the regions",
        heading="Approximation",
        note="From Theorem 2 of Gehman and Wei. They are true values only if the process is "
        "poolable.",
    ),
    "estimate": Measure.of("estimate", title="Mean estimate", heading="Mean"),
    "bias": Measure(
        "estimate",
        estimation_error,
        title="Bias",
        heading="Bias",
        note="The mean of the estimate less the true value.",
    ),
    "relative_bias": Measure(
        "estimate",
        lambda values, _: estimation_error(values) / values["method_truth"],
        title="Relative bias",
        heading="Rel. bias",
        note="The bias over the true value, where that is not zero.",
        percent=True,
    ),
    "median_bias": Measure(
        "estimate",
        estimation_error,
        _MEDIAN,
        title="Median bias",
        heading="Median bias",
        note="The median of the estimate less the true value.",
    ),
    "empirical_se": Measure.of(
        "estimate",
        summary=monte_carlo.standard_deviation,
        title="Empirical standard error",
        heading="SD",
        note="The standard deviation of the estimates.",
    ),
    "model_se": Measure(
        "se",
        lambda values, _: standard_errors(values) ** 2,
        monte_carlo.root_mean,
        title="Model standard error",
        heading="SE",
        note="The root mean square of the reported standard errors.",
    ),
    "se_error": Measure(
        "se",
        lambda values, _: (standard_errors(values) ** 2, values["estimate"]),
        monte_carlo.excess_over_spread,
        title="Error of the model standard error",
        heading="SE error",
        note="Relative to the empirical one, in the replications that report a standard error.",
        percent=True,
    ),
    "mse": Measure("estimate", _squared_error, heading="MSE"),
    "rmse": Measure(
        "estimate",
        _squared_error,
        monte_carlo.root_mean,
        title="Root mean square error",
        heading="RMSE",
    ),
    "pooled_rmse": Measure(
        "estimate",
        _pooled_squared_error,
        monte_carlo.root_mean,
        without=("parameter",),
        given=POOLS,
        title="Pooled root mean square error",
        heading="Pooled RMSE",
        note="Over the parameters that fit the pattern, have a true value, and are estimated.",
    ),
    "median_absolute_error": Measure(
        "estimate",
        lambda values, _: np.abs(estimation_error(values)),
        _MEDIAN,
        title="Median absolute error",
        heading="MdAE",
    ),
    "quantile_025": _quantile(0.025),
    "quantile_05": _quantile(0.05),
    "quantile_10": _quantile(0.1),
    "quantile_25": _quantile(0.25),
    "median": Measure.of("estimate", summary=_MEDIAN, heading="Median"),
    "quantile_75": _quantile(0.75),
    "quantile_90": _quantile(0.9),
    "quantile_95": _quantile(0.95),
    "quantile_975": _quantile(0.975),
    "coverage": Measure(
        "estimate",
        _covered,
        reads=("level",),
        title="Coverage of intervals",
        heading="Coverage",
        note="It should be {cover}. Intervals are normal, unless a method gives its own limits.",
        percent=True,
    ),
    "interval_length": Measure(
        "estimate",
        _interval_length,
        reads=("level",),
        title="Mean length of intervals",
        heading="Length",
    ),
    "rejection": Measure(
        "p_value",
        _rejected,
        reads=("level",),
        title="Rejections: size and power",
        heading="Rejection",
        note="Under a true hypothesis it should be {level}.",
        percent=True,
    ),
    "non_rejection": Measure(
        "p_value",
        lambda values, settings: 1 - _rejected(values, settings),
        reads=("level",),
        title="Hypotheses that are not rejected",
        heading="Not rejected",
        note="Under a true hypothesis it should be {cover}.",
        percent=True,
    ),
    "size_adjusted_power": Measure(
        "p_value",
        _rejected_at_true_size,
        monte_carlo.adjusted_power,
        given=CRITICAL,
        title="Size-adjusted power",
        heading="Adj. power",
        note="Each method's critical value comes from the matching cell in which the hypothesis "
        "is true. There it rejects at most {level} by construction.",
        percent=True,
    ),
    "right_order": Measure(
        "order",
        _right_order,
        without=("polynomial",),
        title="All orders selected rightly",
        heading="Right orders",
        percent=True,
    ),
    "order": Measure.of(
        "order",
        title="Mean selected order",
        heading="Order",
        note="A name that ends in _space is a polynomial's highest spatial order.",
    ),
    **FORECAST_MEASURES,
    "statistic": Measure.of("statistic", title="Mean of other statistics", heading="Statistic"),
    **VERDICT_MEASURES,
    **GROUP_MEASURES,
}
MEASURES |= {
    "relative_efficiency": replace(
        paired(MEASURES["mse"], "MSE", _inverse_ratio),
        title="Efficiency relative to {baseline}",
        heading="Efficiency",
        note="The mean square error of {baseline} over the method's, so above 1 is better. Paired: "
        "each entry uses the replications in which both methods have a result.",
    ),
    "paired_bias": paired(MEASURES["bias"], "bias"),
    "paired_mse": paired(MEASURES["mse"], "mean square error"),
    "paired_coverage": paired(MEASURES["coverage"], "coverage"),
    "paired_rejection": paired(MEASURES["rejection"], "rejections"),
    "paired_forecast_rmse": paired(
        MEASURES["forecast_rmse"], "forecast RMSE", monte_carlo.root_difference
    ),
    "msfe_increase": replace(
        paired(MEASURES["msfe"], "MSFE", percent_increase),
        title="Increase in MSFE over {baseline} (%)",
        heading="MSFE increase (%)",
        note="The mean of 100(MSFE / MSFE of {baseline} − 1), paired by replication.",
    ),
    "msfe_lower": replace(
        paired(MEASURES["msfe"], "MSFE", share_lower),
        title="MSFE below that of {baseline}",
        heading="Lower MSFE",
        note="The share of replications in which the method's MSFE is below that of {baseline}.",
        percent=True,
    ),
}

AUXILIARY = {
    "se": "standard error",
    "lower": "lower limit of the interval",
    "upper": "upper limit of the interval",
    "p_value": "p-value",
    "method_truth": "true value for the method",
    "true_order": "true order",
    "method_true_order": "true order for the method",
    "groups": "group found for the site",
    "true_labels": "true group of the site",
    "true_groups": "true number of groups",
    **confidence.OUTPUTS,
}
"""The outputs that only serve the measures above, with their long names."""
