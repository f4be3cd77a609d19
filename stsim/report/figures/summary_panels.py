"""The panels that show a summary: curves, a scatter, stacked shares, a heat map and a map."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from stsim._numeric import Floats
from stsim.report.document import decimals_for, printed
from stsim.report.figures.chart import Chart
from stsim.report.figures.style import GREY
from stsim.summaries.summary import ERROR, VALUE
from stsim.summaries.words import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ACROSS = "#across"
"""In the summary of a scatter: the value of the measure `x`."""

_MOST_MARKERS = 12
_MOST_TICKS = 7
_MOST_NUMBERS = 20  # across all panels of a heat map
_GEOMETRIC = 8  # labels that span this factor, in ever larger steps, get a logarithmic axis


def curves(ax: "Axes", chart: Chart, part: xr.Dataset) -> None:
    """Lines in bands of ±2 errors. Over words, they are points with bars."""
    (x,) = chart.x
    labels = part[x].values.tolist()
    is_numeric = not any(isinstance(text, str) for text in labels)
    at = np.array(labels if is_numeric else range(len(labels)), float)
    names = [chart.wording.headings(own) for own in chart.labels(chart.lines)]
    for style, line in chart.series(part):
        known = [k for k in np.argsort(at) if not np.isnan(line[VALUE].values[k])]
        value = line[VALUE].values[known]
        reach = 2 * chart.bands * line[ERROR].values[known]
        where = at[known]
        if is_numeric and len(known) > 1:
            style["marker"] = style["marker"] if len(known) <= _MOST_MARKERS else None
            ax.fill_between(
                where, value - reach, value + reach, color=style["color"], alpha=0.18, lw=0
            )
        else:
            if not is_numeric and len(names) > 1:
                where = where + 0.5 * (names.index(style["label"]) + 0.5) / len(names) - 0.25
            style["linestyle"] = "none"
            ax.vlines(where, value - reach, value + reach, style["color"], linewidth=0.8)
        ax.plot(where, value, **style)
    if chart.reference is not None:
        ax.axhline(chart.reference, color=GREY, linewidth=0.6, zorder=0)
    steps = np.diff(np.sort(at))
    if is_numeric and 0 < _GEOMETRIC * at.min() <= at.max() and steps[-1] > 2 * steps[0]:
        ax.set_xscale("log")
        ax.minorticks_off()
    if len(at) <= _MOST_TICKS or not is_numeric or ax.get_xscale() == "log":
        texts = [chart.wording.label(x, text) for text in labels]
        is_long = len("".join(texts)) * len(chart.grid[0]) > 60 and not is_numeric
        ax.set_xticks(at, texts, rotation=40 if is_long else 0, ha="right" if is_long else "center")
    if not is_numeric:
        ax.set_xlim(-0.5, len(at) - 0.5)


def scatter(ax: "Axes", chart: Chart, part: xr.Dataset) -> None:
    """A point for each entry, and the line on which both measures are equal."""
    for style, line in chart.series(part):
        style |= {"linestyle": "none", "fillstyle": "none", "markersize": 4.5}
        ax.plot(line[ACROSS].values.ravel(), line[VALUE].values.ravel(), **style)
    middle = float(part[VALUE].mean())
    ax.axline((middle, middle), slope=1, color=GREY, linewidth=0.6, zorder=0)


def _matrix(chart: Chart, part: xr.Dataset, down: Any, across: Any) -> tuple[Floats, Any, Any]:
    """A panel's values with the texts of their rows and columns, the same in all panels."""
    values = part[VALUE].transpose(*down, *across)
    rows = chart.labels(down)
    columns = chart.labels(across)
    place = {dim: values[dim].values.tolist().index for dim in (*down, *across)}
    matrix = np.empty((len(rows), len(columns)))
    for i, j in np.ndindex(matrix.shape):
        matrix[i, j] = values.values[*(place[dim](x) for dim, x in (rows[i] | columns[j]).items())]
    return matrix, [*map(chart.wording.headings, rows)], [*map(chart.wording.headings, columns)]


def shares(ax: "Axes", chart: Chart, part: xr.Dataset) -> None:
    """A stacked bar for each label of `x`."""
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection

    values, classes, bars = _matrix(chart, part, chart.lines, chart.x)
    values = np.nan_to_num(values)
    colours = colormaps["YlGnBu"](np.linspace(0.1, 0.9, len(classes)))
    edges = np.arange(len(bars))[:, None] + [-0.375, 0.375, 0.375, -0.375]
    for name, share, end, colour in zip(classes, values, values.cumsum(0), colours, strict=True):
        corners: Any = np.stack([end[:, None] - share[:, None] * [1, 1, 0, 0], edges], axis=-1)
        ax.add_collection(PolyCollection(corners, facecolors=[colour], label=name), False)
    ax.set(xlim=(0, 100), ylim=(len(bars) - 0.5, -0.5), xticks=[0, 50, 100])
    ax.set_yticks(range(len(bars)), bars)
    ax.tick_params(axis="y", length=0)


def _colours(ax: "Axes", chart: Chart, values: Floats) -> Any:
    """The colours of some values, from classes that all panels share, and that the legend names."""
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection
    from matplotlib.ticker import MaxNLocator

    known = chart.summary[VALUE].values
    edges = np.round(MaxNLocator(6).tick_values(np.nanmin(known), np.nanmax(known)), 12) + 0.0
    middles = (edges[1:] + edges[:-1]) / 2
    palette = colormaps["YlGnBu"](np.linspace(0.05, 0.9, len(middles)))
    if chart.reference is not None:
        gaps = middles - chart.reference
        noise = 8 * float(chart.summary[ERROR].fillna(0).median())  # so that chance stays pale
        palette = colormaps["RdBu"](0.5 + 0.45 * gaps / max(np.abs(gaps).max(), noise, 1e-300))
    for (low, high), colour in zip(pairwise(edges.tolist()), palette, strict=True):
        name = f"{label(low)} to {label(high)}".replace("-", "−")
        ax.add_collection(PolyCollection([], facecolors=[colour], label=name), False)
    colours = palette[np.searchsorted(edges[1:-1], values, "right")]
    return np.where(np.isnan(values)[..., None], 0.0, colours)


def heat_map(ax: "Axes", chart: Chart, part: xr.Dataset) -> None:
    """A coloured cell for each entry, with its number if there is room."""
    values, rows, columns = _matrix(chart, part, chart.y, chart.x)
    colours = _colours(ax, chart, values)
    ax.imshow(colours, aspect="auto", interpolation="nearest")
    has_room = len(columns) * len(chart.grid[0]) <= _MOST_NUMBERS
    decimals = decimals_for(chart.summary[ERROR].values.ravel(), 1)
    for i, j in np.argwhere(np.isfinite(values) & has_room):
        ink = "white" if colours[i, j, :3].mean() < 0.5 else "black"
        text = printed(values[i, j], decimals).replace("-", "−")
        ax.text(j, i, text, ha="center", va="center", color=ink, fontsize=7, in_layout=False)
    if len(chart.x) == 1:
        columns = [chart.wording.label(*own.popitem()) for own in chart.labels(chart.x)]
    is_long = len("".join(columns)) * len(chart.grid[0]) > 70
    ax.set_xticks(range(len(columns)), columns, rotation=90 if is_long else 0)
    ax.set_yticks(range(len(rows)), rows)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def site_map(ax: "Axes", chart: Chart, part: xr.Dataset) -> None:
    """The sites as polygons, or else as points, coloured by their values."""
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    sites = part["site"].values.tolist()
    shapes = chart.shapes[part["#map"].item()]
    drawn = [k for k, site in enumerate(sites) if site in shapes]
    colours = _colours(ax, chart, part[VALUE].values[drawn])
    outlines = [shapes[sites[k]] for k in drawn]
    edge: Any = {"edgecolors": GREY, "linewidths": 0.3}
    if isinstance(outlines[0], list):
        rings = ([Path(ring, closed=True) for ring in outline] for outline in outlines)
        paths = [Path.make_compound_path(*own) for own in rings]
        ax.add_collection(PathCollection(paths, facecolors=colours, **edge))
    else:
        x, y = np.array(outlines).T
        ax.scatter(x, y, min(60, 2500 / len(drawn)), colours, **edge)
    ax.autoscale()
    ax.set_aspect("equal")
    ax.set_axis_off()
