"""Interchangeable parts of an experiment, each chosen by name from its group."""

import inspect
import marshal
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from stsim.errors import InputError, suggest
from stsim.settings.base import Settings, defaults_of
from stsim.settings.references import with_environment
from stsim.studies.components.functions import FunctionCall
from stsim.studies.components.reuse import reused
from stsim.studies.inputs import Inputs
from stsim.user_code.snapshots import without_fingerprints

_LONGEST_SHARED = 10_000  # bytes of settings
_BUILT_IN: dict[str, dict[str, type["Component"]]] = {}


class Component(Settings):
    """A part that is given as `name`, or as `{kind: name, setting: value}`.

    A preset `conf/<group>/<name>.yaml` adds a name for some settings, and
    `{_target_: file.Class}` names the user's own code.

    The direct subclass that sets `group` stands for the whole group in a field's annotation. A
    built-in class registers as `class StarProcess(Process, kind="star")`, and the first line of
    its docstring describes it in `stsim list`.
    """

    group: ClassVar[str]
    usual_kind: ClassVar[str | None] = None  # that of settings which name none
    kind: str = Field("", description="the name of the component")
    _fingerprint: str = PrivateAttr("")

    def __init_subclass__(cls, kind: str = "", **options: Any) -> None:
        super().__init_subclass__(**options)
        if kind:
            _BUILT_IN.setdefault(cls.group, {})[kind] = cls

    @classmethod
    def built_in(cls) -> dict[str, type["Component"]]:
        """List the built-in components of this group.

        Returns
        -------
        dict
            Each component's class, by its name.
        """
        return _BUILT_IN[cls.group]

    def bytes_needed(self, sites: int, periods: int) -> int:
        """State the memory that this component needs, without taking any of it.

        Parameters
        ----------
        sites, periods : int
            The size of one replication's panel.

        Returns
        -------
        int
            Bytes, besides the panel itself, to prepare a cell and handle one replication.
        """
        return 0

    def identity(self) -> dict[str, Any]:
        """Give what tells this component from others.

        Returns
        -------
        dict
            Its settings by name. The user's code is there by its name alone, so that the same
            class draws the same numbers from a file and from a notebook.
        """
        return super().identity() | {"kind": without_fingerprints(self.kind)}

    def cache_key(self) -> str:
        """Give a key under which what this component builds may be kept.

        Returns
        -------
        str
            It changes with the settings, and with any code and data files of the user's.
        """
        return f"{self.identity()} {self._fingerprint}"

    @classmethod
    def _for_functions(cls) -> type[FunctionCall] | None:
        """The component of this group that calls a user's plain function, if it has one."""
        return None

    @classmethod
    def _from_target(cls, settings: dict[str, Any], inputs: Inputs) -> Any:
        """The component that the user's own code makes."""
        target = inputs.load(settings["kind"])
        wrapper = cls._for_functions()
        if wrapper is not None and not isinstance(target, type):
            return wrapper.around(target, settings, inputs)
        return inputs.load_class(settings["kind"], cls).model_validate(settings, context=inputs)

    @model_validator(mode="wrap")
    @classmethod
    def _choose(cls, value: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
        if "group" not in vars(cls) or isinstance(value, cls):
            return validate(value)
        inputs = info.context or Inputs()
        settings = cls._named(value)
        try:
            written = marshal.dumps(settings, 2)
        except ValueError:  # it holds objects
            return cls._make(settings, inputs)
        # Cells share a component, unless it is a class of the user's, which may keep state.
        kind = settings["kind"]
        is_function = "." in kind and not isinstance(inputs.load(kind), type)
        if (is_function or kind in cls.built_in()) and len(written) < _LONGEST_SHARED:
            return reused(lambda: cls._make(settings, inputs), (cls, inputs), written)
        return cls._make(settings, inputs)

    @classmethod
    def _make(cls, settings: dict[str, Any], inputs: Inputs) -> Any:
        is_preset = settings["kind"] in inputs.presets(cls.group)
        settings = with_preset(cls, settings, inputs)
        if "." in settings["kind"]:
            component = cls._from_target(inputs.with_copies(settings), inputs)
            component._fingerprint = inputs.fingerprint(component.resolved()) + inputs.run
            return component
        kind = settings["kind"].lower()
        known = cls.built_in()
        if kind not in known:
            names = [*known, *inputs.presets(cls.group)]
            raise InputError(f"unknown {cls.group} '{kind}'. {suggest(kind, names)}")
        if is_preset:  # its keys are not among those given, from which an error takes its key
            return known[kind].parse(settings | {"kind": kind}, inputs)
        return known[kind].model_validate(settings | {"kind": kind}, context=inputs)

    @classmethod
    def _named(cls, value: Any) -> dict[str, Any]:
        """A component's settings in their one canonical form, with the name under `kind`."""
        settings = dict(value or {}) if isinstance(value, Mapping | None) else {"kind": value}
        if "_target_" in settings:
            settings["kind"] = settings.pop("_target_")
        if not isinstance(settings.setdefault("kind", cls.usual_kind), str):
            raise InputError(
                f"{value!r} names no {cls.group}. Write its name, or "
                f"{{kind: name, setting: value}}. {suggest('', sorted(cls.built_in()))}"
            )
        return settings


def with_preset(group: type[Component], value: Any, inputs: Inputs) -> Any:
    """A component with the preset written out that it names as its kind, if it does."""
    settings = value if isinstance(value, dict) else {"kind": value}
    name = settings.get("_target_", settings.get("kind"))
    if not isinstance(name, str) or name not in inputs.presets(group.group):
        return value
    preset = group._named(with_environment(inputs.presets(group.group)[name](), name))
    return preset | group._named(settings) | {"kind": preset["kind"]}


def implied_settings(group: type[Component], value: Any, inputs: Inputs) -> dict[str, Any]:
    """The settings of a component with its preset and its defaults, before any is checked."""
    settings = group._named(with_preset(group, value, inputs))
    kind = settings["kind"]
    made_by = inputs.load(kind) if "." in kind else group.built_in().get(kind.lower(), group)
    if isinstance(made_by, type) and issubclass(made_by, Settings):
        return defaults_of(made_by) | settings
    arguments = inspect.signature(made_by).parameters.values()
    own = {each.name: each.default for each in arguments if each.default is not each.empty}
    return defaults_of(group) | own | settings
