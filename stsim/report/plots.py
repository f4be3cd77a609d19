"""The house style of figures, and the plots that several studies share."""

import math
import warnings
from collections.abc import Sequence
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from stsim.report.document import Figure, describe, symbol
from stsim.report.summary import ERROR, VALUE, slices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

WIDTH = 6.5  # inches: the text width of most journals
_MOST_PANELS = 12
GREY = "#777777"
# Okabe and Ito's colours, which colour-blind readers can tell apart; markers do so in print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS, _DASHES = "os^DvPX", ("-", "--", ":", "-.")
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "legend.frameon": False,
    "figure.labelsize": 8,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "text.parse_math": False,  # a user's dollar sign stays one
}


def render(figure: Figure) -> dict[str, bytes]:
    """A figure as PNG and as PDF."""
    import matplotlib.style
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Canvas

    png, pdf = BytesIO(), BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Canvas(figsize=(WIDTH, 3), dpi=200, layout="constrained")
        agg = FigureCanvasAgg(canvas)
        figure.draw(canvas)
        agg.print_png(png, metadata={"Software": None})
        canvas.set_layout_engine(None)  # keep the layout just found; solving it is the slow part
        canvas.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def look(index: int, **changes: Any) -> dict[str, Any]:
    """The colour, marker and dashes of a series."""
    turn, place = divmod(index, len(_COLOURS))
    return {
        "color": _COLOURS[place],
        "marker": _MARKERS[place],
        "linestyle": _DASHES[(turn + place) % len(_DASHES)],
    } | changes


def first_few(canvas: "Canvas", parts: list[Any]) -> list[Any]:
    """As many parts as a figure has room for. The figure says if there are more."""
    if len(parts) > _MOST_PANELS:
        canvas.text(
            0.995, 0.003, f"The first {_MOST_PANELS} of {len(parts)}", ha="right", va="bottom"
        )
    return parts[:_MOST_PANELS]


def panels(
    canvas: "Canvas", count: int, across: int = 3, height: float = 1.9, **options: Any
) -> list["Axes"]:
    """A grid of `count` axes, with the figure made tall enough for it."""
    across = max(1, min(2 if count == 4 else across, count))
    down = max(1, math.ceil(count / across))
    canvas.set_figheight(0.6 + height * down)
    axes = canvas.subplots(down, across, squeeze=False, **options).ravel().tolist()
    for place in range(count, len(axes)):
        axes[place].set_visible(False)
        axes[place - across].tick_params(labelbottom=True)
    return axes[:count]


def legend(canvas: "Canvas", axes: Sequence["Axes"], across: int = 6, title: str = "") -> None:
    """One legend above the panels, with each label once."""
    found: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        found |= dict(zip(labels, handles, strict=True))
    if found:
        across = max(1, min(across, 110 // (max(map(len, found)) + 8)))
        options: Any = {"loc": "outside upper center", "ncols": across, "title": title or None}
        canvas.legend(found.values(), found, **options)


def varying(summary: xr.Dataset, *but: str) -> list[str]:
    """The dimensions with more than one label, except those named."""
    return [str(d) for d in summary[VALUE].dims if summary.sizes[d] > 1 and d not in but]


def squeezed(summary: xr.Dataset, *but: str) -> xr.Dataset:
    """The summary without its dimensions of one label, except those named."""
    return summary.squeeze([d for d, n in summary.sizes.items() if n == 1 and d not in but], True)


def curves(
    ax: "Axes", summary: xr.Dataset, x: str, order: Sequence[str] = (), **style: Any
) -> None:
    """A line over `x` for each combination of the other labels, in a band of ±2 errors.

    Series named in `order` keep their look from panel to panel.
    """
    summary = squeezed(summary, x)
    if not any(isinstance(label, str) for label in summary[x].values):
        summary = summary.sortby(x)
    for k, (labels, part) in enumerate(slices(summary, varying(summary, x))):
        name = describe(labels)
        chosen = look(order.index(name) if name in order else k, **style)
        at, value, error = part[x].values.tolist(), part[VALUE].values, part[ERROR].values
        ax.plot(at, value, label=name or None, **chosen)
        band = value - 2 * error, value + 2 * error
        ax.fill_between(at, *band, color=chosen["color"], alpha=0.18, linewidth=0)


def faceted_curves(
    canvas: "Canvas",
    summary: xr.Dataset,
    x: str,
    series: Sequence[str],
    ylabel: str,
    reference: float | None = None,
) -> None:
    """`curves` for the dimensions `series`, in a panel for each combination of the rest."""
    parts = first_few(canvas, slices(summary, varying(summary, x, *series)))
    shown = [dim for dim in varying(summary, x) if dim in series]
    order = [describe(labels) for labels, _ in slices(summary, shown)]
    axes = panels(canvas, len(parts), sharex=True, sharey=True)
    for ax, (labels, part) in zip(axes, parts, strict=True):
        curves(ax, part, x, order)
        ax.set_title(describe(labels))
        if reference is not None:
            ax.axhline(reference, color=GREY, linewidth=0.6, zorder=0)
        if summary.sizes[x] <= 6 and not isinstance(summary[x].values[0], str):
            ax.set_xticks(summary[x].values.tolist())
    canvas.supxlabel(symbol(x))
    canvas.supylabel(ylabel)
    legend(canvas, axes)


def stacked_shares(
    canvas: "Canvas", summary: xr.Dataset, bins: str, panel: str, title: str
) -> None:
    """A distribution over `bins` as one bar a cell, in a panel for each label of `panel`."""
    from matplotlib import colormaps

    summary = squeezed(summary, bins, panel)
    parts, dims = first_few(canvas, slices(summary, [panel])), varying(summary, bins, panel)
    places = np.ndindex(*(summary.sizes[dim] for dim in dims))
    names = [
        describe({d: summary[d].values[i] for d, i in zip(dims, at, strict=True)}) for at in places
    ]
    axes = panels(
        canvas, len(parts), height=min(0.55 + 0.2 * len(names), 9), sharex=True, sharey=True
    )
    colours = colormaps["YlGnBu"](np.linspace(0.1, 0.9, summary.sizes[bins]))
    for ax, (labels, part) in zip(axes, parts, strict=True):
        shares = 100 * np.nan_to_num(part[VALUE].transpose(bins, *dims).values).reshape(
            len(colours), -1
        )
        starts = shares.cumsum(axis=0) - shares
        for name, share, start, colour in zip(
            part[bins].values, shares, starts, colours, strict=True
        ):
            ax.barh(range(len(names)), share, 0.75, start, color=colour, label=name)
        ax.set(title=describe(labels), xlim=(0, 100), ylim=(len(names) - 0.5, -0.5))
        ax.set_yticks(range(len(names)), names)
        ax.tick_params(axis="y", length=0)
    canvas.supxlabel("Replications (%)")
    legend(canvas, axes, title=title)
