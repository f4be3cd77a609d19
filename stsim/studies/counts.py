"""The measures of every study that count what went wrong, for each method.

They read what the report works out for each replication that has been run, under the names below.
"""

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


COUNTS = {
    "failures": Measure.of(FAILED, summary=monte_carlo.total, heading="Failed"),
    "warnings": Measure.of(WARNED, summary=monte_carlo.total, heading="Warned"),
    "unconverged": Measure.of(UNCONVERGED, summary=monte_carlo.total, heading="Unconverged"),
    "missing": Measure.of(REPORTED, summary=_incomplete, heading="Missing"),
    "infinite": Measure.of(INFINITE, summary=monte_carlo.total, heading="Infinite"),
}

COUNTED = [measure.like for measure in COUNTS.values()]
"""Their other names, which unlike the first no output of a user's study can take."""
