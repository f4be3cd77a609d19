"""What weights from a file add to the key of the random streams.

That is usually a digest of their reading, the JSON text in which they travel. But processors round
a kernel's exponentials differently, so kernel weights are keyed by what they were computed from.
"""

import json
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any

from scipy import sparse

from stsim._copies import digest
from stsim.data.weights.rules import split_rule
from stsim.space import Weights
from stsim.space.points import BANDWIDTH_RULES

_KERNELS = ("kernel", *(rule.lower() for rule in BANDWIDTH_RULES))
_KEYED = '{"key": "'
_ROUNDING = 1e-10


def keyed_reading(reading: str, weights: Weights, path: Path, options: Mapping[str, Any]) -> str:
    """A reading of the file at `path`, which starts with its key if the weights are a kernel's."""
    rule = split_rule(str(options.get("rule")))
    if rule[0] not in _KERNELS or options.get("binary"):
        return reading
    places = weights.coordinates
    inputs = path.read_bytes().splitlines() if places is None else places.tolist()
    total = f"{weights.matrix.sum():.4g}"  # it tells degrees from coordinates in a plane
    return json.dumps({"key": digest(weights.sites, inputs, rule, total)} | json.loads(reading))


def reading_key(reading: str) -> str:
    """What stands for a reading in the key of the random streams."""
    if reading.startswith(_KEYED):
        return reading[len(_KEYED) : reading.index('"', len(_KEYED))]
    return sha256(reading.encode()).hexdigest()


def is_unkeyed_twin(stored: str, fresh: str) -> bool:
    """Whether a store holds these kernel weights as formats 1 and 2 read them, without a key."""
    if not fresh.startswith(_KEYED) or stored.startswith(_KEYED):
        return False
    readings = json.loads(stored), json.loads(fresh)
    if readings[0]["sites"] != readings[1]["sites"]:
        return False
    shape = (len(readings[0]["sites"]),) * 2
    old, new = (sparse.csr_array((x["weight"], (x["row"], x["column"])), shape) for x in readings)
    return bool(abs(old - new).max() <= _ROUNDING)
