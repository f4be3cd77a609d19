"""Regressors that are given apart from their panel."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stsim.data import Panel
from stsim.data.matching import at_sites_of
from stsim.data.options import PanelOptions
from stsim.data.panels.panel import format_time
from stsim.data.panels.reading import panel_from
from stsim.errors import InputError, naming
from stsim.fitting.formula import EvaluatedFormula, FormulaOptions
from stsim.settings.keys import without

_OF_THE_RESPONSE = ("value", "regressors", "where")
_OF_THE_FILE = ("layout", "sheet", "ignore", "time", "site")
_OF_THE_SAMPLE = ("start", "end")


def with_regressors(panel: Panel, sources: Mapping[str, Any], options: Mapping[str, Any]) -> Panel:
    """The panel with these regressors, and with their notes."""
    found = read_regressors(panel, sources, panel.times, options)
    notes = [f"The regressor {name}: {note}" for name, x in found.items() for note in x.notes]
    regressors = {name: x.values for name, x in found.items()}
    return replace(panel, regressors=regressors, notes=(*panel.notes, *notes))


def read_regressors(
    panel: Panel, sources: Mapping[str, Any], times: Any, options: Mapping[str, Any]
) -> dict[str, Panel]:
    """A panel of each regressor, at the sites of another panel and at these times."""
    found = {}
    for name, source in sources.items():
        with naming(f"the regressor '{name}'"):
            other = _read(source, without(options, *_OF_THE_RESPONSE), PanelOptions)
            other = at_sites_of(other, panel)
        if len(other.times) != len(times) or (other.labelled and not other.times.equals(times)):
            raise InputError(
                f"the regressor '{name}' must have the {len(times)} periods from "
                f"{format_time(times[0])} to {format_time(times[-1])}."
            )
        found[str(name)] = other
    return found


def future_columns(panel: Panel, formula: EvaluatedFormula | None) -> list[str]:
    """The names of the variables whose future a forecast needs."""
    return formula.formula.inputs if formula else list(panel.regressors)


def future_regressors(
    source: Any,
    panel: Panel,
    formula: EvaluatedFormula | None,
    options: Mapping[str, Any],
    steps: int | None,
) -> dict[str, Panel]:
    """What a forecast needs in the `steps` periods after a panel, or in all that a table has."""
    names = future_columns(panel, formula)
    kind = FormulaOptions if formula else PanelOptions
    if not names:
        raise InputError("the fit has no regressors, so it needs no future. Leave it out.")
    first, *others = names
    shared = without(options, *_OF_THE_RESPONSE, *_OF_THE_SAMPLE)
    start = format_time(panel.next_times(1)[0])
    table = _read(source, shared | {"value": first, "regressors": others, "start": start}, kind)
    if steps is not None and steps > 0:
        table = table.head(steps)
    if steps is not None and len(table.times) != steps:
        raise InputError(
            f"it has {len(table.times)} period(s) from {start}, but {steps} are to be forecast."
        )
    columns = zip(names, [table.values, *table.regressors.values()], strict=True)
    return {name: replace(table, values=values, regressors={}) for name, values in columns}


def _read(source: Any, options: Mapping[str, Any], kind: type[PanelOptions]) -> Panel:
    """Read it like the response's file, or else as a file that is laid out in its own way."""
    kept: dict[str, Any] = {**options, "constant": "keep"}
    try:
        return panel_from(source, kind.parse(kept))
    except InputError:
        return panel_from(source, kind.parse(without(kept, *_OF_THE_FILE)))
