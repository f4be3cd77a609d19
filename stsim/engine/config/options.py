"""The keys of an experiment that belong to the engine. All others are settings of its study."""

from typing import Any

from pydantic import Field, field_validator

from stsim._settings import Names, Settings
from stsim.engine.config.limits import MOST_REPLICATIONS
from stsim.engine.running.clusters import Cluster
from stsim.studies.components import GROUPS

ALL_GROUPS = GROUPS | {"cluster": Cluster}


class Precision(Settings):
    """Stop a cell once the Monte Carlo error of `measure` is at most `mcse`.

    `ceiling` defaults to the experiment's `replications`.
    """

    measure: str
    mcse: float = Field(gt=0)
    floor: int = Field(100, ge=10)
    ceiling: int | None = Field(None, ge=10, le=MOST_REPLICATIONS)


class Layout(Settings):
    """Which dimensions form the rows and columns of the general study's tables, and which
    parameter its figures show."""

    rows: Names = Field(default_factory=list)
    columns: Names = Field(default_factory=list)
    parameter: str | None = None

    @field_validator("rows", "columns")
    @classmethod
    def _either_number(cls, names: list[str]) -> list[str]:
        return ["methods" if name == "method" else name for name in names]


class Options(Settings):
    """Their defaults are in conf/config.yaml."""

    description: str
    study: str
    seed: int = Field(ge=0, lt=2**63)
    replications: int = Field(ge=1, le=MOST_REPLICATIONS)
    grid: dict[str, Any]
    cluster: Cluster
    precision: Precision | None = None
    fail_fast: bool
    report: Layout

    @field_validator("study", mode="before")
    @classmethod
    def _target(cls, value: Any) -> Any:
        only_target = isinstance(value, dict) and list(value) == ["_target_"]
        name = value["_target_"] if only_target else value
        return name.lower() if isinstance(name, str) and "." not in name else name

    @property
    def most_replications(self) -> int:
        """The replications at which a cell stops in any case."""
        return (self.precision and self.precision.ceiling) or self.replications
