"""Which of the user's code and files a cell's results rest on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stsim.studies.analysis import METHODS
from stsim.studies.inputs import Inputs


@dataclass(frozen=True)
class Fingerprints:
    """Digests of the user's code and data files behind one cell.

    `data` covers what shapes the data, and all of a user's own study. `methods` has one digest for
    each method that is the user's. A digest is empty, or absent, where nothing is the user's.
    """

    data: str
    methods: dict[str, str]


def fingerprints(study: str, settings: Mapping[str, Any], inputs: Inputs) -> Fingerprints:
    """The fingerprints of a cell with these resolved settings. None of the user's code is run."""
    if "." in study:
        return Fingerprints(inputs.fingerprint({**settings, "kind": study}), {})
    shaping = {key: value for key, value in settings.items() if key != METHODS}
    methods = settings.get(METHODS)
    if not isinstance(methods, Mapping):
        methods = {}
    digests = {name: inputs.fingerprint(method) for name, method in methods.items()}
    own = {name: digest for name, digest in digests.items() if digest}
    return Fingerprints(inputs.fingerprint(shaping), own)
