"""The settings of one cell, with all that its references may see."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from stsim.engine.config.conf import LATTICE_SIZE
from stsim.engine.config.options import components_in, group_at
from stsim.settings.base import defaults_of
from stsim.settings.keys import assign, under_points
from stsim.settings.references import resolved
from stsim.studies.components import WeightsSource
from stsim.studies.components.base import implied_settings, with_preset
from stsim.studies.inputs import Inputs
from stsim.studies.study import Study


@dataclass(frozen=True)
class CellSettings:
    """`fixed` holds the settings of a `study` as they are written."""

    study: type[Study]
    fixed: dict[str, Any]
    inputs: Inputs

    def at(self, points: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
        """The settings under one point of each axis, with every reference resolved."""
        settings = under_points(self.fixed, points)
        for key, group, component in list(components_in(settings)):
            whole = with_preset(group, component, self.inputs)
            if whole is not component and "${" in repr(whole):
                assign(settings, key, whole)
        return resolved(settings, "", settings, self._implied)

    def _implied(self, key: str, given: Any, name: str, resolve: Callable[[], Any]) -> Any:
        """The settings that the mapping or name at a key leaves unsaid, when `name` is wanted."""
        if not key:
            return defaults_of(self.study)
        group = group_at(key)
        if group is None:
            return {}
        if key.startswith("methods.") and isinstance(given, dict | None):
            given = {"kind": key.rpartition(".")[2]} | (given or {})
        implied = implied_settings(group, given, self.inputs)
        if group is WeightsSource and key != "weights" and implied.keys() >= {*LATTICE_SIZE}:
            return {}  # its size is not its default, but follows the true lattice
        if group is WeightsSource and implied.get("n") is None:  # any weights have a size
            wanted = name == "n"
            implied["n"] = group.parse(resolve(), self.inputs).count_sites() if wanted else None
        return implied
