"""Plots of one parameter's measures over all cells: heat maps and nested-loop plots."""

import math
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from stsim.errors import listed
from stsim.report.document import describe, symbol
from stsim.report.figures.plots import (
    GREY,
    combinations,
    first_few,
    first_slices,
    legend,
    look,
    panels,
)
from stsim.studies.analysis import METHODS
from stsim.summaries.summary import ERROR, VALUE, slices, squeezed, varying
from stsim.summaries.words import label

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_MOST_ROWS = 40
_MOST_COLUMNS = 40
_MOST_NUMBERED_COLUMNS = 14


def heat_map(summary: xr.Dataset, centre: float, title: str, canvas: "Canvas") -> None:
    """A panel for each method, with the last axis across and all others down."""
    dims = varying(summary, METHODS)
    down = dims[:-1]
    across = dims[-1:]
    count = math.prod(summary.sizes[dim] for dim in down)
    rows = first_few(canvas, combinations(summary, down), count, _MOST_ROWS, "rows")
    labels = [label(x) for dim in across for x in summary[dim].values] or [""]
    columns = first_few(canvas, labels, len(labels), _MOST_COLUMNS, "columns")
    is_numbered = len(columns) <= _MOST_NUMBERED_COLUMNS
    parts = first_slices(canvas, squeezed(summary, METHODS), [METHODS])
    across_page = max(1, min(4, _MOST_NUMBERED_COLUMNS // len(columns)))
    axes = panels(canvas, len(parts), across_page, 0.5 + 0.24 * len(rows), sharey=True)
    for ax, (method, part) in zip(axes, parts, strict=True):
        values = part[VALUE].transpose(*dims).values.reshape(count, -1)[: len(rows), : len(columns)]
        ax.imshow(values, cmap="RdBu", vmin=centre - 15, vmax=centre + 15, aspect="auto")
        for i, j in np.argwhere(np.isfinite(values) & is_numbered):
            colour = "white" if abs(values[i, j] - centre) > 9 else "black"
            text = f"{values[i, j]:.1f}"
            ax.text(j, i, text, ha="center", va="center", color=colour, in_layout=False)
        ax.set_xticks(range(len(columns)), columns, rotation=0 if is_numbered else 90)
        ax.set_yticks(range(len(rows)), rows)
        ax.set(title=describe(method), xlabel="".join(map(symbol, across)))
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
    canvas.suptitle(title)


def nested_loop(summary: xr.Dataset, ylabel: str, canvas: "Canvas") -> None:
    """Every cell side by side (Rücker and Schwarzer 2014), over a staircase for each axis."""
    dims = varying(summary, METHODS)
    canvas.set_figheight(2.9 + 0.42 * len(dims))
    heights = [11, *(1 for _ in dims)]
    ax, *stairs = canvas.subplots(len(heights), sharex=True, height_ratios=heights)
    ax.axhline(0, color=GREY, linewidth=0.6)
    for k, (labels, part) in enumerate(slices(squeezed(summary, METHODS), [METHODS])):
        values = part[VALUE].transpose(*dims).values.ravel()
        ax.plot(*_steps(values), label=describe(labels), **look(k, marker=None, linewidth=1.2))
    ax.set(ylabel=ylabel, xticks=[])
    # An estimator without moments can have a mean so wild that it would flatten all others.
    steady = summary[VALUE].where(summary[ERROR] <= 30 * summary[ERROR].median())
    if 0 < steady.count() < summary[VALUE].count():
        low = min(float(steady.min()), 0)
        high = max(float(steady.max()), 0)
        if high > low:
            ax.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    ax.spines["bottom"].set_visible(False)
    places = np.indices([summary.sizes[dim] for dim in dims]).reshape(len(dims), -1)
    for stair, dim, place in zip(stairs, dims, places, strict=True):
        stair.plot(*_steps(place), color=GREY, linewidth=1, clip_on=False)
        steps = listed(map(label, summary[dim].values), 12)
        stair.set_title(f"{symbol(dim)}: {steps}", loc="left", pad=3)
        stair.set_axis_off()
    legend(canvas, [ax])


def _steps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a staircase with one step for each value."""
    return np.repeat(np.arange(len(values) + 1), 2)[1:-1], np.repeat(values, 2)
