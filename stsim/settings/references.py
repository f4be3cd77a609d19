"""References in settings: `${key}`, `${calc:…}`, and `${oc.env:NAME}` for a variable.

OmegaConf defines their grammar. It takes milliseconds for each cell of a grid, so the common forms
are resolved here, and it is called for the rest.
"""

import os
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

from stsim.errors import InputError, naming, suggest
from stsim.settings.arithmetic import calculate
from stsim.settings.yaml_files import DEEPEST, MOST_REPEATED

Implied = Callable[[str, Any, str, Callable[[], Any]], Mapping[str, Any]]
"""Gives what is not written at a key, from what is, the name wanted, and a way to resolve it."""

_VARIABLE = re.compile(r"(?<!\\)\$\{oc\.env:\s*(\w+)[^{}]*\}")
_SETTING = re.compile(r"\$\{(\.*\w[\w-]*(?:\.\w[\w-]*)*)\}")
_CALC = re.compile(r"(?<!\\)\$\{calc:((?:[^${}]|\$\{(?!calc:)[^{}]*\})*)\}")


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


def resolved(value: Any, key: str, root: dict[str, Any], implied: Implied | None = None) -> Any:
    """The value at a dotted key of the settings `root`, with every reference resolved."""
    return _Resolver(root, implied).resolve(value, key, 0) if "${" in repr(value) else value


def is_by_cell(text: str, settings: Mapping[str, Any]) -> bool:
    """Whether a text needs nothing to be resolved but arithmetic and these settings."""
    heads = {name.lstrip(".").partition(".")[0] for name in _SETTING.findall(text)}
    is_plain = "${" not in _SETTING.sub("", text) and heads <= settings.keys()
    return "${calc:" in text or (bool(heads) and is_plain)


class _Resolver:
    def __init__(self, root: dict[str, Any], implied: Implied | None) -> None:
        self._root = root
        self._implied = implied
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
        if inner := _CALC.search(value):
            number = self._calculate(inner[1], key, depth)
            if inner[0] == value:
                return number
            shown = f"({number})" if value.startswith("${calc:") else str(number)
            return self.resolve(value.replace(inner[0], shown), key, depth + 1)
        if "\\" in value or "${" in _SETTING.sub("", _VARIABLE.sub("", value)):
            return _by_omegaconf(self._root, key)
        if whole := _SETTING.fullmatch(value):
            return self._setting(whole[1], key, depth)
        text = _SETTING.sub(lambda part: str(self._setting(part[1], key, depth)), value)
        return with_environment(text, key)

    def _calculate(self, formula: str, key: str, depth: int) -> int | float:
        def bracketed(part: re.Match[str]) -> str:  # or a minus sign would escape a power
            return f"({self._setting(part[1], key, depth)})"

        formula = with_environment(_SETTING.sub(bracketed, formula.strip().strip("'\"")), key)
        with naming(key):
            return calculate(str(formula))

    def _setting(self, name: str, key: str, depth: int) -> Any:
        upward = len(name) - len(name.lstrip("."))  # as in ${.phi}, the neighbour of `key`
        parts = (key.split(".")[:-upward] if upward else []) + name[upward:].split(".")
        node: Any = self._root
        for position, part in enumerate(parts):
            above = ".".join(parts[:position])
            if isinstance(node, str):
                node = self.resolve(node, above, depth + 1)
            if isinstance(node, list):
                node = {str(i): item for i, item in enumerate(node)}
            known = node if isinstance(node, dict) else {}
            if part not in known and self._implied:
                resolve = partial(self.resolve, node, above, depth + 1)
                known = {**self._implied(above, node, part, resolve), **known}
            if part not in known:
                raise InputError(
                    f"{key} refers to '{name}', which is not set. {suggest(part, known)}"
                )
            node = known[part]
        return self.resolve(node, ".".join(parts), depth + 1)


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
