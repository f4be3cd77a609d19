"""Table 5 and Figures 4 and 6 of Otranto and Mucciardi (2017)."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from stsim.report.document import Figure, Section
from stsim.report.figures.plots import GREY, look
from stsim.report.papers import paper_table
from stsim.report.sections.fstar import (
    RAND_CLASSES,
    RMSE_NOTE,
    method_text,
    rand_figure,
    recovery_table,
)
from stsim.report.tables.layout import tabulate
from stsim.settings.paths import EXPERIMENTS
from stsim.settings.yaml_files import read_yaml
from stsim.space import Points
from stsim.space.points import BANDWIDTH_RULES
from stsim.studies.papers.fstar import DistanceStudy
from stsim.summaries.results import Results
from stsim.summaries.summary import PUBLISHED, VALUE, scaled

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_STAND_IN = "The map is a stand-in for that of Caserta, which is not available."


def distance_section(results: Results) -> Section:
    """The report on a store of the study `fstar_distance`."""
    stand_in = results.shared("map") == read_yaml(EXPERIMENTS / "fstar_distance.yaml")["map"]
    which = "stand-in map" if stand_in else "own map"
    note = _STAND_IN if stand_in else ""
    rmse, classes = results.summarise("rmse", RAND_CLASSES)
    rmse = results.with_settings(scaled(rmse, 1000), "W")
    theirs = xr.full_like(rmse[VALUE], np.nan)
    for row in paper_table("fstar_distance_rmse"):
        if stand_in and "W" in rmse.dims and row["W"] in rmse["W"]:
            theirs.loc[{"W": row["W"], "model": row["model"]}] = row["rmse_times_1000"]
    table = tabulate(
        rmse.assign({PUBLISHED: theirs}),
        "table5",
        f"Table 5. Forecast RMSE × 1000, {which}",
        f"{RMSE_NOTE} {note}".strip(),
        rows=["model"],
        columns=["W"],
        digits=3,
        is_compared=stand_in,
        remark="the paper's map is not available",
    )
    study = DistanceStudy.parse(next(iter(results.settings.values())))
    kernels = "The maxmin step (Mm) and the six Gaussian kernels, before rows are standardised."
    figures = [
        rand_figure(classes, "figure4", f"Figure 4. Distribution of the Rand index, {which}", note),
        Figure(
            "figure6",
            f"Figure 6. Weights by distance, {which}",
            f"{kernels} {note}",
            partial(_draw_kernels, study, which),
        ),
    ]
    text = (
        f"Otranto and Mucciardi (2017), section 4.4, on {len(study.map)} sites. {note} Delaunay "
        f"neighbours stand in for boundaries (BM). {method_text(results)}"
    )
    tables = [table, recovery_table(results, ["W"], note)]
    return Section("", "Flexible STAR with distance weights", [text], tables, figures)


def _draw_kernels(study: DistanceStudy, which: str, canvas: "Canvas") -> None:
    sites = np.array(list(study.map.values()))
    points = Points(sites[:, :2], study.map)
    ax, plan = canvas.subplots(1, 2, width_ratios=[1.7, 1])
    distance = np.linspace(0, points.bandwidth("Kmax"), 200)
    for k, rule in enumerate(BANDWIDTH_RULES):
        h = points.bandwidth(rule)
        style = look(k, marker=None)
        ax.plot(
            distance, np.exp(-0.5 * (distance / h) ** 2), label=f"{rule} (h = {h:.2f})", **style
        )
    step = points.bandwidth("KMm")
    ax.plot([0, step, step, distance[-1]], [1, 1, 0, 0], color=GREY, label="Mm")
    ax.set(xlabel="Distance (km)", ylabel="Weight")
    for k, group in enumerate(np.unique(sites[:, 2])):
        style = look(k, linestyle="none", markersize=5)
        plan.plot(*sites[sites[:, 2] == group, :2].T, label=f"group {group:g}", **style)
    plan.set(aspect="equal", title=which.capitalize(), xlabel="km", ylabel="km")
    canvas.legend(loc="outside upper center", ncols=5, columnspacing=1.2)
