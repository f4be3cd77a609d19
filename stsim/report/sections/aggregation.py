"""Tables 1 to 3 of Gehman and Wei, and their estimates against Theorem 2."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from stsim.report.document import Figure, Section, Table
from stsim.report.figures.plots import GREY, legend, look, panels
from stsim.report.papers import PaperRows
from stsim.report.tables.comparison import compared
from stsim.report.tables.layout import tabulate
from stsim.studies.papers.aggregation import AggregationStudy
from stsim.summaries.results import Results
from stsim.summaries.summary import VALUE, scaled, stacked

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_REPLICATIONS = 250
_KEYS = ("phi0", "phi1", "covariance", "q")
_ROWS = ("coefficients", "q")
_COEFFICIENTS = {"phi_y0": "own-lag coefficient", "phi_y1": "spatial-lag coefficient"}
_NOTE = "The coefficients are φ₀/φ₁ of the sites, and q is the number of regions."
_OWN = "The regions' own-lag coefficient"
_SPATIAL = "The regions' spatial-lag coefficient"


@dataclass(frozen=True)
class _PaperTable:
    """A table of the paper: our `measure`, their `column`, and the `digits` that they print."""

    number: str
    measure: str
    column: str
    digits: int
    subject: str


_TABLES = (
    _PaperTable("1A", "white_noise", "white_noise_pct", 1, "Residuals pass as white noise (%)"),
    _PaperTable(
        "1B",
        "aggregate_lower",
        "aggregate_lower_pct",
        1,
        "The aggregate model forecasts better (%)",
    ),
    _PaperTable(
        "1C", "msfe_increase", "msfe_increase_pct", 2, "Increase in MSFE from aggregating (%)"
    ),
    _PaperTable("2A", "phi_y0", "phi_y0_mean", 3, f"{_OWN}, mean"),
    _PaperTable("2B", "phi_y0_sd", "phi_y0_sd", 3, f"{_OWN}, standard deviation"),
    _PaperTable("3A", "phi_y1", "phi_y1_mean", 3, f"{_SPATIAL}, mean"),
    _PaperTable("3B", "phi_y1_sd", "phi_y1_sd", 3, f"{_SPATIAL}, standard deviation"),
)


def _table(results: Results, table: _PaperTable, paper: PaperRows) -> Table:
    ours = results.summary(table.measure)
    factor = 100 if results.measures[table.measure].percent else 1
    theirs = paper.beside(ours, lambda rows: rows[0][table.column] / factor)
    summary = compared(ours, theirs, _REPLICATIONS, 10.0**-table.digits / factor)
    return tabulate(
        scaled(summary, factor),
        f"table{table.number.lower()}",
        f"Table {table.number}. {table.subject}",
        _NOTE,
        rows=_ROWS,
        columns=["covariance"],
        digits=table.digits,
        is_compared=True,
        provisional=results.has_fewer(_REPLICATIONS),
    )


def aggregation_section(results: Results) -> Section:
    """The report on a store of the study `aggregation`."""
    results.summarise(*(table.measure for table in _TABLES))
    own, spatial = results.summarise(*_COEFFICIENTS)
    white_noise, *others = _TABLES
    with_any_test = PaperRows(results, "aggregation", _KEYS, harmless=["lags", "level"])
    tables = [_table(results, white_noise, PaperRows(results, "aggregation", _KEYS))]
    tables += [_table(results, table, with_any_test) for table in others]

    theory = _theorem_2(results, own)
    tables.append(
        tabulate(
            theory.max("covariance") if "covariance" in theory.dims else theory,
            "theorem2",
            "The regions' coefficients by Theorem 2, and the residual of Theorem 1",
            f"{_NOTE} The aggregate is exactly STAR only if the residual is zero.",
            rows=_ROWS,
            columns=["#quantity"],
            digits=3,
            detail=True,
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
    return Section("", "Spatial aggregation of STAR", [text], tables, [figure])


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
    counts = results.values("q")
    covariances = results.values("covariance")
    alike: dict[tuple[int, int], list[int]] = {}
    for place, settings in zip(results.flat_places, results.settings.values(), strict=True):
        key = counts.index(settings["q"]), covariances.index(settings["covariance"])
        alike.setdefault(key, []).append(place)
    for k, (ax, subject) in enumerate(zip(axes, _COEFFICIENTS.values(), strict=True)):
        ax.axline((0, 0), slope=1, color=GREY, linewidth=0.6, zorder=0)
        for (count, covariance), places in alike.items():
            ax.plot(
                theory[VALUE].values[k].ravel()[places],
                means[k][VALUE].values.ravel()[places],
                color=look(count)["color"],
                marker=look(covariance)["marker"],
                markersize=4.5,
                fillstyle="none",
                linestyle="none",
            )
        ax.set(title=f"The regions' {subject}", xlabel="Theorem 2", ylabel="Mean estimate")
    for k, q in enumerate(counts):
        axes[0].plot([], [], color=look(k)["color"], linewidth=4, label=f"q = {q}" if q else None)
    for k, name in enumerate(covariances):
        axes[0].plot(
            [], [], look(k)["marker"], color="black", fillstyle="none", markersize=4.5, label=name
        )
    legend(canvas, axes, across=8)
