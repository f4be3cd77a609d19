"""The functions at the top of the package."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from stsim.engine.config.plan import make_plan
from stsim.engine.running import replay as replaying
from stsim.engine.running.driver import execute
from stsim.engine.running.outcome import Observer, Outcome
from stsim.engine.running.request import Request, Shard
from stsim.engine.store import merging
from stsim.engine.store.dataset import as_dataset
from stsim.engine.store.reading import read_steadily
from stsim.engine.store.status import gaps, progress
from stsim.errors import ReplicationWarning


class _Warner(Observer):
    def tell(self, outcome: Outcome, message: str) -> None:
        warnings.warn(message, ReplicationWarning, stacklevel=2)


def run(
    experiment: str | Path | Mapping[str, Any],
    overrides: Iterable[str] = (),
    out: str | Path = "results",
    *,
    client: Any = None,
    replace: bool = False,
    rerun: str | Iterable[str] = (),
    retry_failed: bool = False,
    shard: str | None = None,
    skip_check: bool = False,
) -> xr.Dataset:
    """Run what the store `out`/NAME.zarr lacks of an experiment, and open it.

    Parameters
    ----------
    experiment : str, Path or mapping
        A name, a YAML file, or the same keys as a mapping with a `name`. In a mapping, `methods`
        may hold functions.
    overrides : iterable of str
        As on the command line, such as `["replications=200", "T=50,100"]`.
    out : str or Path
        The folder of stores.
    client : distributed.Client, optional
        It takes the place of the experiment's cluster, and is left open.
    replace : bool
        Compute everything again. The old results stay until that has succeeded.
    rerun : str or iterable of str
        Methods to compute again, because their code or their settings have changed.
    retry_failed : bool
        Compute the failed replications again, on the same data.
    shard : str, optional
        `"K/N"` runs only the K-th of N parts. Give each its own `out`, and `merge` them.
    skip_check : bool
        Do not compute a stored replication again for each method that rests on your own code.
        That check notices a changed data file or package, and code that does not repeat itself.

    Returns
    -------
    xarray.Dataset
        The store, as `open` gives it.

    Raises
    ------
    InputError
        If the experiment is invalid, or contradicts what the store holds.

    Examples
    --------
    >>> import stsim, tempfile
    >>> def mean(sample):
    ...     return {"mean": sample.panel.mean()}
    >>> experiment = {
    ...     "name": "means",
    ...     "weights": "rook",
    ...     "process": "star",
    ...     "methods": {"mine": mean, "star": "star"},
    ...     "grid": {"T": [20, 50]},
    ...     "cluster": "serial",
    ... }
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = stsim.run(experiment, ["replications=10"], out=folder)
    >>> results.estimate.sel(methods="mine", parameter="mean").shape
    (2, 10)
    """
    methods = [rerun] if isinstance(rerun, str) else list(rerun)
    request = Request(replace, methods, retry_failed, Shard.parse(shard), skip_check)
    plan = make_plan(experiment, overrides, client)
    (outcome,) = execute([plan], out, _Warner(), request, client)
    return as_dataset(outcome.store)


def register_hydra_groups() -> None:
    """Let a Hydra application of your own choose from stsim's groups and experiments.

    Call it before the application starts. The presets, the built-in kinds and the experiments then
    lie at the end of its search path, and `run` takes what it composes, given a `name`.

    Examples
    --------
    >>> import hydra, stsim
    >>> stsim.register_hydra_groups()  # doctest: +SKIP
    >>> @hydra.main(config_path="conf", config_name="mine", version_base="1.3")
    ... def main(config):
    ...     stsim.run(config)
    """
    from stsim.engine.config.hydra_source import offer_groups

    offer_groups()


def open(store: str | Path) -> xr.Dataset:
    """Open a store as a dataset, after verifying its checksums.

    A small store is read at once, so that a later run leaves the dataset as it is. A large one is
    read when used, and must be opened again once the store has grown.

    Parameters
    ----------
    store : str or Path
        Its folder, or a zip file of that.

    Returns
    -------
    xarray.Dataset
        A method's values are NaN where its `method_status` is pending (0) or failed (2). `status`
        is 1 where all methods are done.

    Raises
    ------
    InputError
        If there is no such store, or it is damaged.
    """
    return read_steadily(store, as_dataset)


def merge(*stores: str | Path, out: str | Path = "results") -> xr.Dataset:
    """Combine the stores of shards or co-authors as `out`/NAME.zarr, and open it.

    Results that are there already are kept. A ReplicationWarning tells of any gaps.

    Parameters
    ----------
    *stores : str or Path
        Stores of one experiment. They may differ in their cells, methods and replications.
    out : str or Path
        The folder of stores.

    Returns
    -------
    xarray.Dataset
        The merged store, as `open` gives it.

    Raises
    ------
    InputError
        If the stores differ in their seed, their settings, their code or their values.
    """
    merged = merging.merge(stores, out)
    messages = [f"Damaged, and left out: {line}" for line in merged.damage]
    for message in filter(None, [*messages, gaps(merged.store, progress(merged.store))]):
        warnings.warn(message, ReplicationWarning, stacklevel=2)
    return as_dataset(merged.store)


def replay(store: str | Path, /, replication: int, **cell: Any) -> replaying.Replay:
    """Run one replication again in this process, with any user's code that the store holds.

    Parameters
    ----------
    store : str or Path
        A store that you trust.
    replication : int
        Its number, from 0.
    **cell
        A value for each axis that has several, such as `T=100`. `method=NAME` replays one method.

    Returns
    -------
    Replay
        The `data`, the `values` now and as `stored`, any `error`, and whether it all `matches`.
    """
    return replaying.replay(store, replication, cell)


def write_report(
    *stores: str | Path | xr.Dataset, out: str | Path = "results", overrides: Iterable[str] = ()
) -> Path:
    """Write the tables, the figures and a page on some stores, as `stsim report` does.

    Parameters
    ----------
    *stores : str, Path or xarray.Dataset
        The stores, or datasets from them, whose selections, masks and changes count. Each
        experiment's `report` block is read from its file, if that can be found.
    out : str or Path
        The folder to write into.
    overrides : iterable of str
        Changes to the `report` block, such as `"report.published=theirs.csv"`.

    Returns
    -------
    Path
        The page, `out`/index.html.
    """
    from stsim.report import build

    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    return build.write_report(build.read_sections(stores, overrides), out)[0]
