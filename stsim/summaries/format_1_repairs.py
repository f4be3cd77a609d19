"""Corrections for results that the first release stored, in format 1.

That release stored one truth for all methods, gave a dropped term no interval and no test, and
tested impacts that are zero by construction against their rounding noise.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.engine.design.design import Design
from stsim.errors import InputError
from stsim.studies.analysis import METHODS
from stsim.studies.general.study import GeneralStudy
from stsim.studies.inputs import Inputs

BY_METHOD = {"truth": "method_truth", "true_order": "method_true_order"}
"""The truths that all methods shared, and those that take their place."""

_FIRST_RELEASE = "0.1.0+5416d848"  # as the record of a run names it
_BUILT_IN = "#built_in"
_SELECTS = "#selects"
_LIMITS = ("lower", "upper")
_NOISE = 1e-12

_Labels = Mapping[str, Sequence[Any]]


def has_format_1_results(attrs: Mapping[str, Any], design: Design) -> bool:
    """Whether a store has any. They stay in it when a later release extends or merges it."""
    if any(run["versions"]["stsim"] == _FIRST_RELEASE for run in attrs["runs"]):
        return True
    return not all(recipe.is_known for recipe in design.recipes.values())


class Repairs:
    """`constants` by cell take the place of outputs or add to them, and `dims` has new outputs.

    `by_cell` reads a stored constant. The numbers of a user's own methods are never changed.
    """

    def __init__(
        self, design: Design, settings: Sequence[Any], by_cell: Callable[[str], Floats]
    ) -> None:
        self._design = design
        self.constants: dict[str, Floats] = {}
        self.dims: dict[str, tuple[str, ...]] = {}
        if "estimate" in design.outputs:
            methods = [[x["methods"].get(name, {}) for name in design.methods] for x in settings]
            built_in = np.array([[not _is_own(method) for method in row] for row in methods])
            selects = [[bool(m.get("select") or m.get("prune")) for m in row] for row in methods]
            self.constants |= {_BUILT_IN: built_in, _SELECTS: built_in & selects}
            if self.constants[_SELECTS].any():
                self.dims |= dict.fromkeys(_LIMITS, design.outputs["estimate"])
        self._complete_truths(settings, by_cell)

    def _complete_truths(self, settings: Sequence[Any], by_cell: Callable[[str], Floats]) -> None:
        """Give each method its truths in the cells of format 1. A merged store has others too."""
        design = self._design
        names = {old: new for old, new in BY_METHOD.items() if old in design.outputs}
        outdated = [k for k, cell in enumerate(design.cells) if not design.recipes[cell].is_known]
        if not (names and outdated):
            return
        shared = {old: by_cell(old) for old in names}
        for old, new in names.items():
            shape = (len(settings), len(design.methods), *shared[old].shape[1:])
            is_stored = new in design.outputs
            truths = by_cell(new).reshape(shape) if is_stored else np.full(shape, np.nan)
            self.constants[new] = truths
            self.dims[new] = (METHODS, *design.outputs[old])
        for place in outdated:
            own = {name: values[place] for name, values in shared.items()}
            found = _truths_by_method(settings[place], design.inputs, design.labels, own)
            for new in names.values():
                if np.isnan(self.constants[new][place]).all():
                    self.constants[new][place] = found[new]

    def corrected(self, name: str, read: Callable[[str], Floats]) -> Floats:
        """An output of some replications. `read` gives the stored ones, and the `constants`."""
        values = read(name)
        if name not in ("estimate", "se", "p_value", *_LIMITS) or _SELECTS not in self.constants:
            return values
        labels = self._design.labels
        estimate = read("estimate")
        dropped = (estimate == 0) & np.isnan(read("se")) & (read(_SELECTS) > 0)[..., None]
        if name in _LIMITS:
            return np.where(dropped & np.isnan(values), 0.0, values)
        is_impact = np.array(["_indirect[" in parameter for parameter in labels["parameter"]])
        is_tiny = (np.abs(estimate) < _NOISE) & (read("se") < _NOISE)
        noise = is_impact & is_tiny & (read(_BUILT_IN) > 0)[..., None]
        if name in ("estimate", "se"):
            return np.where(noise, 0.0, values)
        p_values = np.array(values)
        tests = {test: position for position, test in enumerate(labels["test"])}
        for k, parameter in enumerate(labels["parameter"]):
            if (position := tests.get(f"{parameter}=0")) is not None:
                p_values[dropped[..., k], position] = 1.0
                p_values[noise[..., k], position] = np.nan
        return p_values


def _truths_by_method(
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
            if "method_truth" in found and _is_own(method) and name in labels[METHODS]:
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
