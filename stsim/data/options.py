"""The options of the readers. Their keywords, flags and help come from these declarations."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from stsim.settings.base import Settings

Names = str | Sequence[str]
Conditions = str | Sequence[str] | Mapping[str, Any]

WEIGHTS_FLAGS = ("rule", "coordinates")
"""The options of the weights that have a flag of their own."""

_DECIMALS = {".": "point", ",": "comma"}


def split_names(value: Any) -> list[str]:
    """The items of a list, or of a string that has commas between them."""
    if value is None:
        return []
    items = value.split(",") if isinstance(value, str) else _as_list(value)
    return [text for item in items if (text := str(item).strip())]


def _as_list(value: Any) -> list[Any]:
    is_many = isinstance(value, Iterable) and not isinstance(value, str)
    return list(value) if is_many else [value]


def _as_choice(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    word = value.strip().lower().replace("_", "-")
    return _DECIMALS.get(word, word) or None


def _as_title(value: Any) -> str | None:
    """The name of a column, or the names of several with commas between them."""
    return None if value is None else ",".join(map(str, _as_list(value)))


def _as_markers(value: Any) -> list[str]:
    markers = []
    for item in [] if value is None else _as_list(value):
        is_one_number = re.fullmatch(r"-?\d+,\d+", str(item))
        markers += [str(item)] if is_one_number else split_names(str(item))
    return markers


def _as_conditions(value: Any) -> dict[str, list[Any]]:
    if isinstance(value, Mapping):
        return {str(column): _as_list(wanted) for column, wanted in value.items()}
    conditions: dict[str, list[Any]] = {}
    for item in [] if value is None else _as_list(value):
        # A value may hold a comma, as in "GDP, real", so a new condition has no space before it.
        for condition in re.split(r",(?=[^\s,=][^,=]*=)", str(item)):
            column, equals, wanted = condition.partition("=")
            if not equals:
                raise ValueError(f"'{condition}' must have the form COLUMN=VALUE.")
            conditions.setdefault(column.strip(), []).append(wanted.strip())
    return conditions


_CHOICE = BeforeValidator(_as_choice)
_Title = Annotated[str | None, BeforeValidator(_as_title)]
_Titles = Annotated[list[str], BeforeValidator(split_names)]
_Match = Annotated[Literal["id", "common", "position"], _CHOICE]
_Remedy = Annotated[Literal["error", "trim", "interpolate", "drop-sites"], _CHOICE]


class FileOptions(Settings):
    """How to read the cells of a file."""

    sheet: str | None = Field(
        None, description="the sheet, layer, matrix or member to read, in a file that has several"
    )
    encoding: str | None = Field(None, description="if it is not UTF-8, UTF-16 or Windows-1252")
    decimal: Annotated[Literal["point", "comma"] | None, _CHOICE] = Field(
        None, description="the decimal mark"
    )


class PanelOptions(FileOptions):
    """The options of `read_panel`."""

    from_formula: ClassVar[bool] = False

    layout: Annotated[Literal["wide", "long", "sites-in-rows", "bare"] | None, _CHOICE] = Field(
        None, description="the arrangement of the table"
    )
    time: _Title = Field(None, description="the column of times, several as year,month, or none")
    site: _Title = Field(None, description="the column of site ids, or several as state,county")
    value: _Title = Field(None, description="the variable to model")
    regressors: _Titles = Field([], description="the variables that explain it, as price,income")
    ignore: _Titles = Field([], description="columns to leave out")
    where: Annotated[dict[str, list[Any]], BeforeValidator(_as_conditions)] = Field(
        {}, description="keep only the rows with COLUMN=VALUE"
    )
    dates: str | None = Field(
        None, description="day-first, month-first, or a format such as %d/%m/%Y"
    )
    start: Any = Field(None, description="the first period to keep")
    end: Any = Field(None, description="the last period to keep")
    na: Annotated[list[str], BeforeValidator(_as_markers)] = Field(
        [], description="numbers or text that stand for a missing value, such as -999 or (D)"
    )
    missing: Annotated[list[_Remedy], BeforeValidator(split_names)] = Field(
        ["error"], description="what to do about missing values; several act in this order"
    )
    gaps: Annotated[Literal["error", "interpolate", "ignore"], _CHOICE] = Field(
        "error", description="what to do about periods that have no rows"
    )
    duplicates: Annotated[Literal["error", "mean", "first", "last"], _CHOICE] = Field(
        "error", description="what to do about two values for one site and time"
    )
    constant: Annotated[Literal["error", "drop", "keep"], _CHOICE] = Field(
        "error", description="what to do about a series that never changes"
    )


class WeightsOptions(FileOptions):
    """The options of `read_weights`."""

    rule: str | None = Field(
        None, description="makes weights from places or distances: delaunay, knn:4, Kmax, …"
    )
    standardise: bool = Field(True, description="divide each row by its sum")
    binary: bool = Field(False, description="give every link the weight 1")
    coordinates: Any = Field(None, description="a table or map of the sites' places, for maps")
    kind: Annotated[
        Literal["gal", "gwt", "neighbours", "matrix", "edges", "coordinates"] | None, _CHOICE
    ] = Field(None, description="the form of the file")
    site: _Title = Field(None, description="the column of ids beside coordinates or polygons")
    columns: _Titles = Field(
        [], description="the two coordinates, or an edge list's site, neighbour and weight"
    )
    links: Annotated[Literal["directed", "undirected"] | None, _CHOICE] = Field(
        None, description="whether a row of an edge list holds one way or both"
    )
    self_links: Annotated[Literal["error", "drop"], _CHOICE] = Field(
        "error", description="what to do about a site that is its own neighbour"
    )
    entries: Annotated[Literal["weights", "distances"] | None, _CHOICE] = Field(
        None, description="what the numbers in a matrix or a list of links are"
    )
    distance: Annotated[Literal["planar", "great-circle"] | None, _CHOICE] = Field(
        None, description="great-circle gives kilometres between longitudes and latitudes"
    )


class MatchOptions(Settings):
    """The options of `align`."""

    match: _Match = Field("id", description="pair the sites by all ids, by shared ids, or in order")
