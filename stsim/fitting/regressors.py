"""Regressors that are given apart from their panel."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stsim.data import Panel, read_panel
from stsim.data.matching import at_sites_of
from stsim.data.panels.calendars import format_time
from stsim.errors import InputError, naming

_OF_THE_RESPONSE = ("value", "regressors", "where")
_OF_THE_FILE = ("layout", "sheet", "ignore", "time", "site")
_OF_THE_SAMPLE = ("start", "end")


def with_regressors(
    panel: Panel, sources: Mapping[str, Any], times: Any, options: Mapping[str, Any]
) -> Panel:
    """The panel with these regressors at its sites and at these times, and with their notes."""
    found = {}
    notes = list(panel.notes)
    for name, source in sources.items():
        with naming(f"the regressor '{name}'"):
            other = _read(source, _without(options, _OF_THE_RESPONSE))
            other = at_sites_of(other, panel)
        if len(other.times) != len(times) or (other.labelled and not other.times.equals(times)):
            raise InputError(
                f"the regressor '{name}' must have the {len(times)} periods from "
                f"{format_time(times[0])} to {format_time(times[-1])}."
            )
        found[str(name)] = other.values
        notes += [f"The regressor {name}: {note}" for note in other.notes]
    return replace(panel, regressors=found, notes=tuple(notes))


def future_regressors(
    source: Any, panel: Panel, options: Mapping[str, Any], steps: int | None
) -> dict[str, Panel]:
    """The panel's regressors in the `steps` periods after it, or in all that a long table has."""
    if not panel.regressors:
        raise InputError("the fit has no regressors, so it needs no future. Leave it out.")
    first, *others = panel.regressors
    shared = _without(options, (*_OF_THE_RESPONSE, *_OF_THE_SAMPLE))
    start = format_time(panel.next_times(1)[0])
    table = _read(source, shared | {"value": first, "regressors": others, "start": start})
    if steps is not None and steps > 0:
        table = table.head(steps)
    if steps is not None and len(table.times) != steps:
        raise InputError(
            f"it has {len(table.times)} period(s) from {start}, but {steps} are to be forecast."
        )
    columns = {first: table.values} | table.regressors
    return {name: replace(table, values=values, regressors={}) for name, values in columns.items()}


def _read(source: Any, options: Mapping[str, Any]) -> Panel:
    """Read it like the response's file, or else as a file that is laid out in its own way."""
    kept: dict[str, Any] = {**options, "constant": "keep"}
    try:
        return read_panel(source, **kept)
    except InputError:
        return read_panel(source, **_without(kept, _OF_THE_FILE))


def _without(options: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key not in keys}
