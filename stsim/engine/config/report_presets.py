"""The presets in conf/report that the papers' own studies get, whatever their experiment says."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stsim.settings.paths import CONF
from stsim.settings.yaml_files import read_yaml
from stsim.studies.registry import BUILT_IN

REPORT_PRESETS = CONF / "report"
"""The folder of the built-in presets, and of the papers' published values."""


def study_preset(study: str) -> dict[str, Any]:
    """The `report` block of a paper's own study. Any other study has none."""
    entry = BUILT_IN.get(study)
    if entry is None or not entry.report:
        return {}
    preset = read_yaml(REPORT_PRESETS / f"{entry.report}.yaml")
    return preset | {"design": entry.reproduces[0]}


def laid_over(preset: Mapping[str, Any], block: Any) -> Any:
    """A preset with the keys of a block merged into it."""
    if not (isinstance(preset, Mapping) and isinstance(block, Mapping)):
        return block
    return {**preset, **{key: laid_over(preset.get(key, {}), x) for key, x in block.items()}}


def is_built_in(path: Path) -> bool:
    """Whether a file is one of those that come with stsim."""
    return path.parent == REPORT_PRESETS
