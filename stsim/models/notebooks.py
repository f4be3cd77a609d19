"""Fits as HTML, for notebooks. Names and notes may be a user's text, so all of them are escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 100


def fit_html(fit: Any, cautions: Sequence[str], notes: Sequence[str] = ()) -> str:
    """The table of a fit's estimates, with what its summary has below them, and further notes."""
    import pandas as pd
    from scipy.special import ndtr

    se = fit.se.where(fit.se > 0)
    z = fit.params / se
    table = pd.DataFrame({"estimate": fit.params, "se": se, "z": z, "p": 2 * ndtr(-np.abs(z))})
    intervals = fit.derived_tables().get("intervals")
    if intervals is not None:  # a fit has its own where the normal law does not hold
        table = table[["estimate", "se"]].join(intervals.add_suffix(" (95%)"))
    parts = [html_table(repr(fit)[1:-1], table, z="{:.2f}".format, p="{:.4f}".format)]
    parts += [f"<p><strong>Caution:</strong> {escape(caution)}</p>" for caution in cautions]
    if facts := "\n".join([*fit.notes(), *fit.test_lines()]).strip("\n"):
        parts.append(f"<pre>{escape(facts)}</pre>")
    if notes:
        parts.append(f"<p>{'<br>'.join(map(escape, notes))}</p>")
    return html_block(parts)


def html_table(title: str, table: "pd.DataFrame", **formats: Any) -> str:
    """A table under its title. A long one shows its ends, and its size."""
    body = table.to_html(
        formatters=formats,
        float_format="{:.5g}".format,
        na_rep="-",
        max_rows=_MOST_ROWS,
        show_dimensions="truncate",
    )
    return f"<p><strong>{escape(title)}</strong></p>\n{body}"


def html_block(parts: Iterable[str]) -> str:
    """Parts in one element, in which a notebook does not take dollar signs for mathematics."""
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])
