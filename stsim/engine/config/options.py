"""The keys of an experiment that belong to the engine. All others are settings of its study."""

from typing import Any

from pydantic import Field, field_validator

from stsim._settings import Settings
from stsim.engine.config.limits import MOST_REPLICATIONS
from stsim.engine.config.report_options import ReportOptions
from stsim.engine.running.clusters import Cluster
from stsim.studies.components import GROUPS

ALL_GROUPS = GROUPS | {"cluster": Cluster}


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

    @property
    def most_replications(self) -> int:
        """The replications at which a cell stops in any case."""
        if self.precision and self.precision.ceiling:
            return self.precision.ceiling
        return self.replications
