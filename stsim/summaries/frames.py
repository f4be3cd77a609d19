"""Summaries as one long table, for pandas, R and Stata."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stsim.engine.config.vocabulary import USUAL_DIMS, column_name
from stsim.summaries.results import Results
from stsim.summaries.summary import COUNT, ERROR, PLANNED, VALUE, dims_of


def label_columns(results: Results) -> dict[str, Sequence[Any]]:
    """The labels of each dimension that has a column: the axes, and then the outputs' own."""
    usual = dict.fromkeys([dim for dim in USUAL_DIMS if dim not in results.axes], ())
    return {**results.axes, **usual, **results.design.labels}


def label_dtype(labels: Sequence[Any], *, may_be_missing: bool) -> Any:
    """The type of a column of labels. Whole numbers stay whole beside missing ones."""
    if not labels or any(isinstance(label, str) for label in labels):
        return object
    if all(isinstance(label, int) for label in labels):
        return "Int64" if may_be_missing else "int64"
    return "float64"


def long_frame(results: Results, parts: Sequence[Mapping[str, Any]], last: Sequence[str]) -> Any:
    """One frame from parts that each have some labels, and all the columns `last`."""
    sizes = [len(part[last[-1]]) for part in parts]
    columns = {}
    added = {dim: x for dim, x in results.vocabulary.labels.items() if any(dim in p for p in parts)}
    usual = label_columns(results)
    for dim, labels in (usual | {dim: usual.get(dim) or x for dim, x in added.items()}).items():
        pieces = [part.get(dim, np.full(n, None)) for part, n in zip(parts, sizes, strict=True)]
        dtype = label_dtype(labels, may_be_missing=dim not in results.axes)
        values = np.concatenate([np.empty(0, object), *pieces])
        columns[column_name(dim)] = pd.Series(values, dtype=dtype)
    for name in last:
        pieces = [np.broadcast_to(part[name], n) for part, n in zip(parts, sizes, strict=True)]
        columns[name.lstrip("#")] = pd.Series(np.concatenate(pieces) if pieces else [])
    return pd.DataFrame(columns)


def summary_frame(results: Results, names: Sequence[str]) -> Any:
    """One row for each entry that has a value."""
    names = [name for name in names if name in results.measures]
    parts = []
    for name, summary in zip(names, results.summarise(*names), strict=True):
        known = ~np.isnan(summary[VALUE].values)
        indices = np.argwhere(known).T
        part = {d: summary[d].values[i] for d, i in zip(dims_of(summary), indices, strict=True)}
        part["#measure"] = np.array(name, object)
        part["#value"] = summary[VALUE].values[known]
        part["#mcse"] = summary[ERROR].values[known]
        part["#n"] = summary[COUNT].fillna(summary[PLANNED]).values[known]
        parts.append(part)
    frame = long_frame(results, parts, ["#measure", "#value", "#mcse", "#n"])
    return frame.astype({"n": "int64"})
