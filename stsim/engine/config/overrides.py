"""Overrides from the command line, applied to a composed configuration."""

from collections.abc import Iterable
from typing import Any

from stsim.engine.config.axes import flattened, narrowed, settings_of
from stsim.engine.config.grammar import ABSENT, Sweep, parse
from stsim.engine.config.keys import assign
from stsim.errors import InputError, suggest


def apply_overrides(config: dict[str, Any], overrides: Iterable[str]) -> None:
    """Apply overrides in place: removals, then wholes such as `cluster=`, then their parts.

    Several values for a setting make it an axis, and one value for an axis narrows it.
    """
    pairs = map(parse, overrides)
    for key, value in sorted(pairs, key=lambda pair: (pair[1] is not ABSENT, pair[0].count("."))):
        if key == "grid":
            config["grid"] = {} if value is ABSENT else flattened(value)
            continue
        grid, name = config["grid"], key.removeprefix("grid.")
        nested = [axis for axis in grid if axis.rpartition(".")[2] == name]
        if name not in grid and len(nested) == 1 and (name != key or name not in config):
            name = nested[0]
        if value is ABSENT and name in grid:
            del grid[name]
        elif value is ABSENT:
            _delete(config, key)
        elif key.startswith("grid.") or isinstance(value, Sweep):
            grid[name] = narrowed(name, grid.get(name), value)
        elif name in grid:
            grid[name] = narrowed(name, grid[name], Sweep([value]))
        else:
            for axis, values in grid.items():
                if key in settings_of(values):
                    raise InputError(f"{key} is set by the axis {axis}. Override grid.{axis}.")
            assign(config, key, value)


def _delete(node: Any, key: str) -> None:
    path = key.split(".")
    for depth, name in enumerate(path, 1):
        known = node if isinstance(node, dict) else ()
        if name not in known:
            raise InputError(f"cannot remove {key}: it is not set. {suggest(name, known)}")
        node = node.pop(name) if depth == len(path) else node[name]
