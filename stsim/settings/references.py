"""References in settings: `${key}` for another setting, and `${oc.env:NAME}` for a variable.

OmegaConf defines their grammar. It takes milliseconds for each cell of a grid, so the two common
forms are resolved here, and it is called for the rest.
"""

import os
import re
from functools import lru_cache
from typing import Any

from stsim.errors import InputError, suggest
from stsim.settings.yaml_files import DEEPEST, MOST_REPEATED

_VARIABLE = re.compile(r"(?<!\\)\$\{oc\.env:\s*(\w+)[^{}]*\}")
_SETTING = re.compile(r"\$\{(\w[\w-]*(?:\.\w[\w-]*)*)\}")


def with_environment(value: Any, key: str = "") -> Any:
    """Resolve `${oc.env:…}` alone. All else stays as it is, such as a shell's own `${PATH}`."""
    if isinstance(value, dict):
        return {k: with_environment(item, _joined(key, k)) for k, item in value.items()}
    if isinstance(value, list):
        return [with_environment(item, key) for item in value]
    if not isinstance(value, str):
        return value
    try:
        if whole := _VARIABLE.fullmatch(value):
            return _variable(whole[0], whole[1], os.environ.get(whole[1]))
        return _VARIABLE.sub(lambda m: str(_variable(m[0], m[1], os.environ.get(m[1]))), value)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def resolved(value: Any, key: str, root: dict[str, Any]) -> Any:
    """The value at a dotted key of the settings `root`, with every reference resolved."""
    return _Resolver(root).resolve(value, key, 0) if "${" in repr(value) else value


class _Resolver:
    def __init__(self, root: dict[str, Any]) -> None:
        self._root = root
        self._repeated = 0

    def resolve(self, value: Any, key: str, depth: int) -> Any:
        """`depth` counts the references that led here."""
        if depth:
            self._repeated += 1 + (len(value) if isinstance(value, str) else 0)
        if depth > DEEPEST or key.count(".") > 2 * DEEPEST or self._repeated > MOST_REPEATED:
            raise InputError(
                f"{key[:80]}: its ${{…}} leads to itself, or repeats too much. Write the value."
            )
        if isinstance(value, dict):
            return {k: self.resolve(item, _joined(key, k), depth) for k, item in value.items()}
        if isinstance(value, list):
            return [self.resolve(item, _joined(key, i), depth) for i, item in enumerate(value)]
        if not isinstance(value, str) or "${" not in value:
            return value
        if "\\" in value or "${" in _SETTING.sub("", _VARIABLE.sub("", value)):
            return _by_omegaconf(self._root, key)
        if whole := _SETTING.fullmatch(value):
            return self._setting(whole[1], key, depth)
        text = _SETTING.sub(lambda part: str(self._setting(part[1], key, depth)), value)
        return with_environment(text, key)

    def _setting(self, name: str, key: str, depth: int) -> Any:
        node: Any = self._root
        parts = name.split(".")
        for position, part in enumerate(parts):
            if isinstance(node, str):
                node = self.resolve(node, ".".join(parts[:position]), depth + 1)
            if isinstance(node, list):
                node = {str(i): item for i, item in enumerate(node)}
            known = node if isinstance(node, dict) else {}
            if part not in known:
                raise InputError(
                    f"{key} refers to '{name}', which is not set. {suggest(part, known)}"
                )
            node = known[part]
        return self.resolve(node, name, depth + 1)


@lru_cache(maxsize=256)
def _variable(text: str, name: str, value: str | None) -> Any:
    if value is None and "," not in text:
        raise InputError(
            f"the environment variable {name} is not set. Set it, or give a default, as in "
            f"${{oc.env:{name},DEFAULT}}."
        )
    return _by_omegaconf({name: text}, name)


def _by_omegaconf(root: dict[str, Any], key: str) -> Any:
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        found = OmegaConf.select(OmegaConf.create(root), key, throw_on_missing=True)
        return OmegaConf.to_container(found, resolve=True) if OmegaConf.is_config(found) else found
    except (OmegaConfBaseException, RecursionError) as error:
        reason = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"{key}: {reason}. Write \\${{ for plain text.") from None


def _joined(key: str, part: object) -> str:
    return f"{key}.{part}" if key else str(part)
