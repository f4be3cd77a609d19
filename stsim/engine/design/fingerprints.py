"""Which of the user's code and files a cell's results rest on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stsim.studies.analysis import METHODS, WHOLE
from stsim.studies.inputs import Inputs, names_code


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
    digests = {name: inputs.fingerprint(part) for name, part in _parts(study, settings).items()}
    data = digests.pop(WHOLE)
    return Fingerprints(data, {name: digest for name, digest in digests.items() if digest})


def own_parts(study: str, settings: Mapping[str, Any]) -> set[str]:
    """The methods of a cell that call code which is not stsim's, and WHOLE if its data do."""
    return {name for name, part in _parts(study, settings).items() if names_code(part)}


def _parts(study: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Each method's settings, and under WHOLE all the others."""
    if "." in study:
        return {WHOLE: {**settings, "kind": study}}
    methods = settings.get(METHODS)
    shaping = {key: value for key, value in settings.items() if key != METHODS}
    return {**(methods if isinstance(methods, Mapping) else {}), WHOLE: shaping}
