"""An experiment that is given in Python, written out as the plain values that a file would hold.

Each function, class or other object becomes a target, and a copy of it joins the inputs.
"""

import os
import re
import sys
from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from stsim.engine.design.axes import label_of, require_distinct
from stsim.errors import InputError, naming
from stsim.settings.base import Settings
from stsim.settings.keys import NAMING_KEYS, flatten
from stsim.settings.references import is_by_cell
from stsim.settings.yaml_files import DEEPEST, MOST_REPEATED
from stsim.studies.components.base import Component
from stsim.studies.inputs import Inputs
from stsim.user_code.origins import is_users
from stsim.user_code.snapshots import plain_name

NAME = re.compile(r"\w[\w-]*")
"""What may name an experiment."""

_SEQUENCES = (list, tuple, range)


def written_out(experiment: Mapping[str, Any], inputs: Inputs) -> tuple[str, dict[str, Any]]:
    """An experiment's name, and its other keys as plain values."""
    content = dict(_from_omegaconf(experiment))
    name = content.pop("name", None)
    if not isinstance(name, str) or not NAME.fullmatch(name):
        raise InputError(
            f"the experiment's name is {name!r}. Give it a `name` of letters, digits, _ and -, "
            "which names its store."
        )
    if isinstance(study := content.get("study"), Settings):
        content = _given_settings(study) | content | {"study": type(study)}
    if callable(methods := content.get("methods")) or isinstance(methods, Settings):
        content["methods"] = [methods]
    with naming(name):
        return name, _Writer(inputs).plain(content, ())


def given(value: Any) -> Any:
    """Stands for a function that would build weights which the user has built already."""
    return value


class _Writer:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs

    def plain(self, value: Any, place: tuple[str, ...], for_function: bool = False) -> Any:
        """`for_function` marks a setting of the user's function, which gets arrays as they are."""
        if len(place) > DEEPEST:
            raise InputError(f"{place[0]} holds itself, or is nested too deeply. Check it.")
        key = place[-1].rpartition(".")[2] if place else ""
        is_array = hasattr(type(value), "tolist")  # NumPy's, or a column of pandas
        is_list = is_array and not for_function and key != "weights"
        if is_list or isinstance(value, np.generic):
            value = value.tolist()
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if type(value) in (type(None), bool, int, float, str):
            return value
        if isinstance(value, Mapping):
            if for_function and not all(isinstance(name, str) for name in value):
                return self._inputs.add_object(value)  # a file could not hold its keys
            return self._mapping(value, place, for_function)
        if isinstance(value, _SEQUENCES):
            return self._sequence(value, place, for_function)
        if isinstance(value, Component):
            return self._mapping({"kind": type(value)} | _given_settings(value), place, False)
        if key == "weights" and not callable(value):
            value = partial(given, value)
        with naming(".".join(place)):
            if not (callable(value) or for_function or "grid" in place):
                raise InputError(
                    f"this {type(value).__name__} is no setting. Give a number, text or list."
                )
            # An axis does not show whether its function is a component, or a setting of one.
            may_be_setting = for_function or ("grid" in place and not isinstance(value, type))
            if may_be_setting and key not in NAMING_KEYS:
                return self._inputs.add_object(value)
            return self._target(value)

    def _mapping(
        self, mapping: Mapping[Any, Any], place: tuple[str, ...], for_function: bool
    ) -> dict[str, Any]:
        kind = next((mapping[key] for key in NAMING_KEYS if key in mapping), None)
        if kind is not None:
            is_function = callable(kind) and not isinstance(kind, type)
            for_function = is_function or (isinstance(kind, str) and "." in kind)
        written = {
            str(key): self.plain(value, (*place, str(key)), for_function)
            for key, value in mapping.items()
        }
        for key in NAMING_KEYS:
            if isinstance(written.get(key), dict):  # an instance or a partial, with its settings
                return written.pop(key) | written
        return written

    def _sequence(self, items: Any, place: tuple[str, ...], for_function: bool) -> Any:
        if items[MOST_REPEATED:]:
            raise InputError(f"{place[-1]} has more than {MOST_REPEATED:,} values. Give fewer.")
        written = [self.plain(item, (*place[:-1], "", place[-1]), for_function) for item in items]
        names = [_object_name(item) for item in items]
        if not any(names):
            return written
        if place == ("methods",):
            return [_named(*pair) for pair in zip(written, names, strict=True)]
        if place[0] != "grid" or "" in place:
            return written
        labels = [name or label_of(value) for name, value in zip(names, written, strict=True)]
        with naming("name the values in a dict, as in {'first': …, 'second': …}"):
            require_distinct(place[-1], labels)
        return dict(zip(map(str, labels), written, strict=True))

    def _target(self, value: Any) -> str:
        if isinstance(value, type) and issubclass(value, Component):
            for kind, built_in in value.built_in().items():
                if built_in is value and value.__module__.startswith("stsim."):
                    return kind
        home = sys.modules.get(getattr(value, "__module__", None) or "")
        name = getattr(value, "__name__", "")
        if home and vars(home).get(name) is value and not is_users(vars(home)):
            return f"{home.__name__}.{name}"
        return self._inputs.add_object(value)


def _from_omegaconf(experiment: Mapping[str, Any]) -> Any:
    """A Hydra application may pass on its own configuration."""
    if not type(experiment).__module__.startswith("omegaconf"):
        return experiment
    from omegaconf import OmegaConf

    config: Any = deepcopy(experiment)
    written: Any = OmegaConf.to_container(config)
    OmegaConf.set_readonly(config, False)
    settings = {key: written[key] for key in written if key not in ("name", "description")}
    for key, value in flatten(settings).items():
        if isinstance(value, str) and is_by_cell(value, settings):  # so it waits for each cell
            OmegaConf.update(config, key, value.replace("${", r"\${"))
    return OmegaConf.to_container(config, resolve=True)


def _given_settings(instance: Settings) -> dict[str, Any]:
    names = [name for name in type(instance).model_fields if name in instance.model_fields_set]
    return {name: getattr(instance, name) for name in names if name != "kind"}


def _object_name(item: Any) -> str | None:
    """The name of the function, class or instance that an item of a list is, or has as its kind."""
    if isinstance(item, Mapping):
        item = next((item[key] for key in NAMING_KEYS if key in item), None)
    return plain_name(item) if callable(item) or isinstance(item, Component) else None


def _named(method: Any, name: str | None) -> Any:
    if name is None:
        return method
    return {"name": name} | (method if isinstance(method, dict) else {"kind": method})
