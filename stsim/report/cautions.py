"""What a reader must know before trusting a store's numbers, with each method's counts."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stsim.engine.config.vocabulary import MEASURE
from stsim.engine.store.status import unrepeatable_caution
from stsim.report.document import MARK, Table
from stsim.report.facts import partial_warning
from stsim.report.tables.layout import tabulate
from stsim.studies.analysis import METHODS, WHOLE
from stsim.studies.counts import COUNTED, COUNTS
from stsim.summaries.results import Results
from stsim.summaries.summary import COUNT, VALUE, slices, stacked
from stsim.summaries.words import in_words

_MOST_REMARKS = 8
_MOST_ROWS_OPEN = 12
_HAPPENINGS = {
    "failures": "failed in",
    "unconverged": "did not converge in",
    "missing": "lacked a number in",
    "infinite": "gave an infinite number in",
    "warnings": "warned in",
}


def rule(results: Results) -> str:
    """Which replications a measure uses."""
    unconverged = "did not fail, whether or not it converged,"
    if results.reader.omit_unconverged:
        unconverged = "neither failed nor stopped without converging,"
    return (
        f"A measure uses the replications in which its method {unconverged} and in which every "
        "number that the measure needs is there and finite. A warning removes nothing, and no "
        f"replication is redrawn. {MARK} marks an entry that has lost more than 1% of its cell."
    )


def _counts(results: Results) -> dict[str, xr.Dataset]:
    found = dict(zip(COUNTS, results.summarise(*COUNTED), strict=True))
    return {name: summary[[VALUE, COUNT]] for name, summary in found.items()}


def counts_table(results: Results) -> Table | None:
    """Each method's mishaps in each cell that has any; None if there are none."""
    counts = _counts(results)
    trouble = sum(summary[VALUE] for summary in counts.values()) > 0
    if not np.any(trouble):
        return None
    columns = {"replications": xr.Dataset({VALUE: counts["failures"][COUNT]})}
    columns |= {name: summary[[VALUE]] for name, summary in counts.items()}
    in_cell = np.any(trouble, axis=-1, keepdims=True) if results.reader.is_general else trouble
    summary = stacked(MEASURE, columns)
    summary[VALUE].values[:, ~np.broadcast_to(in_cell, np.shape(trouble))] = np.nan
    return tabulate(
        summary,
        "counts",
        "Replications that failed, warned, did not converge or lack a number",
        f"Cells in which none did are left out. {rule(results)}",
        rows=[METHODS],
        columns=[MEASURE],
        digits=0,
        names={"replications": "Run"} | {name: m.heading for name, m in COUNTS.items()},
        detail=int(np.sum(trouble)) > _MOST_ROWS_OPEN,
    )


def count_cautions(results: Results) -> list[str]:
    """A sentence if replications are lacking, and one for each method that had any mishap."""
    counts = _counts(results)
    totals = stacked(MEASURE, counts).sum(list(results.axes))
    cautions = []
    for labels, part in slices(totals, [METHODS]):
        method = labels.get(METHODS, WHOLE)
        numbers = {name: part[VALUE].sel({MEASURE: name}).item() for name in _HAPPENINGS}
        mishaps = [f"{_HAPPENINGS[name]} {n:,.0f}" for name, n in numbers.items() if n]
        if mishaps:
            run = part[COUNT].max().item()
            sentence = f"{method or 'The study'} {in_words(mishaps)} of {run:,.0f} replications."
            cautions.append(" ".join([sentence, *_first_remarks(results, method)]))
    if len(cautions) > _MOST_REMARKS:
        cautions[_MOST_REMARKS:] = ["The table of counts has the other methods."]
    unrepeatable = unrepeatable_caution(results.store.attrs)
    return [_lacking(results), unrepeatable, *cautions, rule(results) if cautions else ""]


def _lacking(results: Results) -> str:
    if results.progress:
        return partial_warning(results.progress)
    run = results.replications_run.sum()
    planned = results.targets.sum()
    lacking = f"The dataset has {run:,.0f} of {planned:,.0f} replications."
    return f"{lacking} The others are masked, or have not been run." if run < planned else ""


def _first_remarks(results: Results, method: str) -> Iterator[str]:
    if not (progress := results.progress):
        return
    for kind, first in (("failure", progress.first_failure), ("warning", progress.first_warning)):
        if remark := first.get(method):
            where = f"{results.design.describe(remark.cell)} replication={remark.replication}"
            text = remark.text.strip().partition("\n")[0].rstrip(".")
            yield f"The first {kind}, at {where.strip()}, was: {text}."
