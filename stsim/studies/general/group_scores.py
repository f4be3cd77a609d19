"""What a sweep stores of the groups that a method found."""

from collections.abc import Sequence

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.diagnostics.rand import misclassified, rand_index
from stsim.models.outline import Outline
from stsim.models.results import ResultBatch
from stsim.studies import confidence
from stsim.studies.analysis import Outputs

_SCORES = ("n_groups", "rand_index", "plain_rand_index", "misclassified")


def outputs(outline: Outline, kept_sites: Sequence[str]) -> Outputs:
    """Those of a method. The labels themselves are stored for the `kept_sites`."""
    found: Outputs = {}
    if outline.groups:
        found |= {name: {} for name in _SCORES}
        found["groups"] = {"site": kept_sites}
    if outline.confidence:
        found |= dict.fromkeys(confidence.OUTPUTS, confidence.CLASSES)
    return found


def scores(found: ResultBatch, true_groups: Ints | None) -> dict[str, Floats]:
    """The values of those outputs, with NaN for a replication that has no groups."""
    if found.groups is None:
        return {}
    groups = np.nan_to_num(found.groups).astype(np.int64)
    changes = np.diff(np.sort(groups, axis=1), axis=1)
    values = {"groups": groups, "n_groups": 1.0 + np.count_nonzero(changes, axis=1)}
    if true_groups is not None:
        values["rand_index"] = rand_index(true_groups, groups)
        values["plain_rand_index"] = rand_index(true_groups, groups, adjusted=False)
        values["misclassified"] = misclassified(true_groups, groups)
        if found.confidence is not None:
            values |= confidence.tally(groups, found.confidence, true_groups)
    has_groups = ~np.isnan(found.groups).any(axis=1)
    return {name: np.where(has_groups, array.T, np.nan).T for name, array in values.items()}
