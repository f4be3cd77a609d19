"""Plain text for the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Container, Iterable, Sequence
from typing import Any


def print_columns(rows: Iterable[Sequence[Any]], indent: str = "") -> None:
    """Print rows in aligned columns."""
    texts = [list(map(str, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    for row in texts:
        print(indent + "  ".join(map(str.ljust, row, widths)).rstrip())


def print_wrapped(lines: Iterable[str], sentences: Container[str]) -> None:
    """Print lines. On a terminal, those that are `sentences` are broken between their words."""
    width = shutil.get_terminal_size().columns
    for line in lines:
        if line in sentences and sys.stdout.isatty():
            line = textwrap.fill(line, width, subsequent_indent="  ", break_on_hyphens=False)
        print(line)


def duration(seconds: float) -> str:
    """A length of time in its natural unit."""
    for limit, length, unit in ((120, 1, "s"), (7200, 60, "min"), (172_800, 3600, "h")):
        if seconds < limit:
            return f"{seconds / length:.{int(seconds < 10 * length)}f} {unit}"
    return f"{seconds / 86_400:,.0f} days"
