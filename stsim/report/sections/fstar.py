"""Tables 1 to 4 and Figures 1 to 3 of Otranto and Mucciardi (2017)."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stsim._numeric import Floats
from stsim.diagnostics import monte_carlo
from stsim.errors import listed
from stsim.report.document import Figure, Section, Table
from stsim.report.figures.plots import stacked_shares
from stsim.report.papers import PaperRows, Row, paper_table
from stsim.report.sections.grouping import grouping_parts, with_differences
from stsim.report.tables.comparison import compared
from stsim.report.tables.layout import tabulate
from stsim.studies.analysis import Arrays
from stsim.studies.measure import Measure, indicator
from stsim.studies.papers.fstar import MODELS
from stsim.summaries.results import Results
from stsim.summaries.summary import PUBLISHED, VALUE, Slice, scaled, slices, stacked
from stsim.summaries.words import label

RMSE_NOTE = "The mean of each replication's RMSE over successive one-step forecasts."

_REPLICATIONS = 1000
_KEYS = ("lattice", "G", "T", "rho", "W")


def _shares(output: str, dim: str, labels: Sequence[Any], edges: Sequence[float]) -> Measure:
    """The shares of an output's values in classes that end at `edges`, the upper edge included."""

    def compute(values: Arrays, _: object) -> Floats:
        x = values[output][..., None]
        return indicator(np.searchsorted(edges, x) == np.arange(len(labels)), x)

    return Measure(output, compute, adds={dim: labels})


RAND_CLASSES = _shares(
    "rand_index",
    "#class",
    ("≤ 0.25", "0.25–0.5", "0.5–0.7", "0.7–0.85", "0.85–1", "exactly 1"),
    (0.25, 0.5, 0.7, 0.85, 1 - 1e-12),
)


def rand_figure(classes: xr.Dataset, name: str, title: str, note: str = "") -> Figure:
    """The distribution of the Rand index, from a summary of `RAND_CLASSES`."""
    draw = partial(
        stacked_shares, summary=classes, bins="#class", panel="G", title="Adjusted Rand index"
    )
    return Figure(name, title, f"{note} An index of 1 is exact recovery.".strip(), draw)


def recovery_table(results: Results, rows: list[str], note: str = "") -> Table:
    """Both Rand indices, and how often G and the groups are right."""
    names = {
        "adjusted Rand": "rand_index",
        "plain Rand": "plain_rand_index",
        "right G": "correct_groups",
        "exact recovery": "exact_recovery",
    }
    summary = stacked("#measure", dict(zip(names, results.summarise(*names.values()), strict=True)))
    title = "Recovery of the true groups"
    layout: Any = {"rows": rows, "columns": ["#measure"], "digits": 3, "detail": True}
    return tabulate(summary, "recovery", title, note, **layout)


def method_text(results: Results) -> str:
    """What a replication does, in words."""
    each = results.spelled
    return (
        f"Each replication simulates T = {each('T')} periods of an FSTAR(1,1) process with "
        f"{each('true_W')} weights and the noise ρWη (η itself if ρ = 0), for ρ = {each('rho')}. "
        f"It groups the sites by the {each('grouping')} method (level {each('alpha')}) with "
        f"{each('W')} weights, and makes {each('horizon')} one-step forecasts from STAR, USTAR "
        "and the FSTAR model found."
    )


def lattice_section(results: Results) -> Section:
    """The report on a store of the study `fstar`."""
    if len(results.axes.get("grouping", ())) > 1:
        return _grouping_section(results)
    counts = results.with_settings(_group_counts(results), *_KEYS)
    rmse = results.with_settings(_forecast_rmse(results), *_KEYS)
    classes = results.with_settings(results.summarise(RAND_CLASSES)[0], *_KEYS)

    tables = [_count_table(results, *part) for part in _parts(results, counts)]
    figures = [
        rand_figure(part, *_numbered("Figure", labels, "Distribution of the Rand index"))
        for labels, part in _parts(results, classes)
    ]
    by_lattice = [_rmse_table(results, *part) for part in slices(rmse, ["lattice"])]
    tables += sorted(by_lattice, key=lambda table: not table.is_compared)
    tables.append(recovery_table(results, list(_KEYS)))
    text = (
        f"Otranto and Mucciardi (2017), sections 4.1 to 4.3. The sites of a lattice with "
        f"{results.spelled('lattice')} rows form G = {results.spelled('G')} groups "
        f"of consecutive sites. {method_text(results)}"
    )
    return Section("", "Flexible STAR on a lattice", [text], tables, figures)


def _grouping_section(results: Results) -> Section:
    tables, figures = grouping_parts(results)
    rmse = with_differences(results, "rmse", "grouping").sel(model="fstar", drop=True)
    title = "Forecast RMSE of FSTAR"
    layout: Any = {"columns": ["grouping"], "digits": 4, "detail": True}
    tables.append(tabulate(rmse, "rmse", title, RMSE_NOTE, **layout))
    text = (
        "The design of Otranto and Mucciardi (2017, section 4.1), with each panel grouped by "
        f"{listed(results.axes['grouping'])}. Differences are paired."
    )
    return Section("", "Grouping methods", [text], tables, figures)


def _group_counts(results: Results) -> xr.Dataset:
    """How often in 1000 each number of groups was found, here and in the paper."""
    (most,) = results.summarise(Measure.of("n_groups", summary=monte_carlo.largest))
    most_printed = max(row["n_groups"] for row in paper_table("fstar_group_counts"))
    found = range(1, int(np.nanmax(most[VALUE].values, initial=most_printed)) + 1)
    (shares,) = results.summarise(_shares("n_groups", "#found", found, found))

    def read(rows: list[Row]) -> list[float]:
        counts = {row["n_groups"]: row["count"] for row in rows}
        return [counts.get(groups, 0) / _REPLICATIONS for groups in found]

    paper = PaperRows(results, "fstar_group_counts", _KEYS, harmless=["horizon"])
    return scaled(compared(shares, paper.beside(shares, read), _REPLICATIONS), 1000)


def _forecast_rmse(results: Results) -> xr.Dataset:
    def read(rows: list[Row]) -> list[float]:
        by_model = {row["model"]: row["rmse"] for row in rows}
        return [by_model.get(model, np.nan) for model in MODELS]

    rmse = results.summary("rmse")
    theirs = PaperRows(results, "fstar_rmse", _KEYS).beside(rmse, read)
    return compared(rmse, theirs, _REPLICATIONS, resolution=0.001)


def _parts(results: Results, summary: xr.Dataset) -> Iterator[Slice]:
    """As the paper has it: one part for each lattice with the true W, and one for each wrong W."""
    for labels, part in slices(summary, ["W"]):
        if labels.get("W") == results.shared("true_W"):
            yield from slices(part, ["lattice"])
        else:
            yield labels, part


def _paper_number(labels: dict[str, Any]) -> int | None:
    """The number of the paper's table and figure on a part, if it has them."""
    if "lattice" in labels:
        return {3: 1, 5: 2}.get(labels["lattice"])
    return 3 if labels.get("W") == "queen" else None


def _numbered(kind: str, labels: dict[str, Any], subject: str) -> tuple[str, str]:
    """The name and title of a part's table or figure."""
    case = "all cells"
    if "lattice" in labels:
        case = f"lattice of {labels['lattice']} rows"
    elif labels:
        case = f"estimated with {labels['W']} weights"
    if number := _paper_number(labels):
        return f"{kind.lower()}{number}", f"{kind} {number}. {subject}, {case}"
    name = "groups" if kind == "Table" else "rand"
    return "_".join([name, *map(label, labels.values())]), f"{subject}, {case}"


def _count_table(results: Results, labels: dict[str, Any], counts: xr.Dataset) -> Table:
    theirs = counts[PUBLISHED] / counts[PUBLISHED].sum("#found", min_count=1)
    distances = abs(counts[VALUE] / 1000 - theirs).sum("#found", min_count=1) / 2
    remark = ""
    if distances.notnull().any():
        remark = f"mean total-variation distance {float(distances.mean()):.3f}"
    return tabulate(
        counts,
        *_numbered("Table", labels, "Number of groups found"),
        "Replications in 1000 that found G* groups where there are G.",
        rows=["G", "#found"],
        columns=["rho", "T"] if "lattice" in labels else ["lattice", "rho"],
        drop_zeros=True,
        digits=0,
        is_compared=_paper_number(labels) is not None,
        remark=remark,
        provisional=results.has_fewer(_REPLICATIONS),
    )


def _rmse_table(results: Results, labels: dict[str, Any], rmse: xr.Dataset) -> Table:
    name = "_".join(["rmse", *map(label, labels.values())])
    title = "Forecast RMSE"
    if labels:
        title += f", lattice of {labels['lattice']} rows"
    if results.shared("true_W") not in results.values("W"):
        title += ", wrong weights"
    in_paper = labels.get("lattice") == 5
    return tabulate(
        rmse,
        "table4" if in_paper else name,
        f"Table 4. {title}" if in_paper else title,
        RMSE_NOTE,
        rows=["T", "W", "model"],
        columns=["G", "rho"],
        digits=3,
        is_compared=in_paper,
        provisional=results.has_fewer(_REPLICATIONS),
    )
