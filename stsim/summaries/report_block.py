"""What a report is asked to show: the experiment's `report` block, as its file has it now."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from stsim.engine.config.compose import compose
from stsim.engine.config.overrides import apply_overrides
from stsim.engine.config.published import published_text
from stsim.engine.config.report_checks import find_published
from stsim.engine.config.report_options import ReportOptions
from stsim.engine.config.report_presets import is_built_in, study_preset, with_preset
from stsim.engine.config.report_source import ReportSource, changes_report
from stsim.errors import InputError, naming
from stsim.settings.paths import EXPERIMENTS, yaml_files
from stsim.settings.references import with_environment
from stsim.summaries.reading import Source


class PublishedFile(NamedTuple):
    """A file of published values. `origin` says where it was found, unless it is stsim's own."""

    name: str
    text: str
    origin: str = ""


@dataclass(frozen=True)
class ReportBlock:
    """The `options`, which come from the file or store called `name`; `origin` says so in words.

    `grid` is the experiment's as written. Files are looked for in `folders`. `kept` has the text
    that the store keeps of a published file, under that file's name. `preset` is the study's.
    """

    options: ReportOptions
    name: str
    origin: str
    grid: dict[str, Any]
    folders: Sequence[Path]
    kept: dict[str | None, str]
    preset: dict[str, Any]

    def changed(self, changes: Mapping[str, Any]) -> "ReportBlock":
        """The block with those of some keys replaced that are not None."""
        given = {key: value for key, value in changes.items() if value is not None}
        return replace(self, options=ReportOptions.parse(self.options.resolved() | given))

    def published(self) -> list[PublishedFile]:
        """The file `report.published`. A paper's own study also keeps its paper's values."""
        names = dict.fromkeys(filter(None, [self.preset.get("published"), self.options.published]))
        return [self._published(name) for name in names]

    def _published(self, name: str) -> PublishedFile:
        try:
            path = find_published(name, self.folders)
        except InputError:
            if not self.kept.get(name):
                raise
            origin = f"The published values are the store's copy of {name}."
            return PublishedFile(name, self.kept[name], origin)
        origin = "" if is_built_in(path) else f"The published values are from {name}."
        return PublishedFile(name, published_text(path), origin)


def read_report_block(store: Source, overrides: Sequence[str] = ()) -> ReportBlock:
    """The block of the experiment's file if that can be found, and otherwise the store's.

    The overrides of the run apply first, and then those given here.
    """
    for text in overrides:
        if not changes_report(text):
            raise InputError(
                f"'{text}' would change the experiment, which takes `stsim run`. A report takes "
                "only overrides such as report.published=FILE."
            )
    source = ReportSource.parse(store.attrs.get("report_source") or {})
    kept = {store.attrs["report"].get("published"): source.published}
    study = store.design.study
    preset = study_preset(study)
    path = _experiment_file(store, source)
    composed = source.composed(path) if path else None
    if path and composed:
        own = composed.config.get("report") or {}
        if own or source.experiment or _is_blank(store.attrs["report"]):
            config = {"report": with_preset(study, own), "grid": {}}
            with naming(path.name):
                apply_overrides(config, source.overrides, composed.conf)
                options = _options(config, overrides)
            origin = f"The report block is from {_short(path)}"
            if source.overrides:
                origin += f", with the run's {' '.join(source.overrides)}"
            is_usual = options == ReportOptions.parse(with_preset(study, {}))
            origin = "" if is_usual else f"{origin}."
            grid = source.grid | composed.config["grid"]
            return ReportBlock(options, path.name, origin, grid, composed.folders, kept, preset)
    with naming(store.path.name):
        stored = ReportOptions.parse(store.attrs["report"]).identity()
        options = _options({"report": with_preset(study, stored), "grid": {}}, overrides)
    reason = (
        "a folder of presets has gone" if path and not composed else "no experiment file has one"
    )
    origin = f"The report block is the one that the store keeps, as {reason}."
    return ReportBlock(
        options, store.path.name, origin, source.grid, [Path(), store.path.parent], kept, preset
    )


def _is_blank(block: dict[str, Any]) -> bool:
    return not ReportOptions.parse(block).identity()


def _options(config: dict[str, Any], overrides: Sequence[str]) -> ReportOptions:
    apply_overrides(config, overrides)
    if config["grid"]:
        key = next(iter(config["grid"]))
        raise InputError(f"{key} takes one value. Write a list in brackets, as [a,b].")
    with naming("report"):
        return ReportOptions.parse(with_environment(config.get("report") or {}))


def _experiment_file(store: Source, source: ReportSource) -> Path | None:
    """The file that was run or, if the study has moved, its namesake in the usual places."""
    if source.experiment and Path(source.experiment).is_file():
        return Path(source.experiment)
    if "report_source" in store.attrs and not source.experiment:
        return None
    project = store.path.absolute().parent.parent
    folders = [project / "experiments", project, store.path.parent, Path("experiments"), Path()]
    if own := yaml_files(*folders).get(store.name):
        return own
    built_in = yaml_files(EXPERIMENTS).get(store.name)
    if built_in and compose(built_in).config.get("description") == store.attrs["description"]:
        return built_in
    return None


def _short(path: Path) -> str:
    if path.resolve().parent == EXPERIMENTS.resolve():
        return f"the built-in experiment {path.stem}"
    is_near = path.resolve().is_relative_to(Path.cwd())
    return str(path.resolve().relative_to(Path.cwd()) if is_near else path)
