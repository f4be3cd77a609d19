"""Where a run writes: into its store, or into a draft that is to take the store's place.

A run that discards results fills a draft, so that the old results stay until it has succeeded.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from stsim._system import command_line
from stsim.engine.config.plan import Plan
from stsim.engine.design.recipes import digest
from stsim.engine.store.aligning import ConflictError
from stsim.engine.store.chunks import checksum
from stsim.engine.store.files import NOTES, StoreFiles, current, draft_of, install, remove
from stsim.engine.store.manifest import Manifest, shared_settings
from stsim.engine.store.reading import Store, is_store
from stsim.engine.store.rebuilding import Source, build
from stsim.engine.store.reconcile import Extension, extension
from stsim.engine.store.status import progress
from stsim.engine.store.writing import Writer
from stsim.errors import InputError, StsimError, listed, suggest

_EVERYTHING = "everything"


@dataclass(frozen=True)
class Destination:
    """`replaces` is None if the run adds to the store at `path`.

    Otherwise it fills a draft, which replaces the results of some methods, or everything, and
    `origin` is the state of the store that it is to replace.
    """

    path: Path
    extension: Extension
    replaces: list[str] | str | None = None
    origin: str | None = None

    @classmethod
    def choose(
        cls,
        plan: Plan,
        path: Path,
        replace: bool = False,
        rerun: Collection[str] = (),
        behaviour: Mapping[str, str] | None = None,
    ) -> "Destination":
        """Check a plan against what is at `path`. Nothing is written.

        `behaviour` has the methods that no longer give their stored results, with the evidence.
        """
        _check_methods(plan, rerun)
        if not current(path).exists():
            return cls(path, Extension.fresh(plan))
        resume = partial(cls._resumed, plan, path, behaviour)
        if replace:
            if not is_store(current(path)):
                raise InputError(
                    f"'{path}' is not a store of stsim's, so it is not replaced. Move it."
                )
            return resume(_EVERYTHING) or cls(
                path, Extension.fresh(plan), _EVERYTHING, _state(path)
            )
        replaces = sorted(set(rerun)) or None
        if replaces and (resumed := resume(replaces)):
            return resumed
        try:
            found = extension(Store(path), plan, rerun, behaviour=behaviour)
        except ConflictError as conflict:
            if not replaces and (resumed := resume(None)):
                return resumed
            raise _refusal(path, conflict, rerun, bool(behaviour)) from None
        return cls(path, found, replaces, _state(path) if replaces else None)

    @classmethod
    def _resumed(
        cls,
        plan: Plan,
        path: Path,
        behaviour: Mapping[str, str] | None,
        replaces: list[str] | str | None,
    ) -> "Destination | None":
        """The draft that an earlier attempt at the same left. Without `replaces`, any that fits."""
        with suppress(InputError):
            draft = Store(draft_of(path))
            theirs = draft.attrs.get("replaces")
            origin = _state(path)
            if draft.attrs.get("draft_of") != origin or replaces not in (None, theirs):
                return None
            if replaces is None:
                found = extension(draft, plan, behaviour=behaviour)
            else:
                methods = draft.design.methods if replaces == _EVERYTHING else replaces
                found = extension(draft, plan, _hopeless(draft, replaces), methods, behaviour)
            if theirs != _EVERYTHING or _has_no_more(found, draft, plan):
                return cls(path, found, theirs, origin)
        return None

    @property
    def working_path(self) -> Path:
        """The store or the draft."""
        return self.path if self.replaces is None else draft_of(self.path)

    def open(self) -> tuple[Writer, list[str]]:
        """The store to write to, with room for the plan, and the damage that it had."""
        if self.replaces is None:
            remove(draft_of(self.path))
        design = self.extension.design
        source = self.extension.source
        replications = self.extension.plan.options.most_replications
        attrs = self._attributes()
        if source is None:
            build(self.working_path, Manifest.new(design, replications, attrs), [])
            return Writer(self.working_path), []
        old = source.store
        attrs |= _history(source)
        replications = max(replications, old.replications)
        if not self._fits_in_place(source, replications):
            damage = build(self.working_path, Manifest.new(design, replications, attrs), [source])
            return Writer(self.working_path), damage
        store = Writer(self.working_path)
        store.redesign(design)
        damage = store.repair()
        store.attrs.update(attrs)
        store.save_manifest()
        return store, damage

    def _fits_in_place(self, source: Source, replications: int) -> bool:
        """Whether the run can write to the source's own files, so that no store need be built."""
        old = source.store
        return (
            old.path == self.working_path
            and not source.dropped
            and not old.design.has_earlier_fingerprints
            and all(recipe.is_known for recipe in old.design.recipes.values())
            and old.replications == replications
            and old.has_shape_of(self.extension.design)
            and not Writer(old.path).has_strays()
        )

    def _attributes(self) -> dict[str, Any]:
        plan = self.extension.plan
        options = plan.options.resolved()
        config = {key: options[key] for key in ("study", "seed", "replications", "precision")}
        return {
            "experiment": plan.name,
            "description": options["description"],
            "config": config | shared_settings(self.extension.design),
            "report": options["report"],
            "report_source": plan.report_source,
            "replaces": self.replaces,
            "draft_of": self.origin,
            "unrepeatable": [],
        }

    def close(self, store: Store) -> Store:
        """The finished store. A draft takes its place, unless a method has only ever failed."""
        if self.replaces is None:
            return store
        if hopeless := _hopeless(store, self.replaces):
            subject = f" of {listed(hopeless)}" if store.design.by_method else ""
            raise StsimError(
                f"every replication{subject} failed, so '{self.path}' keeps its old results. "
                f"Mend that and give the same command again. "
                f"See `stsim status {command_line(store.path)}`."
            )
        if _state(self.path) != self.origin:
            raise StsimError(
                f"'{self.path}' was changed from outside during this run, so it is not replaced. "
                f"Give the same command again. The new results are in '{store.path}'."
            )
        install(store.path, self.path)
        return Store(self.path)


def _state(path: Path) -> str:
    """A digest of a store's records, which differs once it has gained or lost any result."""
    files = StoreFiles(current(path))
    found = (file for name in (NOTES, "status") for file in (files.path / name).rglob("c.*"))
    keys = sorted(file.relative_to(files.path).as_posix() for file in found)
    return digest([checksum(files.get(key) or b"") for key in keys])


def _history(source: Source) -> dict[str, Any]:
    """The attributes that stay with a store's results, without the methods that lose them all."""
    attrs = source.store.attrs
    cells = source.design.cells
    kept = {x for x in source.design.methods if any(source.keeps(cell, x) for cell in cells)}
    return {
        "runs": attrs["runs"],
        "uses_rng": attrs.get("uses_rng", False),
        "unrepeatable": [name for name in attrs.get("unrepeatable", ()) if name in kept],
        "witnesses": {x: own for x, own in attrs.get("witnesses", {}).items() if x in kept},
    }


def _check_methods(plan: Plan, rerun: Collection[str]) -> None:
    if rerun and not plan.design.by_method:
        raise InputError(
            f"the study '{plan.design.study}' has no separate methods to rerun. "
            "To compute all of it again, use --replace."
        )
    for name in rerun:
        if name not in plan.design.methods:
            raise InputError(
                f"cannot rerun '{name}': the experiment has no such method. "
                + suggest(name, plan.design.methods)
            )


def _hopeless(draft: Store, replaces: list[str] | str) -> list[str]:
    """Those of the methods to be replaced that have failed and never succeeded."""
    counts = progress(draft, verify=True)
    failing = counts.failed.any(axis=0) & ~counts.done.any(axis=0)
    names = [name for name, fails in zip(draft.design.methods, failing, strict=True) if fails]
    return names if replaces == _EVERYTHING else [name for name in names if name in replaces]


def _has_no_more(found: Extension, draft: Store, plan: Plan) -> bool:
    """Whether a draft has nothing that a new store for the plan would lack."""
    return (
        found.design.recipes == plan.design.recipes
        and found.design.announced == plan.design.announced
        and draft.replications <= plan.options.most_replications
    )


def _refusal(
    path: Path, conflict: ConflictError, rerun: Collection[str], by_behaviour: bool
) -> InputError:
    head = f"'{path}' holds another design"
    remedy = "Restore these settings to add to it"
    if conflict.methods:
        head = f"'{path}' holds results of another version of {listed(conflict.methods)}"
        flags = " ".join(f"--rerun {command_line(name)}" for name in (*rerun, *conflict.methods))
        remedy = f"To recompute that and keep the rest, add {flags}. Or else undo the change"
    return InputError(
        f"{head}:\n"
        + "".join(f"  {line}\n" for line in conflict.shown())
        + f"{remedy}, choose another folder with --out, or discard all results with --replace."
        + (" If this machine alone is the cause, add --skip-check." if by_behaviour else "")
    )
