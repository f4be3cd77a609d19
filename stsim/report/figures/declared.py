"""Declared figures: from their options to charts."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stsim.engine.config.report_checks import MOST_PANELS, require_room
from stsim.engine.config.report_options import FigureOptions
from stsim.engine.config.vocabulary import FOUND_DIM, column_name
from stsim.errors import InputError, suggest
from stsim.report.document import FEWER, Figure, span
from stsim.report.figures import replication_panels, summary_panels
from stsim.report.figures.chart import ONE_LINE, Chart, draw_charts
from stsim.report.figures.geometry import site_shapes
from stsim.report.view import View, views
from stsim.studies.analysis import METHODS
from stsim.summaries import replications
from stsim.summaries.results import Results
from stsim.summaries.summary import (
    COUNT,
    ERROR,
    PLANNED,
    VALUE,
    dims_of,
    has_values,
    scaled,
    trimmed,
    varying,
)

_PAINTERS = {
    "curves": summary_panels.curves,
    "scatter": summary_panels.scatter,
    "shares": summary_panels.shares,
    "heat_map": summary_panels.heat_map,
    "map": summary_panels.site_map,
    "distribution": replication_panels.distribution,
    "qq": replication_panels.qq_plot,
    "zip": replication_panels.zip_plot,
}
_OF_REPLICATIONS = ("distribution", "qq", "zip")
_WITH_LINES = ("curves", "scatter", "distribution", "qq")
_USUAL_LINES = (METHODS, "model", "grouping", "test", "quantity")
_FLATTENS = 6
_MOST_LINES = 16
_MOST_LABELS = 45  # of bars, and along a side of a heat map


def declared_figures(results: Results, key: str, options: FigureOptions) -> Iterator[Figure]:
    """The figures of a declaration that have anything to show."""
    for view in views(results, key, options):
        if not (charts := list(_charts(view, options))):
            continue
        title = view.title(view.heading(options.measure))
        first = charts[0]
        single = {dim: x for dim, x in first.summary.attrs["single"].items() if dim != "#map"}
        said = view.vocabulary.dimensions(options.where) if options.optional else []
        single = {dim: x for dim, x in single.items() if dim not in said}
        notes = view.notes([_key(view, options)])
        notes.append(f"It is for {view.wording.sentence(single)}." if single else "")
        if options.kind == "curves" and options.bands and first.summary[ERROR].any():
            notes.append("Bands and bars reach two Monte Carlo standard errors.")
        notes.append(_basis(first.summary, options))
        width, height = options.size or (results.options.width, None)
        yield Figure(
            view.name,
            f"Figure {options.number}. {title}" if options.number else title,
            " ".join(filter(None, notes)),
            partial(draw_charts, charts, height),
            in_paper=bool(options.number and not results.options.published),
            width=width,
        )


def _basis(summary: xr.Dataset, options: FigureOptions) -> str:
    counts = summary[COUNT].where(summary[VALUE].notnull())
    if not counts.count():
        return ""
    if options.kind in _OF_REPLICATIONS:
        is_zip = options.kind == "zip"
        most = replication_panels.MOST_INTERVALS if is_zip else replications.MOST_REPLICATIONS
        if counts.max() > most:
            return f"It shows the first {most:,} replications."
    lost = ", as some have no result" if (counts < FEWER * summary[PLANNED]).any() else ""
    return f"Each entry uses {span(counts.values)} replications{lost}."


def _charts(view: View, options: FigureOptions) -> Iterator[Chart]:
    if options.measure not in view.results.measures:
        return
    summary = view.summary(_key(view, options))
    if has_values(summary) and (chart := _chart(view, options, trimmed(summary))):
        yield chart
    if beside := options.beside:
        inherited = {"where": options.where | beside.where, "optional": options.optional}
        beside = beside.model_copy(update=inherited | {"labels": options.labels | beside.labels})
        yield from _charts(replace(view, options=beside), beside)


def _key(view: View, options: FigureOptions) -> str:
    """The name under which the results know what the figure summarises."""
    measures = view.results.measures
    name = options.measure
    if options.kind in ("qq", "zip"):
        if measures[name].like != "estimate" or "se" not in measures:
            raise InputError(
                f"the kind {options.kind} needs standard errors, and the measure estimate."
            )
        key = f"#{options.kind}"
        measures[key] = replications.T_RATIOS if options.kind == "qq" else replications.INTERVALS
    elif options.kind == "distribution":
        key = f"each {name}"
        measures[key] = replications.single_values(name, measures[name])
    elif options.kind == "shares" and name != "group_counts":
        key = f"{name} in {options.classes}"
        single = replications.single_values(name, measures[name])
        measures[key] = replications.in_classes(single, options.classes)
    else:
        key = view.measure(name)
    return key


def _chart(view: View, options: FigureOptions, summary: xr.Dataset) -> Chart | None:
    results = view.results
    kind = options.kind
    key = _key(view, options)
    factor = options.scale or (100 if results.measures[key].percent else 1)
    if kind == "shares":
        factor = 100
    elif kind in _OF_REPLICATIONS:
        factor = 1
        summary[replication_panels.DRAWS] = replications.draws(results, key, summary, view.each)
    summary = scaled(summary, factor)
    if kind == "distribution" and options.measure == "estimate" and "truth" in results.measures:
        summary[replication_panels.TRUTH] = view.summary("truth")[VALUE]
    if kind == "scatter":
        if options.x[0] not in results.measures:
            return None
        across = factor * view.summary(options.x[0])[VALUE]
        summary[summary_panels.ACROSS] = across.broadcast_like(summary[VALUE])
    shapes: dict[str, Any] = {}
    if kind == "map":
        summary, shapes = _on_maps(view, summary)
    places = _places(view, options, summary)
    if places is None:
        return None
    placed = {dim for dims in places.values() for dim in dims}
    single = {
        x: summary[x].item() for x in dims_of(summary) if summary.sizes[x] == 1 and x not in placed
    }
    summary = summary.squeeze(list(single), drop=True).assign_attrs(single=single)
    known = {dim: summary[dim].values.tolist() for dim in dims_of(summary)} | view.vocabulary.labels
    known[FOUND_DIM] = summary[FOUND_DIM].values.tolist() if FOUND_DIM in summary.dims else []
    ranks = {dim: {x: k for k, x in enumerate(known[dim])} for dim in places["lines"]}
    if kind in _WITH_LINES and not places["lines"]:  # a method alone keeps its colour too
        rank = known[METHODS].index(single[METHODS]) if METHODS in single else 0
        summary = summary.expand_dims({ONE_LINE: [rank]})
        places["lines"] = [ONE_LINE]
        ranks = {ONE_LINE: {rank: rank}}
    reference = _reference(view, options, factor)
    chart = Chart(summary, _PAINTERS[kind], view.wording, ranks, **places, reference=reference)
    _require_room(chart, kind)
    return replace(
        chart, bands=options.bands, shapes=shapes, **_dress(view, options, chart, factor)
    )


def _places(view: View, options: FigureOptions, summary: xr.Dataset) -> dict[str, Any] | None:
    """The dimensions of each place. Those that have been given none become lines or panels."""
    kind = options.kind
    places = {}
    for place in ("x", "y", "lines", "rows", "columns"):
        names = [] if (kind, place) == ("scatter", "x") else getattr(options, place)
        dims = [dim for dim in view.vocabulary.dimensions(names) if dim in summary.dims]
        must_stay = (kind, place) in (("curves", "x"), ("heat_map", "x"), ("heat_map", "y"))
        if must_stay and names and not dims:
            if options.optional:
                return None
            advice = suggest(names[0], map(column_name, varying(summary) or dims_of(summary)))
            raise InputError(f"{place}: {options.measure} has no dimension '{names[0]}'. {advice}")
        places[place] = [dim for dim in dims if must_stay or summary.sizes[dim] > 1]
    if kind == "shares":
        places["lines"] = [replications.CLASS if replications.CLASS in summary.dims else FOUND_DIM]
    elif kind not in _WITH_LINES:
        unwanted = places["lines"]
        places["y" if kind == "heat_map" and not options.y else "columns"] += unwanted
        places["lines"] = []
    free = varying(summary, *(dim for dims in places.values() for dim in dims))
    if kind == "map":
        free = [dim for dim in free if dim != "site"]
    if kind in _WITH_LINES and not options.lines:
        places["lines"] = [dim for dim in _USUAL_LINES if dim in free][:1]
        free = [dim for dim in free if dim not in places["lines"]]
    if kind == "shares":
        places["x"] = free + places["x"]
    elif kind != "scatter":
        if free and not places["columns"]:
            places["columns"] = [free.pop()]
        places["rows"] = free + places["rows"]
    places["lines"].sort(key=lambda dim: dim != METHODS)  # the first dimension has the colours
    return places


def _require_room(chart: Chart, kind: str) -> None:
    limits = {"panels": ([*chart.rows, *chart.columns], MOST_PANELS)}
    if kind in _WITH_LINES:
        limits["lines"] = (list(chart.lines), _MOST_LINES)
    elif kind in ("shares", "heat_map"):
        limits["rows"] = ([*chart.rows, *(chart.y or chart.x)], 2 * _MOST_LABELS)
        limits["columns" if chart.y else "bars"] = (list(chart.x), _MOST_LABELS)
    for parts, (dims, most) in limits.items():
        known = chart.summary[VALUE].notnull()
        count = int(known.any([dim for dim in known.dims if dim not in dims]).sum())
        require_room(parts, count, most, {dim: known.sizes[dim] for dim in dims})


def _reference(view: View, options: FigureOptions, factor: float) -> float | None:
    name = options.measure
    level = view.results.shared("level")
    if options.relative or "bias" in name or name.startswith(("paired_", "se_error", "msfe_inc")):
        return 0.0
    if level and (options.kind == "zip" or name.endswith(("coverage", "non_rejection"))):
        return (100 if options.kind == "zip" else factor) * (1 - level)
    return factor * level if level and name in ("rejection", "size_adjusted_power") else None


def _dress(view: View, options: FigureOptions, chart: Chart, factor: float) -> dict[str, Any]:
    """The titles of a chart's axes and legend, and the size and scales of its panels."""
    key = _key(view, options)
    subject = view.heading(options.measure)
    single = chart.summary.attrs["single"]
    for dim in ("parameter", METHODS) if options.relative else ("parameter",):
        subject += f" of {view.wording.label(dim, single[dim])}" if dim in single else ""
    if options.relative:
        subject += f" {'above' if options.relative == 'percent' else 'less'} {view.baseline(key)}"
    is_percent = factor == 100 and view.results.measures[key].percent
    measured = subject + (" (%)" if is_percent else f" × {factor:g}" if factor != 1 else "")
    across = view.wording.dim(chart.x[0]) if len(chart.x) == 1 else ""
    both = {"sharex": True, "sharey": True}
    height = min(2.4, 0.75 * (options.size or [view.results.options.width])[0] / len(chart.grid[0]))
    texts: dict[str, dict[str, Any]] = {
        "curves": {"x_label": across, "y_label": measured, "shared": both},
        "scatter": {"y_label": measured},
        "shares": {"x_label": "Replications (%)", "key_title": subject, "shared": both},
        "heat_map": {"x_label": across, "key_title": measured, "shared": both},
        "map": {"key_title": measured},
        "distribution": {"x_label": subject, "y_label": "Density"},
        "qq": {"x_label": "Standard normal quantile", "y_label": "t ratio", "shared": both},
        "zip": {"x_label": "Interval less the true value", "y_label": "Centile of the distance"},
    }
    dress = texts[options.kind] | {"height": max(height, 1.1)}
    if options.kind == "scatter":
        dress["x_label"] = view.heading(options.x[0])
    if options.kind in ("shares", "heat_map"):
        dress["height"] = 0.25 + 0.15 * max(2, len(chart.labels(chart.y or chart.x)))
    if options.kind == "curves" and _scales_differ(chart):
        dress["shared"] = {"sharex": True}
    if FOUND_DIM in chart.lines and options.kind == "shares":
        dress["key_title"] = "Groups found"
    return dress


def _scales_differ(chart: Chart) -> bool:
    """Whether one scale for all panels would flatten most of them."""
    sizes = abs(chart.summary[VALUE]).max([*chart.x, *chart.lines])
    return bool(sizes.max() > _FLATTENS * sizes.median())


def _on_maps(view: View, summary: xr.Dataset) -> tuple[xr.Dataset, dict[str, Any]]:
    """The summary by `site`, with the key of each cell's map, and those maps."""
    if "site" not in summary.dims:
        names = summary["parameter"].values.tolist() if "parameter" in summary.dims else []
        sites = [name.rpartition("[")[2].removesuffix("]") for name in names if name.endswith("]")]
        if not names or len(set(sites)) < len(names):
            raise InputError(
                "a map needs one value for each site. Choose the measure misassigned, which needs "
                'keep_groups, or one parameter of each site, as in where: {parameter: "phi[*]"}.'
            )
        summary = summary.assign_coords(parameter=np.array(sites, object)).rename(parameter="site")
    results = view.results
    axes = [axis for axis in results.axes if axis in summary.dims]
    keys = xr.full_like(
        summary[VALUE].isel({x: 0 for x in summary.dims if x not in axes}, drop=True), "", object
    )
    merged = []
    for cell, settings in results.settings.items():
        labels = dict(zip(results.axes, cell, strict=True))
        is_shown = all(labels[x] in view.selection.get(x, labels.values()) for x in labels)
        if is_shown and all(labels[axis] in summary[axis] for axis in axes):
            at = {axis: labels[axis] for axis in axes}
            keys.loc[at] = keys.loc[at].item() or json.dumps(settings["weights"])
            if settings.get("aggregate"):
                merged.append((at, settings))
    shapes = {key: site_shapes(results, json.loads(key)) for key in set(keys.values.flat) if key}
    if not any(site in own for own in shapes.values() for site in summary["site"].values):
        raise InputError(
            "a map needs values by site, and these are not. Choose a method of the sites."
        )
    for at, settings in merged:
        _refuse_regions(summary[VALUE].sel(at), settings, len(shapes[keys.loc[at].item()]))
    return summary.assign({"#map": keys}), shapes


def _refuse_regions(values: xr.DataArray, settings: dict[str, Any], sites: int) -> None:
    """Regions may have the ids of sites, and would be drawn in their places."""
    if settings["aggregate"].get("q") == sites:
        return
    for name, method in settings[METHODS].items():
        own = values.where(values[METHODS] == name)
        if method.get("at") != "sites" and own.notnull().any():
            raise InputError(
                f"a map needs values by site, but {name} fits regions. Under `where`, choose "
                "methods that have `at: sites`."
            )
