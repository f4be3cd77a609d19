"""Labels and counts as a sentence gives them."""

from collections.abc import Sequence
from typing import Any

from stsim.errors import listed


def label(value: Any) -> str:
    """A label as text."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def in_words(texts: Sequence[str], last: str = "and") -> str:
    """Texts joined as a sentence joins them."""
    return f"{listed(texts[:-1], 12)} {last} {texts[-1]}" if len(texts) > 1 else texts[0]


def counted(number: float, noun: str) -> str:
    """A number with its noun, such as "1 cell" and "2,000 cells"."""
    return f"1 {noun}" if number == 1 else f"{number:,.0f} {noun}s"
