"""The panels that show single replications: their distribution, t ratios and intervals."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy.special import ndtri

from stsim.report.figures.chart import Chart
from stsim.report.figures.style import GREY, look

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DRAWS = "#draws"
"""In a summary: each entry's replications, as an array (term, replication)."""

TRUTH = "#truth"
"""In a summary of estimates: their true values."""

MOST_INTERVALS = 300

_MOST_POINTS = 400


def distribution(ax: "Axes", chart: Chart, part: xr.Dataset) -> None:
    """Histograms, which end where the far outliers of any line begin."""
    lines = [(style, line[DRAWS].item()[0]) for style, line in chart.series(part)]
    ends = []
    for _, draws in lines:
        least, low, high, most = np.quantile(draws, [0, 0.1, 0.9, 1])
        reach = 1.5 * (high - low) or np.inf
        ends += [max(least, low - reach), min(most, high + reach)]
    margin = max(0.02 * np.ptp(ends), 1e-6 * max(map(abs, ends))) or 0.5
    bins = int(np.clip(1.5 * np.sqrt(max(len(draws) for _, draws in lines)), 8, 60))
    edges = np.linspace(min(ends) - margin, max(ends) + margin, bins + 1)
    if np.ptp(ends) < 60 and all(np.array_equal(draws, draws.round()) for _, draws in lines):
        edges = np.arange(round(min(ends)) - 0.5, round(max(ends)) + 1)
    hidden = 0
    for style, draws in lines:
        counts, _ = np.histogram(draws, edges)
        hidden += len(draws) - int(counts.sum())
        density = np.repeat(counts / (len(draws) * (edges[1] - edges[0])), 2)
        style["marker"] = None
        ax.plot(np.repeat(edges, 2), np.r_[0, density, 0], **style)
    truths = part[TRUTH].values.ravel() if TRUTH in part else np.array([chart.reference], float)
    for truth in np.unique(truths[np.isfinite(truths)]):
        ax.axvline(truth, color=GREY, linewidth=0.8, zorder=0)
    if hidden:
        ax.text(1, 1, f"{hidden:,} beyond", size=6, ha="right", va="top", transform=ax.transAxes)
    ax.set_ylim(bottom=0)
    ax.locator_params(nbins=4)


def qq_plot(ax: "Axes", chart: Chart, part: xr.Dataset) -> None:
    """The quantiles of the t ratios against those of the standard normal law."""
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.6, zorder=0)
    for style, line in chart.series(part):
        (ratios,) = line[DRAWS].item()
        count = min(len(ratios), _MOST_POINTS)
        shares = (np.arange(count) + 0.5) / count
        style["marker"] = None if count > 1 else "o"
        ax.plot(ndtri(shares), np.quantile(ratios, shares, method="hazen"), **style)


def zip_plot(ax: "Axes", chart: Chart, part: xr.Dataset) -> None:
    """Each replication's interval less the truth, ranked by how nearly it misses."""
    lower, upper = part[DRAWS].item()[:, :MOST_INTERVALS]
    misses = (lower > 0) | (upper < 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        order = np.argsort(np.nan_to_num(np.abs(upper + lower) / (upper - lower)))
    colours = np.where(misses[order], look(6)["color"], "#bbbbbb").tolist()
    centiles = 100 * (np.arange(len(order)) + 0.5) / len(order)
    ax.hlines(centiles, lower[order], upper[order], colours, linewidth=0.5)
    ax.axvline(0, color="black", linewidth=0.6)
    if chart.reference is not None:
        ax.axhline(chart.reference, color=GREY, linewidth=0.6)
    reach = 1.15 * np.quantile(np.maximum(-lower, upper), 0.95) or 1
    ax.set(xlim=(-reach, reach), ylim=(0, 100))
    ax.locator_params(axis="x", nbins=3)
