"""Short annotations in the signatures that `help()` and notebooks show.

Python expands an alias such as `ArrayLike` into a union that fills several lines. The annotations
themselves stay as they are, for type checkers and for `typing.get_type_hints`.
"""

import inspect
import sys
from collections.abc import Callable
from types import NoneType, UnionType
from typing import Annotated, Any, ForwardRef, Literal, Union, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike, NDArray

_ARRAY_LIKE = set(get_args(ArrayLike))  # empty where NumPy's alias keeps its own name
_SPECIAL = {NoneType: "None", Ellipsis: "..."}
_done: set[Any] = set()


class _Words(str):
    """An annotation that is printed without quotes."""

    __repr__ = str.__str__


def shorten_package(name: str) -> None:
    """Shorten the signatures of all that a package offers."""
    package = sys.modules[name]
    for public in package.__all__:
        shorten(getattr(package, public))


def shorten(value: Any) -> None:
    """Shorten those of a function of stsim and its result, or of a class and its subclasses."""
    value = getattr(value, "__func__", value)  # a class method or a static one
    is_signed = inspect.isfunction(value) or inspect.isclass(value)
    if not is_signed or value in _done or not str(value.__module__).startswith("stsim."):
        return
    _done.add(value)
    if inspect.isclass(value):
        for member in (*_public_members(value), *type.__subclasses__(value)):
            shorten(member)
        return
    signature = inspect.signature(value)
    parameters = [x.replace(annotation=_short(x.annotation)) for x in signature.parameters.values()]
    returned = signature.return_annotation
    value.__signature__ = inspect.Signature(parameters, return_annotation=_short(returned))
    shorten(returned)


def _public_members(cls: type) -> list[Any]:
    members = [item for base in cls.__mro__ for item in vars(base).items()]
    return [member for name, member in members if name == "__init__" or not name.startswith("_")]


def _short(annotation: Any) -> Any:
    if annotation is inspect.Parameter.empty:
        return annotation
    return _Words(_in_words(annotation))


def _in_words(annotation: Any) -> str:
    origin = get_origin(annotation)
    parts = get_args(annotation)
    if origin in (Union, UnionType):
        words = list(map(_in_words, parts))
        if _ARRAY_LIKE and set(parts) >= _ARRAY_LIKE:
            words = ["ArrayLike", *(_in_words(part) for part in parts if part not in _ARRAY_LIKE)]
        return " | ".join(dict.fromkeys(words))
    if origin is Literal:
        return " | ".join(map(repr, parts))
    if origin is Annotated:
        return _in_words(parts[0])
    if origin in (np.ndarray, NDArray, Callable):  # the docstring has their shapes and arguments
        return _in_words(origin)
    if origin is not None:
        return f"{_in_words(origin)}[{', '.join(map(_in_words, parts))}]"
    if isinstance(annotation, ForwardRef):
        return annotation.__forward_arg__
    return _SPECIAL.get(annotation) or getattr(annotation, "__name__", str(annotation))
