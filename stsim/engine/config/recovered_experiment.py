"""An experiment that gives a store's cells again, worked out from their settings."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from stsim.engine.config.grid import names_of
from stsim.engine.config.options import ExperimentOptions, group_at
from stsim.engine.config.report_options import ReportOptions
from stsim.engine.design.axes import Axis, Label, Labels, label_of
from stsim.engine.design.design import Design
from stsim.settings.keys import assign, common_to, flatten, look_up, under_points
from stsim.settings.references import resolved
from stsim.studies.inputs import Inputs
from stsim.studies.study import study_class

_Cells = dict[Labels, dict[str, Any]]
_UNSET = object()


def recovered_experiment(
    design: Design, attrs: Mapping[str, Any]
) -> tuple[dict[str, Any], set[str]]:
    """The keys of an experiment, and those of the cells' settings that it cannot express."""
    cells = {labels: design.settings(labels) for labels in design.cells}
    fixed = common_to(cells.values())
    axes = {}
    for position, axis in enumerate(design.axes):
        key = _only_key(axis)
        axes[key or axis.name] = _points(axis, _shared_by_label(cells, position))
    _add_references(fixed, cells, axes)

    lost: set[str] = set()
    for labels, stored in cells.items():
        points = [axis[label] for axis, label in zip(axes.values(), labels, strict=True)]
        written = under_points(fixed, points)
        again = flatten(resolved(written, "", written))
        lost |= {key for key, value in flatten(stored).items() if again.get(key, _UNSET) != value}

    for key in axes:  # an axis says it all
        parent, _, last = key.rpartition(".")
        holder = look_up(fixed, parent) if parent else fixed
        if isinstance(holder, dict):
            holder.pop(last, None)
    config = attrs["config"]
    head = {"description": attrs["description"], "study": design.study, "seed": design.seed}
    head |= {key: config.get(key) for key in ("replications", "precision", "time_limit")}
    tail = {
        "grid": {key: _written(key, points) for key, points in axes.items()},
        "exclude": _exclusions(design, list(axes)),
        "report": _without_defaults(attrs["report"], ReportOptions.model_fields),
    }
    fields = {} if "." in design.study else study_class(design.study, Inputs()).model_fields
    settings = _without_defaults(_brief(fixed, ""), fields)
    experiment = _without_defaults(head, ExperimentOptions.model_fields) | settings
    return experiment | {key: value for key, value in tail.items() if value}, lost


def _shared_by_label(cells: _Cells, position: int) -> dict[Label, dict[str, Any]]:
    groups: dict[Label, list[dict[str, Any]]] = {}
    for labels, settings in cells.items():
        groups.setdefault(labels[position], []).append(settings)
    return {label: common_to(group) for label, group in groups.items()}


def _only_key(axis: Axis) -> str | None:
    """The key of an axis that is named after the one setting that it sets."""
    keys = {key for point in axis.points.values() for key in point}
    key = keys.pop() if len(keys) == 1 else ""
    return key if axis.name in names_of(key) else None


def _points(axis: Axis, shared: dict[Label, dict[str, Any]]) -> dict[Label, dict[str, Any]]:
    """An axis's points with the values that they came to have, so that no preset is needed."""
    points = {}
    for label, written in axis.points.items():
        if label not in shared:  # all its cells are excluded
            points[label] = written
            continue
        found = flatten(shared[label])
        points[label] = {}
        for name, value in written.items():
            final = look_up(shared[label], name)
            is_known = name in found or (isinstance(final, dict) and final)
            points[label][name] = final if is_known else value
    return points


def _add_references(fixed: dict[str, Any], cells: _Cells, axes: dict[str, Any]) -> None:
    """A setting that varies without being on an axis followed another, as `${key}` makes it."""
    on_axes = {key for axis in axes.values() for point in axis.values() for key in flatten(point)}
    flat = [flatten(settings) for settings in cells.values()]
    for key in flat[0].keys() - on_axes - flatten(fixed).keys():
        for leader in sorted(on_axes):
            if all(cell.get(key, _UNSET) == cell.get(leader) for cell in flat):
                assign(fixed, key, f"${{{leader}}}")
                break


def _written(key: str, points: dict[Label, dict[str, Any]]) -> Any:
    """An axis as a list if its labels follow from its values, and otherwise as a mapping."""
    values: dict[Label, Any] = {}
    for label, point in points.items():
        brief = {name: _brief(value, name) for name, value in point.items()}
        values[label] = brief[key] if list(brief) == [key] else brief
    if all(label_of(value) == label for label, value in values.items()):
        return list(values.values())
    return {str(label): value for label, value in values.items()}


def _exclusions(design: Design, keys: list[str]) -> list[dict[str, Label]]:
    """Entries of `exclude` for the cells that the store lacks, each naming few axes."""
    axes = [list(axis.points) for axis in design.axes]
    missing = [cell for cell in product(*axes) if cell not in design.cells]
    covered: set[Labels] = set()
    entries = []
    for cell in missing:
        if cell in covered:
            continue
        spans = [[label] for label in cell]
        for position, labels in enumerate(axes):
            wider = [*spans[:position], labels, *spans[position + 1 :]]
            if not any(other in design.cells for other in product(*wider)):
                spans = wider
        covered.update(product(*spans))
        named = zip(keys, cell, spans, axes, strict=True)
        entries.append({key: label for key, label, span, labels in named if span != labels})
    return entries


def _brief(value: Any, key: str) -> Any:
    """Settings without those of a component that are its defaults."""
    if not isinstance(value, dict):
        return value
    brief = {name: _brief(item, f"{key}.{name}".lstrip(".")) for name, item in value.items()}
    group = group_at(key)
    if group is None or "kind" not in brief:
        return brief
    return _without_defaults(brief, group.built_in().get(brief["kind"], group).model_fields)


def _without_defaults(settings: dict[str, Any], fields: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in settings.items()
        if name not in fields or value != fields[name].get_default(call_default_factory=True)
    }
