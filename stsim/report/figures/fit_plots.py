"""The figures of a fit to a user's data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stsim._numeric import Floats
from stsim.diagnostics.autocorrelation import Correlogram
from stsim.diagnostics.moran import SpaceTimeMoran
from stsim.fitting.fitted_model import FittedModel, steps_taken
from stsim.report.figures.style import GREY, legend, look, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_MOST_NAMED = 7
_MOST_LINES = 200
_MOST_LABELLED = 80


def _positions(times: Any) -> Any:
    return times.to_timestamp() if hasattr(times, "to_timestamp") else times


def series(fit: FittedModel, future: pd.DataFrame | None, canvas: "Canvas") -> None:
    """The series as read, with their forecasts, and as the model saw them."""
    panel = fit.data
    named = len(panel.sites) <= _MOST_NAMED
    read, seen = panels(canvas, 2, across=1, height=2, sharex=True)
    times = _positions(panel.times)
    if len(panel.sites) > _MOST_LINES:
        canvas.suptitle(f"The first {_MOST_LINES} of {len(panel.sites):,} sites")
    for i, site in enumerate(panel.sites[:_MOST_LINES]):
        style = {"color": look(i if named else 0)["color"], "alpha": 0.9 if named else 0.4}
        read.plot(times, panel.values[:, i], linewidth=0.6, **style)
        seen.plot(times[-len(fit.model.panel) :], fit.model.panel[:, i], linewidth=0.6, **style)
        if future is not None:
            style["color"] = style["color"] if named else look(1)["color"]
            read.plot(
                _positions(future.index),
                future[site],
                ".--",
                linewidth=0.6,
                markersize=1.5,
                **style,
            )
    read.set_title("As read" if future is None else "As read, with forecasts")
    seen.set_title(f"As fitted: {steps_taken(fit) or 'the same'}")
    if named:  # handles are given, because Matplotlib hides a label that starts with _
        canvas.legend(seen.get_lines(), panel.sites, loc="outside upper center", ncols=4)


def moran_scatter(fit: FittedModel, canvas: "Canvas") -> None:
    """A cross-section against its spatial lag."""
    (ax,) = panels(canvas, 1, height=3)
    values = fit.model.panel
    ax.plot(values[0], fit.weights.lag(values)[0], **look(0, linestyle="none", alpha=0.6))
    ax.set(xlabel="The site's value, y", ylabel="Its spatial lag, Wy")


def correlograms(found: Mapping[str, Correlogram], canvas: "Canvas") -> None:
    """A row of panels for each function, and a column for each spatial order."""
    axes = iter(panels(canvas, 3 * len(found), height=1.6, sharex=True, sharey=True))
    for name, correlogram in found.items():
        lags = np.arange(1, len(correlogram.values) + 1)
        for order, (values, band) in enumerate(
            zip(correlogram.values.T, correlogram.band().T, strict=True)
        ):
            ax = next(axes)
            ax.bar(lags, 2 * band, 1, -band, color="#dddddd")
            ax.bar(lags, values, 0.45, color=look(0)["color"])
            ax.axhline(0, color="black", linewidth=0.6)
            ax.set(title=f"{name}, spatial order {order}", xticks=lags)
            ax.use_sticky_edges = False
    canvas.supxlabel("Time lag")


def moran(functions: SpaceTimeMoran, p_values: Mapping[str, Floats], canvas: "Canvas") -> None:
    """The three indices by time lag."""
    (ax,) = panels(canvas, 1, height=2.3)
    lags = np.arange(1, len(functions.sti) + 1)
    ax.axhline(0, color=GREY, linewidth=0.6)
    for k, name in enumerate(("sti", "pli", "pii")):
        values = getattr(functions, name)
        style = look(k, markersize=5)
        ax.plot(lags, values, markerfacecolor="white", label=name.upper(), **style)
        significant = p_values[name] < 0.05
        ax.plot(lags[significant], values[significant], **look(k, markersize=5, linestyle="none"))
    ax.set(xlabel="Time lag", ylabel="Index", xticks=lags)
    legend(canvas, [ax])


def group_map(fit: FittedModel, canvas: "Canvas") -> None:
    """The sites at their coordinates, marked by group."""
    from matplotlib.collections import LineCollection

    weights = fit.weights
    xy = weights.coordinates
    assert xy is not None
    (ax,) = panels(canvas, 1, height=3.6)
    if (links := weights.matrix.tocoo()).nnz <= 10 * weights.n:
        segments: Any = np.stack([xy[links.row], xy[links.col]], axis=1)
        ax.add_collection(LineCollection(segments, colors="#cccccc", linewidths=0.5, zorder=0))
    groups = fit.groups[list(weights.sites)].to_numpy()
    for group in np.unique(groups):
        style = look(group - 1, linestyle="none", markersize=6 if weights.n < 200 else 2)
        ax.plot(*xy[groups == group].T, label=f"group {group}", **style)
    if weights.n <= _MOST_LABELLED:
        for site, place in zip(weights.sites, xy, strict=True):
            ax.annotate(site, place, xytext=(4, 3), textcoords="offset points", fontsize=6)
    ax.set_aspect("equal", adjustable="datalim")
    legend(canvas, [ax])
