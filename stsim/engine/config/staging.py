"""The copies that Hydra composes, apart from any Hydra of the caller's."""

import json
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from stsim.errors import InputError
from stsim.settings.keys import copied

MISSING = "???"
"""Hydra's word for a value that is still to be given."""

_ROOT = "stsim_experiment"  # Hydra would match a caller's structured config of the same name
_ONE_AT_A_TIME = threading.Lock()


class Stage:
    """Hydra merges mappings and replaces all else, so each other value is staged as its number.

    That spares long lists its slow nodes, and keeps it from reading `${` in a text. Experiments
    that differ only in their values have the same copies, so Hydra composes them once.
    """

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}
        self._values: list[Any] = []

    def write(self, name: str, content: dict[str, Any], defaults: list[Any] | None = None) -> None:
        """Write a file of a group, or with `defaults` one whose keys are those of the root."""
        staged = self._staged(content)
        header = ""
        if defaults is not None:
            staged["defaults"] = defaults
            header = "# @package _global_\n"
        self._texts[name] = header + json.dumps(staged, ensure_ascii=False)

    def compose(self, base: dict[str, Any], experiment: str) -> dict[str, Any]:
        """The settings `base`, under the staged `experiment` and all that it names."""
        self.write(_ROOT, base, ["_self_", experiment])
        numbers = _composed_by_hydra(tuple(self._texts.items()))
        return self._restored(numbers)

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


@lru_cache(maxsize=256)
def _composed_by_hydra(texts: tuple[tuple[str, str], ...]) -> Any:
    """Compose files that are given by name and text. Callers share the result and only read it."""
    import hydra
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    with tempfile.TemporaryDirectory() as folder:
        for name, text in texts:
            path = Path(folder, f"{name}.yaml")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8", "replace")
        try:
            with _own_hydra(), hydra.initialize_config_dir(folder, version_base="1.3"):
                config = hydra.compose(_ROOT)
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, RecursionError) as error:
            reason = str(error.__cause__ or error).strip().splitlines()[0]
            raise InputError(f"{reason}. Check its keys and its `defaults`.") from None
    return OmegaConf.to_container(config)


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
