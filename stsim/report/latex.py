"""Tables as LaTeX that needs only booktabs, and compiles whatever a user's text holds."""

import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate, pairwise

from stsim.report.document import Entry, Table, number, symbol
from stsim.report.text_formats import text_rows

_LINES_A_PAGE = 44
_CHARACTERS_A_LINE = 100
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
_SPELLED = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after a line's end they would be its options
    **{char: f"${char}$" for char in "<>|"},
    **{chr(ord("α") + i): f"$\\{name}$" for i, name in enumerate(_GREEK.split())},
    **{chr(ord("₀") + i): f"$_{i}$" for i in range(10)},
    **dict(
        zip(
            "πρστφχψω",
            (f"$\\{n}$" for n in ("pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega")),
            strict=True,
        )
    ),
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"×": r"$\times$", "−": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "Σ": r"$\Sigma$", "²": "$^2$"},
    **{"–": "--", "—": "---", "“": "``", "”": "''", "‘": "`", "’": "'", '"': "''", "…": r"\dots{}"},
    **{
        "ß": r"\ss{}",
        "ø": r"\o{}",
        "Ø": r"\O{}",
        "æ": r"\ae{}",
        "Æ": r"\AE{}",
        "ł": r"\l{}",
        "Ł": r"\L{}",
    },
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def _character(char: str) -> str:
    if char in _SPELLED:
        return _SPELLED[char]
    if " " <= char <= "~":
        return char
    letter, *marks = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(char):04X})"  # pdfLaTeX has no glyph for it


def escaped(text: str) -> str:
    """Text as LaTeX that prints it."""
    return "".join(map(_character, " ".join(text.split())))


def _math(value: float, decimals: int, brackets: str = "{}") -> str:
    text = number(value, decimals)
    return f"${brackets.format(text)}$" if text else ""


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _head(table: Table) -> list[str]:
    lines, levels, stub = [], table.headings(), len(table.row_dims)
    for level in levels[:-1]:
        spans = (rf"\multicolumn{{{span}}}{{c}}{{{escaped(text)}}}" for text, span in level)
        ends = list(accumulate((span for _, span in level), initial=stub))
        lines.append(_line([*[""] * stub, *spans]))
        lines.append("".join(rf"\cmidrule(lr){{{a + 1}-{b}}}" for a, b in pairwise(ends)))
    names = [*map(symbol, table.row_dims), *(text for text, _ in levels[-1])]
    return [r"\toprule", *lines, _line(map(escaped, names)), r"\midrule"]


def latex(table: Table) -> str:
    """A `table` float. Errors go under their values if it is wide; a long one becomes several."""
    decimals, blank = table.decimals(), Entry(float("nan"))
    with_errors = any(e and e.error >= 0 for row in table.entries for e in row)
    columns = zip(*text_rows(table)[1:], strict=True)
    wide = sum(2 + max(map(len, column)) for column in columns) > _CHARACTERS_A_LINE
    below = with_errors and wide
    step, floats = _LINES_A_PAGE // (1 + below), []
    for first in range(0, len(table.rows), step):
        rows = slice(first, first + step)
        page = replace(table, rows=table.rows[rows], entries=table.entries[rows])
        body = []
        for i, (stub, row) in enumerate(zip(page.stubs(), page.entries, strict=True)):
            entries = list(zip((entry or blank for entry in row), decimals, strict=True))
            body += [r"\addlinespace"] if i and len(stub) > 1 and stub[0] else []
            values = [_math(e.value, d) for e, d in entries]
            errors = [_math(e.error, d, r"\scriptstyle({})") for e, d in entries]
            cells = values if below else map(" ".join, zip(values, errors, strict=True))
            body.append(_line([*map(escaped, stub), *cells]))
            body += [_line([*[""] * len(stub), *errors])] * below
        floats.append(_float(page, body, escaped(table.title) + " (continued)" * bool(first), wide))
    return "\n".join(floats)


def _float(table: Table, body: list[str], caption: str, wide: bool) -> str:
    columns = "l" * len(table.row_dims) + "r" * len(table.columns)
    lines = [
        r"\begin{table}[htbp]",
        r"\centering" + (r"\scriptsize\setlength{\tabcolsep}{3pt}" if wide else r"\small"),
        rf"\caption{{{caption}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        *_head(table),
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        rf"\par\smallskip\parbox{{0.9\linewidth}}{{\footnotesize {escaped(table.note)}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def latex_document(names: list[str]) -> str:
    """A document that prints the tables in the files `names`."""
    lines = [
        r"\documentclass[a4paper]{article}",
        r"\usepackage[margin=15mm]{geometry}",
        r"\usepackage{booktabs}",
        r"\makeatletter\renewcommand{\@makecaption}[2]{\small\bfseries #2\par\medskip}\makeatother",
        r"\begin{document}",
        *(rf"\input{{{name}}}\clearpage" for name in names),
        r"\mbox{}" * (not names),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
