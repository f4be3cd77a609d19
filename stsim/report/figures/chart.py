"""A summary with a place for each of its dimensions, and the grid of panels that shows it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import xarray as xr

from stsim.report.figures.style import legend, look, shade, wrapped
from stsim.report.names import Wording
from stsim.summaries.summary import VALUE, slices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas
    from matplotlib.figure import FigureBase

ONE_LINE = "#one"
"""The dimension of the lines, in a chart whose panels have only one."""

_MOST_IN_A_LINE = 4  # more panels along a single dimension are wrapped
_TALLEST = 7.0  # inches


@dataclass(frozen=True)
class Chart:
    """`paint` draws a part of the `summary` into one panel, which is `height` inches tall.

    `ranks` has each label's place among all of its dimension, which decides its look. `shared`
    names the axes that panels share, and `reference` is the value that a right method would have.
    `shapes` are the sites' outlines or points by id, for a map.
    """

    summary: xr.Dataset
    paint: Callable[["Axes", "Chart", xr.Dataset], None]
    wording: Wording
    ranks: Mapping[str, Mapping[Any, int]]
    x: Sequence[str] = ()
    y: Sequence[str] = ()
    lines: Sequence[str] = ()
    rows: Sequence[str] = ()
    columns: Sequence[str] = ()
    x_label: str = ""
    y_label: str = ""
    key_title: str = ""
    height: float = 1.5
    shared: Mapping[str, Any] = field(default_factory=dict)
    reference: float | None = None
    bands: bool = True
    shapes: Mapping[str, Any] = field(default_factory=dict)

    def labels(self, dims: Sequence[str]) -> list[dict[str, Any]]:
        """The combinations of some dimensions' labels that have a value."""
        return [labels for labels, _ in slices(self.summary[[VALUE]], dims)]

    @cached_property
    def is_wrapped(self) -> bool:
        """Whether its panels follow one dimension, and run on from line to line."""
        count = len(self.labels([*self.rows, *self.columns]))
        return not (self.rows and self.columns) and count > _MOST_IN_A_LINE

    @cached_property
    def grid(self) -> list[list[dict[str, Any]]]:
        """The labels of each panel, by row."""
        rows = self.labels(self.rows)
        grid = [[row | column for column in self.labels(self.columns)] for row in rows]
        if not self.is_wrapped:
            return grid
        flat = [labels for row in grid for labels in row]
        across = max(3, math.ceil(math.sqrt(len(flat))))
        return [flat[first : first + across] for first in range(0, len(flat), across)]

    def series(self, part: xr.Dataset) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
        """Each line of a panel with its style, which depends only on its labels."""
        for labels, line in slices(part, self.lines):
            first, *others = self.lines
            rank = self.ranks[first][labels[first]]
            style = look(rank, label=self._series_label(labels))
            if first != ONE_LINE and not isinstance(labels[first], str):
                style["color"] = shade(rank, len(self.ranks[first]))
            if others:
                other = self.labels(others).index({dim: labels[dim] for dim in others})
                style = look(other, color=style["color"], label=style["label"])
            yield style, line

    def _series_label(self, labels: Mapping[str, Any]) -> str:
        return self.wording.headings({dim: x for dim, x in labels.items() if dim != ONE_LINE})

    def draw(self, canvas: "FigureBase") -> None:
        """Draw its panels, with the labels of the columns above and those of the rows beside."""
        axes = canvas.subplots(len(self.grid), len(self.grid[0]), squeeze=False, **self.shared)
        inches = 0.85 * canvas.bbox.width / canvas.dpi / axes.shape[1]  # type: ignore[attr-defined]
        drawn: dict[tuple[int, int], Axes] = {}
        parts = slices(self.summary, [*self.rows, *self.columns])
        for labels, part in parts:
            i, j = next((i, row.index(labels)) for i, row in enumerate(self.grid) if labels in row)
            drawn[i, j] = axes[i, j]
            self.paint(axes[i, j], self, part)
        for (i, j), ax in drawn.items():
            labels = self.grid[i][j]
            has_margin = bool(self.rows and self.columns)
            if not has_margin:
                ax.set_title(wrapped(self.wording.headings(labels), inches))
            elif not any((k, j) in drawn for k in range(i)):
                above = self.wording.titles({dim: labels[dim] for dim in self.columns})
                ax.set_title(wrapped(above, inches))
            if has_margin and not any((i, k) in drawn for k in range(j + 1, axes.shape[1])):
                side = self.wording.titles({dim: labels[dim] for dim in self.rows})
                at: Any = {"xycoords": "axes fraction", "textcoords": "offset points"}
                text = wrapped(side, self.height)
                ax.annotate(text, (1, 0.5), (5, 0), rotation=270, va="center", ma="center", **at)
            if (i + 1, j) not in drawn:
                ax.tick_params(labelbottom=True)
            if (i, j - 1) not in drawn:
                ax.tick_params(labelleft=True)
        for ax in set(axes.flat) - set(drawn.values()):
            ax.remove()
        self._label(canvas, list(drawn.values()))

    def _label(self, canvas: "FigureBase", axes: Sequence["Axes"]) -> None:
        if len(axes) == 1:
            axes[0].set(xlabel=self.x_label, ylabel=self.y_label)
        if len(axes) > 1 and self.x_label:
            canvas.supxlabel(self.x_label)
        if len(axes) > 1 and self.y_label:
            canvas.supylabel(self.y_label)
        order = [self._series_label(labels) for labels in self.labels(self.lines)]
        legend(canvas, axes, self.key_title, order)


def draw_charts(charts: Sequence[Chart], height: float | None, canvas: "Canvas") -> None:
    """Charts side by side. Without a `height`, the flattest decides."""
    usual = min(0.9 + len(chart.grid) * chart.height for chart in charts)
    canvas.set_figheight(height or min(usual, _TALLEST))
    if len(charts) == 1:
        charts[0].draw(canvas)
        return
    widths = [len(chart.grid[0]) + 0.5 for chart in charts]
    parts: Any = canvas.subfigures(1, len(charts), width_ratios=widths)
    for chart, part in zip(charts, parts, strict=True):
        chart.draw(part)
