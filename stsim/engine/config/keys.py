"""Dotted keys, such as `process.phi`, into nested settings."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from stsim.errors import InputError


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Every leaf under its dotted key."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        nested = isinstance(value, Mapping) and value
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def assign(config: dict[str, Any], key: str, value: Any, *, merge: bool = False) -> None:
    """Set a dotted key. With `merge`, keep the other settings of a component that is there."""
    *parents, last = key.split(".")
    node: Any = config
    for parent in parents:
        step = _step(node, parent, key)
        child = node[step] if isinstance(node, list) else node.get(step)
        if child is None or isinstance(child, str):  # `process: star` is short for its kind
            child = node[step] = {} if child is None else {"kind": child}
        node = child
    step = _step(node, last, key)
    old = node[step] if isinstance(node, list) else node.get(step)
    if merge and isinstance(old, dict) and isinstance(value, str):
        old.pop("_target_", None)
        old["kind"] = value
    elif merge and old and isinstance(value, dict) and not {"kind", "_target_"} & set(value):
        for name, item in value.items():
            assign(config, f"{key}.{name}", item, merge=True)
    else:
        node[step] = deepcopy(value)


def _step(node: Any, name: str, key: str) -> Any:
    if isinstance(node, dict):
        return name
    if isinstance(node, list) and name.isdigit() and int(name) < len(node):
        return int(name)
    for position, item in enumerate(node if isinstance(node, list) else ()):  # listed components
        if name == (item.get("name", item.get("kind")) if isinstance(item, dict) else item):
            return position
    raise InputError(f"cannot set {key}: {node!r} has no part '{name}'. Set it as a whole.")
