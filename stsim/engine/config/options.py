"""The keys of an experiment that belong to the engine. All others are settings of its study."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from pydantic import Field, field_validator

from stsim.engine.clusters import Cluster
from stsim.engine.config.report_options import ReportOptions
from stsim.errors import InputError, suggest
from stsim.settings.base import Settings
from stsim.settings.keys import MISSING
from stsim.settings.limits import MOST_REPLICATIONS
from stsim.settings.references import resolved, with_environment
from stsim.studies.components import GROUPS
from stsim.studies.components.base import Component
from stsim.studies.inputs import Inputs
from stsim.studies.study import Study, study_class

ALL_GROUPS = GROUPS | {"cluster": Cluster}

_YIELDING = ("exclude", "time_limit")  # a user's study may have had settings of these names first
_TEXTS = ("description", "grid")
_FOREIGN_TEXTS = ("report", "prologue", "options")  # where ${…} may be LaTeX's or a shell's own


class Precision(Settings):
    """Stop a cell once the Monte Carlo error of `measure` is at most `mcse`."""

    measure: str = Field(description="the measure to watch, such as bias or rejection")
    mcse: float = Field(gt=0, description="the Monte Carlo standard error that is good enough")
    floor: int = Field(100, ge=10, description="the fewest replications of a cell")
    ceiling: int | None = Field(
        None, ge=10, le=MOST_REPLICATIONS, description="the most; `replications` by default"
    )


class ExperimentOptions(Settings):
    """The keys that every experiment has, whatever its study."""

    description: str = Field("", description="a line for `stsim list` and the report")
    study: str = Field("general", description="a built-in study, or your own as file.Class")
    seed: int = Field(0, ge=0, lt=2**63, description="of all random streams")
    replications: int = Field(1000, ge=1, le=MOST_REPLICATIONS, description="of each cell")
    grid: dict[str, Any] = Field({}, description="the axes, each with its values")
    exclude: list[dict[str, Any]] = Field([], description="cells to leave out, as {AXIS: VALUE, …}")
    cluster: Cluster = Field("local", validate_default=True, description="where it runs")  # type: ignore[assignment]
    precision: Precision | None = Field(None, description="stop each cell when it is this precise")
    time_limit: float | None = Field(
        None, gt=0, description="the most seconds that one method may take on one replication"
    )
    fail_fast: bool = Field(False, description="stop at the first failed replication")
    report: ReportOptions = Field({}, validate_default=True, description="its tables and figures")  # type: ignore[assignment]

    @field_validator("study", mode="before")
    @classmethod
    def _target(cls, value: Any) -> Any:
        only_target = isinstance(value, dict) and list(value) == ["_target_"]
        name = value["_target_"] if only_target else value
        return name.lower() if isinstance(name, str) and "." not in name else name

    @field_validator("exclude", mode="before")
    @classmethod
    def _one_or_none(cls, value: Any) -> Any:
        return [value] if isinstance(value, dict) else value or []

    @property
    def most_replications(self) -> int:
        """The replications at which a cell stops in any case."""
        if self.precision and self.precision.ceiling:
            return self.precision.ceiling
        return self.replications


@cache
def group_at(key: str) -> type[Component] | None:
    """The group of the component that stands at a dotted key, if one does."""
    *parents, last = key.split(".")
    if parents == ["methods"]:
        return ALL_GROUPS["method"]
    if parents[-1:] == ["regressors"]:
        return ALL_GROUPS["regressors"]
    return ALL_GROUPS.get("weights" if last.endswith("_weights") else last)


def components_in(
    settings: dict[str, Any], prefix: str = ""
) -> Iterator[tuple[str, type[Component], Any]]:
    """Each component in some settings, after its dotted key and its group."""
    for name, value in settings.items():
        if group := group_at(prefix + name):
            yield prefix + name, group, value
        if isinstance(value, dict):
            yield from components_in(value, f"{prefix}{name}.")


def split_keys(
    config: dict[str, Any], inputs: Inputs
) -> tuple[ExperimentOptions, type[Study], dict[str, Any]]:
    """An experiment's own options, its study, and the study's settings as they are written."""
    choice = _resolved({key: config[key] for key in config.keys() & {"study"}}, config)
    study = study_class(ExperimentOptions.parse(choice).study, inputs)
    own = ExperimentOptions.model_fields.keys() - (study.model_fields.keys() & _YIELDING)
    fixed = {key: value for key, value in config.items() if key not in own}
    unknown = [key for key in fixed if key not in study.model_fields]
    if unknown:
        known = [*study.model_fields, *ExperimentOptions.model_fields]
        raise InputError(f"unknown key '{unknown[0]}'. {suggest(unknown[0], known)}")
    given = {
        key: config[key] for key in config if key in own and config[key] not in (MISSING, None)
    }
    return ExperimentOptions.parse(_resolved(given, config), inputs), study, fixed


def _resolved(options: dict[str, Any], config: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Options with their references resolved. Those of the grid wait for each cell."""
    found = {}
    for key, value in options.items():
        if key in _TEXTS:
            found[key] = value
        elif key in _FOREIGN_TEXTS:
            found[key] = with_environment(value, prefix + key)
        elif key == "cluster" and isinstance(value, dict):
            found[key] = _resolved(value, config, "cluster.")
        else:
            others = {name: config[name] for name in config if name not in _TEXTS}
            found[key] = resolved(value, prefix + key, others)
    return found
