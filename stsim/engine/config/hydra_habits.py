"""What to tell someone who configures Hydra itself, which only composes here."""

import re
from typing import Any

from stsim.errors import InputError, note

_EQUIVALENTS = {
    "launcher": "Choose where a run goes with cluster=local, slurm, pbs or sge.",
    "sweeper": "Write the axes under `grid`, or as KEY=A,B. To stop early, set `precision`.",
    "mode": "Every run is a sweep: several values of a setting make an axis.",
    "run": "Choose the folder of results with --out.",
    "sweep": "Choose the folder of results with --out.",
    "output_subdir": "The store keeps the configuration, and --cfg job prints it.",
    "searchpath": "Add a folder of presets with --config-dir.",
}


def refuse_hydras_own(key: str) -> None:
    """Raise InputError for a key or group such as `hydra/launcher`, with what to do instead."""
    if found := re.match(r"hydra[./](\w*)", key):
        remedy = _EQUIVALENTS.get(found[1], "Remove it.")
        raise InputError(f"{key} has no effect, as stsim uses Hydra only to compose. {remedy}")


def note_ignored(settings: Any, file: str) -> None:
    """Say which of a file's `hydra` settings would have changed what runs, or where."""
    for key in ("launcher", "sweeper", "searchpath"):
        if isinstance(settings, dict) and settings.get(key):
            note(f"{file}: hydra.{key} has no effect. {_EQUIVALENTS[key]}")
