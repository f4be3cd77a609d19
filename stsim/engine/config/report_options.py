"""The `report` key of an experiment."""

from pydantic import Field, field_validator

from stsim._settings import Names, Settings
from stsim.engine.config.design import Design
from stsim.engine.config.keys import flatten
from stsim.errors import InputError, suggest


class ReportOptions(Settings):
    """How the general study's tables and figures are laid out."""

    rows: Names = Field(default_factory=list, description="the dimensions that form the rows")
    columns: Names = Field(default_factory=list, description="those that form the columns")
    parameter: str | None = Field(None, description="the parameter that the figures show")

    @field_validator("rows", "columns")
    @classmethod
    def _either_number(cls, names: list[str]) -> list[str]:
        return ["methods" if name == "method" else name for name in names]

    def check(self, design: Design) -> None:
        """Raise InputError if these options name what the design does not have."""
        dims = [*(axis.name for axis in design.axes), *design.labels]
        # A setting may be named too, so that dropping its axis leaves the layout valid.
        keys = flatten(design.settings(next(iter(design.cells))))
        known = {*dims, *(part for key in keys for part in key.split("."))}
        for name in (*self.rows, *self.columns):
            if name.rpartition(".")[2] not in known:
                raise InputError(f"report: unknown dimension '{name}'. {suggest(name, dims)}")
        parameters = design.labels.get("parameter", [])
        if self.parameter and self.parameter not in parameters:
            raise InputError(
                f"report.parameter is '{self.parameter}', which is not stored. "
                + suggest(self.parameter, parameters)
            )
