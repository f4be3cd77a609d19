"""Which code and machine computed a store."""

import platform
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

import stsim
from stsim.errors import StsimError

_PACKAGES = ("numpy", "scipy", "numba", "dask", "zarr", "xarray", "hydra-core")


@cache
def code_version() -> str:
    """The release and a digest of the source, which also tells two checkouts of it apart."""
    root = Path(stsim.__file__).parent
    sources = sorted(root.rglob("*.py"), key=Path.as_posix)
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    return f"{stsim.__version__}+{sha256(text.encode()).hexdigest()[:8]}"


def version_mismatch(who: str, version: str) -> str:
    """The message for workers that run other code than the driver."""
    return (
        f"{who} has stsim {version}, which is not the driver's. "
        "Install the same stsim on the driver and on every worker."
    )


def call_checked(task: Callable[[], Any], expected: str | None) -> tuple[Any, float]:
    """On a worker: a task's answer and its seconds, if the worker has the `expected` stsim.

    It stands outside `clusters`, so that a worker need not import them and every component.
    """
    if expected is not None and expected != code_version():
        raise StsimError(version_mismatch("a worker", code_version()))
    started = time.perf_counter()
    return task(), time.perf_counter() - started


def new_run(cluster: str) -> dict[str, Any]:
    """The record of a run that starts now."""
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "cluster": cluster,
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": {
            "stsim": code_version(),
            "python": platform.python_version(),
            **{name: version(name) for name in _PACKAGES},
        },
    }
