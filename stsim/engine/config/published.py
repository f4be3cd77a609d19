"""The file `report.published`: someone's values, in the columns of `stsim.summarise`."""

import csv
import io
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

from stsim.engine.config.vocabulary import Vocabulary, column_name
from stsim.errors import InputError, naming, suggest

_REQUIRED = ("measure", "value")
_OPTIONAL = ("mcse", "n", "table", "note")
_BLANK = ("", "NA", "NaN", "nan", "<NA>", ".")  # as R, pandas and Stata write a missing value


@dataclass(frozen=True)
class PublishedValue:
    """One row of the file.

    `labels` has the dimensions that it names, with None for a label that the design lacks. The
    value is printed with `decimals`. `mcse` and `n` are NaN unless the file gives them.
    """

    line: int
    table: str
    measure: str
    labels: dict[str, Any]
    value: float
    decimals: int
    mcse: float
    n: float


def read_published(text: str, vocabulary: Vocabulary) -> list[PublishedValue]:
    """The rows that have a value. A name that the design does not know raises InputError."""
    rows = _rows(text)
    _, head = next(rows, (0, []))
    dims = _dimensions(head, vocabulary)
    found = []
    for line, fields in rows:
        with naming(f"line {line}"):
            if len(fields) > len(head):
                raise InputError(
                    f"it has {len(fields)} fields, but there are {len(head)} columns. Write "
                    "decimal points, and put quotes around text with a comma."
                )
            row = {name: x for name, x in zip(head, fields, strict=False) if x not in _BLANK}
            if "value" in row:
                found.append(_published_value(line, row, dims, vocabulary))
    if not found:
        raise InputError("it has no values. Give one row for each published number.")
    return found


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    lines = ["" if line.startswith("#") else line for line in text.split("\n")]
    first = next((line for line in lines if line.strip()), "")
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=max(",;\t", key=first.count))
    try:
        for fields in reader:
            if any(field.strip() for field in fields):
                yield reader.line_num, [field.strip().removeprefix("'") for field in fields]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV: {error}.") from None


def _dimensions(head: list[str], vocabulary: Vocabulary) -> dict[str, str | None]:
    """The dimension of each column that names one. A first column without a name numbers rows."""
    known = [*map(column_name, vocabulary.labels), *_REQUIRED, *_OPTIONAL]
    dims = {}
    for name in filter(None, head):
        if head.count(name) > 1:
            raise InputError(f"the column '{name}' appears twice. Keep one.")
        if name in (*_REQUIRED, *_OPTIONAL) and name not in map(column_name, vocabulary.labels):
            continue
        try:
            dims[name] = vocabulary.dimension(name)
        except InputError:
            raise InputError(f"unknown column '{name}'. {suggest(name, known)}") from None
    for name in _REQUIRED:
        if name not in head:
            raise InputError(f"there is no column '{name}'. Name the columns in the first line.")
    return dims


def _published_value(
    line: int, row: Mapping[str, str], dims: Mapping[str, str | None], vocabulary: Vocabulary
) -> PublishedValue:
    labels = {}
    for name, dim in dims.items():
        if name in row and dim:
            labels[dim] = vocabulary.label(dim, row[name])
        elif name in row:
            vocabulary.require_setting(name, row[name])
    value = _number("value", row["value"])
    mcse = float(_number("mcse", row["mcse"])) if "mcse" in row else math.nan
    n = float(_number("n", row["n"])) if "n" in row else math.nan
    if mcse < 0 or n < 1:
        raise InputError("mcse must be at least 0, and n at least 1.")
    return PublishedValue(
        line=line,
        table="" if "table" in dims else row.get("table", ""),
        measure=vocabulary.measure(row.get("measure", "")),
        labels=labels,
        value=float(value),
        decimals=-int(value.as_tuple().exponent),
        mcse=mcse,
        n=n,
    )


def _number(column: str, text: str) -> Decimal:
    try:
        number = Decimal(text.replace("−", "-"))
    except InvalidOperation:
        number = Decimal("nan")
    if not number.is_finite():
        raise InputError(f"{column} is '{text}', but must be a number such as 0.05.")
    return number
