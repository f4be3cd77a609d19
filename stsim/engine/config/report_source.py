"""Where an experiment's `report` block came from, so that a later report can read it again."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from stsim.engine.config.choices import Overrides
from stsim.engine.config.compose import Composed, compose
from stsim.errors import InputError
from stsim.settings.base import Settings
from stsim.settings.grammar import key_of


class ReportSource(Settings):
    """What a store keeps beside the block itself."""

    experiment: str | None = Field(None, description="the experiment's file, if it has one")
    overrides: list[str] = Field([], description="those of the run that changed the block")
    composing: list[str] = Field([], description="those that took part in composing it")
    folder: str = Field("", description="where the run began, whose conf/ it could use")
    grid: dict[str, Any] = Field({}, description="the grid before overrides narrowed it")
    published: str = Field("", description="the text of the file `report.published`")

    @classmethod
    def of(
        cls, experiment: Path | None, grid: Mapping[str, Any], overrides: Overrides
    ) -> "ReportSource":
        """From an experiment's grid as it was before the `overrides`."""
        return cls(
            experiment=str(experiment.resolve()) if experiment else None,
            overrides=[text for text in overrides.values if changes_report(text)],
            composing=overrides.composing,
            folder=str(Path.cwd()) if experiment else "",
            grid=dict(grid),
            published="",
        )

    def composed(self, experiment: Path) -> Composed | None:
        """An experiment as the run composed it, unless a folder of `--config-dir` has gone."""
        try:
            Overrides.search_path(self.composing)
        except InputError:
            return None
        here = Path(self.folder)
        return compose(experiment, self.composing, here if here.is_dir() else Path())


def changes_report(override: str) -> bool:
    """Whether an override belongs to the `report` block."""
    return key_of(override).split(".")[0] == "report"
