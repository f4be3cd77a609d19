"""`read_panel`. The modules that do its work need pandas, so they are imported on first use."""

from typing import Any

from stsim.data.advice import taking_notes
from stsim.data.ids import Known
from stsim.data.options import Conditions, Names, PanelOptions
from stsim.data.panels.panel import Panel, noted
from stsim.settings.keys import without


def read_panel(
    source: Any,
    *,
    layout: str | None = None,
    time: str | None = None,
    site: Names | None = None,
    value: str | None = None,
    regressors: Names | None = None,
    ignore: Names | None = None,
    where: Conditions | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    start: Any = None,
    end: Any = None,
    na: float | str | list[float | str] | None = None,
    missing: Names = "error",
    gaps: str = "error",
    duplicates: str = "error",
    constant: str = "error",
) -> Panel:
    """Read a complete panel from a file or a Python object.

    An option that is left as None is detected where that is clear. Otherwise the error says which
    option to give. A list of names may also be one string with commas.

    Parameters
    ----------
    source : path, DataFrame, Series, xarray object, array of shape (T, N) or (N,), or Panel
        A file may be delimited text (also compressed), xlsx, xls, Stata, Parquet or NetCDF.
    layout : {"wide", "long", "sites-in-rows", "bare"}, optional
        A column for each site; a row for each site and time; a row for each site; or only values.
    time : str, optional
        The column of times, several such as "year,month", or "none".
    site : str or list of str, optional
        The column of site ids, or the columns that make an id together.
    value : str, optional
        The variable to model: a column, or the stub of columns such as `gdp2001`.
    regressors : list of str, optional
        The variables that explain it.
    ignore : list of str, optional
        Columns to leave out.
    where : str, list of str or mapping, optional
        The rows to keep, as "sex=T" or {"sex": "T"}.
    sheet : str, optional
        The sheet, matrix or member to read, in a file that has several.
    encoding : str, optional
        The encoding of text that is not UTF-8, UTF-16 or Windows-1252.
    decimal : {"point", "comma"}, optional
        The decimal mark.
    dates : str, optional
        "day-first", "month-first" or a `strptime` format.
    start, end : optional
        The first and the last period to keep.
    na : float, str or list of them, optional
        What stands for a missing value, such as -999 or "(D)".
    missing : str or list of str
        "error", or any of "trim", "interpolate" and "drop-sites", which act in that order.
    gaps : {"error", "interpolate", "ignore"}
        What to do about periods that have no rows.
    duplicates : {"error", "mean", "first", "last"}
        What to do about two values for one site and time.
    constant : {"error", "drop", "keep"}
        What to do about a series that never changes.

    Returns
    -------
    Panel
        The values in time order, with the sites in the order of the source. Its `notes` say what
        was guessed, left out, mended or reinterpreted.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"town": ["Ash", "Elm"], "gdp2001": [1, 5], "gdp2002": [2, 7]})
    >>> read_panel(table)
    <Panel: 2 sites, 2 periods from 2001 to 2002, 0 regressor(s)>
    """
    return panel_from(source, PanelOptions.parse(without(locals(), "source")))


def panel_from(source: Any, options: PanelOptions, known: Known = ()) -> Panel:
    """The panel in a source. `known` are the ids of the weights, which help to find its own."""
    from stsim.data.panels.sources import read_source

    with taking_notes() as notes:
        panel = read_source(source, options, known)
    return noted(panel, *notes)
