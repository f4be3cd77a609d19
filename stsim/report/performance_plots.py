"""Heat maps, zip plots and nested-loop plots."""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy.special import ndtri

from stsim.engine.store.format import DONE
from stsim.report.document import describe, label, symbol
from stsim.report.plots import GREY, first_few, legend, look, panels, squeezed, varying
from stsim.report.summary import ERROR, VALUE, Results, slices

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_MOST_ROWS = 40
_MOST_INTERVALS = 300


def heat_map(summary: xr.Dataset, centre: float, canvas: "Canvas") -> None:
    """A panel for each method, with the last axis across and all others down."""
    dims = varying(summary, "methods")
    down, across = dims[:-1], dims[-1:]
    rows = [
        describe(dict(zip(down, labels, strict=True)))
        for labels in product(*(summary[dim].values for dim in down))
    ][:_MOST_ROWS]
    if len(rows) == _MOST_ROWS:
        canvas.suptitle(f"The first {_MOST_ROWS} rows", fontsize=8)
    columns = [label(x) for dim in across for x in summary[dim].values]
    parts = first_few(canvas, slices(squeezed(summary, "methods"), ["methods"]))
    across_page = max(1, min(4, 14 // max(len(columns), 1)))
    axes = panels(canvas, len(parts), across_page, 0.5 + 0.24 * len(rows), sharey=True)
    for ax, (labels, part) in zip(axes, parts, strict=True):
        values = part[VALUE].transpose(*dims).values.reshape(-1, max(len(columns), 1))[:_MOST_ROWS]
        ax.imshow(values, cmap="RdBu", vmin=centre - 15, vmax=centre + 15, aspect="auto")
        for (i, j), value in np.ndenumerate(values if len(columns) <= 14 else np.empty((0, 0))):
            colour = "white" if abs(value - centre) > 9 else "black"
            ax.text(j, i, f"{value:.1f}".replace("nan", ""), ha="center", va="center", color=colour)
        ax.set_xticks(range(len(columns)), columns, rotation=90 * (len(columns) > 14))
        ax.set_yticks(range(len(rows)), rows)
        ax.set(title=describe(labels), xlabel="".join(map(symbol, across)))
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)


def zip_plot(results: Results, parameter: str, canvas: "Canvas") -> None:
    """Each replication's interval, ranked by how far it is from the truth."""
    store, methods = results.store, results.design.labels["methods"]
    k = results.design.labels["parameter"].index(parameter)
    run = [cell for cell, status in results.progress.cells.items() if status.done]
    rows = range(min(_MOST_INTERVALS, store.replications))
    drawn = []
    for cell in dict.fromkeys([run[0], run[-1]]):
        done = store.read("status", cell, rows) == DONE
        estimate, se, truth = (
            store.read(x, cell, rows)[done][..., k] for x in ("estimate", "se", "truth")
        )
        for m, method in enumerate(methods):
            error = estimate[:, m] - truth
            if (usable := np.isfinite(error) & (se[:, m] > 0)).any():
                drawn.append((cell, method, error[usable], se[usable, m]))
    drawn = first_few(canvas, drawn)
    across = min(4, len({method for _, method, _, _ in drawn}))
    axes = panels(canvas, len(drawn), across, 2.1, sharey=True)
    for ax, (cell, method, error, se) in zip(axes, drawn, strict=True):
        level = results.settings[cell]["level"]
        order = np.argsort(np.abs(error / se))
        error, half = error[order], ndtri(1 - level / 2) * se[order]
        colours = np.where(np.abs(error) > half, look(1)["color"], look(5)["color"])
        centiles = 100 * (np.arange(len(error)) + 0.5) / len(error)
        ax.hlines(centiles, error - half, error + half, colours.tolist(), linewidth=0.5)
        ax.axvline(0, color="black", linewidth=0.6)
        ax.axhline(100 * (1 - level), color=GREY, linewidth=0.6)
        reach = 1.15 * np.quantile(np.abs(error) + half, 0.95)
        where = describe(dict(zip(results.axes, cell, strict=True)))
        ax.set(xlim=(-reach, reach), ylim=(0, 100))
        ax.locator_params(axis="x", nbins=4)
        ax.set_title(f"{method}\n{where}".strip(), fontsize=7)
    canvas.supxlabel("Interval less the true value")
    canvas.supylabel("Centile of |z|")


def nested_loop(summary: xr.Dataset, canvas: "Canvas") -> None:
    """Every cell side by side (Rücker and Schwarzer 2014), over a staircase for each axis."""
    dims = varying(summary, "methods")
    canvas.set_figheight(2.9 + 0.42 * len(dims))
    ax, *stairs = canvas.subplots(1 + len(dims), sharex=True, height_ratios=[11] + [1] * len(dims))
    ax.axhline(0, color=GREY, linewidth=0.6)
    for k, (labels, part) in enumerate(slices(squeezed(summary, "methods"), ["methods"])):
        style = {key: look(k)[key] for key in ("color", "linestyle")}
        values = part[VALUE].transpose(*dims).values.ravel()
        ax.stairs(values, baseline=None, label=describe(labels), linewidth=1.2, **style)
    ax.set(ylabel="Bias", xticks=[])
    # An estimator without moments can have a mean so wild that it would flatten all others.
    steady = summary[VALUE].where(summary[ERROR] <= 30 * summary[ERROR].median())
    if 0 < steady.count() < summary[VALUE].count():
        low, high = min(float(steady.min()), 0), max(float(steady.max()), 0)
        ax.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    ax.spines["bottom"].set_visible(False)
    places = np.indices([summary.sizes[dim] for dim in dims]).reshape(len(dims), -1)
    for stair, dim, place in zip(stairs, dims, places, strict=True):
        stair.stairs(place, baseline=None, color=GREY, clip_on=False)
        steps = ", ".join(map(label, summary[dim].values[:12]))
        stair.set_title(
            f"{symbol(dim)}: {steps}" + ", …" * (summary.sizes[dim] > 12), loc="left", pad=3
        )
        stair.set_axis_off()
    legend(canvas, [ax])
