"""stsim's groups as a config source of Hydra, for stsim itself and for a user's application."""

import threading
from collections import UserString
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

import hydra
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import AnyNode, DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from stsim.engine.config.conf import EXPERIMENT, Conf, kinds_of
from stsim.engine.config.sources import COMMAND_LINE, ROOT, Config, Sources, inherited_axes
from stsim.errors import InputError
from stsim.settings.keys import copied

_SCHEME = "stsim"
_ANY_VALUE = {"allow_objects": True}
_HYDRAS_OWN = ("hydra", "_dummy_empty_config_.yaml")
_ONE_AT_A_TIME = threading.Lock()

_composing: ContextVar[dict[str, Config]] = ContextVar("composing")
"""The configs of the composition that stsim itself has asked for."""


class _Groups(ConfigSource):
    """Serves the presets, the built-in kinds and the experiments as options of their groups."""

    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider, path)
        self._sources = Sources(Conf())
        self._sources.configs = _composing.get({})

    @staticmethod
    def scheme() -> str:
        return _SCHEME

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return self._sources.conf.is_group(config_path)

    def is_config(self, config_path: str) -> bool:
        group, _, name = config_path.rpartition("/")
        return config_path in self._sources.configs or name in self._names(group)

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        wanted = ObjectType.CONFIG if config_path else ObjectType.GROUP
        names = self._names(config_path) if config_path else set(self._sources.conf.groups())
        return sorted(names) if results_filter in (None, wanted) else []

    def load_config(self, config_path: str) -> ConfigResult:
        content, package, name = self._sources.configs[self._added(config_path)]
        if _composing.get(None) is None:
            config = OmegaConf.create(content)
        else:
            defaults = {"defaults": content["defaults"]}
            config = DictConfig(_with_whole_values(content) | defaults, flags=_ANY_VALUE)
        return ConfigResult(self.provider, name, config, {"package": package})

    def _names(self, group: str) -> set[str]:
        if not self.is_group(group):
            return set()
        return {*self._sources.conf.presets(group), *kinds_of(group)}

    def _added(self, path: str) -> str:
        group, _, name = path.rpartition("/")
        if path in self._sources.configs:
            return path
        if group != EXPERIMENT:
            return self._sources.add_option(group, name, COMMAND_LINE)
        earlier = len(self._sources.at_top())
        path = self._sources.add_experiment(self._sources.conf.find_experiment(name), COMMAND_LINE)
        contents = self._sources.at_top()[earlier:]
        grid = inherited_axes(contents)
        for content in contents:  # Hydra would merge the axes, and keep those that give way
            content["grid"] = {}
        self._sources.configs[path].content["grid"] = grid
        return path


class _OwnSearchPath(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if _composing.get(None) is not None:
            search_path.prepend(_SCHEME, f"{_SCHEME}://")


class _ApplicationsSearchPath(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        search_path.append(_SCHEME, f"{_SCHEME}://")


def offer_groups() -> None:
    """Put the groups at the end of the search path of this process's Hydra applications."""
    Plugins.instance().register(_Groups)
    Plugins.instance().register(_ApplicationsSearchPath)


def composed_by_hydra(configs: dict[str, Config]) -> dict[str, Any]:
    """What Hydra makes of config.yaml and all that it names, as plain values."""
    token = _composing.set(configs)
    try:
        return copied(_composed(repr([(path, *source[:2]) for path, source in configs.items()])))
    except (HydraException, OmegaConfBaseException) as error:
        reason = str(error).strip() or str(error.__cause__).strip()
        reason = reason.splitlines()[0].rstrip(".")
        for path, source in reversed(configs.items()):
            if path.startswith(f"{EXPERIMENT}/"):
                reason = reason.replace(path, source.name)
        raise InputError(f"{reason}. Check its keys and its `defaults`.") from None
    finally:
        _composing.reset(token)


@lru_cache(maxsize=32)
def _composed(key: str) -> Any:
    """`key` tells the configs apart, since one run composes the same ones several times."""
    with _own_hydra(), hydra.initialize(config_path=None, job_name=_SCHEME, version_base="1.3"):
        return _plain(OmegaConf.to_container(hydra.compose(ROOT)))


def _with_whole_values(value: Any) -> Any:
    """Keep OmegaConf from looking into lists, and into texts with `${`.

    A list is replaced as a whole in any case. But OmegaConf would refuse to put a mapping in its
    place, would take seconds over a long one, and would refuse the `${` of LaTeX or of a shell.
    """
    if isinstance(value, dict):
        return {key: _with_whole_values(item) for key, item in value.items()}
    if isinstance(value, list):
        return AnyNode(value, flags=_ANY_VALUE)
    return UserString(value) if isinstance(value, str) and "${" in value else value


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return str(value) if isinstance(value, UserString) else value


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Work on a copy of Hydra's global state, since the caller may be a Hydra application."""
    with _ONE_AT_A_TIME:
        plugins = {Plugins: Plugins.instance()}
        Plugins.instance().register(_Groups)
        Plugins.instance().register(_OwnSearchPath)
        state = Singleton.get_state()
        theirs = {cls: cls.instance() for cls in state["instances"]}
        Singleton.set_state(state | {"instances": state["instances"] | plugins})
        try:
            GlobalHydra.instance().clear()
            store = ConfigStore.instance()  # where a schema would capture our config of its name
            store.repo = {name: store.repo[name] for name in _HYDRAS_OWN}
            yield
        finally:
            Singleton.set_state(state | {"instances": theirs | plugins})
