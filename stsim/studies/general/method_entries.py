"""The entries of an experiment's `methods`, in the one form that is then validated."""

from typing import Any

from stsim.errors import InputError
from stsim.studies.components import Method, WeightsSource
from stsim.studies.components.lattices import sized_like


def named_methods(methods: Any) -> Any:
    """A list names each method by its `name` or kind, and a bare name stands for that kind."""
    if isinstance(methods, str):
        methods = [methods]
    if isinstance(methods, list):
        methods = _by_name(methods)
    if not isinstance(methods, dict):
        return methods
    return {
        name: {"kind": name} | (entry or {}) if isinstance(entry, dict | None) else entry
        for name, entry in methods.items()
    }


def _by_name(entries: list[Any]) -> dict[str, Any]:
    methods = {}
    for entry in entries:
        settings = dict(entry) if isinstance(entry, dict) else {"kind": entry}
        name = str(settings.pop("name", settings.get("kind", settings.get("_target_"))))
        if name in methods:
            raise InputError(f"'{name}' appears twice. Give each its own `name`.")
        methods[name] = settings
    return methods


def with_sized_lattices(methods: Any, true: WeightsSource | None, inputs: Any) -> Any:
    """Named methods in whose weights each lattice has a size."""

    def sized(entry: Any) -> Any:
        if not isinstance(entry, dict):
            return entry
        built_in = Method.built_in().get(str(entry.get("_target_", entry["kind"])).lower())
        keys = entry.keys() & {"weights", *getattr(built_in, "further_weights", ())}
        return entry | {key: sized_like(true, entry[key], inputs) for key in keys}

    if not isinstance(methods, dict):
        return methods
    return {name: sized(entry) for name, entry in methods.items()}
