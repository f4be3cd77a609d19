"""Creating, extending and replacing a store, under a lock and without a moment of loss.

A store never changes shape in place. A larger one is built beside it, and takes its name only when
it is complete.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from stsim.engine.config.design import Design
from stsim.engine.config.plan import Plan
from stsim.engine.running.task import Result
from stsim.engine.store.format import FAILED, create
from stsim.engine.store.reading import Store, beside, current
from stsim.engine.store.reconcile import joint_design
from stsim.errors import InputError


def store_path(plan: Plan, out: str | Path) -> Path:
    """Where a plan's results go; a link to a store is followed."""
    path = Path(out) / f"{plan.name}.zarr"
    return path.resolve() if path.is_symlink() else path


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Be the store's one writer. The system frees the lock when its holder dies."""
    lock = FileLock(beside(path, "lock"))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=1)
    except Timeout:
        raise InputError(
            f"another run is writing to '{path}'. Wait for it, or choose another folder with --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write to '{path.parent}': {error.strerror}. Choose another folder with --out."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # while it is held, so that no one else has locked this file
            beside(path, "lock").unlink()
        lock.release()


def is_running(path: Path) -> bool:
    """Whether a driver holds the store's lock."""
    if not path.name or not beside(path, "lock").exists():
        return False
    try:
        with FileLock(beside(path, "lock"), timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def existing(plan: Plan, path: Path, replace: bool) -> tuple[Store | None, Design]:
    """The store to build on, if any, and the design that it is to have. Nothing is written."""
    if not current(path).exists():
        return None, plan.design
    if replace:
        if path.exists() and not (path / "stsim" / "zarr.json").exists():
            raise InputError(f"'{path}' is not a store of stsim's, so it is not replaced. Move it.")
        return None, plan.design
    store = Store(path)
    return store, joint_design(store, plan)


def prepare(plan: Plan, path: Path, old: Store | None, design: Design) -> Store:
    """The store at `path`, large enough for the plan and open for writing. Hold its lock."""
    building, retired = beside(path, "building"), beside(path, "retired")
    if current(path) == building:
        building.rename(path)
        old = old and Store(path)
    for leftover in (retired, building):
        shutil.rmtree(leftover, ignore_errors=True)
    for partial in (*path.glob("*.partial"), *path.glob("stsim/*.partial")):
        partial.unlink()  # a write that was cut off; Zarr warns of it

    replications = max(plan.options.most_replications, old.replications if old else 0)
    if old is None or (old.design, old.replications) != (design, replications):
        try:
            runs = old.attrs["runs"] if old else []
            create(building, design, replications, attributes(plan, design) | {"runs": runs})
            if old:
                _copy(old, Store(building, writable=True))
        except BaseException:
            shutil.rmtree(building, ignore_errors=True)
            raise
        with suppress(FileNotFoundError):
            path.rename(retired)
        building.rename(path)
        shutil.rmtree(retired, ignore_errors=True)
    store = Store(path, writable=True)
    store.update_attrs(**attributes(plan, design))
    return store


def attributes(plan: Plan, design: Design) -> dict[str, Any]:
    """What a store says of itself. `config` has the resolved settings that all cells share."""
    cells = map(design.settings, design.cells)
    shared = next(cells)
    for settings in cells:
        shared = _common(shared, settings)
    options = plan.options.resolved()
    return {
        "experiment": plan.name,
        "description": options["description"],
        "config": {key: options[key] for key in ("study", "seed", "replications", "precision")}
        | {"grid": {axis.name: list(axis.points) for axis in design.axes}}
        | shared,
        "report": options["report"],
    }


def _common(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value if value == second[key] else _common(value, second[key])
        for key, value in first.items()
        if key in second
        and (value == second[key] or (isinstance(value, dict) and isinstance(second[key], dict)))
    }


def _copy(old: Store, new: Store) -> None:
    design = old.design
    outputs: Any = {
        name: {dim: design.labels[dim] for dim in dims} for name, dims in design.outputs.items()
    }
    for cell in design.cells:
        for replications in old.chunks(old.replications):
            status = old.read("status", cell, replications)
            if status.any():
                values = {name: old.read(name, cell, replications) for name in outputs}
                result = Result(cell, replications, outputs, values)
                arrays = {name: new.aligned(name, result) for name in outputs}
                if (status == FAILED).any():
                    arrays["error"] = old.read("error", cell, replications)
                new.put(cell, replications, arrays | {"status": status})
    new.set_targets({cell: old.target(cell) for cell in design.cells})
