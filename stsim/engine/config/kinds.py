"""What a component inherits when an experiment changes the kind that its parent gave it."""

from dataclasses import dataclass
from typing import Any

from stsim.engine.config.options import ALL_GROUPS, components_in, group_at
from stsim.engine.design.axes import labelled, settings_of
from stsim.errors import InputError, listed, note
from stsim.settings.keys import NAMING_KEYS, assign, copied, flatten, look_up
from stsim.studies.components.base import Component
from stsim.studies.inputs import Inputs
from stsim.user_code.snapshots import without_fingerprints


@dataclass(frozen=True)
class KindChange:
    """The component at `key` changed its kind. These `settings` and `axes` were for `old_kinds`."""

    key: str
    old_kinds: list[str]
    settings: set[str]
    axes: dict[str, Any]


class Kinds:
    """Follows each component through the files and entries of an experiment, in their order.

    `chosen` has, for each component, the settings that only an entry of `defaults` gave it.
    """

    def __init__(self) -> None:
        self.changes: dict[str, KindChange] = {}
        self.chosen: dict[str, dict[str, Any]] = {}
        self._kinds: dict[str, list[str]] = {}
        self._naming: dict[str, dict[str, Any]] = {}
        self._given: dict[str, set[str]] = {}

    def follow(self, package: str, content: dict[str, Any], axes: dict[str, Any]) -> None:
        """Take note of the components in one config. `axes` are those inherited so far."""
        for key, _, component in components_in({package: content} if package else content):
            self._note(key, component, axes)
            settings = component if isinstance(component, dict) else {}
            earlier = self.chosen.get(key, {})
            self.chosen[key] = {name: earlier[name] for name in earlier.keys() - settings.keys()}
            if package:
                self.chosen[key] |= settings

    def _note(self, key: str, component: Any, axes: dict[str, Any]) -> None:
        given = self._given.setdefault(key, set())
        kinds = self._kinds.get(key, [])
        old = kinds[-1] if kinds else key.rpartition(".")[2]  # a method's name stands for its kind
        new = _kind(component)
        if new is not None and new != old:
            own_axes = {axis: axes[axis] for axis in axes if _lies_within(key, axis, axes[axis])}
            self.changes[key] = KindChange(key, kinds, given.difference(NAMING_KEYS), own_axes)
            self._kinds[key] = [*kinds, new]
            is_target = isinstance(component, dict) and "_target_" in component
            self._naming[key] = {"_target_" if is_target else "kind": new}
        if component is None:
            self._kinds.pop(key, None)
            self._naming.pop(key, None)
        if not isinstance(component, dict):
            given.clear()
            return
        given.update(component)
        if key in self.changes:
            self.changes[key].settings.difference_update(component)

    def settle(self, config: dict[str, Any]) -> None:
        """Give each merged component the kind that was named last, under either key or alone."""
        for key, naming in self._naming.items():
            component = look_up(config, key)
            if isinstance(component, dict) and (_kind(component) or key in ALL_GROUPS):
                others = {name: component[name] for name in component if name not in NAMING_KEYS}
                assign(config, key, naming | others)


def yield_to_axes(
    config: dict[str, Any], chosen: dict[str, dict[str, Any]], overridden: set[str], inputs: Inputs
) -> None:
    """Let each name on an axis take the place of the option that a `defaults` list chose."""

    def written_out(key: str, point: Any) -> Any:
        component = look_up(config, key)
        group = group_at(key)
        if isinstance(point, dict) and not group:  # it pairs several settings
            return {name: written_out(name, value) for name, value in point.items()}
        if not (group and isinstance(component, dict) and isinstance(point, str)):
            return point
        yielding = {
            name
            for name, value in chosen.get(key, {}).items()
            if component.get(name) == value and f"{key}.{name}" not in overridden
        }
        if point not in inputs.presets(group.group):  # a kind keeps the settings that it has
            old, new = (group.built_in().get(str(kind)) for kind in (_kind(component), point))
            yielding &= old.model_fields.keys() - new.model_fields if old and new else set()
        kept = {x: component[x] for x in component if x not in (*yielding, *NAMING_KEYS)}
        _note_hidden(key, point, kept, inputs)
        return kept | {"kind": point} if yielding.difference(NAMING_KEYS) else point

    for axis, values in config["grid"].items():
        if any(map(group_at, [axis, *settings_of(values)])):
            points = {str(label): point for label, point in labelled(axis, values).items()}
            whole = {label: written_out(axis, point) for label, point in points.items()}
            config["grid"][axis] = values if whole == points else whole


def _note_hidden(key: str, name: str, settings: dict[str, Any], inputs: Inputs) -> None:
    """A cell would bear the name of a preset, and not have its values."""
    group = group_at(key)
    if group and settings and name in inputs.presets(group.group):
        preset = inputs.presets(group.group)[name]()
        hidden = [f"{key}.{x}" for x, value in settings.items() if preset.get(x, value) != value]
        if hidden:
            note(f"the preset {name} is overruled by {listed(hidden)}, set elsewhere.")


def drop_unfit(config: dict[str, Any], change: KindChange, inputs: Inputs) -> None:
    """Remove the inherited settings and axes that a component's new kind does not take.

    A key that no earlier kind had either is mistyped. It stays, and is refused with its cell.
    """
    component = look_up(config, change.key)
    group = group_at(change.key)
    if group is None or _kind(component) is None:
        return
    settings = component if isinstance(component, dict) else {"kind": component}
    inherited = {name: value for name, value in settings.items() if name in change.settings}
    axes = {key: old for key, old in change.axes.items() if config["grid"].get(key) == old}
    own = {name: value for name, value in settings.items() if name not in inherited}
    prefix = f"{change.key}."
    dropped = []
    _note_hidden(change.key, str(_kind(component)), inherited, inputs)
    if inherited and _problem(group, settings, inputs):
        for name, value in inherited.items():
            if _was_valid(group, change, name) and not _takes(group, own, name, value, inputs):
                del settings[name]
                dropped.append(prefix + name)
    for key, values in axes.items():
        points = labelled(key, values).values()
        flat = [flatten({key: point} if key.startswith(prefix) else point) for point in points]
        pairs = [(name.removeprefix(prefix), point[name]) for point in flat for name in point]
        was_valid = all(_was_valid(group, change, name) for name, _ in pairs)
        if was_valid and not any(_takes(group, settings, *pair, inputs) for pair in pairs):
            del config["grid"][key]
            _drop_from_report(config.get("report"), (key, key.rpartition(".")[2]))
            dropped.append(f"the axis {key}")
    if dropped:
        kind = without_fingerprints(str(_kind(component)))
        note(f"{change.key} is now {kind}, so these are not inherited: {listed(dropped, 20)}.")


def _was_valid(group: type[Component], change: KindChange, key: str) -> bool:
    """Whether an earlier kind may have had a setting. Those of the user's own kinds are unknown."""
    built_in = group.built_in()
    kinds = [kind.lower() for kind in change.old_kinds]
    if any(kind not in built_in for kind in kinds):
        return True
    kinds.append(change.key.rpartition(".")[2])  # a method's name stands for its kind
    known = [built_in[kind].model_fields for kind in kinds if kind in built_in]
    return any(key.partition(".")[0] in fields for fields in known)


def _lies_within(component: str, axis: str, values: Any) -> bool:
    """Whether an axis sets nothing but settings of the component at a dotted key."""
    prefix = f"{component}."
    if axis.startswith(prefix):
        return True
    points = values.values() if isinstance(values, dict) else values
    is_paired = isinstance(values, list | dict) and all(isinstance(x, dict) for x in points)
    keys = settings_of(values) if is_paired else set()
    return bool(keys) and all(key.startswith(prefix) for key in keys)


def _takes(
    group: type[Component], settings: dict[str, Any], name: str, value: Any, inputs: Inputs
) -> bool:
    problem = _problem(group, settings, inputs)
    if "${" in str(value) and problem is None:
        return name.partition(".")[0] in group.parse(settings, inputs).resolved()
    tried = copied(settings)
    assign(tried, name, value)
    return _problem(group, tried, inputs) in (None, problem)


def _problem(group: type[Component], settings: dict[str, Any], inputs: Inputs) -> str | None:
    try:
        group.parse(settings, inputs)
    except InputError as error:
        return str(error)
    return None


def _drop_from_report(report: Any, names: tuple[str, ...]) -> None:
    if not isinstance(report, dict):
        return
    for key, value in report.items():
        if key in ("rows", "columns"):
            dims = value if isinstance(value, list) else [value]
            report[key] = [dim for dim in dims if dim not in names]
        else:
            _drop_from_report(value, names)


def _kind(component: Any) -> str | None:
    if isinstance(component, dict):
        component = next((component[key] for key in NAMING_KEYS if key in component), None)
    return component if isinstance(component, str) else None
