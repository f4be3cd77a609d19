"""Merging stsim's arguments for dask-jobqueue with the user's and with the site's."""

import importlib
import signal
import sys
from dataclasses import dataclass
from typing import Any, Self

from stsim.engine import job_launcher
from stsim.engine.clusters.dask_settings import ANY_LOOPBACK_PORT, LOOPBACK
from stsim.errors import InputError

_MERGED_TYPES = {
    "job_script_prologue": (list, "a list"),
    "job_extra_directives": (list, "a list"),
    "worker_extra_args": (list, "a list"),
    "scheduler_options": (dict, "a mapping"),
    "security": (bool, "true or false"),
    "shared_temp_directory": (str, "a folder"),
    "python": (str, "a command"),
}
_OLDER_NAMES = {
    "job_script_prologue": "env_extra",
    "job_extra_directives": "job_extra",
    "worker_extra_args": "extra",
}
_WITHOUT_EFFECT = ("n_workers", "name", "silence_logs", "asynchronous", "loop")
_WORKER_ADDRESS_FLAGS = {"--host", "--interface", "--listen-address"}


def _import_jobqueue() -> None:
    """Importing dask-jobqueue makes Ctrl-C end the process in silence, as if it had succeeded."""
    if "dask_jobqueue" in sys.modules:
        return
    handler = signal.getsignal(signal.SIGINT)
    importlib.import_module("dask_jobqueue")
    signal.signal(signal.SIGINT, handler)


def site_default(section: str, key: str) -> Any:
    """What the Dask configuration, such as /etc/dask/jobqueue.yaml, gives for an argument."""
    import dask

    _import_jobqueue()  # which adds its own defaults
    older = dask.config.get(f"jobqueue.{section}.{_OLDER_NAMES.get(key, key)}", None)
    return dask.config.get(f"jobqueue.{section}.{key}", None) or older


def site_choice(section: str, key: str) -> Any:
    """The same, but None where it is only dask-jobqueue's own default, which need not be there."""
    import dask

    name = f"jobqueue.{section}.{key}"
    value = dask.config.get(name, None)
    if value == dask.config.get(name, None, dask.config.merge(*dask.config.defaults)):
        return dask.config.get(name, None, dask.config.collect())  # the files may repeat it
    return value


@dataclass(frozen=True)
class QueueSetup:
    """The arguments of a queue's scheduler and jobs, and whether the run makes credentials."""

    job_class: str
    job: dict[str, Any]
    scheduler_class: Any
    scheduler: dict[str, Any]
    makes_credentials: bool
    shared_folder: str | None

    @classmethod
    def merged(
        cls, job_class: str, ours: dict[str, Any], host: str | None, options: dict[str, Any]
    ) -> Self:
        """Lay `options` over stsim's arguments. Lists are joined, and mappings are merged."""
        options = _checked(options)
        job = _job_arguments(ours, host, options)
        given = job.pop("scheduler_options", {})
        scheduler = _scheduler_options(job, host, given)
        protocol = job.get("protocol") or given.get("protocol")
        makes_credentials = job.pop("security") and _is_ours_to_secure(protocol)
        if makes_credentials:
            protocol = "tls"  # given "tls://", a worker may announce the wrong one of its addresses
            scheduler = {key: _for_tls(value) for key, value in scheduler.items()}
            job["worker_extra_args"] = [_for_tls(word) for word in job["worker_extra_args"]]
        job["protocol"] = protocol
        scheduler["protocol"] = protocol
        scheduler_class = job.pop("scheduler_cls", "distributed.Scheduler")
        shared_folder = job.pop("shared_temp_directory")
        return cls(job_class, job, scheduler_class, scheduler, makes_credentials, shared_folder)

    def script(self, address: str, name: str, redirection: str = "") -> str:
        """The script of one job, whose last command reads any credentials from `redirection`."""
        from distributed.utils import import_term

        python = f"{self.job['python']} -m {job_launcher.__name__}"
        if redirection:
            python += f" {job_launcher.CREDENTIALS_FLAG}"
        job = import_term(self.job_class)(address, name=name, **self.job | {"python": python})
        return f"{job.job_script().rstrip()} {redirection}".rstrip() + "\n"


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    """The options under their present names. Those that are merged must have the right type."""
    present_names = {older: name for name, older in _OLDER_NAMES.items()}
    checked = {present_names.get(key, key): value for key, value in options.items()}
    for key, (kind, wanted) in _MERGED_TYPES.items():
        if checked.get(key) is None:
            checked.pop(key, None)
        elif not isinstance(checked[key], kind):
            raise InputError(f"cluster.options.{key} is {checked[key]!r}, but must be {wanted}.")
    for key in ("host", "dashboard_address"):
        if key in checked:
            raise InputError(
                f"cluster.options.{key} is {checked[key]!r}, but it belongs in "
                "cluster.options.scheduler_options."
            )
    return checked


def _job_arguments(
    ours: dict[str, Any], host: str | None, options: dict[str, Any]
) -> dict[str, Any]:
    job = {key: value for key, value in (ours | options).items() if key not in _WITHOUT_EFFECT}

    def given(key: str) -> list[str]:
        return options.get(key, site_default(job["config_name"], key)) or []

    prologue = [*ours["job_script_prologue"], *options.get("job_script_prologue", [])]
    job["job_script_prologue"] = prologue or given("job_script_prologue")
    directives = ours.get("job_extra_directives", [])
    job["job_extra_directives"] = [*directives, *given("job_extra_directives")]
    interface = job["interface"] or site_default(job["config_name"], "interface")
    job["worker_extra_args"] = _worker_words(given("worker_extra_args"), host, interface)
    return job


def _worker_words(given: list[str], host: str | None, interface: str | None) -> list[str]:
    """The user's words come last, because the last of two equal flags wins."""
    words = ["--no-dashboard", "--dashboard-address", ANY_LOOPBACK_PORT]
    flags = set(" ".join(map(str, given)).replace("=", " ").split())
    has_address = interface or flags & _WORKER_ADDRESS_FLAGS
    if host in (LOOPBACK, "localhost") and not has_address:
        words += ["--host", LOOPBACK]
    return [*words, *given]


def _scheduler_options(
    job: dict[str, Any], host: str | None, given: dict[str, Any]
) -> dict[str, Any]:
    """The site's, then stsim's, then the user's. Only the user's can open the dashboard."""
    site_interface = {"interface": site_default(job["config_name"], "interface")}
    site = site_default(job["config_name"], "scheduler_options") or {}
    ours: dict[str, Any] = {
        "dashboard": "dashboard_address" in given,
        "dashboard_address": ANY_LOOPBACK_PORT,
    }
    if host:
        ours["host"] = host
    elif job["interface"]:
        ours["interface"] = job["interface"]
    merged: dict[str, Any] = {}
    for layer in (site_interface, site, ours, given):
        if layer.get("host") or layer.get("interface"):  # Dask takes only one of the two
            merged.pop("host", None)
            merged.pop("interface", None)
        merged |= layer
    return merged


def _is_ours_to_secure(protocol: str | None) -> bool:
    """Not if the user chose another protocol, or TLS with the site's own certificates."""
    import dask

    if protocol is None:
        return True
    has_certificates = dask.config.get("distributed.comm.tls.ca-file", None)
    return str(protocol).startswith("tls") and not has_certificates


def _for_tls(value: Any) -> Any:
    """An address that was written for a run without TLS must still serve."""
    return value.replace("tcp://", "tls://") if isinstance(value, str) else value
