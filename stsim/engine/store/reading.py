"""An open store: reading it piece by piece, and the driver's writes."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from stsim._numeric import Floats
from stsim.engine.config.axes import Labels
from stsim.engine.running.task import Result
from stsim.engine.store.format import DONE, FAILED, FORMAT_VERSION, read_design
from stsim.errors import InputError, StsimError, suggest


def beside(path: Path, role: str) -> Path:
    """A hidden working file of the store at `path`. None lies inside, where Zarr would meet it."""
    return path.with_name(f".{path.name}.{role}")


def current(path: Path) -> Path:
    """Where a store is: at `path`, unless an extension was cut off between its two renames."""
    successor = beside(path, "building")
    swapping = not path.exists() and beside(path, "retired").exists() and successor.exists()
    return successor if swapping else path


class _Pinned(LocalStore):
    """A folder that refuses to be read once another store has taken its name.

    Cells move when a store grows, so an old handle would read other cells' numbers.
    """

    _built: tuple[int, int] | None = None

    async def get(self, *args: Any, **options: Any) -> Any:
        content = await super().get(*args, **options)
        mark = (self.root / "status" / "zarr.json").stat()  # written once, when a store is built
        self._built = self._built or (mark.st_ino, mark.st_mtime_ns)
        if self._built != (mark.st_ino, mark.st_mtime_ns):
            raise StsimError(
                f"'{self.root}' was extended or replaced while it was open. Open it again."
            )
        return content


class Store:
    """The store at a path. `attrs` holds its configuration and provenance."""

    def __init__(self, path: str | Path, *, writable: bool = False) -> None:
        self.path = current(Path(path)) if Path(path).name else Path(path)
        if not self.path.exists():
            others = [
                str(p)
                for folder in (self.path.parent, Path("results"))
                for p in folder.glob("*.zarr")
            ]
            advice = suggest(path, others) if others else "`stsim run` makes one."
            raise InputError(f"there is no store at '{path}'. {advice}")
        self.files = _Pinned(self.path.absolute(), read_only=not writable)
        try:
            self._root: Any = zarr.open_group(
                self.files, mode="r+" if writable else "r", use_consolidated=False
            )
            self.attrs: dict[str, Any] = dict(self._root.attrs)
            if self.attrs["stsim_format"] > FORMAT_VERSION:
                raise InputError(
                    f"'{path}' has store format {self.attrs['stsim_format']}, and this stsim reads "
                    f"up to {FORMAT_VERSION}. Upgrade stsim."
                )
            self.design = read_design(self._root)
            self._arrays: dict[str, Any] = {
                name: self._root[name] for name in (*self.design.outputs, "status", "error")
            }
        except InputError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError):
            raise InputError(
                f"'{path}' is not a store of stsim's, or is damaged. Name a folder that "
                "`stsim run` wrote, such as results/NAME.zarr."
            ) from None
        self.replications: int = self._arrays["status"].shape[-1]
        self.chunk: int = self._arrays["status"].chunks[-1]

    @property
    def name(self) -> str:
        """The experiment's name."""
        return self.attrs["experiment"]

    def read(self, name: str, cell: Labels, replications: range | None = None) -> Any:
        """An output, `status` or `error` of one cell, with the replication as first axis."""
        rows = slice(None) if replications is None else slice(replications.start, replications.stop)
        try:
            return self._arrays[name][(*self.design.index(cell), rows)]
        except (RuntimeError, ValueError) as error:
            raise InputError(
                f"'{self.path}' is damaged: '{name}' cannot be read at "
                f"{self.design.describe(cell)} ({error}). Restore it from a copy, or run again "
                "with --replace."
            ) from None

    def chunks(self, stop: int) -> Iterator[range]:
        """The replications below `stop`, in the runs in which they are stored."""
        return (range(i, min(i + self.chunk, stop)) for i in range(0, stop, self.chunk))

    def pieces(self, cell: Labels, stop: int | None = None) -> Iterator["Piece"]:
        """A cell's results, one chunk at a time."""
        for replications in self.chunks(self.target(cell) if stop is None else stop):
            status = self.read("status", cell, replications)
            yield Piece(self, status, lambda name, rows=replications: self.read(name, cell, rows))  # type: ignore[misc]

    @cached_property
    def _targets(self) -> Any:
        return np.reshape(self._root["stsim/target"][:], self.design.shape)

    def target(self, cell: Labels) -> int:
        """How many replications a cell has when it is complete."""
        return int(self._targets[self.design.index(cell)])

    def set_targets(self, targets: Mapping[Labels, int]) -> None:
        """Change some cells' targets."""
        changed = {cell: n for cell, n in targets.items() if n != self.target(cell)}
        for cell, target in changed.items():
            self._targets[self.design.index(cell)] = target
        if changed:
            self._root["stsim/target"][:] = self._targets.ravel()

    def update_attrs(self, **attributes: Any) -> None:
        """Change attributes, in one atomic write."""
        if any(self.attrs.get(key) != value for key, value in attributes.items()):
            self.attrs |= attributes
            self._root.attrs.put(self.attrs)

    def write(self, result: Result) -> None:
        """Store a result. Its status comes last, so what is marked done is there."""
        status = np.full(len(result.replications), DONE, np.int8)
        arrays = {name: self.aligned(name, result) for name in result.values}
        if result.errors:
            messages = [result.errors.get(i, "") for i in result.replications]
            status[[i - result.replications.start for i in result.errors]] = FAILED
            arrays["error"] = np.array(messages, np.dtypes.StringDType())
        self.put(result.cell, result.replications, arrays | {"status": status})

    def put(self, cell: Labels, replications: range, arrays: Mapping[str, Any]) -> None:
        """Write arrays as they are, in the order given."""
        where = (*self.design.index(cell), slice(replications.start, replications.stop))
        for name, values in arrays.items():
            self._arrays[name][where] = values

    def aligned(self, name: str, result: Result) -> Floats:
        """An output of one cell, spread over the labels of all cells."""
        values, own = result.values[name], result.outputs[name]
        shared = [self.design.labels[dim] for dim in own]
        if [list(labels) for labels in own.values()] == shared:
            return values
        places = []
        for labels, all_labels in zip(own.values(), shared, strict=True):
            position = {label: i for i, label in enumerate(all_labels)}
            places.append([position[label] for label in labels])
        spread = np.full((len(values), *map(len, shared)), np.nan)
        spread[np.ix_(range(len(values)), *places)] = values
        return spread


class Piece(Mapping[str, Floats]):
    """The outputs of some replications, read when first asked for; NaN unless they are done."""

    def __init__(self, store: Store, status: Any, read: Callable[[str], Floats]) -> None:
        self.status = status
        self._outputs, self._read = store.design.outputs, read
        self._known: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self._known:
            self._known[name] = self._read(name)
            self._known[name][self.status != DONE] = np.nan
        return self._known[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._outputs)

    def __len__(self) -> int:
        return len(self._outputs)
