"""The folder of copies that Hydra composes, apart from any Hydra of the caller's."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from stsim.engine.config.keys import copied
from stsim.errors import InputError

MISSING = "???"
"""Hydra's word for a value that is still to be given."""

_ROOT = "stsim_experiment"  # Hydra would match a caller's structured config of the same name
_ONE_AT_A_TIME = threading.Lock()


class Stage:
    """Hydra merges mappings and replaces all else, so each other value is staged as its number.

    That spares long lists its slow nodes, and keeps it from reading `${` in a text.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._values: list[Any] = []

    def write(self, name: str, content: dict[str, Any], defaults: list[Any] | None = None) -> None:
        """Write a file of a group, or with `defaults` one whose keys are those of the root."""
        staged = self._staged(content)
        header = ""
        if defaults is not None:
            staged["defaults"] = defaults
            header = "# @package _global_\n"
        path = self._folder / f"{name}.yaml"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(header + json.dumps(staged, ensure_ascii=False), "utf-8", "replace")

    def compose(self, base: dict[str, Any], experiment: str) -> dict[str, Any]:
        """The settings `base`, under the staged `experiment` and all that it names."""
        import hydra
        from hydra.errors import HydraException
        from omegaconf import OmegaConf
        from omegaconf.errors import OmegaConfBaseException

        self.write(_ROOT, base, ["_self_", experiment])
        try:
            with _own_hydra(), hydra.initialize_config_dir(str(self._folder), version_base="1.3"):
                config = hydra.compose(_ROOT)
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, RecursionError) as error:
            reason = str(error.__cause__ or error).strip().splitlines()[0]
            raise InputError(f"{reason}. Check its keys and its `defaults`.") from None
        return self._restored(OmegaConf.to_container(config))

    def _staged(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._staged(item) for key, item in value.items()}
        if value == MISSING:
            return value
        self._values.append(value)
        return len(self._values) - 1

    def _restored(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._restored(item) for key, item in value.items()}
        return value if value == MISSING else copied(self._values[value])


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Work on a copy of Hydra's global state, since the caller may be a Hydra application."""
    from hydra.core.global_hydra import GlobalHydra
    from hydra.core.plugins import Plugins
    from hydra.core.singleton import Singleton

    with _ONE_AT_A_TIME:
        plugins = {Plugins: Plugins.instance()}
        state = Singleton.get_state()
        theirs = {cls: cls.instance() for cls in state["instances"]}
        Singleton.set_state(state | {"instances": state["instances"] | plugins})
        try:
            GlobalHydra.instance().clear()
            yield
        finally:
            Singleton.set_state(state | {"instances": theirs | plugins})
