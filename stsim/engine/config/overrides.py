"""Overrides from the command line, applied to a composed configuration."""

from collections.abc import Iterable
from typing import Any

from stsim.engine.config.options import ExperimentOptions
from stsim.engine.design.axes import dotted_grid, narrowed, settings_of
from stsim.errors import InputError, suggest
from stsim.settings.grammar import ABSENT, Sweep, parse
from stsim.settings.keys import assign


def apply_overrides(config: dict[str, Any], overrides: Iterable[str]) -> None:
    """Apply overrides in place: removals, then wholes such as `cluster=`, then their parts.

    Several values for a setting make it an axis, and one value for an axis narrows it.
    """
    for key, value in sorted(map(parse, overrides), key=_turn):
        if key == "grid":
            config["grid"] = {} if value is ABSENT else dotted_grid(value)
        else:
            _apply(config, key, value)


def _turn(override: tuple[str, Any]) -> tuple[bool, int]:
    key, value = override
    return value is not ABSENT, key.count(".")


def _apply(config: dict[str, Any], key: str, value: Any) -> None:
    grid = config["grid"]
    axis = _axis_meant(config, key)
    if value is ABSENT and axis in grid:
        del grid[axis]
    elif value is ABSENT and key in ExperimentOptions.model_fields:
        config.pop(key, None)
    elif value is ABSENT:
        _delete(config, key)
    elif key.startswith("grid.") or isinstance(value, Sweep):
        grid[axis] = narrowed(axis, grid.get(axis), value)
    elif axis in grid:
        grid[axis] = narrowed(axis, grid[axis], Sweep([value]))
    else:
        owners = [name for name, values in grid.items() if key in settings_of(values)]
        if owners:
            raise InputError(f"{key} is set by the axis {owners[0]}. Override grid.{owners[0]}.")
        assign(config, key, value)


def _axis_meant(config: dict[str, Any], key: str) -> str:
    """An axis may be named by the last part of its key, unless that names something else."""
    name = key.removeprefix("grid.")
    is_taken = name in config["grid"] or key in config or key in ExperimentOptions.model_fields
    fitting = [axis for axis in config["grid"] if axis.rpartition(".")[2] == name]
    return fitting[0] if len(fitting) == 1 and not is_taken else name


def _delete(node: Any, key: str) -> None:
    parent = node
    for name in key.split("."):
        parent = node if isinstance(node, dict) else {}
        if name not in parent:
            raise InputError(f"cannot remove {key}: it is not set. {suggest(name, parent)}")
        node = parent[name]
    del parent[key.rpartition(".")[2]]
