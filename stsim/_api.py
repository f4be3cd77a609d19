"""The functions at the top of the package."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from stsim.engine.config.plan import make_plan
from stsim.engine.running import replay as replaying
from stsim.engine.running.driver import Observer, Outcome, execute
from stsim.engine.store.reading import Store
from stsim.errors import ReplicationWarning

_READ_AT_ONCE = 2**26  # bytes


class _WarnOfFailure(Observer):
    def first_failure(self, outcome: Outcome, message: str) -> None:
        warnings.warn(message, ReplicationWarning, stacklevel=2)


def run(
    experiment: str | Path | Mapping[str, Any],
    overrides: Iterable[str] = (),
    out: str | Path = "results",
    *,
    client: Any = None,
    replace: bool = False,
) -> xr.Dataset:
    """Run what the store `out`/NAME.zarr lacks of an experiment, and open it.

    `overrides` are as on the command line. `client`, a Dask client, takes the place of the
    experiment's cluster and is left open. `replace` discards the store's results first.
    """
    plan = make_plan(experiment, overrides, client)
    (outcome,) = execute([plan], out, _WarnOfFailure(), replace=replace, client=client)
    return open(outcome.store.path)


def open(store: str | Path) -> xr.Dataset:
    """A store as a dataset. Values are NaN where `status` is pending (0) or failed (2).

    A small store is read at once, so that a later run leaves the dataset as it is. A large one is
    read when used, and must be opened again once the store has grown.
    """
    found = xr.open_zarr(Store(store).files, consolidated=False, chunks=None)
    return found.load() if found.nbytes <= _READ_AT_ONCE else found


def replay(store: str | Path, /, replication: int, **cell: Any) -> replaying.Replay:
    """Run one replication again in this process: `replay(store, 17, T=100, rho=0.7)`."""
    return replaying.replay(store, replication, cell)


def write_report(*stores: str | Path, out: str | Path = "results") -> Path:
    """Write the tables, figures and page for some stores, and return the page's path."""
    from stsim.report import build

    return build.write_report(build.read_sections(stores), out)
