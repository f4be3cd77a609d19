"""The `report` key of an experiment."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from stsim.errors import InputError
from stsim.settings.base import Names, Settings

_PLURALS = {"method": "methods", "measures": "measure", "parameters": "parameter", "tests": "test"}

Digits = Annotated[int, Field(ge=0, le=15)]
Factor = Annotated[float, Field(gt=0)]


def _each_once(names: list[str]) -> list[str]:
    return list(dict.fromkeys(names))


def spellings(name: str) -> list[str]:
    """The dimensions that a user's name may stand for, such as psi for process.psi."""
    return [name, name.replace(".", "_"), name.rpartition(".")[2], _PLURALS.get(name, name)]


class TableOptions(Settings):
    """One table under `report.tables`."""

    measures: Annotated[Names, AfterValidator(_each_once)] = Field(
        min_length=1, description="such as [bias, rmse]"
    )
    rows: Names = Field([], description="the dimensions that form the rows; `measure` is one")
    columns: Names = Field([], description="those that form the columns")
    where: dict[str, Any] = Field({}, description="for some dimensions, the labels to show")
    digits: Digits | dict[str, Digits] = Field({}, description="decimals, for all or by measure")
    scale: Factor | dict[str, Factor] = Field(
        {}, description="a factor, for all or by measure; by default shares are in percent"
    )
    errors: Literal["auto", "beside", "below", "note", "none"] = Field(
        "auto", description="where the Monte Carlo errors stand"
    )
    caption: str = Field("", description="the table's title")
    note: str = Field("", description="text that opens the note under it")
    label: str = Field("", description="for LaTeX's \\ref; tab:EXPERIMENT_NAME by default")
    labels: dict[str, str] = Field(
        {}, description="what to print for a dimension, label or measure"
    )

    @field_validator("label")
    @classmethod
    def _safe_in_latex(cls, label: str) -> str:
        if not all(char.isascii() and (char.isalnum() or char in ":_-./") for char in label):
            raise InputError(f"'{label}' is no LaTeX label. Use letters, digits and : _ - . /")
        return label


class ReportOptions(Settings):
    """What the report shows. None of it changes the stored results."""

    rows: Names = Field([], description="the dimensions that form the rows of the usual tables")
    columns: Names = Field([], description="those that form their columns")
    parameter: str | None = Field(None, description="the parameter that the figures show")
    tables: dict[str, TableOptions | None] = Field({}, description="tables of your own, by name")
    published: str | None = Field(None, description="a CSV file of values to compare with")
    published_replications: int | None = Field(
        None, ge=2, description="behind each of them; by default as many as here"
    )
    baseline: str | None = Field(None, description="the method that others are compared with")
    pool: Names = Field([], description='patterns of parameters for pooled_rmse, such as "phi*"')
    size_at: dict[str, Any] = Field(
        {}, description="where hypotheses are true, as {AXIS: VALUE} or {TEST: {AXIS: VALUE}}"
    )
    unconverged: Literal["omit", "keep"] = Field(
        "omit", description="whether fits that did not converge enter the measures"
    )

    @property
    def wanted_tables(self) -> dict[str, TableOptions]:
        """The tables, less those that `null` has switched off."""
        return {name: table for name, table in self.tables.items() if table is not None}

    def null_cells(self) -> dict[str, dict[str, Any]]:
        """`size_at` by pattern of tests. Labels that name no test come last, and serve for all."""
        by_test = {key: at for key, at in self.size_at.items() if isinstance(at, dict)}
        for_all = {key: at for key, at in self.size_at.items() if key not in by_test}
        if for_all:
            by_test["*"] = for_all
        return by_test
