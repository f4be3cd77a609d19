"""Validated settings, with errors in the user's terms."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from stsim.errors import InputError, suggest

Names = Annotated[list[str], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]
"""A list of names, for which one name alone will do."""


class Settings(BaseModel):
    """Immutable settings, declared as pydantic fields."""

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
        """Validate plain values, or raise an InputError that names the key."""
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
        """Refuse unknown keys and stray truth values, and forgive the letter case of a choice."""
        if not isinstance(values, Mapping):
            return values
        meant = dict(values)
        for key, value in values.items():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(key, cls.model_fields)}")
            expected = cls.model_fields[key].annotation
            items = value if isinstance(value, list) else [value]
            if any(isinstance(x, bool) for x in items) and not re.search("bool|Any", str(expected)):
                raise ValueError(f"{key} is {value}, but is not a setting of true or false.")
            for choice in _choices(expected) if isinstance(value, str) else ():
                if choice.lower() == value.lower():
                    meant[key] = choice
        return meant

    def resolved(self) -> dict[str, Any]:
        """Every setting as plain data, from which `parse` makes an equal object."""
        return {name: _plain(getattr(self, name), "resolved") for name in type(self).model_fields}

    def identity(self) -> dict[str, Any]:
        """What tells these settings from others.

        Defaults are left out, so that a setting added in a later release changes no identity.
        """
        return {
            name: _plain(getattr(self, name), "identity")
            for name, field in type(self).model_fields.items()
            if field.is_required()
            or getattr(self, name) != field.get_default(call_default_factory=True)
        }


def _choices(annotation: Any) -> list[str]:
    """The words that a Literal, or a union of them, allows."""
    parts = get_args(annotation)
    return [x for part in parts for x in ([part] if isinstance(part, str) else _choices(part))]


def _plain(value: Any, view: str) -> Any:
    if isinstance(value, Settings):
        return getattr(value, view)()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, view) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, view) for item in value]
    return value + 0.0 if isinstance(value, float) else value  # −0.0 becomes 0.0


def _key(problem: ErrorDetails, values: Any) -> str:
    """The dotted key of a problem, without the names that pydantic gives a union's members."""
    path = []
    for step in problem["loc"]:
        found = isinstance(values, Mapping) and step in values
        if found or (isinstance(values, list) and isinstance(step, int)):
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
        return f"{key}: " * bool(key) + str(problem["ctx"]["error"])
    wanted = problem["msg"].split(", unable to parse")[0]
    wanted = re.sub(r" or instance of \w+", "", re.sub(r"^\w+ should", "it should", wanted))
    hint = ""
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+", value):
        hint = " Write numbers with a decimal point and no thousands separator."
    elif isinstance(value, list) and "list" not in wanted:
        hint = f" To run several values, make it an axis: grid.{key}=…"
    return f"{key} is {value!r}, but {wanted}.{hint}"
