"""Pickling the user's functions and classes by value, so that workers need no files."""

import builtins
import io
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property, lru_cache
from importlib.util import resolve_name
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from stsim.settings.base import Settings
from stsim.user_code.functions import inner_imports
from stsim.user_code.origins import is_users
from stsim.user_code.survey import unwrapped

# pydantic works these out again when the class is first used.
_REBUILT = {
    "__pydantic_complete__",
    "__pydantic_core_schema__",
    "__pydantic_parent_namespace__",
    "__pydantic_serializer__",
    "__pydantic_validator__",
    "__signature__",
}


def dumps(value: Any, members: Mapping[ModuleType, set[str]]) -> bytes:
    """Pickle a value. Of the user's modules only the given `members` go with it."""
    file = io.BytesIO()
    with ExitStack() as registrations:
        _Pickler(file, members, registrations).dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(
        self, file: io.BytesIO, members: Mapping[ModuleType, set[str]], registrations: ExitStack
    ) -> None:
        super().__init__(file)
        self._members = members
        self._registrations = registrations

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and is_users(vars(value)):
            state = {name: getattr(value, name) for name in sorted(self._members.get(value, ()))}
            return ModuleType, (value.__name__,), state
        if isinstance(value, cached_property):  # it holds a lock in Python 3.11
            return cached_property, (value.func,), {"attrname": value.attrname}
        if inner := unwrapped(value):
            if hasattr(value, "cache_parameters"):
                return _cached, (inner, value.cache_parameters())
            if hasattr(value, "py_func"):
                return _compiled, (inner, dict(value.targetoptions), value.locals)
        if not isinstance(value, type | FunctionType):
            return NotImplemented
        self._send_by_value(value.__module__)
        reduced = super().reducer_override(value)
        if reduced is NotImplemented or len(reduced) < 3:
            return reduced
        if isinstance(value, type):
            return _as_new_class(value, *reduced)
        if is_users(value.__globals__) and (modules := inner_imports(value)):
            return _with_modules, (reduced[0], reduced[1], modules), *reduced[2:]
        return reduced

    def _send_by_value(self, name: str) -> None:
        module = sys.modules.get(name)
        is_registered = name in cloudpickle.list_registry_pickle_by_value()
        if module and module.__name__ == name and not is_registered and is_users(vars(module)):
            cloudpickle.register_pickle_by_value(module)
            self._registrations.callback(cloudpickle.unregister_pickle_by_value, module)


def _as_new_class(cls: type, maker: Any, arguments: Any, state: Any, *rest: Any) -> tuple[Any, ...]:
    """Drop the id by which cloudpickle would write a class over an earlier version of itself."""
    untracked = [None if re.fullmatch("[0-9a-f]{32}", _text(a)) else a for a in arguments]
    members, slots = state
    if issubclass(cls, Settings):
        members = {name: member for name, member in members.items() if name not in _REBUILT}
    return maker, tuple(untracked), (members, slots), *rest


def _text(value: object) -> str:
    return value if isinstance(value, str) else ""


def _cached(function: FunctionType, options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def _compiled(function: FunctionType, options: dict[str, Any], types: dict[str, Any]) -> Any:
    """Numba's function without its cache on disk, which would miss changes in what it calls."""
    import numba

    return numba.jit(locals=types, **options)(function)


def _with_modules(
    maker: Callable[..., FunctionType], arguments: Sequence[Any], modules: dict[str, ModuleType]
) -> FunctionType:
    """A function whose `import` statements find the modules that came with it."""
    plain = maker(*arguments)

    def own_import(
        name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        wanted = resolve_name("." * level + name, plain.__globals__.get("__package__"))
        if wanted not in modules:
            return builtins.__import__(name, globals, locals, fromlist, level)
        return modules[wanted if fromlist else wanted.partition(".")[0]]

    plain.__globals__["__builtins__"] = vars(builtins) | {"__import__": own_import}
    return FunctionType(plain.__code__, plain.__globals__, closure=plain.__closure__)
