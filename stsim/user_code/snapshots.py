"""A function or class from a notebook or script, frozen with the values that it uses."""

import json
import pickle
import re
import sys
from base64 import b64decode, b64encode
from dataclasses import asdict, dataclass, fields
from functools import partial
from io import BytesIO
from typing import Any

from stsim._copies import digest
from stsim.errors import InputError
from stsim.user_code.origins import is_installed

_FINGERPRINT = re.compile(r"#([0-9a-f]{16})")  # as in the target main.ols#4f…

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

_MOVED = {
    "stsim.models.star.result.FstarFit": "stsim.models.star.fstar_result",
    "stsim._settings": "stsim.settings.base",
    "stsim.studies.user_code.pickling": "stsim.user_code.pickling",
}
"""The modules and single classes that released snapshots name, and where they are now."""


@dataclass(frozen=True)
class Snapshot:
    """`pickled` is what runs. `listing` is its source for people to read, and `files` has that of
    the user's modules which it imports.
    """

    python: str
    pickled: str
    listing: dict[str, str]
    files: dict[str, str]

    @classmethod
    def read(cls, text: str) -> "Snapshot":
        """A snapshot from its entry among the inputs. No code is run."""
        entry = json.loads(text)
        return cls(*(entry[part.name] for part in fields(cls)))


def fingerprint_in(target: str) -> str:
    """The fingerprint that the target of a snapshot carries. Any other text has none."""
    found = _FINGERPRINT.search(target)
    return found[1] if found else ""


def without_fingerprints(text: str) -> str:
    """A target, or a message that quotes some, with the names alone."""
    return _FINGERPRINT.sub("", text)


def plain_name(value: Any) -> str:
    """What people call a function or class, or the one behind a partial or an instance."""
    name = getattr(_innermost(value), "__name__", type(_innermost(value)).__name__)
    return "function" if name == "<lambda>" else re.sub(r"\W", "_", name)


def take_snapshot(value: Any) -> tuple[str, str]:
    """The target that stands for an object, and its entry among the inputs."""
    from stsim.user_code.listing import Listing
    from stsim.user_code.pickling import dumps
    from stsim.user_code.survey import Survey

    name = plain_name(value)
    survey = Survey()
    try:
        fingerprint = digest(survey.digest(value))
        pickled = b64encode(dumps(value, survey.members)).decode()
    except (TypeError, AttributeError, RuntimeError, pickle.PickleError) as error:
        raise InputError(
            f"{name} cannot be sent to a worker ({error}). Make open files, locks and connections "
            "inside the function, or put it in a file and name it as file.name."
        ) from None
    module = getattr(_innermost(value), "__module__", None) or "__main__"
    if is_installed(module):  # a package's layout must not enter the key of the random streams
        module = "__main__"
    listing = Listing(name, value)
    snapshot = Snapshot(_PYTHON, pickled, listing.statements, listing.files)
    return f"{module.strip('_')}.{name}#{fingerprint}", json.dumps(asdict(snapshot))


def restore(target: str, text: str) -> Any:
    """A copy of the object, which later changes to the original do not reach."""
    snapshot = Snapshot.read(text)
    name = without_fingerprints(target)
    if snapshot.python != _PYTHON:
        raise InputError(
            f"{name} comes from a notebook or script under Python {snapshot.python}, and cannot "
            f"run under Python {_PYTHON}. Use the same version, or put it in a file."
        )
    try:
        return _Unpickler(BytesIO(b64decode(snapshot.pickled))).load()
    except ImportError as error:
        raise InputError(f"{name} cannot be loaded: {error}. Install that package.") from None


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        moved = _MOVED.get(f"{module}.{name}") or _MOVED.get(module, module)
        return super().find_class(moved, name)


def _innermost(value: Any) -> Any:
    return _innermost(value.func) if isinstance(value, partial) else value
