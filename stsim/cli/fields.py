"""A setting's declaration in words."""

import json
from collections.abc import Mapping, Sequence
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from stsim.settings.base import Settings
from stsim.studies.components.base import Component

_TYPES = {
    bool: "true or false",
    int: "integer",
    float: "number",
    str: "text",
    type(None): "null",
    Any: "any value",
}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def shown(value: Any) -> str:
    """A value as it may be written in YAML."""
    text = json.dumps(value, ensure_ascii=False, default=lambda settings: settings.identity())
    return text if value == "" else text.replace('"', "")


def default_of(field: FieldInfo) -> str | None:
    """A setting's default, unless it has none."""
    return None if field.is_required() else shown(field.get_default(call_default_factory=True))


def values_of(field: FieldInfo) -> str:
    """A setting's type or choices, with its bounds."""
    return ", ".join([_in_words(field.annotation), *_bounds(field.metadata)])


def inner_settings(field: FieldInfo) -> type[Settings] | None:
    """The class of a setting that is a block of further settings, as `precision` is."""
    is_union = get_origin(field.annotation) in (Union, UnionType)
    for part in get_args(field.annotation) if is_union else [field.annotation]:
        if isinstance(part, type) and issubclass(part, Settings) and not hasattr(part, "group"):
            return part
    return None


def _in_words(annotation: Any) -> str:
    origin = get_origin(annotation)
    parts = get_args(annotation)
    if origin is Annotated:
        return " ".join([_in_words(parts[0]), *_bounds(parts[1:])])
    if origin is Literal:
        return " | ".join(map(shown, parts))
    if origin in (Union, UnionType):
        return " | ".join(dict.fromkeys(map(_in_words, parts)))
    if isinstance(origin, type) and issubclass(origin, Mapping):
        return f"{{NAME: {_in_words(parts[1])}, …}}"
    if isinstance(origin, type) and issubclass(origin, Sequence):
        items = [_in_words(part) for part in parts if part is not ...]
        return f"[{items[0]}, …]" if len(items) == 1 else f"[{', '.join(items)}]"
    if isinstance(annotation, type) and issubclass(annotation, Component):
        return f"one of `stsim list {annotation.group}`"
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return f"{{{', '.join(annotation.model_fields)}}}"
    return _TYPES.get(annotation, getattr(annotation, "__name__", "any value"))


def _bounds(marks: Sequence[Any]) -> list[str]:
    words = []
    for mark in marks:
        if isinstance(mark, FieldInfo):
            words += _bounds(mark.metadata)
        for name, relation in _BOUNDS.items():
            if getattr(mark, name, None) is not None:
                words.append(f"{relation} {getattr(mark, name)}")
    return words
