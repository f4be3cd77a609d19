"""`stsim.plot`."""

from collections.abc import Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any, Literal

import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

from stsim.engine.config.report_checks import check_figure
from stsim.engine.config.report_options import FigureOptions, Kind
from stsim.errors import InputError
from stsim.report.figures.declared import declared_figures
from stsim.report.figures.rendering import STYLE
from stsim.summaries.results import Results, with_results

_Names = str | Sequence[str]


class StyledFigure(Figure):
    """A figure that is saved with the fonts that journals accept, and shows in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context(STYLE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=120)
        return image.getvalue()


def plot(
    store: str | Path | xr.Dataset,
    measure: str,
    *,
    x: _Names = (),
    y: _Names = (),
    lines: _Names = (),
    rows: _Names = (),
    columns: _Names = (),
    where: Mapping[str, Any] | None = None,
    average: _Names = (),
    kind: Kind = "curves",
    relative: Literal["difference", "percent"] | None = None,
    baseline: str | None = None,
    classes: Sequence[float] | None = None,
    scale: float | None = None,
    bands: bool = True,
    size: tuple[float, float] | None = None,
    labels: Mapping[str, str] | None = None,
    caption: str = "",
) -> Figure:
    """Draw a measure, as a figure under ``report.figures`` with the same keys does.

    Parameters
    ----------
    store : str, Path or xarray.Dataset
        A store, or a dataset from it, whose selections, masks and changes count.
    measure : str
        Such as ``"rmse"``.
    x, y : str or sequence of str
        The dimensions that run across, and down a heat map. A scatter's `x` is a measure.
    lines, rows, columns : str or sequence of str
        The dimensions that get a line, a row of panels or a column of panels for each label.
        Methods that have no place become lines, and other dimensions panels.
    where : mapping, optional
        For some dimensions, the labels to show.
    average : str or sequence of str
        Dimensions, patterns of parameters such as ``"phi*"``, or ``"others"``, to average over.
    kind : str
        One of curves, shares, distribution, heat_map, map, scatter, qq and zip.
    relative : {"difference", "percent"}, optional
        Show how each method differs from the `baseline`, on the same panels.
    baseline : str, optional
        By default the report's, or else the first method.
    classes : sequence of float, optional
        For shares, where the classes end. By default they suit the Rand index.
    scale : float, optional
        A factor. By default shares are in percent.
    bands : bool
        Whether curves show two Monte Carlo standard errors.
    size : tuple of float, optional
        The width and the height in inches.
    labels : mapping, optional
        What to print for a dimension, a label or the measure.
    caption : str
        A title above the panels.

    Returns
    -------
    matplotlib.figure.Figure
        It has one Axes for each panel, row by row. Change it as you like, and call `savefig`.

    Examples
    --------
    >>> import tempfile
    >>> import stsim
    >>> overrides = ["T=20,40", "psi=0,0.2", "replications=50", "cluster=serial"]
    >>> with tempfile.TemporaryDirectory() as out:
    ...     found = stsim.run("star_estimators", overrides, out)
    >>> figure = stsim.plot(found, "rmse", x="T", rows="parameter", columns="psi")
    >>> len(figure.axes)
    4
    """
    given = {key: value for key, value in locals().items() if value is not None}
    options = FigureOptions.parse({key: given[key] for key in given.keys() - {"store", "baseline"}})

    def draw(results: Results) -> Figure:
        check_figure(options, results.vocabulary)
        figure = next(declared_figures(results, "", options), None)
        if figure is None:
            raise InputError(f"there is no value of {measure} to draw. Select other labels.")
        with rc_context(STYLE):
            canvas = StyledFigure(figsize=(figure.width, 3), dpi=200, layout="constrained")
            figure.draw(canvas)
            if caption:
                canvas.suptitle(caption)
        return canvas

    return with_results(store, draw, changes={"baseline": baseline})
