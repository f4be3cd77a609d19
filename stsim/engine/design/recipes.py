"""What a cell's results depend on, in a form that can be stored and compared."""

import json
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from hashlib import sha256
from typing import Any, NamedTuple

from stsim.engine.design.fingerprints import Fingerprints, fingerprints
from stsim.studies.analysis import Analysis, Outputs
from stsim.studies.inputs import Inputs
from stsim.studies.study import Study, study_class

UNKNOWN = ""
"""A digest or scope that a store of format 1 did not record."""


class MethodRecipe(NamedTuple):
    """One method in one cell: digests of its `settings` and its `code`, and its `scope`.

    A scope has one line for each output and label that is to be stored. It changes no value.
    """

    settings: str = UNKNOWN
    code: str = UNKNOWN
    scope: str = UNKNOWN

    def agrees(self, other: "MethodRecipe") -> bool:
        """Whether both give the same values on the same data."""
        return self.settings == other.settings and self.code == other.code


@dataclass(frozen=True)
class Recipe:
    """Digests of the `settings` and the `code` that shape a cell's data, and its methods."""

    settings: str
    code: str
    methods: dict[str, MethodRecipe]

    @classmethod
    def of(cls, cell: Study, code: Fingerprints) -> "Recipe":
        """The recipe of a cell whose user's code and files have these fingerprints."""
        methods = {
            name: _method_recipe(analysis, code.methods.get(name, ""))
            for name, analysis in cell.analyses().items()
        }
        return cls(data_digest(cell), code.data, methods)

    @classmethod
    def unknown(cls, methods: Iterable[str]) -> "Recipe":
        """A recipe of which only the methods' names are known. The next run works it out."""
        return cls(UNKNOWN, UNKNOWN, dict.fromkeys(methods, MethodRecipe()))

    @property
    def is_known(self) -> bool:
        """Whether the digests were recorded."""
        return self.settings != UNKNOWN

    @property
    def stream_key(self) -> int:
        """With the seed, the key of the cell's random streams."""
        return stream_key(self.settings)

    @cached_property
    def stamp(self) -> str:
        """A short digest of all that its results' values rest on, which their blocks carry."""
        methods = {name: (method.settings, method.code) for name, method in self.methods.items()}
        return digest([self.settings, self.code, methods])[:12]

    def has_data_of(self, other: "Recipe") -> bool:
        """Whether both simulate the same data."""
        return self.settings == other.settings and self.code == other.code


def recipe_of(study: str, settings: dict[str, Any], inputs: Inputs) -> tuple[Recipe, str]:
    """The recipe of a cell, and its resolved settings as JSON. This loads the user's code."""
    cell = study_class(study, inputs).parse(settings, inputs)
    resolved = cell.resolved()
    return Recipe.of(cell, fingerprints(study, resolved, inputs)), json.dumps(resolved)


def data_digest(cell: Study) -> str:
    """A digest of the settings that shape a cell's data, and of no others."""
    return digest(
        {key: value for key, value in cell.identity().items() if key not in cell.analysis}
    )


def stream_key(data_digest: str) -> int:
    """With the seed, the key of the random streams of the cells that have this digest."""
    return int.from_bytes(bytes.fromhex(data_digest), "little")


def _method_recipe(analysis: Analysis, code: str) -> MethodRecipe:
    scope = as_scope(lines_of(analysis.outputs()) | analysis.selection())
    return MethodRecipe(digest(analysis.identity()), code, scope)


def digest(value: Any) -> str:
    """A digest of plain data. The random streams depend on it, so it must never change."""
    return sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def label_line(dim: str, label: Any) -> str:
    """How a scope names a label."""
    return f"{dim}={label!r}"


def lines_of(outputs: Outputs) -> set[str]:
    """The lines of a scope that holds some outputs with their labels."""
    labels = {dim: labels for axes in outputs.values() for dim, labels in axes.items()}
    return {*outputs, *(label_line(dim, x) for dim in labels for x in labels[dim])}


def as_scope(lines: Iterable[str]) -> str:
    """A scope from its lines. Equal scopes are one object, which makes them quick to compare."""
    return sys.intern("\n".join(sorted(lines)) + "\n")


def scope_lines(scope: str) -> set[str]:
    """The lines of a scope."""
    return set(scope.split("\n")) - {""}


def _is_pattern(line: str) -> bool:
    return ":" in line.partition("=")[0]


@lru_cache(maxsize=1024)
def patterns_of(scope: str) -> str:
    """The lines of a scope that ask for labels which its method does not announce, if any."""
    return "\n".join(sorted(filter(_is_pattern, scope_lines(scope))))


@lru_cache(maxsize=1024)
def narrowed_scope(scope: str, available: str) -> str:
    """A scope without the outputs and the labels that another lacks."""
    lines = scope_lines(available)
    return as_scope(line for line in scope_lines(scope) if line in lines or _is_pattern(line))


def joint_scope(first: str, second: str) -> str:
    """All that is in either scope."""
    if first == second:
        return first
    return as_scope(scope_lines(first) | scope_lines(second))


@lru_cache(maxsize=1024)
def overlaid_scope(old: str, new: str) -> str:
    """The scope of a result that was computed under one scope, and then under another.

    Tests are of the stored parameters. So if the patterns for both have changed, the old tests
    were never asked of the new parameters, and only the new patterns are known to be met.
    """
    changed = scope_lines(patterns_of(old)) ^ scope_lines(patterns_of(new))
    if len({line.partition(":")[0] for line in changed}) > 1 and not covers(old, new):
        old = as_scope(line for line in scope_lines(old) if not _is_pattern(line))
    return joint_scope(old, new)


@lru_cache(maxsize=1024)
def covers(stored: str, asked: str) -> bool:
    """Whether a result that was stored under one scope has all that another asks for.

    A line `dim:pattern` asks for labels that are not announced, and `dim:*` has them all, except
    for a test of a value other than zero, which is only made on request.
    """
    if stored == asked:
        return True
    lines = scope_lines(stored)
    lacking = scope_lines(asked) - lines
    return all(
        _is_pattern(line)
        and f"{line.partition(':')[0]}:*" in lines
        and not (line.startswith("test:") and line.partition("=")[2].strip() not in ("", "0"))
        for line in lacking
    )


def constants_basis(settings: str, labels: Mapping[str, Iterable[Any]]) -> str:
    """A digest of what a cell's constants follow: its settings, and the store's labels."""
    return digest([settings, {dim: sorted(map(str, labels[dim])) for dim in labels}])[:12]
