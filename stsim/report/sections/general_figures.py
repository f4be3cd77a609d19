"""Which figures the general study gets, and of which parameter."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from stsim.errors import listed
from stsim.report.document import Figure
from stsim.report.figures import replication_plots
from stsim.report.figures.performance_plots import heat_map, nested_loop
from stsim.report.figures.plots import BANDS, faceted_curves
from stsim.report.symbols import both_spellings, greek
from stsim.studies.analysis import METHODS
from stsim.summaries.results import Results
from stsim.summaries.summary import VALUE, has_values, scaled, slices, varying


def general_figures(results: Results) -> list[Figure]:
    """The figures for which the store has anything to show."""
    numeric = [
        axis
        for axis, labels in results.axes.items()
        if len(labels) > 1 and not any(isinstance(x, str) for x in labels)
    ]
    parameter, moving = _focus(results, numeric)
    x = moving or ("T" if "T" in numeric else next(iter(numeric), None))
    tested = f"{parameter}=0" if moving else None
    figures = []
    if parameter is not None:
        figures += [*_over_cells(results, parameter), *_of_replications(results, parameter)]
    return [*_power(results, x, tested), *_forecasts(results, x), *figures]


def _focus(results: Results, numeric: list[str]) -> tuple[str | None, str | None]:
    """The parameter to draw, and the axis along which its test has a power curve, if any."""
    if "estimate" not in results.measures:
        return None, None
    truth, estimate = results.summarise("truth", "estimate")
    asked = results.options.parameter
    known = {labels["parameter"]: part[VALUE] for labels, part in slices(truth, ["parameter"])}
    if asked:
        known = {name: values for name, values in known.items() if name == asked}
    # The figures compare methods, so they show a parameter that as many as possible estimate.
    methods = {name: int(x.max(list(results.axes)).count()) for name, x in known.items()}
    known = {name: x for name, x in known.items() if methods[name] == max(methods.values())}
    for name, values in known.items():
        if f"{name}=0" in results.design.labels.get("test", ()):
            for axis in numeric:
                if (values.max(axis) - values.min(axis) > 1e-9).any():
                    return name, axis
    estimated = (labels["parameter"] for labels, _ in slices(estimate, ["parameter"]))
    return asked or next(iter(known), None) or next(estimated, None), None


def _series(results: Results) -> list[str]:
    """An axis that varies only the methods adds lines, not panels."""
    axes = []
    for axis in results.design.axes:
        keys = [key for point in axis.points.values() for key in point]
        if all(key.split(".")[0] == METHODS for key in keys):
            axes.append(axis.name)
    return [METHODS, *axes]


def _power(results: Results, x: str | None, test: str | None) -> Iterator[Figure]:
    if x is None or "rejection" not in results.measures:
        return
    rejection = scaled(results.summary("rejection"), 100)
    if test:
        rejection = rejection.sel(test=[test])
    tests = [labels["test"] for labels, _ in slices(rejection, ["test"])]
    if not tests:
        return
    level = results.shared("level")
    series = _series(results)
    if not set(series) & set(varying(rejection)):
        series.append("test")
    draw = partial(
        faceted_curves,
        summary=rejection,
        x=x,
        series=series,
        ylabel=f"Rejections of {greek(tests[0])} (%)" if len(tests) == 1 else "Rejections (%)",
        reference=100 * level if level else None,
    )
    note = f"The grey line is the level. {BANDS}" if level else BANDS
    yield Figure("power", f"Rejections of {listed(map(both_spellings, tests))}", note, draw)


def _forecasts(results: Results, x: str | None) -> Iterator[Figure]:
    if "forecast_rmse" not in results.measures:
        return
    rmse = results.summary("forecast_rmse")
    along = "horizon" if rmse.sizes["horizon"] > 1 else x
    if along and has_values(rmse):
        series = _series(results)
        draw = partial(faceted_curves, summary=rmse, x=along, series=series, ylabel="Forecast RMSE")
        yield Figure("forecasts", "Forecast RMSE", BANDS, draw)


def _over_cells(results: Results, parameter: str) -> Iterator[Figure]:
    bias, coverage = (
        summary.sel(parameter=parameter, drop=True)
        for summary in results.summarise("bias", "coverage")
    )
    if not varying(bias, METHODS):
        return
    name = both_spellings(parameter)
    if has_values(bias):
        note = (
            "A nested-loop plot: all cells in turn, with their settings as steps below. A very "
            "imprecise mean may run off the scale."
        )
        draw = partial(nested_loop, bias, f"Bias of {greek(parameter)}")
        yield Figure("nested_loop", f"Bias of {name}", note, draw)
    level = results.shared("level")
    if level and has_values(coverage):  # one colour scale cannot serve several levels
        cover = 100 * (1 - level)
        note = f"In percent. Red is below {cover:g} and blue is above."
        title = f"Coverage of {greek(parameter)} (%)"
        draw = partial(heat_map, scaled(coverage, 100), cover, title)
        yield Figure("heat_map", f"Coverage of {name}", note, draw)


def _of_replications(results: Results, parameter: str) -> Iterator[Figure]:
    draws = replication_plots.read_draws(results, parameter)
    name = both_spellings(parameter)
    where = "In the first and the last cell. " if len({one.cell for one in draws}) > 1 else ""
    if any(len(one.estimates) == replication_plots.MOST_REPLICATIONS for one in draws):
        where += f"From the first {replication_plots.MOST_REPLICATIONS:,} replications. "
    if draws:
        has_truth = any(np.isfinite(one.truth) for one in draws)
        note = where + ("The grey line is the true value." if has_truth else "")
        draw = partial(replication_plots.distribution, draws, greek(parameter))
        yield Figure("distribution", f"Distribution of the estimates of {name}", note, draw)
    if any(len(one.t_ratios) for one in draws):
        note = (
            f"{where}A t ratio is the estimate less the true value, over its standard error. "
            "Normal intervals and tests are right where the curve follows the grey line."
        )
        draw = partial(replication_plots.qq_plot, draws, greek(parameter))
        yield Figure("qq", f"QQ plot of the t ratios of {name}", note, draw)
    if any(len(one.intervals) for one in draws):
        note = (
            f"{where}The intervals of up to {replication_plots.MOST_INTERVALS} replications, "
            "ranked by the distance of their centre from the true value, over their length. Orange "
            "ones miss it; the grey line marks the nominal coverage."
        )
        draw = partial(replication_plots.zip_plot, draws, greek(parameter))
        yield Figure("zip", f"Zip plot of {name}", note, draw)
