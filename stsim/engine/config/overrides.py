"""Overrides from the command line, applied to a composed configuration."""

from collections.abc import Iterable
from typing import Any

from stsim.engine.config.compose import Composed, chosen_alone
from stsim.engine.config.conf import REPORT, Conf
from stsim.engine.config.kinds import drop_unfit, yield_to_axes
from stsim.engine.config.options import ExperimentOptions, group_at
from stsim.engine.design.axes import dotted_grid, narrowed, settings_of
from stsim.errors import InputError, note
from stsim.settings.grammar import ABSENT, Sweep, key_of, parse
from stsim.settings.keys import NAMING_KEYS, assign, copied, flatten, look_up, remove


def overridden(composed: Composed) -> tuple[dict[str, Any], dict[str, Any]]:
    """The configuration that is to run, and its grid as it was before the overrides."""
    config = copied(composed.config)
    for change in composed.kinds.changes.values():
        drop_unfit(config, change, composed.inputs)
    as_written = dict(config["grid"])
    apply_overrides(config, composed.overrides.values, composed.conf)
    keys = {key for text in composed.overrides.values for key in flatten(dict([parse(text)]))}
    yield_to_axes(config, composed.kinds.chosen, keys, composed.inputs)
    return config, as_written


def apply_overrides(
    config: dict[str, Any], overrides: Iterable[str], conf: Conf | None = None
) -> None:
    """Apply overrides in place: removals, then wholes such as `cluster=`, then their parts.

    Several values for a setting make it an axis, and one value for an axis narrows it.
    """
    conf = conf or Conf()
    for text in sorted(overrides, key=_turn):
        key, value = parse(text)
        if key == "grid":
            config["grid"] = {} if value is ABSENT else dotted_grid(value)
        elif key == REPORT and isinstance(value, str | list):
            config[REPORT] = chosen_alone(conf, REPORT, value).get(REPORT)
        elif key == "method" and isinstance(value, str | list) and not _has_method(config):
            others = config.get("methods") if text.startswith("+") else None
            config["methods"] = _with_methods(
                others, chosen_alone(conf, key, value).get("methods", {})
            )
        else:
            _apply(config, key, value)


def _turn(text: str) -> tuple[bool, int]:
    return not text.startswith("~"), key_of(text).count(".")


def _has_method(config: dict[str, Any]) -> bool:
    """Whether `method` is an axis, or may be a setting of the user's own study."""
    return _axis_meant(config, "method") in config["grid"] or "." in str(config.get("study"))


def _with_methods(others: Any, chosen: dict[str, Any]) -> Any:
    if isinstance(others, dict | None):
        return (others or {}) | chosen
    listed = others if isinstance(others, list) else [others]
    return [*listed, *({"name": name} | method for name, method in chosen.items())]


def _apply(config: dict[str, Any], key: str, value: Any) -> None:
    grid = config["grid"]
    axis = _axis_meant(config, key)
    if value is ABSENT and axis in grid:
        del grid[axis]
    elif value is ABSENT and key in ExperimentOptions.model_fields:
        config.pop(key, None)
    elif value is ABSENT:
        remove(config, key)
    elif key.startswith("grid.") or isinstance(value, Sweep):
        grid[axis] = narrowed(axis, grid.get(axis), value)
    elif _merges(look_up(config, key), key, value):
        for name, item in value.items():
            _apply(config, f"{key}.{name}", item)
    elif axis in grid:
        grid[axis] = narrowed(axis, grid[axis], Sweep([value]))
    else:
        owners = [name for name, values in grid.items() if key in settings_of(values)]
        if owners:
            raise InputError(f"{key} is set by the axis {owners[0]}. Override grid.{owners[0]}.")
        whole = key.rpartition(".")[0]
        if not settings_of(grid.get(whole)).isdisjoint(NAMING_KEYS):
            note(f"{key} has no effect where the axis {whole} gives a mapping with a kind.")
        assign(config, key, value)


def _merges(old: Any, key: str, new: Any) -> bool:
    """A mapping changes the keys that it has, unless it names a kind or has none."""
    has_keys = isinstance(old, dict) or (isinstance(old, str | None) and group_at(key) is not None)
    return has_keys and isinstance(new, dict) and bool(new) and new.keys().isdisjoint(NAMING_KEYS)


def _axis_meant(config: dict[str, Any], key: str) -> str:
    """An axis may be named by the last part of its key, unless that names something else."""
    name = key.removeprefix("grid.")
    is_taken = name in config["grid"] or key in config or key in ExperimentOptions.model_fields
    fitting = [axis for axis in config["grid"] if axis.rpartition(".")[2] == name]
    return fitting[0] if len(fitting) == 1 and not is_taken else name
