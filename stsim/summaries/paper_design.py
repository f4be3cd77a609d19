"""Where the cells of a store depart from the design of the paper that `report.design` names."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from stsim.engine.config.plan import make_plan
from stsim.engine.store.manifest import shared_settings
from stsim.settings.paths import EXPERIMENTS, yaml_files

_ONLY_STORED = ("parameters", "tests", "keep_groups")


def departures(experiment: str, cells: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """For the settings of each cell, those that no cell of a built-in experiment has.

    What that experiment varies is free, and so are methods that it lacks.
    """
    return [dict(_differences(settings, _settings_of(experiment))) for settings in cells]


@cache
def _settings_of(experiment: str) -> dict[str, Any]:
    plan = make_plan(yaml_files(EXPERIMENTS)[experiment], ["cluster=serial"])
    return shared_settings(plan.design)


def _differences(
    own: Mapping[str, Any], paper: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    for key, value in own.items():
        if key not in paper or key in _ONLY_STORED or value == paper[key]:
            continue
        are_mappings = isinstance(value, dict) and isinstance(paper[key], dict)
        if (
            are_mappings
            and "kind" in value
            and paper[key].get("kind", value["kind"]) != value["kind"]
        ):
            yield prefix + key, value["kind"]
        elif are_mappings and key != "map":
            yield from _differences(value, paper[key], f"{prefix}{key}.")
        else:
            yield prefix + key, value
