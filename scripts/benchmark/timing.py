"""Clocks, and the table that the sections print."""

import time
from collections.abc import Callable, Mapping
from functools import cache
from statistics import median
from typing import Any

import numpy as np

RNG = np.random.default_rng(0)


def seconds(function: Callable[[], Any], repeats: int = 5) -> float:
    """The median processor time of a call, after one that loads and compiles what it needs."""
    function()
    times = []
    for _ in range(repeats):
        started = time.process_time()
        function()
        times.append(time.process_time() - started)
    return median(times)


def draws(count: int) -> float:
    """The seconds for this many normals."""
    return count * _one_draw()


@cache
def _one_draw() -> float:
    """NumPy at its fastest: into a buffer that stays in the processor's cache."""
    buffer = np.empty(50_000)
    taken = seconds(lambda: [RNG.standard_normal(out=buffer) for _ in range(100)])
    return taken / (100 * len(buffer))


def microseconds(taken: float) -> str:
    """A time in µs, with a decimal only if it is short."""
    return f"{1e6 * taken:,.1f}" if taken < 1e-4 else f"{1e6 * taken:,.0f}"


class Table:
    """A Markdown table whose rows are printed as they come. `columns` gives each title's width."""

    def __init__(self, columns: Mapping[str, int]) -> None:
        self._widths = [max(width, len(title)) for title, width in columns.items()]
        self.row(*columns)
        self.row(*("-" * width for width in self._widths))

    def row(self, name: str, *cells: str) -> None:
        padded = [cell.rjust(width) for cell, width in zip(cells, self._widths[1:], strict=True)]
        print("|", " | ".join([name.ljust(self._widths[0]), *padded]), "|", flush=True)
