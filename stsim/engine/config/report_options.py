"""The `report` key of an experiment."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from stsim.errors import InputError, require_choice
from stsim.settings.base import Names, Settings

OTHERS = "others"
"""Under `average`: every axis that has no other place."""

_PLURALS = {"method": "methods", "measures": "measure", "parameters": "parameter", "tests": "test"}

Digits = Annotated[int, Field(ge=0, le=15)]
Factor = Annotated[float, Field(gt=0)]
Inches = Annotated[float, Field(ge=1, le=30)]
Kind = Literal["curves", "shares", "distribution", "heat_map", "map", "scatter", "qq", "zip"]


def _each_once(names: list[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _known_kind(kind: Any) -> Any:
    require_choice("kind", kind, Kind)
    return kind


def spellings(name: str) -> list[str]:
    """The dimensions that a user's name may stand for, such as psi for process.psi."""
    return [name, name.replace(".", "_"), name.rpartition(".")[2], _PLURALS.get(name, name)]


class ExhibitOptions(Settings):
    """What tables and figures have in common."""

    where: dict[str, Any] = Field(
        {}, description="for some dimensions, the labels to show, or {except: LABELS} to leave out"
    )
    average: Names = Field(
        [],
        description='dimensions, or patterns of parameters such as "phi*", to average over; '
        "`others` stands for every axis that has no other place",
    )
    each: Names = Field([], description="dimensions that get a table or figure for each label")
    relative: Literal["difference", "percent"] | None = Field(
        None, description="show how each method differs from the baseline, on the same panels"
    )
    caption: str = Field("", description="its title; by default the names of its measures")
    note: str = Field("", description="text that opens the note under it")
    labels: dict[str, str] = Field(
        {}, description="what to print for a dimension, label or measure"
    )
    name: str = Field("", description="what its files are called, if not by its key")
    number: str = Field("", description="its number in the paper that it reproduces, such as 1A")
    regardless: Names = Field(
        [], description="settings in which its cells may depart from `report.design`"
    )
    optional: bool = Field(
        False, description="leave it out, without an error, where it does not fit the experiment"
    )

    @property
    def placed(self) -> list[str]:
        """The dimensions to which it gives a place."""
        keys = [key for key in ("x", "y", "lines", "rows", "columns", "each") if hasattr(self, key)]
        return [name for key in keys for name in getattr(self, key)]

    @property
    def patterns(self) -> list[str]:
        """The entries of `average` that are patterns of parameters."""
        return [name for name in self.average if "*" in name]

    @property
    def averaged_dims(self) -> list[str]:
        """The entries of `average` that name a dimension."""
        return [name for name in self.average if name not in (*self.patterns, OTHERS)]


class TableOptions(ExhibitOptions):
    """One table under `report.tables`."""

    measures: Annotated[Names, AfterValidator(_each_once)] = Field(
        min_length=1, description="what the table shows, such as [bias, rmse]"
    )
    rows: Names = Field([], description="the dimensions that form the rows; `measure` is one")
    columns: Names = Field([], description="the dimensions that form the columns")
    digits: Digits | dict[str, Digits] = Field({}, description="decimals, for all or by measure")
    scale: Factor | dict[str, Factor] = Field(
        {}, description="a factor, for all or by measure; by default shares are in percent"
    )
    errors: Literal["auto", "beside", "below", "note", "none"] = Field(
        "auto", description="where the Monte Carlo errors stand"
    )
    width: Inches | None = Field(None, description="of its page in inches, if not `report.width`")
    label: str = Field("", description="for LaTeX's \\ref; tab:EXPERIMENT_NAME by default")
    folded: bool = Field(False, description="whether the report's page folds it away")
    unscored: str = Field("", description="a reason to show its published values without a z")

    @field_validator("label")
    @classmethod
    def _safe_in_latex(cls, label: str) -> str:
        if not all(char.isascii() and (char.isalnum() or char in ":_-./") for char in label):
            raise InputError(f"'{label}' is no LaTeX label. Use letters, digits and : _ - . /")
        return label


class FigureOptions(ExhibitOptions):
    """One figure under `report.figures`."""

    measure: str = Field(description="what the figure shows, such as rmse")
    kind: Annotated[Kind, BeforeValidator(_known_kind)] = Field(
        "curves",
        description="curves over x; shares, as stacked bars; the distribution of the "
        "replications; a heat_map over x and y; a map of the sites; a scatter against the measure "
        "x; a qq plot of t ratios; or a zip plot of intervals",
    )
    x: Names = Field([], description="the dimension that runs across; for shares, the bars")
    y: Names = Field([], description="the dimensions that run down a heat map")
    lines: Names = Field([], description="the dimensions that get a line each; methods by default")
    rows: Names = Field([], description="the dimensions that form the rows of panels")
    columns: Names = Field([], description="the dimensions that form the columns of panels")
    classes: list[float] = Field(
        [0.25, 0.5, 0.7, 0.85, 1],
        min_length=1,
        max_length=12,
        description="for shares, where the classes end; the last number starts a class of its own",
    )
    scale: Factor | None = Field(None, description="a factor; by default shares are in percent")
    bands: bool = Field(True, description="whether to show two Monte Carlo standard errors")
    size: tuple[Inches, Inches] | None = Field(None, description="its width and height in inches")
    beside: "FigureOptions | None" = Field(
        None, description="more panels on its right, with the keys of a figure and the same `where`"
    )

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind in ("curves", "scatter") and len(self.x) != 1:
            example = "x: T" if self.kind == "curves" else "x: truth"
            raise InputError(f"the kind {self.kind} needs one x, such as {example}.")
        if self.kind == "heat_map" and not (self.x and (self.y or self.lines)):
            raise InputError("a heat_map needs x and y, such as x: T and y: rho.")
        if self.y and self.kind != "heat_map":
            raise InputError("only a heat_map has a y. Name what is drawn under `measure`.")
        if self.x and self.kind in ("distribution", "map", "qq", "zip"):
            raise InputError(f"the kind {self.kind} has no x. Use rows, columns or lines.")
        if self.kind in ("distribution", "qq", "zip") and (self.average or self.relative):
            raise InputError(
                f"the kind {self.kind} shows single replications. Drop `average` and `relative`."
            )
        if self.kind == "shares" and self.relative:
            raise InputError("shares cannot be relative. Drop `relative`, or draw curves.")
        if sorted(set(self.classes)) != self.classes:
            raise InputError(f"classes is {self.classes}, but the numbers must rise.")
        return self


class ReportOptions(Settings):
    """What the report shows. None of it changes the stored results."""

    rows: Names = Field([], description="the dimensions that form the rows of the usual tables")
    columns: Names = Field([], description="the dimensions that form their columns")
    parameter: str | None = Field(None, description="the parameter that the usual figures show")
    tables: dict[str, TableOptions | None] = Field({}, description="tables of your own, by name")
    figures: dict[str, FigureOptions | None] = Field(
        {}, description="figures of your own, by name, in place of the usual ones"
    )
    labels: dict[str, str] = Field(
        {}, description="what all of your tables and figures print for a name"
    )
    width: Inches = Field(6.5, description="the width of your page's text, in inches")
    title: str = Field("", description="the heading of the experiment on the report's page")
    text: str = Field("", description="a paragraph that stands under that heading")
    published: str | None = Field(None, description="a CSV or Excel file of values to compare with")
    published_replications: int | None = Field(
        None, ge=2, description="the replications behind each of them; by default as many as here"
    )
    design: str | None = Field(
        None,
        description="the built-in experiment that has the paper's design. Cells that depart from "
        "it are not compared with the paper's tables, and captions say so",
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

    @property
    def wanted_figures(self) -> dict[str, FigureOptions]:
        """The figures, less those that `null` has switched off."""
        return {name: figure for name, figure in self.figures.items() if figure is not None}

    def null_cells(self) -> dict[str, dict[str, Any]]:
        """`size_at` by pattern of tests. Labels that name no test come last, and serve for all."""
        by_test = {key: at for key, at in self.size_at.items() if isinstance(at, dict)}
        for_all = {key: at for key, at in self.size_at.items() if key not in by_test}
        if for_all:
            by_test["*"] = for_all
        return by_test
