"""The presets in conf/report that the papers' own studies get, whatever their experiment says."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from stsim.settings.keys import copied
from stsim.settings.paths import CONF
from stsim.settings.yaml_files import read_yaml
from stsim.studies.registry import BUILT_IN

REPORT_PRESETS = CONF / "report"
"""The folder of the built-in presets, and of the papers' published values."""


@cache
def study_preset(study: str) -> dict[str, Any]:
    """The preset of a paper's own study. Any other study has none."""
    entry = BUILT_IN.get(study)
    return read_yaml(REPORT_PRESETS / f"{entry.report}.yaml") if entry and entry.report else {}


def with_preset(study: str, block: Any) -> Any:
    """A `report` block merged into its study's preset, and with that study's own design."""
    if not (study_preset(study) and isinstance(block, Mapping)):
        return copied(block)
    merged = _laid_over(study_preset(study), block)
    return merged | {"design": BUILT_IN[study].reproduces[0]}


def _laid_over(preset: Any, block: Any) -> Any:
    """No two parts of the result are one object, although YAML's aliases made them so."""
    if not (isinstance(preset, Mapping) and isinstance(block, Mapping)):
        return copied(block)
    return {
        key: _laid_over(preset.get(key), block.get(key, preset.get(key)))
        for key in {**preset, **block}
    }


def is_built_in(path: Path) -> bool:
    """Whether a file is one of those that come with stsim."""
    return path.parent == REPORT_PRESETS
