"""Figure 6 of Otranto and Mucciardi (2017), which shows the design and no results."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from stsim.report.document import Figure
from stsim.report.figures.style import GREY, legend, look
from stsim.space import Points
from stsim.space.points import BANDWIDTH_RULES

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


def kernel_figure(sites: dict[str, Any]) -> Figure:
    """The kernels on a map that has each site's x, y and group."""
    note = (
        "The maxmin step (Mm) and the six Gaussian kernels, before rows are standardised. The "
        "built-in map is a stand-in for that of Caserta, which is not available."
    )
    return Figure("figure6", "Figure 6. Weights by distance", note, partial(_draw, sites))


def _draw(by_id: dict[str, Any], canvas: "Canvas") -> None:
    sites = np.array(list(by_id.values()))
    points = Points(sites[:, :2], by_id)
    ax, plan = canvas.subplots(1, 2, width_ratios=[1.7, 1])
    distance = np.linspace(0, points.bandwidth("Kmax"), 200)
    for k, rule in enumerate(BANDWIDTH_RULES):
        h = points.bandwidth(rule)
        weights = np.exp(-0.5 * (distance / h) ** 2)
        ax.plot(distance, weights, **look(k, marker=None, label=f"{rule} (h = {h:.2f})"))
    step = points.bandwidth("KMm")
    ax.plot([0, step, step, distance[-1]], [1, 1, 0, 0], color=GREY, label="Mm")
    ax.set(xlabel="Distance (km)", ylabel="Weight")
    for k, group in enumerate(np.unique(sites[:, 2])):
        style = look(k, linestyle="none", markersize=5)
        plan.plot(*sites[sites[:, 2] == group, :2].T, label=f"group {group:g}", **style)
    plan.set(aspect="equal", title="The map", xlabel="km", ylabel="km")
    legend(canvas, [ax, plan])
