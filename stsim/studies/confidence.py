"""What a sweep stores to check that the confidence of an assignment means what it says."""

from collections.abc import Sequence

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.models.star.likelihood_grouping import rightly_assigned

_EDGES = (0.5, 0.7, 0.9, 0.99)
CLASSES: dict[str, Sequence[str]] = {
    "confidence": ("below 0.5", "0.5–0.7", "0.7–0.9", "0.9–0.99", "from 0.99")
}
OUTPUTS = {
    "sites_assigned": "sites assigned to a group",
    "sites_expected_right": "sites expected to be in the right group",
    "sites_right": "sites in the right group",
}


def tally(groups: Ints, confidence: Floats, truth: Ints) -> dict[str, Floats]:
    """By class of confidence (..., 5): the sites, the sum of their confidence, and those right."""
    member = np.digitize(confidence, _EDGES)[..., None] == np.arange(len(_EDGES) + 1)
    weights = np.ones_like(confidence), confidence, rightly_assigned(groups, truth)
    return {k: (member * w[..., None]).sum(axis=-2) for k, w in zip(OUTPUTS, weights, strict=True)}
