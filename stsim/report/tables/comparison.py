"""Our numbers beside published ones, and the verdict on each table."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from stsim.report.document import Section, Table
from stsim.summaries.summary import COUNT, EFFECT, ERROR, PUBLISHED, VALUE, Z
from stsim.summaries.words import label

_WITHIN_ERROR = 1.5
_CLOSE = 0.2  # Cohen's "small" effect
RULE = (
    "Each z is our number less the published one, over the standard error of that difference, "
    "which allows for both simulations and for the paper's rounding. A table is “within Monte "
    f"Carlo error” if its root mean square z is at most {_WITHIN_ERROR}. Otherwise it is “close” "
    f"if the differences average at most {_CLOSE} of one replication's standard deviation (the "
    "mean effect), and “differs” if they are larger. It is “not comparable” if none of its cells "
    "has the paper's design, or there are no published numbers. A verdict is provisional if a "
    "cell has fewer replications than the paper's, because noise then inflates the mean effect. "
    "The verdict assumes that the paper's errors are independent of ours and from cell to cell. "
    "If its cells share a seed, or a table's numbers share their panels, one chance error repeats "
    f"itself, and the root mean square z can exceed {_WITHIN_ERROR} although nothing differs."
)


def compared(
    summary: xr.Dataset, theirs: xr.DataArray, replications: Any, resolution: Any = 0.0
) -> xr.Dataset:
    """Add published values, with their z.

    They come from `replications`, which is infinite for an exact value, and were printed as
    multiples of `resolution`. Where ours is a share, the two are pooled: ours alone would have no
    error when it is 0 or 1.
    """
    ours = summary[VALUE]
    n = summary[COUNT].where(summary[COUNT] > 1)
    variance = summary[ERROR] ** 2 * n
    is_share = (abs(variance - ours * (1 - ours)) < 1e-12) & (theirs >= 0) & (theirs <= 1)
    pooled = (ours * n / replications + theirs) / (n / replications + 1)
    variance = xr.where(is_share, pooled * (1 - pooled), variance)
    difference = ours - theirs
    # Two numbers that cannot vary and are equal say nothing about a simulation.
    variance = variance.where((variance > 1e-30) | (abs(difference) > 1e-12))
    with np.errstate(divide="ignore"):
        z = difference / np.sqrt(variance * (1 / n + 1 / replications) + resolution**2 / 12)
        effect = difference / np.sqrt(variance)
    return summary.assign({PUBLISHED: theirs, Z: z, EFFECT: effect})


@dataclass(frozen=True)
class Score:
    """One line of the scoreboard, on the table or figure `name`.

    `decides` names a single published value without which the verdict would be another.
    """

    section: str
    kind: str
    name: str
    title: str
    reason: str
    numbers: int = 0
    rms_z: float = math.nan
    effect: float = math.nan
    provisional: bool = False
    decides: str = ""

    @property
    def verdict(self) -> str:
        """The table's verdict under `RULE`."""
        if not self.numbers:
            return "not comparable"
        if self.rms_z <= _WITHIN_ERROR:
            return "within Monte Carlo error"
        return "close" if self.effect <= _CLOSE else "differs"

    @property
    def remark(self) -> str:
        """What stands beside the verdict."""
        if not self.provisional:
            return self.reason
        return f"{self.reason}; provisional" if self.reason else "provisional"


def scoreboard(sections: Iterable[Section]) -> list[Score]:
    """A score for each table and figure that has a published counterpart."""
    scores = []
    for section in sections:
        scores += [_score(section, table) for table in section.tables if table.is_compared]
        scores += [
            Score(section.name, "figure", figure.name, figure.title, "the paper prints no numbers")
            for figure in section.figures
            if figure.in_paper
        ]
    return scores


def entry_name(table: Table, i: int, j: int) -> str:
    """The labels of an entry, as DIMENSION=LABEL words."""
    dims = [dim.lstrip("#") for dim in (*table.row_dims, *table.column_dims)]
    labels = zip(dims, (*table.rows[i], *table.columns[j]), strict=True)
    return " ".join(f"{dim}={label(x)}" for dim, x in labels if x != "")


def _score(section: Section, table: Table) -> Score:
    z = table.part("z")
    scored = ~np.isnan(z)
    score = Score(section.name, "table", table.name, table.full_title, table.remark)
    if not scored.any():
        lacking = "no cell with the paper's design and two replications"
        return replace(score, reason=table.remark or lacking)

    def over(entries: Any) -> Score:
        rms_z = math.sqrt(np.mean(z[entries] ** 2))
        effect = float(np.mean(np.abs(table.part("effect")[entries])))
        numbers = int(entries.sum())
        return replace(
            score, numbers=numbers, rms_z=rms_z, effect=effect, provisional=table.provisional
        )

    whole = over(scored)
    i, j = np.argwhere(np.abs(z) == np.nanmax(np.abs(z)))[0]
    scored[i, j] = False
    if whole.numbers < 2 or whole.rms_z <= _WITHIN_ERROR or over(scored).verdict == whole.verdict:
        return whole
    decides = (
        f"one value decides, and may be a misprint: without {table.part('published')[i, j]:g} at "
        f"{entry_name(table, i, j)} (z = {z[i, j]:.1f}), the verdict is “{over(scored).verdict}”"
    )
    return replace(whole, reason="; ".join(filter(None, [table.remark, decides])), decides=decides)
