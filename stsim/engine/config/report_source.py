"""Where an experiment's `report` block came from, so that a later report can read it again."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from stsim.settings.base import Settings
from stsim.settings.grammar import parse


class ReportSource(Settings):
    """What a store keeps beside the block itself."""

    experiment: str | None = Field(None, description="the experiment's file, if it has one")
    overrides: list[str] = Field([], description="those of the run that changed the block")
    grid: dict[str, Any] = Field({}, description="the grid before overrides narrowed it")
    published: str = Field("", description="the text of the file `report.published`")

    @classmethod
    def of(
        cls, experiment: Path | None, config: Mapping[str, Any], overrides: Iterable[str]
    ) -> "ReportSource":
        """From a composed configuration to which `overrides` have not yet been applied."""
        return cls(
            experiment=str(experiment.resolve()) if experiment else None,
            overrides=[text for text in overrides if changes_report(text)],
            grid=dict(config["grid"]),
            published="",
        )


def changes_report(override: str) -> bool:
    """Whether an override belongs to the `report` block."""
    key, _ = parse(override)
    return key.split(".")[0] == "report"
