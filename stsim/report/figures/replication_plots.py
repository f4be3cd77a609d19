"""Plots of one parameter's single replications: their distribution, t ratios and intervals."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from stsim._numeric import Floats
from stsim.report.document import describe
from stsim.report.figures.plots import GREY, first_few, legend, look, panels, wrapped
from stsim.studies.analysis import METHODS
from stsim.studies.general.measures import interval, standard_errors
from stsim.summaries.results import Results
from stsim.summaries.summary import VALUE

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

MOST_REPLICATIONS = 10_000
MOST_INTERVALS = 300

_MOST_POINTS = 400


@dataclass(frozen=True)
class Draws:
    """One method's replications in one cell. `position` is the method's among all."""

    cell: str
    method: str
    position: int
    level: float
    truth: float
    estimates: Floats
    se: Floats
    lower: Floats
    upper: Floats

    @property
    def t_ratios(self) -> Floats:
        """Those that are finite."""
        ratios = (self.estimates - self.truth) / self.se
        return ratios[np.isfinite(ratios)]

    @property
    def intervals(self) -> Floats:
        """The first finite ones (replication, 3): the estimate and its limits, less the truth."""
        found = np.stack([self.estimates, self.lower, self.upper], axis=1) - self.truth
        return found[np.isfinite(found).all(axis=1)][:MOST_INTERVALS]


def read_draws(results: Results, parameter: str) -> list[Draws]:
    """Each method's finite estimates in the first and the last cell that have any."""
    k = results.design.labels["parameter"].index(parameter)
    means = results.summary("estimate")[VALUE].values[..., k]
    has_estimates = np.isfinite(means).any(axis=-1).ravel()[results.flat_places]
    cells = [cell for cell, has in zip(results.settings, has_estimates, strict=True) if has]
    found = []
    for cell in dict.fromkeys([*cells[:1], *cells[-1:]]):
        settings = results.settings[cell]
        pieces = []
        for piece in results.reader.cell(cell, MOST_REPLICATIONS).pieces():
            with np.errstate(invalid="ignore"):
                limits = interval(piece, settings)
            arrays = piece["method_truth"], piece["estimate"], standard_errors(piece), *limits
            pieces.append(np.stack([array[..., k] for array in arrays]))
        values = np.concatenate(pieces, axis=1)
        where = describe(dict(zip(results.axes, cell, strict=True)))
        for m, method in enumerate(results.design.labels[METHODS]):
            truths, *own = values[:, np.isfinite(values[1, :, m]), m]
            if len(truths):
                found.append(Draws(where, method, m, settings["level"], truths[0], *own))
    return found


def _by_cell(draws: list[Draws]) -> dict[str, list[Draws]]:
    cells: dict[str, list[Draws]] = {}
    for one in draws:
        cells.setdefault(one.cell, []).append(one)
    return cells


def distribution(draws: list[Draws], name: str, canvas: "Canvas") -> None:
    """Histograms of the estimates, which end where the far outliers of any method begin."""
    cells = _by_cell(draws)
    axes = panels(canvas, len(cells), height=2.1)
    for ax, (cell, methods) in zip(axes, cells.items(), strict=True):
        low, high = _range(methods)
        bins = int(np.clip(1.5 * np.sqrt(max(len(one.estimates) for one in methods)), 8, 60))
        edges = np.linspace(low, high, bins + 1)
        hidden = 0
        for one in methods:
            counts, _ = np.histogram(one.estimates, edges)
            hidden += len(one.estimates) - int(counts.sum())
            density = counts / (len(one.estimates) * (edges[1] - edges[0]))
            style = look(one.position, marker=None)
            ax.plot(
                np.repeat(edges, 2), np.r_[0, np.repeat(density, 2), 0], label=one.method, **style
            )
        for truth in {one.truth for one in methods if np.isfinite(one.truth)}:
            ax.axvline(truth, color=GREY, linewidth=0.8, zorder=0)
        beyond = f" ({hidden:,} beyond the axis)" if hidden else ""
        ax.set(title=wrapped(cell, len(cells)), xlabel=f"Estimate of {name}{beyond}")
        ax.set_ylim(bottom=0)
        ax.locator_params(axis="x", nbins=6)
    axes[0].set_ylabel("Density")
    legend(canvas, axes)


def _range(methods: list[Draws]) -> tuple[float, float]:
    ends = []
    for one in methods:
        least, first, third, most = np.quantile(one.estimates, [0, 0.1, 0.9, 1])
        ends += [
            max(least, first - 1.5 * (third - first)),
            min(most, third + 1.5 * (third - first)),
        ]
    margin = max(0.02 * (max(ends) - min(ends)), 1e-6 * max(map(abs, ends))) or 0.5
    return min(ends) - margin, max(ends) + margin


def qq_plot(draws: list[Draws], name: str, canvas: "Canvas") -> None:
    """The quantiles of the t ratios against those of the standard normal law."""
    cells = _by_cell([one for one in draws if len(one.t_ratios)])
    axes = panels(canvas, len(cells), height=2.5)
    for ax, (cell, methods) in zip(axes, cells.items(), strict=True):
        ax.axline((0, 0), slope=1, color=GREY, linewidth=0.6, zorder=0)
        for one in methods:
            count = min(len(one.t_ratios), _MOST_POINTS)
            shares = (np.arange(count) + 0.5) / count
            quantiles = np.quantile(one.t_ratios, shares, method="hazen")
            style = look(one.position, marker=None if count > 1 else "o")
            ax.plot(ndtri(shares), quantiles, label=one.method, **style)
        ax.set(title=wrapped(cell, len(cells)), xlabel="Standard normal quantile")
    axes[0].set_ylabel(f"t ratio of {name}")
    legend(canvas, axes)


def zip_plot(draws: list[Draws], name: str, canvas: "Canvas") -> None:
    """Each replication's interval, ranked by how nearly it misses the truth."""
    drawn = [one for one in draws if len(one.intervals)]
    drawn = first_few(canvas, drawn, len(drawn), 16)
    across = min(4, len({one.method for one in drawn}))
    axes = panels(canvas, len(drawn), across, 2.1, sharey=True)
    for ax, one in zip(axes, drawn, strict=True):
        _, lower, upper = one.intervals.T
        misses = (lower > 0) | (upper < 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            distance = np.nan_to_num(np.abs(upper + lower) / (upper - lower))
        order = np.argsort(distance)
        colours = np.where(misses[order], look(1)["color"], look(5)["color"]).tolist()
        centiles = 100 * (np.arange(len(order)) + 0.5) / len(order)
        ax.hlines(centiles, lower[order], upper[order], colours, linewidth=0.5)
        ax.axvline(0, color="black", linewidth=0.6)
        ax.axhline(100 * (1 - one.level), color=GREY, linewidth=0.6)
        reach = 1.15 * np.quantile(np.maximum(-lower, upper), 0.95) or 1
        ax.set(xlim=(-reach, reach), ylim=(0, 100))
        ax.locator_params(axis="x", nbins=4)
        ax.set_title(f"{one.method}\n{wrapped(one.cell, across)}".strip(), fontsize=7)
    canvas.supxlabel(f"Interval for {name}, less the true value")
    canvas.supylabel("Centile of the distance from the truth")
