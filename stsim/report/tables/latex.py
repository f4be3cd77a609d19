"""Tables as LaTeX that needs only booktabs, and fits the width of its page."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from stsim._numeric import Floats
from stsim.report.document import WIDTH, Entry, Table, printed
from stsim.report.tables.latex_text import escaped

_INCH = 70.8  # points, less a margin for the error of `_points`
_UNUSUAL_WIDTHS = dict.fromkeys(" .,()[]_fijlrt", 0.67) | dict.fromkeys("-−=%mw", 1.56)
_HEIGHT = 500  # points that are left for the rows, on a page of the usual width
_LOWER = 420  # the same on a narrower page, as in LaTeX's standard article


@dataclass(frozen=True)
class _Type:
    """A size of type, with the widths of a digit and of half a gap and the height of a line."""

    points: int
    digit: float
    gap: int
    line: float

    @property
    def command(self) -> str:
        """In points, since the named sizes would outgrow the page in a document of 12 points."""
        return rf"\fontsize{{{self.points}}}{{{self.line}}}\selectfont"


_SMALL = _Type(9, 4.63, 5, 11)
_FOOTNOTE = _Type(8, 4.25, 4, 9.5)
_SCRIPT = _Type(7, 3.99, 5, 8)
_TIGHT = _Type(7, 3.99, 2, 8)


def latex(table: Table, label: str) -> str:
    """A `table` float in the largest type that fits. One that is too large becomes several."""
    table, size = _fitted(table)
    # LaTeX numbers its tables itself.
    title = escaped(table.title + (f" (the paper's Table {table.number})" if table.number else ""))
    floats: list[str] = []
    for columns in _column_runs(table, size):
        for rows in _row_runs(table, size):
            page = _cut(table, rows, columns)
            if floats:
                caption = rf"\addtocounter{{table}}{{-1}}\caption{{{title} (continued)}}"
            else:
                caption = rf"\caption{{{title}}}\label{{{label}}}"
            floats.append(_float(page, size, caption))
    return "\n".join(floats)


def _cut(table: Table, rows: slice, columns: slice) -> Table:
    numbers = table.with_decimals[rows, columns]
    return replace(table, rows=table.rows[rows], columns=table.columns[columns], numbers=numbers)


def _fitted(table: Table) -> tuple[Table, _Type]:
    """The table with a place for its errors, and the largest type that needs the fewest pages."""
    sizes = (_SMALL, _FOOTNOTE, _SCRIPT, _TIGHT)
    choices = [(table, size) for size in sizes]
    if table.errors == "auto":
        beside = replace(table, errors="beside")
        below = replace(table, errors="below")
        choices = [(beside, size) for size in sizes[:2]] + [(below, size) for size in sizes]
        choices += [(beside, size) for size in sizes[2:]]
    room = _INCH * table.width
    narrow = [(t, size) for t, size in choices if _points(_digits_wide(t), size) <= room]
    split = (replace(table, errors="below") if table.errors == "auto" else table, _SCRIPT)
    return min(narrow, key=lambda choice: len(_row_runs(*choice)), default=split)


def _text_width(text: str) -> float:
    """About how many digits are as wide."""
    return sum(_UNUSUAL_WIDTHS.get(char, 1.45 if char.isupper() else 1.02) for char in text)


def _widest(numbers: Floats, decimals: Floats) -> float:
    """The width of the widest number, which is the least or the largest of its decimals."""
    texts = [""]
    for places in set(decimals.tolist()):
        own = numbers[decimals == places]
        texts += [printed(end.reduce(own), int(places)) for end in (np.fmin, np.fmax)]
    return max(map(_text_width, texts))


def _digits_wide(table: Table) -> list[float]:
    """The width of each column, those of the labels first."""
    widths = []
    for depth, dim in enumerate(table.row_dims):
        labels = [table.wording.label(dim, x) for x in {row[depth] for row in table.rows}]
        widths.append(max(map(_text_width, [table.wording.dim(dim), *labels])))
    decimals = table.with_decimals[..., -1].T
    for values, errors, own in zip(
        table.part("value").T, table.part("error").T, decimals, strict=True
    ):
        value = _widest(values, own)
        error = 0.85 * (_widest(errors, own) + _text_width("()")) if table.shows_errors else 0
        widths.append(value + 0.7 + error if table.errors == "beside" else max(value, error))
    for level in reversed(table.headings()):
        end = len(table.row_dims)
        for text, span in level:
            end += span
            widths[end - 1] += max(0, _text_width(text) - sum(widths[end - span : end]) - span + 1)
    return widths


def _points(widths: list[float], size: _Type) -> float:
    return sum(width * size.digit + 2 * size.gap for width in widths)


def _column_runs(table: Table, size: _Type) -> list[slice]:
    """Runs of columns that fit the page. They end with a group of the first heading if they can."""
    widths = _digits_wide(table)
    stubs = widths[: len(table.row_dims)]
    widths = widths[len(stubs) :]
    group_ends = set(accumulate(span for _, span in table.headings()[0]))
    room = _INCH * table.width
    runs = []
    first = 0
    while first < len(widths):
        end = first + 1
        while end < len(widths) and _points(stubs + widths[first : end + 1], size) <= room:
            end += 1
        end = max(group_ends.intersection(range(first + 1, end + 1)), default=end)
        runs.append(slice(first, end))
        first = end
    return runs


def _row_runs(table: Table, size: _Type) -> list[slice]:
    """Runs of rows of about equal length that fit the page."""
    lines = 2 if table.errors == "below" and table.shows_errors else 1
    groups = len({row[0] for row in table.rows}) if len(table.row_dims) > 1 else 0
    height = len(table.rows) * lines * size.line + 5 * groups
    room = _HEIGHT if table.width >= WIDTH else _LOWER
    step = math.ceil(len(table.rows) / math.ceil(height / room))
    return [slice(first, first + step) for first in range(0, len(table.rows), step)]


def _value(entry: Entry) -> str:
    text = entry.printed(entry.value)
    if not text:
        return ""
    return rf"${text}$\rlap{{$^\dagger$}}" if entry.mark else f"${text}$"


def _error(entry: Entry) -> str:
    text = entry.printed(entry.error)
    return rf"$\scriptstyle({text})$" if text else ""


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _head(table: Table) -> Iterator[str]:
    *upper, lowest = table.headings()
    blanks = ["" for _ in table.row_dims]
    for level in upper:
        spans = (rf"\multicolumn{{{span}}}{{c}}{{{escaped(text)}}}" for text, span in level)
        ends = accumulate((span for _, span in level), initial=len(blanks))
        yield _line([*blanks, *spans])
        yield "".join(rf"\cmidrule(lr){{{a + 1}-{b}}}" for a, b in pairwise(ends))
    names = [*map(table.wording.dim, table.row_dims), *(text for text, _ in lowest)]
    yield _line(map(escaped, names))


def _body(table: Table) -> Iterator[str]:
    shows_errors = table.shows_errors
    gap = r"\enspace " if any(entry.mark for row in table.entries for entry in row) else " "
    for i, (stub, entries) in enumerate(zip(table.stubs(), table.entries, strict=True)):
        if i and len(stub) > 1 and stub[0]:
            yield r"\addlinespace"
        cells = [_value(entry) for entry in entries]
        if shows_errors and table.errors == "beside":
            cells = [x and x + gap + _error(e) for x, e in zip(cells, entries, strict=True)]
        yield _line([*map(escaped, stub), *cells])
        if shows_errors and table.errors == "below" and any(map(_error, entries)):
            yield _line([*("" for _ in stub), *map(_error, entries)])


def _float(table: Table, size: _Type, caption: str) -> str:
    alignment = "l" * len(table.row_dims) + "r" * len(table.columns)
    lines = [
        r"\begin{table}[!htbp]",
        r"\centering",
        caption,
        rf"\smallskip{size.command}\setlength{{\tabcolsep}}{{{size.gap}pt}}",
        r"\sbox0{%",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        *_head(table),
        r"\midrule",
        *_body(table),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\dimen0=\wd0 \ifdim\dimen0<0.5\linewidth \dimen0=0.5\linewidth \fi",
        r"\begin{minipage}{\dimen0}\centerline{\usebox0}\smallskip",
        rf"{_FOOTNOTE.command}\raggedright {escaped(table.note)}",
        r"\end{minipage}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def latex_document(names: list[str]) -> str:
    """A document that prints the tables in the files `names`."""
    inputs = [rf"\input{{{name}}}\clearpage" for name in names]
    lines = [
        r"\documentclass{article}",
        r"\usepackage[margin=1in]{geometry}",
        r"\usepackage{booktabs}",
        r"\makeatletter",
        r"\renewcommand{\@makecaption}[2]{\centering\small\bfseries #2\par\smallskip}",
        r"\makeatother",
        r"\begin{document}",
        *(inputs or [r"\mbox{}"]),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
