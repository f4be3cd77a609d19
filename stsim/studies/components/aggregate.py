"""The group `aggregate`: how sites are merged into regions before the methods see them."""

import json
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from stsim.data.files import open_file
from stsim.data.ids import label, pair
from stsim.data.options import FileOptions
from stsim.data.tables.cells import read_rows
from stsim.errors import InputError, listed, naming, suggest
from stsim.space import Weights, consecutive_runs, rectangular_blocks
from stsim.studies.components.base import Component
from stsim.studies.components.functions import FunctionCall
from stsim.studies.components.lattices import lattice_size
from stsim.studies.components.weights import WeightsSource

_COPIES = 3  # of the dense matrix that sums sites into regions


class Aggregate(Component):
    """A way to merge sites into regions."""

    group: ClassVar[str] = "aggregate"
    usual_kind: ClassVar[str | None] = "regions"
    how: Literal["sum", "mean"] = Field(
        "sum", description="whether a region's value is the sum or the mean of its sites' values"
    )

    @classmethod
    def _for_functions(cls) -> type[FunctionCall]:
        return FunctionAggregate

    @abstractmethod
    def labels(self, sites: WeightsSource) -> Sequence[Any]:
        """Each site's region."""

    def count_regions(self, sites: int) -> int:
        """At most how many regions some sites form, without building their weights."""
        return sites

    def bytes_needed(self, sites: int, periods: int) -> int:
        return 8 * self.count_regions(sites) * (_COPIES * sites + periods)


class FunctionAggregate(FunctionCall, Aggregate):
    """A function `f(weights, **settings)` that returns each site's region."""

    given = ("weights",)

    def labels(self, sites: WeightsSource) -> Sequence[Any]:
        labels = self._call(sites.weights)
        if labels != self._call(sites.weights):  # every worker calls it for itself
            raise InputError(
                f"{self.kind} gives other regions at each call. Give it a `seed` argument, and "
                "draw from numpy.random.default_rng(seed)."
            )
        return labels

    def _call(self, weights: Weights) -> list[str]:
        try:
            found = self.bound()(weights)
        except Exception as error:
            raise InputError(f"{self.kind} fails with {type(error).__name__}: {error}") from None
        if not isinstance(found, Mapping) and np.ndim(found) != 1:
            raise InputError(f"{self.kind} must return a list or a mapping of the sites' regions.")
        with naming(f"what {self.kind} returns"):
            return _by_site(found, weights.sites)


class Regions(Aggregate, kind="regions"):
    """Merges the sites into q equal regions, or into those of a file or a mapping."""

    q: int | None = Field(None, ge=1, description="the number of regions")
    scheme: Literal["blocks", "runs"] = Field(
        "blocks",
        description="whether the q regions are rectangles of a lattice, or runs of consecutive "
        "sites on any map",
    )
    regions: dict[str, str] | list[str] | str | None = Field(
        None,
        description="in place of q: a mapping from each site to its region, a list in the order of "
        "the sites, or a table in a file whose first column holds the sites",
    )
    column: str | None = Field(
        None, description="the file's column of regions, if it has more than two columns"
    )
    _content: str = PrivateAttr("")

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if (self.q is None) == (self.regions is None):
            given = "neither" if self.q is None else "both"
            raise InputError(f"give either q or regions, but there is {given}.")
        if isinstance(self.regions, str):
            assert info.context is not None
            variant = f"regions in {self.column}" if self.column else "regions"
            self._content = info.context.read(self.regions, self._load, variant)
        elif self.column is not None:
            raise InputError(f"column is '{self.column}', but `regions` names no file. Remove it.")
        return self

    def _load(self, path: Path) -> str:
        """The region of each site. A header needs no guess, since it is the row of no site."""
        rows, _ = read_rows(open_file(path, FileOptions.parse({})))
        rows = [row for row in rows if len(row.filled) > 1]  # and not a title or a note
        used = sorted({position for row in rows for position in row.filled})
        table = {
            row.line: [label(row.cells[j]) if j < len(row.cells) else "" for j in used]
            for row in rows
        }
        position = self._position(path.name, next(iter(table.values()), []))
        regions: dict[str, str] = {}
        for line, (site, *rest) in table.items():
            region = rest[position - 1]
            if regions.setdefault(site, region) != region:
                raise InputError(
                    f"{path.name}, line {line}: the site {site} is in '{region}', but also in "
                    f"'{regions[site]}'. Give each site one region, and put the sites first."
                )
        return json.dumps(regions, sort_keys=True)

    def _position(self, name: str, header: list[str]) -> int:
        others = header[1:]
        if not others:
            raise InputError(f"{name} needs two columns: the sites, and their regions.")
        if self.column is None and len(others) > 1:
            raise InputError(
                f"{name} has {len(header)} columns. Set `column` to one of: {listed(others)}."
            )
        if self.column is not None and self.column not in others:
            raise InputError(
                f"{name} has no column '{self.column}'. {suggest(self.column, others)}"
            )
        return 1 if self.column is None else 1 + others.index(self.column)

    def identity(self) -> dict[str, Any]:
        if not self._content:
            return super().identity()
        return {"content": sha256(self._content.encode()).hexdigest(), "how": self.how}

    def _given(self) -> Mapping[str, str] | Sequence[str]:
        return json.loads(self._content) if self._content else self.regions or ()

    def count_regions(self, sites: int) -> int:
        given = self._given()
        named = set(given.values() if isinstance(given, Mapping) else given)
        return min(sites, self.q or len(named))

    def labels(self, sites: WeightsSource) -> Sequence[Any]:
        ids = sites.weights.sites
        if self.q is None:
            with naming(f"regions: {self.regions}" if self._content else "regions"):
                return _by_site(self._given(), ids)
        if self.q > len(ids):
            raise InputError(
                f"q is {self.q}, but there are {len(ids)} sites. Choose 1 to {len(ids)}."
            )
        if self.scheme == "runs" or self.q in (1, len(ids)):
            return (consecutive_runs(len(ids), self.q) + 1).tolist()
        size = lattice_size(sites)
        if size is None:
            raise InputError(
                f"q is {self.q}, but the weights {sites.kind} are no lattice that could be cut "
                "into blocks. Give `regions` in place of q, or set `scheme: runs`."
            )
        with naming(f"q is {self.q}"):
            return (rectangular_blocks(*size, self.q) + 1).tolist()


def _by_site(regions: Any, sites: Sequence[str]) -> list[str]:
    """The regions of some sites, from a mapping by their ids or a list in their order."""
    if isinstance(regions, Mapping):
        by_id = {str(site): region for site, region in regions.items()}
        ids = pair(sites, by_id)
        regions = [by_id[ids[site]] if site in ids else None for site in sites]
    if len(regions) != len(sites):
        raise InputError(
            f"there are {len(regions)} labels for {len(sites)} sites. Give one for each site."
        )
    labels = [label(region) for region in regions]
    if lacking := [site for site, region in zip(sites, labels, strict=True) if not region]:
        named = sorted(set(labels) - {""})
        choices = f"one of {listed(named)}, or a new one" if named else "one, under that id"
        raise InputError(f"these sites have no region: {listed(lacking)}. Give each {choices}.")
    return labels
