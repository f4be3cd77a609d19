"""The composed configuration as YAML, for `--cfg job`."""

from collections.abc import Iterable

from stsim.engine.config.compose import Experiment, compose
from stsim.engine.config.options import components_in
from stsim.engine.config.overrides import overridden
from stsim.errors import InputError, naming, suggest
from stsim.settings.grammar import key_of
from stsim.settings.keys import assign, copied
from stsim.settings.yaml_files import yaml_text
from stsim.studies.components.base import with_preset


def composed_text(experiment: Experiment, overrides: Iterable[str]) -> str:
    """An experiment under its overrides, with its presets written out and its references as is."""
    composed = compose(experiment, overrides)
    with naming(composed.path.name if composed.path else composed.name):
        config, _ = overridden(composed)
        grid = config.pop("grid")
        chosen = {key_of(text) for text in composed.overrides.values}
        settings = {key: value for key, value in config.items() if key != "report"}
        for key, group, component in list(components_in(settings)):
            known = [*group.built_in(), *composed.inputs.presets(group.group)]
            if key in chosen and str(component).isidentifier() and isinstance(component, str):
                if component in known or component.lower() in known:
                    component = {"kind": component}
                elif "." not in str(config.get("study")):
                    raise InputError(f"unknown {key} '{component}'. {suggest(component, known)}")
            assign(config, key, with_preset(group, component, composed.inputs))
    return yaml_text(copied(config | {"grid": grid} if grid else config))
