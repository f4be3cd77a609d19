"""A digest of an object in memory, and of all of the user's code and values that it reaches."""

import copyreg
import dataclasses
import inspect
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, MappingView
from enum import Enum
from functools import cached_property
from hashlib import sha256
from types import FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from pydantic import BaseModel
from scipy import sparse

from stsim._copies import digest
from stsim.errors import InputError
from stsim.user_code import functions
from stsim.user_code.origins import is_users, is_users_class, packaged_name
from stsim.user_code.syntax import Chain

_OF_NAMED_TUPLES = ("__new__", "_make", "_replace", "_asdict")
_PLAIN = (type(None), bool, int, float, complex, str, range, type(...))


def unwrapped(value: Any) -> FunctionType | None:
    """The user's function inside a wrapper of Numba's or of `functools.cache`."""
    if type(value).__module__.partition(".")[0] not in ("numba", "functools"):
        return None
    inner = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
    is_wrapper = hasattr(value, "targetoptions") or hasattr(value, "cache_parameters")
    if is_wrapper and isinstance(inner, FunctionType) and is_users(inner.__globals__):
        return inner
    return None


class Survey:
    """One walk from an object.

    `members` holds, for each of the user's modules, the members that were reached through it.
    """

    def __init__(self) -> None:
        self.members: dict[ModuleType, set[str]] = {}
        self._seen: dict[int, tuple[Any, str]] = {}

    def digest(self, value: Any) -> str:
        """What tells a value from any that would behave otherwise."""
        if type(value) in _PLAIN:
            return ascii(value)
        if id(value) not in self._seen:
            # A value that holds itself meets this mark. Keeping the value keeps its id unused.
            self._seen[id(value)] = (value, f"again {len(self._seen)}")
            self._seen[id(value)] = (value, digest(*self._parts(value)))
        return self._seen[id(value)][1]

    def _each(self, values: Iterable[Any]) -> list[str]:
        return [self.digest(value) for value in values]

    def _parts(self, value: Any) -> Iterable[object]:
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            return self._module(value, {()})
        if type(value) in (bytes, bytearray):
            return [sha256(value).hexdigest()]
        if type(value) in (set, frozenset):
            return ["set", *sorted(self._each(sorted(value, key=repr)))]
        if type(value) in (list, tuple):
            return [type(value).__name__, *self._each(value)]
        if type(value) in (dict, MappingProxyType):
            return ["dict", *self._each(value.keys()), *self._each(value.values())]
        return self._each(_contents(value))

    def _function(self, function: FunctionType) -> Iterator[object]:
        outer = functions.outer_values(function)
        if is_users(function.__globals__):
            yield functions.meaning(function)
            outer.pop("__file__", None)
            for name, module in sorted(functions.inner_imports(function).items()):
                yield name, self.digest(module)
        else:
            code = function.__code__
            yield function.__globals__["__name__"].partition(".")[0], code.co_name
            if "<" not in code.co_qualname:
                return
            outer = {name: outer[name] for name in code.co_freevars if name in outer}
        yield self._each([function.__defaults__, function.__kwdefaults__, vars(function)])
        for name, value in outer.items():
            try:
                if isinstance(value, ModuleType):
                    yield name, *self._module(value, functions.attribute_chains(function, name))
                else:
                    yield name, self.digest(value)
            except TypeError as error:
                raise InputError(
                    f"{function.__name__} uses '{name}', which cannot be sent to a worker "
                    f"({error}). Make it inside the function."
                ) from None

    def _module(self, module: ModuleType, chains: set[Chain]) -> Iterator[object]:
        """An installed module counts by its name, and the user's by the members that are used."""
        yield module.__name__
        if not is_users(vars(module)):
            return
        names = {chain[0] for chain in chains if chain}
        if () in chains:
            names |= {name for name in vars(module) if not _is_special(name)}
        names &= vars(module).keys()
        self.members.setdefault(module, set()).update(names)
        for name in sorted(names):
            member = getattr(module, name)
            if isinstance(member, ModuleType) and () not in chains:
                rest = {chain[1:] for chain in chains if chain[0] == name}
                yield name, *self._module(member, rest)
            else:
                yield name, self.digest(member)

    def _class(self, cls: type) -> Iterator[object]:
        if not is_users_class(cls):
            yield cls.__module__.partition(".")[0], cls.__name__
            return
        yield cls.__name__, self._each([type(cls), *cls.__bases__])
        for name, member in sorted(vars(cls).items()):
            if _is_written_out(cls, name, member):
                yield name, self.digest(member)
        if issubclass(cls, BaseModel):
            inherited = next(base for base in cls.__mro__ if not is_users_class(base))
            known = _declarations(inherited) if issubclass(inherited, BaseModel) else {}
            for name, parts in _declarations(cls).items():
                # What it inherits unchanged does not count, so that a new stsim changes nothing.
                if self._each(parts) != self._each(known.get(name, ())):
                    yield name, self._each(parts)
        if dataclasses.is_dataclass(cls):
            for part in dataclasses.fields(cls):
                yield part.name, self._each([part.default, part.default_factory])


def _declarations(model: type[BaseModel]) -> dict[str, list[Any]]:
    """What pydantic has taken out of a class's body."""
    declared: dict[str, list[Any]] = {}
    for name, field in model.model_fields.items():
        declared[name] = [field.annotation, field.default, field.default_factory, field.metadata]
    for name, private in getattr(model, "__private_attributes__", {}).items():
        declared[name] = [private.default, private.default_factory]
    return declared | {f"config {key}": [value] for key, value in model.model_config.items()}


def _is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _is_written_out(cls: type, name: str, member: Any) -> bool:
    """Whether the user wrote a member of a class, rather than Python or a library."""
    if name in ("_abc_impl", "model_config") or (
        issubclass(cls, Enum) and name[0] == name[-1] == "_"
    ):
        return False
    made = getattr(cls, "_fields", ()) if issubclass(cls, tuple) else ()
    if made and name in (*_OF_NAMED_TUPLES, *made):
        return False
    if name == "__call__" or not (_is_special(name) or name == "model_post_init"):
        return True
    function = inspect.unwrap(getattr(member, "__func__", member))
    if not isinstance(function, FunctionType) or not is_users(function.__globals__):
        return False
    return "__create_fn__" not in function.__code__.co_qualname  # as a dataclass's __init__ is


def _contents(value: Any) -> list[Any]:
    """What an object of any other type is made of. TypeError if it cannot be taken apart."""
    if inner := unwrapped(value):
        return [inner, dict(getattr(value, "targetoptions", {}))]
    if isinstance(value, Enum):
        return [type(value), value.name, value.value]
    if isinstance(value, os.PathLike):
        return ["path", os.fspath(value)]
    if isinstance(value, np.ndarray | np.generic) and not np.ma.isMaskedArray(value):
        numbers = value.tolist() if value.dtype.hasobject else value.tobytes()
        parts = [str(value.dtype), value.shape, numbers]
        return [np.matrix, *parts] if isinstance(value, np.matrix) else parts
    if isinstance(value, pd.DataFrame):
        columns = [column.reset_index(drop=True) for _, column in value.items()]
        return [value.index.tolist(), columns]
    if isinstance(value, pd.Series):
        is_categorical = isinstance(value.dtype, pd.CategoricalDtype)
        categories = value.cat.categories.tolist() if is_categorical else None
        return [value.name, value.index.tolist(), value.to_numpy(), categories]
    if sparse.issparse(value):
        links = sparse.csr_array(value).sorted_indices().tocoo()
        return [type(value), value.shape, links.row.tolist(), links.col.tolist(), links.data]
    if type(value).__module__.startswith("libpysal.weights") and hasattr(value, "id_order"):
        # These weights keep all that has been asked of them among their attributes.
        return [type(value), value.id_order, value.neighbors, value.weights, value.transform]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [type(value), value.__func__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, MappingView):
        return list(value)  # type: ignore[call-overload]
    if hasattr(value, "__origin__") or type(value).__name__ == "UnionType":
        return [
            getattr(value, "__origin__", None),
            value.__args__,
            getattr(value, "__metadata__", ()),
        ]
    is_slot = type(value).__name__ in ("member_descriptor", "getset_descriptor")
    is_stream = value is sys.stdout or value is sys.stderr
    if is_slot or isinstance(value, WeakKeyDictionary) or is_stream:
        return [type(value)]
    return _pickled_parts(value)


def _pickled_parts(value: Any) -> list[Any]:
    if place := packaged_name(value):  # it may hold a state that differs by process
        return [place[0].partition(".")[0], place[1]]
    reducer = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [reduced]
    maker, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    if isinstance(value, BaseModel):
        state = {**vars(value), **(value.__pydantic_private__ or {})}
    if isinstance(state, Mapping):  # what it has worked out and kept is not part of it
        cls = type(value)
        kept = {k for k in state if isinstance(getattr(cls, str(k), None), cached_property)}
        if not is_users_class(cls):
            kept.add("_cache")  # as in the results of statsmodels
        state = {key: item for key, item in state.items() if key not in kept}
    return [maker, arguments, state, list(items or ()), list(pairs or ())]
