"""Validated settings, with errors in the user's terms."""

import re
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from stsim._copies import as_named
from stsim.errors import InputError, suggest

_T = TypeVar("_T")
_KEYED = object()

Keyed = Annotated[_T, _KEYED]
"""A setting that enters the key of the random streams even at its default.

The first release's settings of weights, processes and noise do, so they keep this mark for ever.
A new setting must not have it, or it would change every released panel.
"""


def _as_list(names: Any) -> Any:
    return [names] if isinstance(names, str) else names


Names = Annotated[list[str], BeforeValidator(_as_list)]
"""A list of names, for which one name alone will do."""


class Settings(BaseModel):
    """Immutable settings. Each is a pydantic field with its type, default, bounds and meaning."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
        protected_namespaces=(),
    )

    @classmethod
    def parse(cls, values: Any, inputs: Any = None) -> Self:
        """Validate plain values.

        Parameters
        ----------
        values : mapping
            The settings by name.
        inputs : Inputs, optional
            Where to find the files that the settings name.

        Returns
        -------
        Settings
            An instance of this class.

        Raises
        ------
        InputError
            With the key, the value and what is wanted instead.
        """
        try:
            return cls.model_validate(values, context=inputs)
        except ValidationError as error:
            # Of a union's alternatives, the one that got deepest is the one that was meant.
            problems = [(_key(problem, values), problem) for problem in error.errors()]
            key, problem = max(problems, key=lambda pair: pair[0].count("."))
            raise InputError(_describe(key, problem)) from None

    @model_validator(mode="before")
    @classmethod
    def _read_as_meant(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        fields = cls.model_fields
        meant = {}
        for key, value in values.items():
            if key not in fields:
                raise ValueError(f"unknown key '{key}'. {suggest(key, fields)}")
            meant[key] = _as_meant(key, value, fields[key].annotation)
        return meant

    def resolved(self) -> dict[str, Any]:
        """Give every setting as plain data, from which `parse` makes an equal object.

        Returns
        -------
        dict
            The settings by name.
        """
        return {name: _plain(getattr(self, name), "resolved") for name in type(self).model_fields}

    def identity(self) -> dict[str, Any]:
        """Give what tells these settings from others.

        Returns
        -------
        dict
            The settings by name. Defaults are left out, so that a setting added in a later release
            changes no identity.
        """
        found = {}
        for name, default in _omitted_values(type(self)).items():
            value = getattr(self, name)
            if value is not default and as_named(value) != default:
                found[name] = _plain(value, "identity")
        return found

    @cached_property
    def _views(self) -> dict[str, Any]:
        return {}

    def _view(self, name: str) -> dict[str, Any]:
        """`resolved` or `identity`, worked out once, since many cells may share these settings."""
        if name not in self._views:
            self._views[name] = getattr(self, name)()
        return dict(self._views[name])


def defaults_of(cls: type[Settings]) -> dict[str, Any]:
    """The default of each setting that has one, as plain data."""
    return {
        name: _plain(field.get_default(call_default_factory=True), "resolved")
        for name, field in cls.model_fields.items()
        if not field.is_required()
    }


def is_keyed(field: FieldInfo) -> bool:
    """Whether a field is marked as `Keyed`."""
    return _KEYED in field.metadata


@lru_cache(maxsize=256)
def _omitted_values(cls: type[Settings]) -> dict[str, Any]:
    """The value at which an identity omits each setting: its default, or one that it never has."""
    return {
        name: _KEYED
        if field.is_required() or is_keyed(field)
        else as_named(field.get_default(call_default_factory=True))
        for name, field in cls.model_fields.items()
    }


def _as_meant(key: str, value: Any, expected: Any) -> Any:
    """Take NumPy's values as Python's, refuse a stray truth value, and forgive a choice's case."""
    if value is None or type(value) in (int, float, dict) or type(value) is expected:
        return value
    if type(value).__module__ == "numpy":
        value = value.tolist()
    items = value if isinstance(value, list) else [value]
    has_truth_value = any(isinstance(item, bool) for item in items)
    if has_truth_value and not re.search("bool|Any", str(expected)):
        raise ValueError(f"{key} is {value}, but is not a setting of true or false.")
    if isinstance(value, str):
        spellings = {choice.lower(): choice for choice in choices(expected)}
        return spellings.get(value.lower(), value)
    return value


def choices(annotation: Any) -> list[str]:
    """The words that a Literal, or a union of them, allows."""
    words = []
    for part in get_args(annotation):
        if isinstance(part, str):
            words.append(part)
        else:
            words += choices(part)
    return words


def _plain(value: Any, view: str) -> Any:
    if value is None or type(value) in (bool, int):
        return value
    if type(value) is float:
        return value + 0.0  # −0.0 becomes 0.0
    if isinstance(value, Settings):
        return value._view(view)
    value = as_named(value)
    if type(value) is str:
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item, view) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, view) for item in value]
    return value + 0.0 if isinstance(value, float) else value


def _key(problem: ErrorDetails, values: Any) -> str:
    """The dotted key of a problem, without the names that pydantic gives a union's members."""
    path = []
    for step in problem["loc"]:
        is_key = isinstance(values, Mapping) and step in values
        is_index = isinstance(values, list | tuple) and isinstance(step, int)
        if is_key or is_index:
            values = values[step]
            path.append(str(step))
    if problem["type"] == "missing":
        path.append(str(problem["loc"][-1]))
    return ".".join(path)


def _describe(key: str, problem: ErrorDetails) -> str:
    value = problem["input"]
    if problem["type"] == "missing":
        return f"{key} is missing. Give it a value."
    if problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"])
        return f"{key}: {reason}" if key else reason
    wanted = problem["msg"].split(", unable to parse")[0]
    wanted = re.sub(r"^\w+ should", "it should", wanted)
    wanted = re.sub(r" or instance of \w+", "", wanted)
    hint = ""
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+", value):
        hint = " Write numbers with a decimal point and no thousands separator."
    elif isinstance(value, list) and "list" not in wanted:
        hint = f" To run several values, make it an axis: grid.{key}=…"
    return f"{key} is {value!r}, but {wanted}.{hint}"
