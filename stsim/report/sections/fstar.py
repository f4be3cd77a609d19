"""Tables 1 to 4 and Figures 1 to 3 of Otranto and Mucciardi (2017)."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stsim.report.comparison import PUBLISHED, compared, paper_rows, published
from stsim.report.document import Figure, Section, Table, label
from stsim.report.plots import stacked_shares
from stsim.report.summary import LARGEST, VALUE, Bins, Results, scaled, slices, stacked
from stsim.report.tables import tabulate
from stsim.studies.papers.fstar import MODELS

_REPLICATIONS = 1000
_KEYS = ("lattice", "G", "T", "rho", "W")
RAND_CLASSES = Bins(
    "rand_index",
    "#class",
    ("≤ 0.25", "0.25–0.5", "0.5–0.7", "0.7–0.85", "0.85–1", "exactly 1"),
    (0.25, 0.5, 0.7, 0.85, 1 - 1e-12),
)
RMSE_NOTE = "The mean of each replication's RMSE over successive one-step forecasts."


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
    return tabulate(summary, "recovery", title, note, rows=rows, columns=["#measure"], digits=3)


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
    n_groups, rmse, classes = results.summarise("n_groups", "rmse", RAND_CLASSES)
    printed = max(row["n_groups"] for row in published("fstar_group_counts"))
    found = range(1, int(np.nanmax(n_groups[LARGEST].values, initial=printed)) + 1)
    (counts,) = results.summarise(Bins("n_groups", "#found", found, found))

    count_rows = paper_rows(results, "fstar_group_counts", _KEYS, harmless=["horizon"])
    rmse_rows = paper_rows(results, "fstar_rmse", _KEYS)

    def their_counts(settings: Mapping[str, Any]) -> Any:
        theirs = {row["n_groups"]: row["count"] for row in count_rows(settings)}
        return [theirs.get(g, 0) for g in found] if theirs else np.nan

    def their_rmse(settings: Mapping[str, Any]) -> Any:
        theirs = {row["model"]: row["rmse"] for row in rmse_rows(settings)}
        return [theirs.get(model, np.nan) for model in MODELS]

    counts = compared(scaled(counts, 1000), results, their_counts, _REPLICATIONS, share_of=1000)
    rmse = compared(rmse, results, their_rmse, _REPLICATIONS, resolution=0.001)
    counts, rmse, classes = (results.with_settings(s, *_KEYS) for s in (counts, rmse, classes))

    tables, figures = [], []
    for (labels, part), (_, rand) in zip(
        *(_parts(results, s) for s in (counts, classes)), strict=True
    ):
        tables.append(_count_table(part, labels))
        name, title = _numbered("Figure", labels, "Distribution of the Rand index")
        figures.append(rand_figure(rand, name, title))
    by_lattice = [_rmse_table(results, *part) for part in slices(rmse, ["lattice"])]
    tables += sorted(by_lattice, key=lambda table: not table.in_paper)
    tables.append(recovery_table(results, list(_KEYS)))
    text = (
        f"Otranto and Mucciardi (2017), sections 4.1 to 4.3. The sites of a lattice with "
        f"{results.spelled('lattice')} rows form G = {results.spelled('G')} groups "
        f"of consecutive sites. {method_text(results)}"
    )
    return Section(
        "",
        "Flexible STAR on a lattice",
        [text],
        tables,
        figures,
        provisional=results.has_fewer(_REPLICATIONS),
    )


def _parts(results: Results, summary: xr.Dataset) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """As the paper has it: one part for each lattice with the true W, and one for each wrong W."""
    for labels, part in slices(summary, ["W"]):
        if labels.get("W") == results.shared("true_W"):
            yield from slices(part, ["lattice"])
        else:
            yield labels, part


def _numbered(kind: str, labels: dict[str, Any], subject: str) -> tuple[str, str]:
    """The name and title of a part's table or figure, with the paper's number where it has one."""
    if "lattice" in labels:
        size = labels["lattice"]
        number, case = {3: 1, 5: 2}.get(size), f"lattice of {size} rows"
    else:
        number = {"queen": 3}.get(labels.get("W", ""))
        case = f"estimated with {labels['W']} weights" if labels else "all cells"
    if number:
        return f"{kind.lower()}{number}", f"{kind} {number}. {subject}, {case}"
    suffix = "".join(f"_{label(x)}" for x in labels.values())
    return ("groups" if kind == "Table" else "rand") + suffix, f"{subject}, {case}"


def _count_table(counts: xr.Dataset, labels: dict[str, Any]) -> Table:
    name, title = _numbered("Table", labels, "Number of groups found")
    theirs = counts[PUBLISHED] / counts[PUBLISHED].sum("#found", min_count=1)
    distances = abs(counts[VALUE] / 1000 - theirs).sum("#found", min_count=1) / 2
    compared_any = bool(distances.notnull().any())
    return tabulate(
        counts,
        name,
        title,
        "Replications in 1000 that found G* groups where there are G.",
        rows=["G", "#found"],
        columns=["rho", "T"] if "lattice" in labels else ["lattice", "rho"],
        drop_zeros=True,
        digits=0,
        in_paper=name.startswith("table"),
        remark=f"mean total-variation distance {float(distances.mean()):.3f}"
        if compared_any
        else "",
    )


def _rmse_table(results: Results, labels: dict[str, Any], rmse: xr.Dataset) -> Table:
    in_paper = labels.get("lattice") == 5
    name = "table4" if in_paper else "rmse" + "".join(f"_{x}" for x in labels.values())
    case = f", lattice of {labels['lattice']} rows" if labels else ""
    wrong = "" if results.shared("true_W") in results.values("W") else ", wrong weights"
    title = "Table 4. " * in_paper + f"Forecast RMSE{case}{wrong}"
    layout: Any = {"rows": ["T", "W", "model"], "columns": ["G", "rho"]}
    return tabulate(rmse, name, title, RMSE_NOTE, digits=3, in_paper=in_paper, **layout)
