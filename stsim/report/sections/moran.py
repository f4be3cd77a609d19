"""Figures 1 to 4 of López and Chasco (2007), and the size and power of their tests."""

from functools import partial
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any

import xarray as xr

from stsim.processes.two_periods import INSTANT_SHARE
from stsim.report.document import Figure, Section, describe, symbol
from stsim.report.figures.plots import GREY, curves, faceted_curves, first_slices, panels
from stsim.report.tables.layout import tabulate
from stsim.studies.papers.moran import INDICES
from stsim.summaries.results import Results
from stsim.summaries.summary import VALUE, scaled, slices, stacked, varying

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_SUBJECTS = {
    "instant": "Instant dependence only",
    "lagged": "Time-lagged dependence only",
    "mixed_instant": "Mixed dependence, more instant",
    "mixed_lagged": "Mixed dependence, more time-lagged",
}
_BANDS = "Bands, mostly too thin to see, are two Monte Carlo standard errors."


def moran_section(results: Results) -> Section:
    """The report on a store of the study `moran`."""
    names = [*INDICES, *(f"reject_{i}" for i in INDICES)]
    names += ["right_index_larger", "right_verdict", "correlation"]
    found = {
        name: results.with_settings(summary, "dependence", "r", "rho")
        for name, summary in zip(names, results.summarise(*names), strict=True)
    }
    means = stacked("#index", {index.upper(): found[index] for index in INDICES})
    rejections = stacked("#test", {index.upper(): found[f"reject_{index}"] for index in INDICES})
    rejections = scaled(rejections, 100)
    larger = scaled(found["right_index_larger"], 100)
    verdicts = scaled(found["right_verdict"], 100)

    each = results.spelled
    long: Any = {"rows": ["dependence", "rho"], "detail": True}
    wide: Any = {"rows": ["rho"], "columns": ["dependence", "r"]}
    tests = f"Two-sided {each('inference')} tests at level {each('level')}."
    tables = [
        tabulate(
            rejections,
            "size_power",
            "Size (ρ = 0) and power of each test (%)",
            tests,
            columns=["r", "#test"],
            digits=1,
            **long,
        ),
        tabulate(
            larger,
            "selection",
            "The right partial index is the larger (%)",
            "The paper's “power”: PII > PLI where instant dependence prevails, and PLI > PII "
            "elsewhere.",
            digits=1,
            **wide,
        ),
        tabulate(
            verdicts,
            "verdicts",
            "The two-step rule names the right dependence (%)",
            f"{tests} At ρ = 0 the right answer is none.",
            digits=1,
            **wide,
        ),
        tabulate(means, "means", "Mean of each index", columns=["r", "#index"], digits=4, **long),
        tabulate(
            found["correlation"],
            "correlation",
            "Mean correlation between the two periods",
            digits=4,
            detail=True,
            **wide,
        ),
    ]
    figures = []
    if x := "rho" if "rho" in larger.dims else next(iter(varying(larger, "dependence", "r")), ""):
        parts = zip(slices(larger, ["dependence"]), slices(means, ["dependence"]), strict=True)
        figures = [_figure(labels, share, mean, x) for (labels, share), (_, mean) in parts]
        draw = partial(
            faceted_curves, summary=rejections, x=x, series=["#test"], ylabel="Rejections (%)"
        )
        figures.append(
            Figure("rejections", "Rejection rates of the three tests", f"{tests} {_BANDS}", draw)
        )
    text = (
        f"López and Chasco (2007), section 4. Each replication simulates two periods on a "
        f"{each('W')} lattice of {each('lattice')} rows. The earlier is a SAR process with "
        "coefficient ρ. The later depends on its neighbours in the same period, in the earlier "
        f"one, or in both, and a site's two errors have the correlation r = {each('r')}. The "
        "space-time Moran index (STI) and its partial lagged (PLI) and instant (PII) forms are "
        "computed and tested. The paper gives its results only as figures, so none is scored."
    )
    return Section("", "Space-time Moran statistics", [text], tables, figures)


def _figure(labels: dict[str, Any], larger: xr.Dataset, means: xr.Dataset, x: str) -> Figure:
    kind = labels.get("dependence")
    note = f"Panel (a) is the paper's power; the others show the mean indices. {_BANDS}"
    if kind not in _SUBJECTS:
        return Figure(
            f"indices {kind or ''}".strip(),
            "The indices",
            note,
            partial(_draw, larger, means, x, "Right index larger"),
        )
    number = list(_SUBJECTS).index(kind) + 1
    draw = partial(
        _draw, larger, means, x, "PII > PLI" if INSTANT_SHARE[kind] > 0.5 else "PLI > PII"
    )
    return Figure(
        f"figure{number}", f"Figure {number}. {_SUBJECTS[kind]}", note, draw, in_paper=True
    )


def _draw(larger: xr.Dataset, means: xr.Dataset, x: str, event: str, canvas: "Canvas") -> None:
    parts = first_slices(canvas, means, ["r"])
    first, *rest = panels(canvas, 1 + len(parts), across=2, height=2.2)
    curves(first, larger, x)
    first.set(title=f"(a) {event}", ylabel="Replications (%)", xlabel=symbol(x), ylim=(0, 102))
    low = min(float(means[VALUE].min()), 0)
    high = max(float(means[VALUE].max()), 0)
    for ax, letter, (labels, part) in zip(rest, ascii_lowercase[1:], parts, strict=False):
        ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)
        curves(ax, part, x)
        ax.set(title=f"({letter}) {describe(labels)}", ylabel="Mean index", xlabel=symbol(x))
        ax.set_ylim(low - 0.03, high + 0.03)
    for ax in (first, *rest[:1]):
        if ax.get_legend_handles_labels()[0]:
            ax.legend()
