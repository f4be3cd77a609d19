"""Corrections for results that the first release stored. They change nothing that is right.

That release stored one truth for all methods, gave a dropped term no interval and no test, and
tested impacts that are zero by construction against their rounding noise.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.studies.analysis import METHODS
from stsim.studies.general.study import GeneralStudy
from stsim.studies.inputs import Inputs

SELECTS = "#selects"
"""By method: whether it may drop terms."""

BY_METHOD = {"truth": "method_truth", "true_order": "method_true_order"}
"""The truths that all methods shared, and those that take their place."""

LIMITS = ("lower", "upper")

_Labels = Mapping[str, Sequence[Any]]
_NOISE = 1e-12


def selecting(settings: Mapping[str, Any], labels: _Labels) -> list[bool]:
    """Which of a cell's methods may drop terms."""
    methods = [settings["methods"].get(name, {}) for name in labels[METHODS]]
    return [bool(m.get("select") or m.get("prune")) and not _is_own(m) for m in methods]


def corrected(name: str, read: Callable[[str], Floats], labels: _Labels) -> Floats:
    """An output of some replications. `read` gives the stored ones, and `SELECTS`."""
    values = read(name)
    if name not in ("estimate", "se", "p_value", *LIMITS):
        return values
    estimate = read("estimate")
    dropped = (estimate == 0) & np.isnan(read("se")) & (read(SELECTS) > 0)[..., None]
    if name in LIMITS:
        return np.where(dropped & np.isnan(values), 0.0, values)
    is_impact = np.array(["_indirect[" in parameter for parameter in labels["parameter"]])
    noise = is_impact & (np.abs(estimate) < _NOISE) & (read("se") < _NOISE)
    if name in ("estimate", "se"):
        return np.where(noise, 0.0, values)
    p_values = np.array(values)
    tests = {test: position for position, test in enumerate(labels["test"])}
    for k, parameter in enumerate(labels["parameter"]):
        if (position := tests.get(f"{parameter}=0")) is not None:
            p_values[dropped[..., k], position] = 1.0
            p_values[noise[..., k], position] = np.nan
    return p_values


def truths_by_method(
    settings: Mapping[str, Any],
    inputs: Mapping[str, str],
    labels: _Labels,
    shared: Mapping[str, Floats],
) -> dict[str, Floats]:
    """For each of a cell's `shared` truths, that of each method. No code of the user's is run.

    A built-in process is asked again. What a user's process stated holds for every method.
    """
    count = len(labels[METHODS])
    stated = {BY_METHOD[name]: np.tile(values, (count, 1)) for name, values in shared.items()}
    if _is_own(settings["process"]):
        return stated
    unknown = {name: np.full_like(values, np.nan) for name, values in stated.items()}
    own = {name: method for name, method in settings["methods"].items() if _names_code(method)}
    built_in = {name: method for name, method in settings["methods"].items() if name not in own}
    safe = {**settings, "methods": built_in or {"": {"kind": "star"}}}
    if _names_code(safe):
        return unknown
    try:
        study = GeneralStudy.parse(safe | {"parameters": None, "tests": None}, Inputs(inputs))
        found = unknown
        if built_in:
            constants = study.constants(labels)
            found = {name: constants[name].values for name in stated}
        for name, method in own.items():
            if "method_truth" in found and _is_own(method):
                truths = study.stated_truths(labels["parameter"], centred=method["centre"])
                found["method_truth"][labels[METHODS].index(name)] = truths
    except InputError:  # settings that are no longer accepted have no truth
        return unknown
    return found


def _is_own(component: Mapping[str, Any]) -> bool:
    return "." in str(component.get("kind", ""))


def _names_code(settings: Any) -> bool:
    if not isinstance(settings, Mapping):
        return False
    return _is_own(settings) or any(map(_names_code, settings.values()))
