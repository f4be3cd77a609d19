"""Interchangeable parts of an experiment, chosen by name from the groups under `conf/`."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from pydantic import ValidationInfo, model_validator

from stsim._paths import CONF, yaml_files
from stsim._settings import Settings
from stsim.data.yaml_files import read_yaml
from stsim.errors import InputError, suggest
from stsim.studies.inputs import Inputs

_BUILT_IN: dict[tuple[str, str], type["Component"]] = {}


class Component(Settings):
    """A part given as `name` or as `{kind: name, setting: value}`.

    `conf/<group>/<name>.yaml` supplies the other settings; the user's own `conf/` comes first.
    `{_target_: file.Class}` names a class of the user's instead.

    The direct subclass that sets `group` stands for the whole group in a field's annotation.
    Built-in classes register as `class Star(Process, kinds="star")`.
    """

    group: ClassVar[str]
    kind: str = ""

    def __init_subclass__(cls, kinds: str = "", **options: Any) -> None:
        super().__init_subclass__(**options)
        _BUILT_IN.update({(cls.group, kind): cls for kind in kinds.split()})

    @model_validator(mode="wrap")
    @classmethod
    def _choose(cls, value: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
        if "group" not in vars(cls) or isinstance(value, cls):
            return validate(value)
        inputs = info.context or Inputs()
        settings = _named(value, cls.group)
        own = yaml_files(*(folder / "conf" / cls.group for folder in inputs.folders))
        if (name := settings["kind"]) in own:
            preset = _named({"kind": name} | read_yaml(own[name]), cls.group)
            settings = preset | settings | {"kind": preset["kind"]}
        kind = settings["kind"]
        if "." in kind:
            return inputs.load_class(kind, cls).model_validate(settings, context=inputs)
        kind = settings["kind"] = kind.lower()
        if (cls.group, kind) not in _BUILT_IN:
            known = [*yaml_files(CONF / cls.group), *own]
            raise InputError(f"unknown {cls.group} '{kind}'. {suggest(kind, known)}")
        settings = _defaults(CONF / cls.group / f"{kind}.yaml") | settings
        return _BUILT_IN[cls.group, kind].model_validate(settings, context=inputs)


_defaults: Callable[[Path], dict[str, Any]] = cache(read_yaml)


def _named(value: Any, group: str) -> dict[str, Any]:
    """A component's settings in their one canonical form, with the name under `kind`."""
    settings = dict(value) if isinstance(value, Mapping) else {"kind": value}
    if "_target_" in settings:
        settings["kind"] = settings.pop("_target_")
    if not isinstance(settings.get("kind"), str):
        raise InputError(
            f"{value!r} names no {group}. Write its name, or {{kind: name, setting: value}}. "
            + suggest("", sorted(yaml_files(CONF / group)))
        )
    return settings
