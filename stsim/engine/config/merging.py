"""Merging an experiment's settings over those that it inherits."""

from dataclasses import dataclass
from typing import Any

from stsim.engine.config.axes import labelled
from stsim.engine.config.keys import NAMING_KEYS, copied, look_up
from stsim.engine.config.options import ALL_GROUPS
from stsim.errors import InputError
from stsim.studies.components.base import Component
from stsim.studies.inputs import Inputs


@dataclass(frozen=True)
class KindChange:
    """The component at `key` changed its kind. These `settings` and `axes` were for the old one."""

    key: str
    settings: dict[str, Any]
    axes: dict[str, Any]


def merge(
    config: dict[str, Any], layer: dict[str, Any], axes: dict[str, Any], prefix: str = ""
) -> list[KindChange]:
    """Merge mappings in place and replace all else. `axes` are those that the layer inherits."""
    changes = []
    for name, new in layer.items():
        key = prefix + name
        old = config.get(name)
        if new == "???" and name in config:  # Hydra's mark for a value that is not given here
            continue
        if key in ALL_GROUPS and isinstance(old, str) and isinstance(new, dict):
            old = config[name] = {"kind": old}
        are_mappings = isinstance(old, dict) and isinstance(new, dict)
        if group_at(key) and _kind(new) not in (None, _kind(old) or name):
            kept = _take_over(old, new) if are_mappings else {}
            own_axes = {axis: axes[axis] for axis in axes if axis.startswith(f"{key}.")}
            changes.append(KindChange(key, kept, own_axes))
        if are_mappings:
            changes += merge(config[name], new, axes, f"{key}.")
        else:
            config[name] = copied(new)
    return changes


def _take_over(old: Any, new: dict[str, Any]) -> dict[str, Any]:
    """Make room for a component's new kind, and give the settings that it inherits."""
    for key in NAMING_KEYS:
        old.pop(key, None)
    return {name: copied(value) for name, value in old.items() if name not in new}


def drop_unfit(config: dict[str, Any], change: KindChange, inputs: Inputs) -> None:
    """Remove the inherited settings and axes that a component's new kind does not take."""
    component = look_up(config, change.key)
    group = group_at(change.key)
    if group is None or _kind(component) is None:
        return
    settings = component if isinstance(component, dict) else {"kind": component}
    inherited = {name: old for name, old in change.settings.items() if settings.get(name) == old}
    axes = {key: old for key, old in change.axes.items() if config["grid"].get(key) == old}
    own = {name: value for name, value in settings.items() if name not in inherited}
    if inherited and _problem(group, settings, inputs):
        for name, value in inherited.items():
            if not _takes(group, own, name, value, inputs):
                settings.pop(name, None)
    for key, values in axes.items():
        name = key.removeprefix(f"{change.key}.")
        points = labelled(key, values).values()
        if "." not in name and not any(_takes(group, settings, name, x, inputs) for x in points):
            del config["grid"][key]
            _drop_from_report(config.get("report"), (key, name))


def _takes(
    group: type[Component], settings: dict[str, Any], name: str, value: Any, inputs: Inputs
) -> bool:
    problem = _problem(group, settings, inputs)
    if "${" in str(value) and problem is None:
        return name in group.parse(settings, inputs).resolved()
    return _problem(group, settings | {name: value}, inputs) in (None, problem)


def _problem(group: type[Component], settings: dict[str, Any], inputs: Inputs) -> str | None:
    try:
        group.parse(settings, inputs)
    except InputError as error:
        return str(error)
    return None


def _drop_from_report(report: Any, names: tuple[str, ...]) -> None:
    if not isinstance(report, dict):
        return
    for key, value in report.items():
        if key in ("rows", "columns"):
            dims = value if isinstance(value, list) else [value]
            report[key] = [dim for dim in dims if dim not in names]
        else:
            _drop_from_report(value, names)


def _kind(component: Any) -> str | None:
    if isinstance(component, dict):
        component = next((component[key] for key in NAMING_KEYS if key in component), None)
    return component if isinstance(component, str) else None


def group_at(key: str) -> type[Component] | None:
    """The group of the component that stands at a dotted key, if one does."""
    *parents, last = key.split(".")
    if parents == ["methods"]:
        return ALL_GROUPS["method"]
    return ALL_GROUPS.get(parents[-1] if parents[-1:] == ["regressors"] else last)
