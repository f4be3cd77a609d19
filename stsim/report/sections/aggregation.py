"""Tables 1 to 3 of Gehman and Wei, and their estimates against Theorem 2."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from stsim.report.comparison import compared, paper_rows
from stsim.report.document import Figure, Section
from stsim.report.plots import GREY, legend, look, panels
from stsim.report.summary import VALUE, Results, scaled, spread, stacked
from stsim.report.tables import tabulate
from stsim.studies.papers.aggregation import AggregationStudy

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_REPLICATIONS = 250
_KEYS = ("phi0", "phi1", "covariance", "q")
_LAYOUT: Any = {"rows": ["coefficients", "q"], "columns": ["covariance"]}
_COEFFICIENTS = {"phi_y0": "own-lag coefficient", "phi_y1": "spatial-lag coefficient"}
_NOTE = "The coefficients are φ₀/φ₁ of the sites, and q is the number of regions."


def aggregation_section(results: Results) -> Section:
    """The report on a store of the study `aggregation`."""
    white, lower, increase, own, spatial = results.summarise(
        "white_noise", "aggregate_lower", "msfe_increase", *_COEFFICIENTS
    )
    # number: the published column, our summary, its decimals there, and its subject
    contents = {
        "1A": ("white_noise_pct", scaled(white, 100), 1, "Residuals pass as white noise (%)"),
        "1B": (
            "aggregate_lower_pct",
            scaled(lower, 100),
            1,
            "The aggregate model forecasts better (%)",
        ),
        "1C": ("msfe_increase_pct", increase, 2, "Increase in MSFE from aggregating (%)"),
        "2A": ("phi_y0_mean", own, 3, "The regions' own-lag coefficient, mean"),
        "2B": ("phi_y0_sd", spread(own), 3, "The regions' own-lag coefficient, standard deviation"),
        "3A": ("phi_y1_mean", spatial, 3, "The regions' spatial-lag coefficient, mean"),
        "3B": (
            "phi_y1_sd",
            spread(spatial),
            3,
            "The regions' spatial-lag coefficient, standard deviation",
        ),
    }
    tables = []
    for number, (column, summary, digits, subject) in contents.items():
        rows = paper_rows(
            results, "aggregation", _KEYS, () if number == "1A" else ("lags", "level")
        )

        def theirs(settings: Mapping[str, Any], rows: Any = rows, column: str = column) -> float:
            return next((row[column] for row in rows(settings)), np.nan)

        share_of = 100 if number in ("1A", "1B") else None
        summary = compared(summary, results, theirs, _REPLICATIONS, 10.0**-digits, share_of)
        name, title = f"table{number.lower()}", f"Table {number}. {subject}"
        tables.append(
            tabulate(summary, name, title, _NOTE, digits=digits, in_paper=True, **_LAYOUT)
        )

    theory = _theorem_2(results, own)
    tables.append(
        tabulate(
            theory.max("covariance") if "covariance" in theory.dims else theory,
            "theorem2",
            "The regions' coefficients by Theorem 2, and the residual of Theorem 1",
            f"{_NOTE} The aggregate is exactly STAR only if the residual is zero.",
            rows=_LAYOUT["rows"],
            columns=["#quantity"],
            digits=3,
        )
    )
    figure = Figure(
        "theorem2",
        "Mean estimates against Theorem 2",
        "One point a cell. On the line, the estimate equals the value that Theorem 2 implies.",
        partial(_draw, results, [own, spatial], theory),
    )

    each = results.spelled
    text = (
        f"Gehman and Wei, section 3. Each replication simulates a STAR(1,1) process on a rook "
        f"lattice of {each('lattice')} rows, with {each('covariance')} errors, and merges the "
        f"sites into regions (q = {each('q')}; {each('scheme')}). It fits STAR by FGLS to T = "
        f"{each('T')} periods of both levels, tests the regions' residuals for white noise "
        f"({each('lags')} lags, level {each('level')}), and compares {each('horizon')} one-step "
        "forecasts of the regions. Cells that differ only in q share their data."
    )
    return Section(
        "",
        "Spatial aggregation of STAR",
        [text],
        tables,
        [figure],
        provisional=results.has_fewer(_REPLICATIONS),
    )


def _theorem_2(results: Results, like: xr.Dataset) -> xr.Dataset:
    values = np.full((*like[VALUE].shape, 3), np.nan)
    for cell, settings in results.settings.items():
        study = AggregationStudy.parse(settings)
        poolability = study.regions.poolability()
        own, spatial = poolability.implied(study.phi0, study.phi1)
        alone = study.regions.weights.n == 1
        values[results.design.index(cell)] = own, np.nan if alone else spatial, poolability.residual
    names = ("own lag", "spatial lag", "residual")
    parts = (like[[VALUE]].copy(data={VALUE: values[..., k]}) for k in range(3))
    return stacked("#quantity", dict(zip(names, parts, strict=True)))


def _draw(results: Results, means: list[xr.Dataset], theory: xr.Dataset, canvas: "Canvas") -> None:
    axes = panels(canvas, 2, height=2.9)
    counts, covariances = results.values("q"), results.values("covariance")
    for k, (ax, subject) in enumerate(zip(axes, _COEFFICIENTS.values(), strict=True)):
        ax.axline((0, 0), slope=1, color=GREY, linewidth=0.6, zorder=0)
        for cell, settings in results.settings.items():
            at = results.design.index(cell)
            ax.plot(
                theory[VALUE].values[(k, *at)],
                means[k][VALUE].values[at],
                color=look(counts.index(settings["q"]))["color"],
                marker=look(covariances.index(settings["covariance"]))["marker"],
                markersize=4.5,
                fillstyle="none",
            )
        ax.set(title=f"The regions' {subject}", xlabel="Theorem 2", ylabel="Mean estimate")
    for k, q in enumerate(counts):
        axes[0].plot([], [], color=look(k)["color"], linewidth=4, label=f"q = {q}" if q else None)
    for k, name in enumerate(covariances):
        axes[0].plot(
            [], [], look(k)["marker"], color="black", fillstyle="none", markersize=4.5, label=name
        )
    legend(canvas, axes, across=8)
