"""What a report is made of, apart from any format."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import matplotlib.figure

_SYMBOLS = {"rho": "ρ", "phi0": "φ₀", "phi1": "φ₁", "alpha": "α", "#found": "G*"}


@dataclass(frozen=True)
class Entry:
    """A number with its standard error, from `n` replications.

    Beside a published number, `z` is their difference in standard errors, and `effect` is the same
    in standard deviations of one replication.
    """

    value: float
    error: float = math.nan
    n: float = math.nan
    published: float = math.nan
    z: float = math.nan
    effect: float = math.nan


@dataclass(frozen=True)
class Table:
    """`rows` and `columns` hold one label for each of their dimensions.

    `entries[i][j]` is None where there is no value. `digits` None lets the errors decide.
    `in_paper` puts the table on the scoreboard, with `remark` beside its verdict.
    """

    name: str
    title: str
    note: str
    row_dims: Sequence[str]
    column_dims: Sequence[str]
    rows: Sequence[tuple[Any, ...]]
    columns: Sequence[tuple[Any, ...]]
    entries: Sequence[Sequence[Entry | None]]
    digits: int | None = None
    error_name: str = "mcse"
    in_paper: bool = False
    remark: str = ""

    def decimals(self) -> list[int]:
        """For each column, enough decimals to show two digits of its typical error."""
        if self.digits is not None:
            return [self.digits] * len(self.columns)
        decimals = []
        for column in zip(*self.entries, strict=True):
            errors = sorted(e.error for e in column if e and 0 < e.error < math.inf)
            typical = errors[len(errors) // 2] if errors else 0.01
            decimals.append(min(max(1 - math.floor(math.log10(typical)), 0), 10))
        return decimals

    def headings(self) -> list[list[tuple[str, int]]]:
        """For each column dimension, its headings and the number of columns that each spans."""
        levels = []
        for depth, dim in enumerate(self.column_dims):
            level: list[tuple[str, int]] = []
            for j, column in enumerate(self.columns):
                if j and column[: depth + 1] == self.columns[j - 1][: depth + 1]:
                    level[-1] = (level[-1][0], level[-1][1] + 1)
                else:
                    level.append((describe({dim: column[depth]}), 1))
            levels.append(level)
        return levels or [[("value", 1)]]

    def stubs(self) -> list[list[str]]:
        """Each row's labels, blank where they repeat the row above."""
        return [
            [
                "" if i and row[: depth + 1] == self.rows[i - 1][: depth + 1] else label(x)
                for depth, x in enumerate(row)
            ]
            for i, row in enumerate(self.rows)
        ]


@dataclass(frozen=True)
class Figure:
    """A figure that is drawn when it is saved. `in_paper` puts it on the scoreboard."""

    name: str
    title: str
    note: str
    draw: Callable[["matplotlib.figure.Figure"], None]
    in_paper: bool = False


@dataclass(frozen=True)
class Section:
    """One experiment, or one part of a fit. `provisional` qualifies its verdicts."""

    name: str
    title: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    verbatim: str = ""
    warning: str = ""
    provisional: bool = False
    facts: Mapping[str, str] = field(default_factory=dict)


def symbol(dim: Any) -> str:
    """A dimension's name for print. The report's own begin with #, which no axis can."""
    return _SYMBOLS.get(dim, str(dim).lstrip("#"))


def label(value: Any) -> str:
    """A label for print."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def describe(labels: Mapping[Any, Any]) -> str:
    """Labels for a heading. A word stands alone, and a number follows its dimension's name."""
    return ", ".join(
        value if isinstance(value, str) else f"{symbol(dim)} = {label(value)}"
        for dim, value in labels.items()
    )


def number(value: float, decimals: int) -> str:
    """A number for print; nothing for NaN, and no minus sign before a zero."""
    if math.isnan(value):
        return ""
    return f"{value:.2e}" if abs(value) >= 1e7 else f"{value:z.{decimals}f}"
