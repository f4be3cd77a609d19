"""Regressors that are given apart from their panel."""

from collections.abc import Mapping
from typing import Any

from stsim._numeric import Floats
from stsim.data import Panel, read_panel
from stsim.data.panels.calendars import format_time
from stsim.errors import InputError, listed, naming

_OF_THE_RESPONSE = ("value", "regressors", "sheet", "where", "ignore", "layout")
"""Reading options that pick the response out of its file, and so say nothing of another's."""


def matched_regressors(
    sources: Mapping[str, Any], panel: Panel, times: Any, options: Mapping[str, Any]
) -> dict[str, Floats]:
    """Each regressor at the panel's sites and at these times, read with the panel's options."""
    shared = {key: value for key, value in options.items() if key not in _OF_THE_RESPONSE}
    shared["constant"] = "keep"
    found = {}
    for name, source in sources.items():
        with naming(f"the regressor '{name}'"):
            other = read_panel(source, **shared)
        ids = other.sites if other.labelled else panel.source_sites
        if len(ids) != len(other.sites) or not set(panel.sites) <= set(ids):
            raise InputError(
                f"the regressor '{name}' must have the sites {listed(panel.sites, 4)}."
            )
        if len(other.times) != len(times) or (other.labelled and not other.times.equals(times)):
            raise InputError(
                f"the regressor '{name}' must have the {len(times)} periods from "
                f"{format_time(times[0])} to {format_time(times[-1])}."
            )
        position = {site: i for i, site in enumerate(ids)}
        found[str(name)] = other.values[:, [position[site] for site in panel.sites]]
    return found
