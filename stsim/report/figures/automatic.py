"""The figures that the general study gets if it declares none. They are declared here."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from stsim.engine.config.report_checks import NoRoomError
from stsim.engine.config.report_options import FigureOptions
from stsim.engine.config.vocabulary import column_name
from stsim.errors import listed
from stsim.report.document import Figure
from stsim.report.figures.declared import declared_figures
from stsim.report.figures.style import GREY, legend, look
from stsim.report.names import Wording, both_spellings, greek
from stsim.studies.analysis import METHODS
from stsim.summaries.results import Results
from stsim.summaries.summary import ERROR, VALUE, has_values, selected, slices, trimmed, varying
from stsim.summaries.words import label

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_TESTED = {"error": "rho", "lag": "delta"}  # what the LM tests with these words are about
_ALIKE = 0.1  # methods hardly differ if their typical gap is below this share of the largest value


class AutomaticFigures:
    """`figures`, and `advice` on declaring those for which the grid has too many axes."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self.figures: list[Figure] = []
        self.advice: list[str] = []
        self._numeric = [
            axis
            for axis, labels in results.axes.items()
            if len(labels) > 1 and not any(isinstance(x, str) for x in labels)
        ]
        # An axis that varies only the methods adds lines, and not panels.
        keys = {x.name: {key for p in x.points.values() for key in p} for x in results.design.axes}
        of_methods = [x for x in keys if all(key.split(".")[0] == METHODS for key in keys[x])]
        self._lines = [METHODS, *of_methods]
        if not results.options.wanted_figures:
            self._groups()
            self._power()
            self._forecasts()
            self._estimates()

    def _summary(self, measure: str, where: Any = None) -> xr.Dataset | None:
        if measure not in self._results.measures:
            return None
        summary = selected(self._results.summary(measure), where or {})
        return trimmed(summary) if has_values(summary) else None

    def _add(self, name: str, measure: str, **keys: Any) -> None:
        """Give the longest free dimensions the columns and rows, and any others a figure each."""
        summary = self._summary(measure, keys.get("where"))
        if summary is None or name in self._results.options.figures:
            return
        placed = [dim for key in ("x", "y", "lines", "average") for dim in keys.get(key, ())]
        free = sorted(varying(summary, *placed), key=lambda dim: -summary.sizes[dim])
        places = {"columns": free[:1], "rows": free[1:2], "each": free[2:]}
        if free[1:] and summary.sizes[free[0]] > 4:
            places |= {"columns": free[1:2], "rows": free[:1]}
        try:  # only a few parts, and of the lesser kinds even fewer
            if math.prod(summary.sizes[dim] for dim in free[2:]) <= (2 if "kind" in keys else 4):
                options = FigureOptions.parse({"measure": measure, **keys, **places})
                self.figures += list(declared_figures(self._results, name, options))
                return
        except NoRoomError:
            pass
        example = f"kind: {keys.get('kind')}, where: …"
        if "kind" not in keys:
            example = f"x: {column_name(keys['x'][0])}, average: others"
        self.advice.append(
            f"No figure '{name}' is drawn, since there is no room for all labels of "
            f"{listed(map(column_name, free or varying(summary)))}. Declare it under "
            f"report.figures, as {{measure: {measure}, {example}}}."
        )

    def _curves(self, name: str, measure: str, x: str, **keys: Any) -> None:
        if (summary := self._summary(measure, keys.get("where"))) is not None:
            lines = [dim for dim in varying(summary, x) if dim in self._lines]
            lines = lines or [dim for dim in varying(summary) if dim == "test"]
            self._add(name, measure, x=[x], lines=lines, **keys)

    def _along(self, *preferred: str) -> str | None:
        return next((axis for axis in (*preferred, *self._numeric) if axis in self._numeric), None)

    def _groups(self) -> None:
        if x := self._along("G", "T"):
            labels = {"rand_index": "Mean adjusted Rand index"}
            self._curves(
                "rand", "rand_index", x, caption="Recovery of the true groups", labels=labels
            )

    def _power(self) -> None:
        """A figure for each axis that moves a hypothesis. One that is always true has none."""
        rejection = self._summary("rejection")
        if rejection is None or not self._numeric:
            return
        by_axis: dict[str, list[str]] = {}
        sizes = []
        methods = rejection[VALUE].notnull().any(list(self._results.axes)).sum(METHODS)
        compared = rejection.isel(test=(methods > 1) | (methods == methods.max()))
        for labels, part in slices(compared, ["test"]):
            if axis := self._moving_axis(labels["test"], part):
                by_axis.setdefault(axis, []).append(labels["test"])
            else:
                sizes.append(labels["test"])
        by_axis = by_axis or {self._along("T") or "": sizes}
        for number, (axis, tests) in enumerate(by_axis.items()):
            caption = f"Rejections of {listed(map(both_spellings, tests))}"
            name = f"power_{axis}" if number else "power"
            self._curves(name, "rejection", axis, where={"test": tests}, caption=caption)

    def _moving_axis(self, test: str, rejection: xr.Dataset) -> str | None:
        """The axis of the cells where it is true, else that of its parameter, else the steepest."""
        named = [x for x in self._results.measure_inputs.null_cell(test) if x in self._numeric]
        parameter, _, value = test.rpartition("=")
        truth = self._summary("truth", {"parameter": [parameter]})
        named += [x for word, x in _TESTED.items() if word in test.split() and x in self._numeric]
        if named or value == "truth":
            return next(iter(named), None)
        values = (rejection if truth is None else truth)[VALUE]
        axes = [axis for axis in self._numeric if axis in values.dims]
        if truth is None:  # a longer sample also adds power, but it moves no hypothesis
            axes = [axis for axis in axes if axis not in ("T", "N", "n", "rows")] or axes
        rises = {axis: float((values.max(axis) - values.min(axis)).mean()) for axis in axes}
        return max(rises, key=rises.__getitem__) if any(x > 1e-9 for x in rises.values()) else None

    def _forecasts(self) -> None:
        rmse = self._summary("forecast_rmse")
        if rmse is None:
            return
        keys: dict[str, Any] = {"caption": "Forecast RMSE"}
        values = rmse[VALUE]
        gaps = (values.max(METHODS) - values.min(METHODS)).median() / values.max()
        if rmse.sizes[METHODS] > 1 and gaps < _ALIKE:
            keys = {"caption": "Forecast RMSE against the baseline", "relative": "percent"}
        is_ahead = rmse.sizes["horizon"] > 1 and self._results.shared("forecasts") != "successive"
        if is_ahead:
            self._curves("forecasts", "forecast_rmse", "horizon", **keys)
        elif x := self._along("T"):
            self._curves("forecasts", "mean_forecast_rmse", x, **keys)

    def _estimates(self) -> None:
        if (parameter := self._parameter()) is None:
            return
        name = both_spellings(parameter)
        where: dict[str, Any] = {"parameter": [parameter]}
        bias = self._summary("bias", where)
        if (
            bias is not None
            and varying(bias, METHODS)
            and "nested_loop" not in self._results.options.figures
        ):
            methods = self._results.vocabulary.labels[METHODS]
            draw = partial(_nested_loop, bias, methods, f"Bias of {greek(parameter)}")
            note = (
                "A nested-loop plot: all cells in turn, with their settings as steps below. A very "
                "imprecise mean may run off the scale."
            )
            self.figures.append(Figure("nested_loop", f"Bias of {name}", note, draw))
        coverage = self._summary("coverage", where)
        if coverage is not None and (dims := varying(coverage, METHODS)):
            keys = {"x": dims[-1:], "y": dims[:-1] or [METHODS], "caption": f"Coverage of {name}"}
            self._add("heat_map", "coverage", kind="heat_map", where=where, **keys)
        for kind, caption, note in _OF_REPLICATIONS:
            if kind == "distribution" or (coverage is not None and "se" in self._results.measures):
                self._of_replications(kind, caption.format(name), note, where)

    def _of_replications(self, kind: str, caption: str, note: str, where: dict[str, Any]) -> None:
        """At the ends of the numeric axes, where the differences are largest."""
        labels = self._results.axes
        ends = {x: [min(labels[x]), max(labels[x])] for x in self._numeric if len(labels[x]) > 2}
        if ends:
            note += f" The panels are at the ends of {listed(map(Wording().dim, ends))}."
        keys: dict[str, Any] = {
            "kind": kind,
            "caption": caption,
            "note": note,
            "where": where | ends,
        }
        if kind == "distribution":
            keys["labels"] = {"estimate": "Estimate"}
        self._add(kind, "estimate", lines=[] if kind == "zip" else [METHODS], **keys)

    def _parameter(self) -> str | None:
        """The one that is asked for, or else one with a true value that most methods estimate."""
        found = self._summary("truth") or self._summary("estimate")
        if found is None or self._results.options.parameter:
            return self._results.options.parameter
        methods = found[VALUE].notnull().any(list(self._results.axes)).sum(METHODS)
        moves = found[VALUE].max(found[VALUE].dims[:-1]) > found[VALUE].min(found[VALUE].dims[:-1])
        return str(found["parameter"].values[np.argmax((2 * methods + moves).values)])


_OF_REPLICATIONS = (
    ("distribution", "Distribution of the estimates of {}", "A grey line is the true value."),
    (
        "qq",
        "QQ plot of the t ratios of {}",
        "A t ratio is the estimate less the true value, over its standard error. Normal intervals "
        "and tests are right where the curve follows the grey line.",
    ),
    (
        "zip",
        "Zip plot of {}",
        "Intervals are ranked by the distance of their centre from the true value, over their "
        "length. Black ones miss it, and the grey line marks the nominal coverage.",
    ),
)


def _nested_loop(summary: xr.Dataset, methods: Sequence[str], title: str, canvas: "Canvas") -> None:
    """Every cell side by side (Rücker and Schwarzer 2014), over a staircase for each axis."""
    dims = varying(summary, METHODS)
    canvas.set_figheight(2.9 + 0.42 * len(dims))
    heights = [11, *(1 for _ in dims)]
    ax, *stairs = canvas.subplots(len(heights), sharex=True, height_ratios=heights)
    ax.axhline(0, color=GREY, linewidth=0.6)
    for labels, part in slices(summary, [METHODS]):
        style = look(methods.index(labels[METHODS]), marker=None, linewidth=1.2)
        ax.plot(*_steps(part[VALUE].values.ravel()), label=labels[METHODS], **style)
    ax.set(ylabel=title, xticks=[])
    # An estimator without moments can have a mean so wild that it would flatten all others.
    steady = summary[VALUE].where(summary[ERROR] <= 30 * summary[ERROR].median())
    if 0 < steady.count() < summary[VALUE].count():
        low = min(float(steady.min()), 0)
        high = max(float(steady.max()), 0)
        if high > low:
            ax.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    ax.spines["bottom"].set_visible(False)
    places = np.indices([summary.sizes[dim] for dim in dims]).reshape(len(dims), -1)
    for stair, dim, place in zip(stairs, dims, places, strict=True):
        stair.plot(*_steps(place), color=GREY, linewidth=1, clip_on=False)
        steps = listed(map(label, summary[dim].values), 12)
        stair.set_title(f"{Wording().dim(dim)}: {steps}", loc="left", pad=3)
        stair.set_axis_off()
    legend(canvas, [ax])


def _steps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a staircase with one step for each value."""
    return np.repeat(np.arange(len(values) + 1), 2)[1:-1], np.repeat(values, 2)
