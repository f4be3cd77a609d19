"""Our numbers beside the published ones, and the verdict on each table."""

import csv
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from stsim.report.document import Section, Table
from stsim.report.summary import COUNT, ERROR, VALUE, Results
from stsim.studies.inputs import Inputs
from stsim.studies.study import study_class

PUBLISHED, Z, EFFECT = "#published", "#z", "#effect"

_WITHIN_ERROR = 1.5
_CLOSE = 0.2  # Cohen's "small" effect
RULE = (
    "Each z is our number less the published one, over the standard error of that difference, "
    "which allows for both simulations and for the paper's rounding. A table is “within Monte "
    f"Carlo error” if its root mean square z is at most {_WITHIN_ERROR}. Otherwise it is “close” "
    f"if the differences average at most {_CLOSE} of one replication's standard deviation (the "
    "mean effect), and “differs” if they are larger. It is “not comparable” if none of its cells "
    "has the paper's design, or there are no published numbers. A verdict is provisional if a "
    "cell has fewer replications than the paper's, because noise then inflates the mean effect."
)


@cache
def published(name: str) -> list[dict[str, Any]]:
    """The rows of a published table, with numbers as floats and blanks as NaN."""

    def value(text: str) -> Any:
        return text if text[:1].isalpha() else float(text or "nan")

    path = Path(__file__).with_name("published") / f"{name}.csv"
    with path.open(encoding="utf-8", newline="") as file:
        return [{key: value(text) for key, text in row.items()} for row in csv.DictReader(file)]


def paper_rows(
    results: Results, table: str, keys: Iterable[str], harmless: Iterable[str] = ()
) -> Callable[[Mapping[str, Any]], list[dict[str, Any]]]:
    """A function from a cell's settings to the published rows that have its `keys`.

    A study's defaults are the paper's design, so it finds none if another setting departs from its
    default, unless that setting is `harmless`.
    """
    study, keys = study_class(results.design.study, Inputs()), list(keys)

    def rows(settings: Mapping[str, Any]) -> list[dict[str, Any]]:
        if study.parse(settings).identity().keys() - {*keys, *harmless}:
            return []
        return [row for row in published(table) if all(row[k] == settings[k] for k in keys)]

    return rows


def compared(
    summary: xr.Dataset,
    results: Results,
    lookup: Callable[[Mapping[str, Any]], Any],
    replications: int,
    resolution: float = 0.0,
    share_of: float | None = None,
) -> xr.Dataset:
    """Add the published values that `lookup` gives for each cell's settings, with their z.

    The paper ran `replications` and printed multiples of `resolution`. For shares, which run up to
    `share_of`, the two are pooled: ours alone would have no error when it is 0 or 1.
    """
    theirs = xr.full_like(summary[VALUE], np.nan)
    for cell, settings in results.settings.items():
        theirs.values[results.design.index(cell)] = lookup(settings)
    n = summary[COUNT].where(summary[COUNT] > 1)
    variance = summary[ERROR] ** 2 * n
    if share_of:
        pooled = (summary[VALUE] * n + theirs * replications) / (n + replications)
        variance = pooled * (share_of - pooled)
    variance = variance.where(variance > 0)
    difference = summary[VALUE] - theirs
    z = difference / np.sqrt(variance * (1 / n + 1 / replications) + resolution**2 / 12)
    return summary.assign({PUBLISHED: theirs, Z: z, EFFECT: difference / np.sqrt(variance)})


@dataclass(frozen=True)
class Score:
    """One line of the scoreboard."""

    section: str
    name: str
    title: str
    remark: str
    numbers: int = 0
    rms_z: float = math.nan
    effect: float = math.nan

    @property
    def verdict(self) -> str:
        """The table's verdict under `RULE`."""
        if not self.numbers:
            return "not comparable"
        if self.rms_z <= _WITHIN_ERROR:
            return "within Monte Carlo error"
        return "close" if self.effect <= _CLOSE else "differs"


def scoreboard(sections: Iterable[Section]) -> list[Score]:
    """A score for each table and figure that has a counterpart in a paper."""
    scores = []
    for section in sections:
        scores += [_score(section, table) for table in section.tables if table.in_paper]
        scores += [
            Score(section.name, figure.name, figure.title, "the paper prints no numbers")
            for figure in section.figures
            if figure.in_paper
        ]
    return scores


def _score(section: Section, table: Table) -> Score:
    entries = [e for row in table.entries for e in row if e and not math.isnan(e.z)]
    if not entries:
        remark = table.remark or "no cell with the paper's design and two replications"
        return Score(section.name, table.name, table.title, remark)
    remark = "; ".join(filter(None, [table.remark, "provisional" * section.provisional]))
    rms_z = math.sqrt(np.mean([entry.z**2 for entry in entries]))
    effect = float(np.mean([abs(entry.effect) for entry in entries]))
    return Score(section.name, table.name, table.title, remark, len(entries), rms_z, effect)
