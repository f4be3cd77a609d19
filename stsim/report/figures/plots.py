"""The look of series and panels, and the plots that several studies share."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice, product
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import xarray as xr

from stsim.report.document import describe, symbol
from stsim.summaries.summary import ERROR, VALUE, Slice, count_slices, slices, squeezed, varying

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

GREY = "#777777"
BANDS = "Bands are two Monte Carlo standard errors."

_MOST_PANELS = 12
_MOST_LINES = 28
_MOST_MARKERS = 40
_MOST_BARS = 45
# Okabe and Ito's colours, which colour-blind readers can tell apart; markers do so in print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DvPX"
_DASHES = ("-", "--", ":", "-.")

_T = TypeVar("_T")


def look(index: int, **changes: Any) -> dict[str, Any]:
    """The colour, marker and dashes of a series."""
    turn, place = divmod(index, len(_COLOURS))
    return {
        "color": _COLOURS[place],
        "marker": _MARKERS[place],
        "linestyle": _DASHES[(turn + place) % len(_DASHES)],
    } | changes


def first_few(
    canvas: "Canvas",
    parts: Iterable[_T],
    count: int,
    most: int = _MOST_PANELS,
    kind: str = "panels",
) -> list[_T]:
    """As many of `count` parts as a figure has room for. The figure says if there are more."""
    if count > most:
        said = sum(text.get_gid() == "cut" for text in canvas.texts)
        note = f"The first {most} of {count:,} {kind}"
        side = "left" if said else "right"
        canvas.text(0.005 if said else 0.995, 0.003, note, ha=side, va="bottom", gid="cut")
    return list(islice(parts, most))


def first_slices(canvas: "Canvas", summary: xr.Dataset, dims: Sequence[str]) -> list[Slice]:
    """The parts of a summary that get a panel each."""
    return first_few(canvas, slices(summary, dims), count_slices(summary, dims))


def panels(
    canvas: "Canvas", count: int, across: int = 3, height: float = 1.9, **options: Any
) -> list["Axes"]:
    """A grid of `count` axes, with the figure made tall enough for it."""
    if count == 4 and across == 3:
        across = 2
    across = max(1, min(across, count))
    down = max(1, math.ceil(count / across))
    canvas.set_figheight(0.6 + height * down)
    axes = canvas.subplots(down, across, squeeze=False, **options).ravel().tolist()
    for place in range(count, len(axes)):
        axes[place].set_visible(False)
        axes[place - across].tick_params(labelbottom=True)
    return axes[:count]


def legend(canvas: "Canvas", axes: Sequence["Axes"], across: int = 7, title: str = "") -> None:
    """One legend above the panels, with each label once."""
    found: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        found |= dict(zip(labels, handles, strict=True))
    if found:
        across = max(1, min(across, 110 // (max(map(len, found)) + 8)))
        options: Any = {"loc": "outside upper center", "ncols": across, "title": title or None}
        canvas.legend(found.values(), found, **options)


def curves(ax: "Axes", summary: xr.Dataset, x: str, order: Sequence[str] = ()) -> None:
    """A line over `x` for each combination of the other labels, in a band of ±2 errors.

    Series named in `order` keep their look from panel to panel, and no others are drawn.
    """
    summary = squeezed(summary, x)
    at = summary[x].values.tolist()
    is_numeric = not any(isinstance(label, str) for label in at)
    ranks = np.argsort(at) if is_numeric else np.arange(len(at))
    at = [at[rank] for rank in ranks]
    lines = islice(slices(summary, varying(summary, x)), _MOST_LINES)
    for k, (labels, part) in enumerate(lines):
        name = describe(labels)
        style = look(order.index(name) if name in order else k)
        if len(at) > _MOST_MARKERS:
            style["marker"] = None
        value = part[VALUE].values[ranks]
        reach = 2 * part[ERROR].values[ranks]
        ax.plot(at, value, label=name or None, **style)
        ax.fill_between(at, value - reach, value + reach, color=style["color"], alpha=0.18, lw=0)


def faceted_curves(
    canvas: "Canvas",
    summary: xr.Dataset,
    x: str,
    series: Sequence[str],
    ylabel: str,
    reference: float | None = None,
) -> None:
    """`curves` for the dimensions `series`, in a panel for each combination of the rest."""
    parts = first_slices(canvas, summary, varying(summary, x, *series))
    shown = [dim for dim in varying(summary, x) if dim in series]
    lines = first_few(
        canvas, slices(summary, shown), count_slices(summary, shown), _MOST_LINES, "lines"
    )
    order = [describe(labels) for labels, _ in lines]
    axes = panels(canvas, len(parts), sharex=True, sharey=True)
    for ax, (labels, part) in zip(axes, parts, strict=True):
        curves(ax, part, x, order)
        ax.set_title(wrapped(describe(labels), min(len(parts), 3)))
        if reference is not None:
            ax.axhline(reference, color=GREY, linewidth=0.6, zorder=0)
    if summary.sizes[x] <= 6 and not isinstance(summary[x].values[0], str):
        axes[0].set_xticks(summary[x].values.tolist())
    canvas.supxlabel(symbol(x))
    canvas.supylabel(ylabel)
    legend(canvas, axes)


def wrapped(title: str, across: int) -> str:
    """A title for one of several panels `across`, broken after commas where it is too wide."""
    room = 96 // across
    lines: list[str] = []
    for part in title.split(", "):
        if lines and len(lines[-1]) + len(part) < room:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    return ",\n".join(lines)


def combinations(summary: xr.Dataset, dims: Sequence[str]) -> Iterable[str]:
    """Each combination of the labels of some dimensions, in words."""
    for labels in product(*(summary[dim].values for dim in dims)):
        yield describe(dict(zip(dims, labels, strict=True)))


def stacked_shares(
    canvas: "Canvas", summary: xr.Dataset, bins: str, panel: str, title: str
) -> None:
    """A distribution over `bins` as one bar a cell, in a panel for each label of `panel`."""
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection

    summary = squeezed(summary, bins, panel)
    parts = first_slices(canvas, summary, [panel])
    dims = varying(summary, bins, panel)
    count = math.prod(summary.sizes[dim] for dim in dims)
    names = first_few(canvas, combinations(summary, dims), count, _MOST_BARS, "bars")
    height = 0.55 + 0.2 * len(names)
    axes = panels(canvas, len(parts), height=height, sharex=True, sharey=True)
    colours = colormaps["YlGnBu"](np.linspace(0.1, 0.9, summary.sizes[bins]))
    edges = np.arange(len(names))[:, None] + [-0.375, 0.375, 0.375, -0.375]
    for ax, (labels, part) in zip(axes, parts, strict=True):
        shares = part[VALUE].transpose(bins, *dims).values.reshape(len(colours), -1)
        shares = 100 * np.nan_to_num(shares[:, : len(names)])
        ends = shares.cumsum(axis=0)
        for name, share, end, colour in zip(part[bins].values, shares, ends, colours, strict=True):
            corners: Any = np.stack([end[:, None] - share[:, None] * [1, 1, 0, 0], edges], axis=-1)
            ax.add_collection(PolyCollection(corners, facecolors=[colour], label=name), False)
        ax.set_title(describe(labels))
        ax.tick_params(axis="y", length=0)
    axes[0].set(xlim=(0, 100), ylim=(len(names) - 0.5, -0.5))
    axes[0].set_yticks(range(len(names)), names)
    canvas.supxlabel("Replications (%)")
    legend(canvas, axes, title=title)
