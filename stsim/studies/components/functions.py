"""A user's plain function as a component, with its keyword arguments as settings."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import PrivateAttr, TypeAdapter, ValidationError

from stsim._copies import as_named
from stsim.errors import InputError, suggest
from stsim.settings.base import Settings
from stsim.studies.components.shielding import WithOwnSettings
from stsim.studies.inputs import Inputs

_PLAIN = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_YIELDING = {"at"}  # a user's function may have had an argument of this name first
_BY_KEYWORD = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


class FunctionCall(Settings):
    """A mixin for the component of a group that calls `function(*given, **settings)`.

    `given` names the arguments that stsim passes. Keys that are not fields of the component are the
    function's settings, and are checked against its signature.
    """

    given: ClassVar[tuple[str, ...]]
    _function: Callable[..., Any] = PrivateAttr()
    _settings: dict[str, Any] = PrivateAttr()
    _defaults: dict[str, Any] = PrivateAttr()

    @classmethod
    def around(
        cls, function: Callable[..., Any], values: Mapping[str, Any], inputs: Inputs
    ) -> Self:
        """The component for a function and the settings that an experiment gives it."""
        parameters, takes_any = _keywords(function, values["kind"], cls.given)
        fields = cls.model_fields.keys() - (parameters.keys() & _YIELDING)
        own = {key: value for key, value in values.items() if key in fields}
        others = {key: value for key, value in values.items() if key not in own}
        for key in others:
            if key not in parameters and not takes_any:
                known = [*parameters, *cls.model_fields]
                raise InputError(f"unknown key '{key}'. {suggest(key, known)}")
        for key, parameter in parameters.items():
            if key in fields:
                raise InputError(
                    f"{values['kind']} has an argument '{key}', which stsim uses itself. Rename "
                    f"it, or remove it if the function is to have the form {_form(cls.given)}."
                )
            if key not in others and parameter.default is parameter.empty:
                raise InputError(f"{key} is missing, and {values['kind']} needs it. Give a value.")
        component = cls.model_validate(own, context=inputs)
        component._function = function
        defaults = {key: parameter.default for key, parameter in parameters.items()}
        given = _default_files(defaults, inputs) | others
        component._settings = {
            key: _converted(key, value, parameters.get(key)) for key, value in given.items()
        }
        component._defaults = {
            key: value for key, value in defaults.items() if value is None or type(value) in _PLAIN
        }
        return component

    def bound(self) -> Callable[..., Any]:
        """The function with its settings filled in."""
        return WithOwnSettings(self._function, **self._settings)

    def resolved(self) -> dict[str, Any]:
        return super().resolved() | self._defaults | as_named(self._settings)

    def identity(self) -> dict[str, Any]:
        changed = {
            key: value
            for key, value in as_named(self._settings).items()
            if key not in self._defaults or value != self._defaults[key]
        }
        return super().identity() | changed


def _form(given: tuple[str, ...]) -> str:
    return f"f({', '.join((*given, '**settings'))})"


def _keywords(
    function: Callable[..., Any], name: str, given: tuple[str, ...]
) -> tuple[dict[str, inspect.Parameter], bool]:
    """The parameters that are settings, and whether the function takes any other keywords."""
    try:
        signature = inspect.signature(function)
        taken = signature.bind_partial(*given).arguments
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a function of the form {_form(given)}.") from None
    parameters = signature.parameters.values()
    settings = {p.name: p for p in parameters if p.kind in _BY_KEYWORD and p.name not in taken}
    return settings, any(p.kind is p.VAR_KEYWORD for p in parameters)


def _default_files(defaults: Mapping[str, Any], inputs: Inputs) -> dict[str, str]:
    """Copies of the data files that a function's defaults name, or the keywords of a partial."""
    names = {key: str(value) for key, value in defaults.items() if isinstance(value, str | Path)}
    copies = inputs.with_copies(names)
    return {key: path for key, path in copies.items() if path != names[key]}


def _converted(key: str, value: Any, parameter: inspect.Parameter | None) -> Any:
    """A value in the plain type with which its parameter is annotated, if there is one."""
    if parameter is None:
        return value
    wants_path = isinstance(parameter.default, Path) or parameter.annotation in (Path, "Path")
    if wants_path and isinstance(value, str):
        return Path(value)
    if type(value) is type(parameter.default):
        return value
    for kind, wanted in _PLAIN.items():
        if parameter.annotation in (kind, kind.__name__):
            try:
                return TypeAdapter(kind).validate_python(value)
            except ValidationError:
                raise InputError(f"{key} is {value!r}, but must be {wanted}.") from None
    return value
