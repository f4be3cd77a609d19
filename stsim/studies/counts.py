"""The measures of every study that count what went wrong, for each method.

They read what the report works out for each replication that has been run, under the names below.
"""

from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics import monte_carlo
from stsim.diagnostics.monte_carlo import Summary
from stsim.studies.measure import Measure, indicator

FAILED = "#failed"
WARNED = "#warned"
UNCONVERGED = "#unconverged"
INFINITE = "#infinite"
REPORTED = "#reported"
"""How many numbers a method gave. It is −1 where the method failed or did not converge."""


def _incomplete(reported: Floats) -> Summary:
    """Count the replications that gave fewer numbers than the most that any gave."""
    most = np.fmax.reduce(reported, axis=-1, keepdims=True)
    return monte_carlo.total(indicator((reported >= 0) & (reported < most), reported))


def _count(name: str, heading: str, what: str, summary: Any = monte_carlo.total) -> Measure:
    note = f"The number of replications in which the method {what}."
    return Measure.of(name, summary=summary, heading=heading, note=note)


COUNTS = {
    "failures": _count(FAILED, "Failed", "failed"),
    "warnings": _count(WARNED, "Warned", "warned"),
    "unconverged": _count(UNCONVERGED, "Unconverged", "stopped without converging"),
    "missing": _count(REPORTED, "Missing", "gave fewer numbers than in others", _incomplete),
    "infinite": _count(INFINITE, "Infinite", "gave an infinite number"),
}

COUNTED = [measure.like for measure in COUNTS.values()]
"""Their other names, which unlike the first no output of a user's study can take."""
