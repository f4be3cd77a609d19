"""The general study: each method's performance, by the measures of Morris, White and Crowther."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stsim.errors import listed
from stsim.report.document import Figure, Section, Table, label
from stsim.report.performance_plots import heat_map, nested_loop, zip_plot
from stsim.report.plots import faceted_curves, varying
from stsim.report.sections.grouping import grouping_parts
from stsim.report.summary import (
    COUNT,
    ERROR,
    VALUE,
    Results,
    first_with_values,
    root,
    scaled,
    spread,
)
from stsim.report.tables import tabulate
from stsim.studies.study import Measure

_Summaries = dict[str, xr.Dataset]

_VARIANCE = Measure("se", lambda values, _: values["se"] ** 2)
_BANDS = "Bands are two Monte Carlo standard errors."
# measure: its title and its note
_TABLES = {
    "truth": ("True values", ""),
    "estimate": ("Mean estimate", ""),
    "bias": ("Bias", "The mean of the estimate less the true value."),
    "empirical_se": ("Empirical standard error", "The standard deviation of the estimates."),
    "model_se": ("Model standard error", "The root mean square of the reported standard errors."),
    "se_error": ("Error of the model standard error (%)", "Relative to the empirical one."),
    "rmse": ("Root mean square error", ""),
    "coverage": ("Coverage of normal intervals (%)", "It should be {cover}."),
    "rejection": (
        "Rejections: size and power (%)",
        "Under a true hypothesis it should be {level}.",
    ),
    "right_order": ("All orders selected rightly (%)", ""),
    "order": ("Mean selected order", "`_space` marks a polynomial's highest spatial order."),
    "forecast_rmse": ("Forecast RMSE", "Over the sites, averaged over replications."),
    "forecast_coverage": ("Coverage of forecast intervals (%)", "It should be {cover}."),
    "statistic": ("Other statistics", "Fits that did not converge stay in all summaries."),
}
_PERCENT = ("coverage", "rejection", "right_order", "forecast_coverage")
_PAIRED = {
    "bias": "bias",
    "mse": "mean square error",
    "coverage": "coverage (points)",
    "rejection": "rejections (points)",
    "forecast_rmse": "forecast RMSE",
}


def layout_of(results: Results, summary: xr.Dataset, default: Sequence[str]) -> dict[str, Any]:
    """The rows and columns that the experiment asks for; else its own axes lead the rows."""
    asked = results.store.attrs["report"]

    def dims(names: Sequence[str]) -> list[str]:
        spellings = (x for name in names for x in (name.replace(".", "_"), name.split(".")[-1]))
        return list(dict.fromkeys(name for name in spellings if name in summary.dims))

    rows, columns = dims(asked["rows"]), dims(asked["columns"])
    if not asked["columns"]:
        columns = [dim for dim in default if dim not in rows]
    leading = [dim for dim in ("parameter", "test", "quantity", "polynomial") if dim not in rows]
    rest = [dim for dim in summary[VALUE].dims if dim not in (*leading, *rows)]
    return {"rows": [*leading, *rows, *rest], "columns": columns}


def general_section(results: Results) -> Section:
    """The report on a store of the general study."""
    found, level = _summaries(results), results.shared("level")
    nominal = {"level": "the level", "cover": "one less the level"}
    if level:
        nominal = {"level": f"{100 * level:g}", "cover": f"{100 * (1 - level):g}"}
    tables = [
        _table(results, found[name], name, title, note.format(**nominal))
        for name, (title, note) in _TABLES.items()
        if name in found
    ]
    methods = results.design.labels.get("methods", [])
    for name, subject in _PAIRED.items():
        if name in found and len(methods) > 1:
            base = first_with_values(found[name], "methods")
            differences = scaled(
                results.paired(name, "methods", base), 100 if name in _PERCENT else 1
            )
            title, note = f"Difference from {base} in {subject}", "Paired: all see the same panels."
            tables.append(_table(results, differences, f"paired_{name}", title, note))
    figures = list(_figures(results, found))
    if "n_groups" in results.measures:
        group_tables, group_figures = grouping_parts(results)
        tables, figures = group_tables + tables, group_figures + figures

    def kinds(key: str) -> str:
        return listed(dict.fromkeys(part["kind"] for part in results.values(key)))

    text = (
        f"Each replication simulates T = {results.spelled('T')} periods of the process "
        f"{kinds('process')}, with {kinds('weights')} weights and {kinds('noise')} noise. The same "
        f"panel is analysed by {listed(methods, 20)}."
    )
    if results.axes:
        axes = (f"{name} ({listed(map(label, values))})" for name, values in results.axes.items())
        text += f" The grid varies {'; '.join(axes)}."
    if results.shared("parameters") is None:
        text += " A method with many parameters stores only those that `parameters` names."
    return Section("", "Methods compared", [text], tables, figures)


def _table(results: Results, summary: xr.Dataset, name: str, title: str, note: str) -> Table:
    layout = layout_of(results, summary, ["methods"])
    digits = 1 if name.removeprefix("paired_") in _PERCENT else None
    return tabulate(summary, name, title, note, digits=digits, **layout)


def _summaries(results: Results) -> _Summaries:
    wanted: dict[str, Any] = {name: name for name in (*_TABLES, "mse") if name in results.measures}
    if "se" in results.measures:
        wanted["variance"] = _VARIANCE
    found = dict(zip(wanted, results.summarise(*wanted.values()), strict=True))
    found |= {name: scaled(found[name], 100) for name in _PERCENT if name in found}
    if "right_order" in found:
        found["right_order"] = found["right_order"].isel(polynomial=0, drop=True)
    if "estimate" in found:
        empirical, model = spread(found["estimate"]), root(found["variance"])
        ratio = 100 * model[VALUE] / empirical[VALUE].where(empirical[VALUE] > 0)
        relative = sum((s[ERROR] / s[VALUE].where(s[VALUE] > 0)) ** 2 for s in (empirical, model))
        found |= {
            "truth": found["truth"][[VALUE]],
            "empirical_se": empirical,
            "model_se": model,
            "se_error": xr.Dataset(
                {VALUE: ratio - 100, ERROR: ratio * np.sqrt(relative), COUNT: model[COUNT]}
            ),
            "rmse": root(found["mse"]),
        }
    return found


def _figures(results: Results, found: _Summaries) -> Iterator[Figure]:
    level = results.shared("level")
    numeric = [
        name
        for name, labels in results.axes.items()
        if len(labels) > 1 and not any(isinstance(x, str) for x in labels)
    ]
    series = ["methods"] + [  # an axis that varies only the methods adds lines, not panels
        axis.name
        for axis in results.design.axes
        if all(key.startswith("methods") for point in axis.points.values() for key in point)
    ]
    parameter, moving = _focus(results, found.get("truth"), numeric)
    x = moving or ("T" if "T" in numeric else next(iter(numeric), None))

    if "rejection" in found and x and found["rejection"][VALUE].notnull().any():
        rejection = found["rejection"]
        if moving:
            rejection = rejection.sel(test=[f"{parameter}=0"])
        tests = listed(rejection["test"].values)
        draw = partial(
            faceted_curves,
            summary=rejection,
            x=x,
            series=series,
            ylabel="Rejections (%)",
            reference=level and 100 * level,
        )
        yield Figure(
            "power",
            f"Power curves: {tests}",
            f"The grey line is the level. {_BANDS}",
            draw,
        )
    if "forecast_rmse" in found and found["forecast_rmse"][VALUE].notnull().any():
        forecasts = found["forecast_rmse"]
        along = "horizon" if forecasts.sizes["horizon"] > 1 else x
        if along:
            draw = partial(faceted_curves, summary=forecasts, x=along, series=series, ylabel="RMSE")
            yield Figure("forecasts", "Forecast RMSE", _BANDS, draw)
    if parameter is None:
        return
    bias, coverage = (
        found[name].sel(parameter=parameter, drop=True) for name in ("bias", "coverage")
    )
    if coverage[VALUE].notnull().any():
        if level:  # one colour scale cannot serve several
            cover = 100 * (1 - level)
            note = f"In percent. Red is below {cover:g} and blue is above."
            draw = partial(heat_map, coverage, cover)
            yield Figure("heat_map", f"Coverage of {parameter}", note, draw)
        note = (
            "The intervals of up to 300 replications in the first and the last cell, centred on "
            "the true value and ranked by |z|. Orange ones miss it; the line marks the nominal "
            "coverage."
        )
        yield Figure("zip", f"Zip plot of {parameter}", note, partial(zip_plot, results, parameter))
    if varying(bias, "methods") and bias[VALUE].notnull().any():
        note = (
            "All cells in turn, with their settings as steps below. A very imprecise mean may "
            "run off the scale."
        )
        yield Figure(
            "nested_loop",
            f"Nested-loop plot of the bias of {parameter}",
            note,
            partial(nested_loop, bias),
        )


def _focus(
    results: Results, truth: xr.Dataset | None, numeric: list[str]
) -> tuple[Any, str | None]:
    """The parameter to draw, and the axis along which its test has a power curve, if any."""
    if truth is None:
        return None, None
    asked = results.store.attrs["report"]["parameter"]
    names = [asked] if asked else truth["parameter"].values.tolist()
    known = {name: truth[VALUE].sel(parameter=name) for name in names}
    known = {name: values for name, values in known.items() if values.notnull().any()}
    for name, values in known.items():
        for axis in numeric if f"{name}=0" in results.design.labels.get("test", ()) else ():
            if (values.max(axis) - values.min(axis) > 1e-9).any():
                return name, axis
    return next(iter(known), None), None
