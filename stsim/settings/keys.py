"""Dotted keys, such as `process.phi`, into nested settings."""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

from stsim.errors import InputError, suggest
from stsim.settings.yaml_files import DEEPEST

MISSING = "???"
"""Hydra's word for a value that is still to be given."""

NAMING_KEYS = ("_target_", "kind")
"""The keys that say which component a mapping is. Of the two, the first counts."""


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Every leaf under its dotted key."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def look_up(settings: Any, key: str) -> Any:
    """The value of a dotted key in nested mappings, or None."""
    for part in key.split("."):
        settings = settings.get(part) if isinstance(settings, dict) else None
    return settings


def without(settings: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    """All but some keys. `without(locals(), "panel")` is a function's other arguments."""
    return {key: value for key, value in settings.items() if key not in keys}


def common_to(cells: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The nested settings on which some cells all agree."""
    return reduce(_common, cells)


def _common(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    common = {}
    for key, value in first.items():
        if key in second and value == second[key]:
            common[key] = value
        elif isinstance(value, dict) and isinstance(second.get(key), dict):
            common[key] = _common(value, second[key])
    return common


def copied(value: Any) -> Any:
    """A copy of plain values in which no two places share a part, as a YAML alias makes them."""
    if isinstance(value, dict):
        return {key: copied(item) for key, item in value.items()}
    if isinstance(value, list):
        return [copied(item) for item in value]
    return value


def under_points(fixed: Mapping[str, Any], points: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The fixed settings under one point of each axis."""
    settings = copied(dict(fixed))
    pairs = [pair for point in points for pair in point.items()]
    for key, value in sorted(pairs, key=lambda pair: pair[0].count(".")):
        assign(settings, key, value, merge=True)
    return settings


def assign(config: dict[str, Any], key: str, value: Any, *, merge: bool = False) -> None:
    """Set a dotted key. With `merge`, keep the other settings of a component that is there."""
    *parents, last = key.split(".")
    if len(parents) > DEEPEST:
        raise InputError(f"the key {key[:40]}… has more than {DEEPEST} parts. Check it.")
    node: Any = config
    for parent in parents:
        step = _step(node, parent, key)
        child = _child(node, step)
        if child is None:
            node[step] = {}
        elif isinstance(child, str):  # `process: star` is short for its kind
            node[step] = {"kind": child}
        node = node[step]
    step = _step(node, last, key)
    old = _child(node, step)
    if merge and isinstance(old, dict) and isinstance(value, str):
        old.pop("_target_", None)
        old["kind"] = value
    elif merge and old and isinstance(value, dict) and value.keys().isdisjoint(NAMING_KEYS):
        for name, item in value.items():
            assign(config, f"{key}.{name}", item, merge=True)
    else:
        node[step] = copied(value)


def remove(config: dict[str, Any], key: str) -> None:
    """Remove a dotted key."""
    node: Any = config
    for name in key.split("."):
        parent = node if isinstance(node, dict) else {}
        if name not in parent:
            raise InputError(f"cannot remove {key}: it is not set. {suggest(name, parent)}")
        node = parent[name]
    del parent[name]


def _child(node: Any, step: Any) -> Any:
    return node[step] if isinstance(node, list) else node.get(step)


def _step(node: Any, name: str, key: str) -> Any:
    """The key or position by which a mapping or list holds its part `name`."""
    if isinstance(node, dict):
        return name
    if isinstance(node, list):
        positions = [str(position) for position in range(len(node))]
        for names in (positions, [_listed_name(item) for item in node]):
            if name in names:
                return names.index(name)
    raise InputError(f"cannot set {key}: {node!r} has no part '{name}'. Set it as a whole.")


def _listed_name(item: Any) -> Any:
    return item.get("name", item.get("kind")) if isinstance(item, dict) else item
