"""Where a run writes: into its store, or into a draft that is to take the store's place.

A run that discards results fills a draft, so that the old results stay until it has succeeded.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stsim._system import command_line
from stsim.engine.config.plan import Plan
from stsim.engine.store.aligning import ConflictError
from stsim.engine.store.files import current, draft_of, install, remove
from stsim.engine.store.manifest import Manifest, shared_settings
from stsim.engine.store.reading import Store, is_store
from stsim.engine.store.rebuilding import build
from stsim.engine.store.reconcile import Extension, extension
from stsim.engine.store.status import progress
from stsim.engine.store.writing import Writer
from stsim.errors import InputError, StsimError, listed, suggest

_EVERYTHING = "everything"


@dataclass(frozen=True)
class Destination:
    """`replaces` is None if the run adds to the store at `path`.

    Otherwise it fills a draft, which replaces the results of some methods, or everything.
    """

    path: Path
    extension: Extension
    replaces: list[str] | str | None = None

    @classmethod
    def choose(
        cls, plan: Plan, path: Path, replace: bool = False, rerun: Collection[str] = ()
    ) -> "Destination":
        """Check a plan against what is at `path`. Nothing is written."""
        _check_methods(plan, rerun)
        if not current(path).exists():
            return cls(path, Extension.fresh(plan))
        if replace:
            if not is_store(current(path)):
                raise InputError(
                    f"'{path}' is not a store of stsim's, so it is not replaced. Move it."
                )
            resumed = cls._resumed(plan, path, _EVERYTHING)
            return resumed or cls(path, Extension.fresh(plan), _EVERYTHING)
        replaces = sorted(set(rerun)) or None
        if replaces and (resumed := cls._resumed(plan, path, replaces)):
            return resumed
        try:
            return cls(path, extension(Store(path), plan, rerun), replaces)
        except ConflictError as conflict:
            if not replaces and (resumed := cls._resumed(plan, path, None)):
                return resumed
            raise _refusal(path, conflict, rerun) from None

    @classmethod
    def _resumed(
        cls, plan: Plan, path: Path, replaces: list[str] | str | None
    ) -> "Destination | None":
        """The draft that an earlier attempt at the same left. Without `replaces`, any that fits."""
        with suppress(InputError):
            draft = Store(draft_of(path))
            theirs = draft.attrs["replaces"]
            if replaces is None:
                found = extension(draft, plan)
            elif replaces == theirs:
                methods = draft.design.methods if theirs == _EVERYTHING else theirs
                found = extension(draft, plan, _hopeless(draft, theirs), mended=methods)
            else:
                return None
            if theirs != _EVERYTHING or _has_no_more(found, draft, plan):
                return cls(path, found, theirs)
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
        attrs["runs"] = old.attrs["runs"]
        replications = max(replications, old.replications)
        is_known = all(recipe.is_known for recipe in old.design.recipes.values())
        stays = is_known and not source.dropped and old.path == self.working_path
        if not (stays and old.replications == replications and old.has_shape_of(design)):
            damage = build(self.working_path, Manifest.new(design, replications, attrs), [source])
            return Writer(self.working_path), damage
        store = Writer(self.working_path)
        damage = store.repair()
        store.redesign(design)
        store.attrs.update(attrs)
        store.save_manifest()
        return store, damage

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
        install(store.path, self.path)
        return Store(self.path)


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


def _refusal(path: Path, conflict: ConflictError, rerun: Collection[str]) -> InputError:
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
    )
