"""The true values of a cell, as the constants that a store keeps beside its results."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.studies.analysis import METHODS, Constant
from stsim.studies.general.true_values import TrueValues

_Labels = Mapping[str, Sequence[Any]]
_DIMS = {
    "truth": ("parameter",),
    "method_truth": (METHODS, "parameter"),
    "true_order": ("polynomial",),
    "method_true_order": (METHODS, "polynomial"),
    "true_labels": (METHODS, "site"),
}


def constant_dims(
    methods: Mapping[str, TrueValues], labels: _Labels, has_regions: bool
) -> dict[str, tuple[str, ...]]:
    """The constants that a cell announces, given the labels of its other outputs."""
    dims = {name: own for name, own in _DIMS.items() if own[-1] in labels}
    if has_regions and "parameter" in labels:
        dims["approximation"] = (METHODS, "parameter")
    if any(method.outline.groups for method in methods.values()):
        dims["true_groups"] = ()
    return dims


def constants_of(
    methods: Mapping[str, TrueValues], labels: _Labels, has_regions: bool
) -> dict[str, Constant]:
    """Their values at a store's labels, which may be those of many cells."""
    parameters = labels.get("parameter", ())
    polynomials = labels.get("polynomial", ())

    def table(ask: Callable[[TrueValues, Sequence[str]], list[float]], names: Any) -> Floats:
        found = np.full((len(labels[METHODS]), len(names)), np.nan)
        for row, name in enumerate(labels[METHODS]):
            if name in methods and names:
                found[row] = ask(methods[name], names)
        return found

    truths = table(TrueValues.values, parameters)
    by_method = [(methods[x], truths[k]) for k, x in enumerate(labels[METHODS]) if x in methods]
    orders = {} if has_regions else next(iter(methods.values())).of_sites.orders
    values = {
        "truth": _shared_truths(by_method, parameters, has_regions),
        "method_truth": truths,
        "approximation": table(TrueValues.approximations, parameters),
        "true_order": [orders.get(name, np.nan) for name in polynomials],
        "method_true_order": table(TrueValues.orders, polynomials),
        "true_labels": table(TrueValues.labels, labels.get("site", ())),
        "true_groups": _count_groups(methods.values()),
    }
    dims = constant_dims(methods, labels, has_regions)
    if any(method.outline.is_open for method in methods.values()):  # it may return groups
        dims["true_groups"] = ()
    return {name: Constant(dims[name], np.array(values[name], np.float64)) for name in dims}


def _shared_truths(
    by_method: Sequence[tuple[TrueValues, Floats]], names: Sequence[str], has_regions: bool
) -> list[float | None]:
    """Each parameter's truth where all methods that report it agree.

    A method that announces no names is asked only about those that no other announces.
    """
    of_process = by_method[0][0].of_sites.stated
    shared = []
    for k, name in enumerate(names):
        announced: set[float | None] = set()
        unannounced: set[float | None] = set()
        for method, row in by_method:
            if method.reports(name):
                found = unannounced if method.outline.is_open else announced
                found.add(None if np.isnan(row[k]) else row[k])
        values = announced or unannounced or {None if has_regions else of_process(name)}
        shared.append(values.pop() if len(values) == 1 else None)
    return shared


def _count_groups(methods: Collection[TrueValues]) -> float:
    """Regions that have true groups at all have as many as their sites."""
    for method in methods:
        may_group = method.outline.groups or method.outline.is_open
        if may_group and method.truth.groups is not None:
            return method.truth.groups.max() + 1.0
    return np.nan
