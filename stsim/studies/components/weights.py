"""The group `weights`: the sites and their links."""

import json
from abc import abstractmethod
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator
from scipy import sparse

from stsim.data import read_weights
from stsim.data._ids import in_order
from stsim.errors import InputError, suggest
from stsim.space import Points, Weights, lattice
from stsim.studies.components.base import Component

_MOST_SITES = 1_000_000


class Layout(Component):
    """A way to lay out sites and weights."""

    group: ClassVar[str] = "weights"
    standardise: bool = True

    @abstractmethod
    def build(self) -> Weights:
        """The weights, before their rows are standardised."""

    @cached_property
    def weights(self) -> Weights:
        """The weights that a study uses."""
        return self.build().row_standardised() if self.standardise else self.build()


def _require_few(sites: int) -> None:
    if sites > _MOST_SITES:
        raise InputError(f"the weights have {sites:,} sites, and the limit is {_MOST_SITES:,}.")


class Lattice(Layout, kinds="rook queen bishop"):
    rows: int = Field(ge=1)
    columns: int | None = Field(ge=1)

    def build(self) -> Weights:
        _require_few(self.rows * (self.columns or self.rows))
        return lattice(self.rows, self.columns, self.kind)  # type: ignore[arg-type]


class Scatter(Layout, kinds="scatter"):
    n: int = Field(ge=3, le=10_000)
    seed: int = Field(ge=0)
    rule: str

    def build(self) -> Weights:
        points = Points(np.random.Generator(np.random.SFC64(self.seed)).random((self.n, 2)))
        return read_weights(points, rule=self.rule, standardise=False)


class Road(Layout, kinds="road"):
    levels: int = Field(ge=2, le=20)
    branches: int = Field(ge=1)

    def build(self) -> Weights:
        n = sum(self.branches**level for level in range(self.levels))
        _require_few(n)
        upstream = np.arange(1, n)
        links = np.ones(n - 1), ((upstream - 1) // self.branches, upstream)
        return Weights(sparse.coo_array(links, (n, n)))


class File(Layout, kinds="file"):
    path: str
    options: dict[str, Any]
    _content: str = PrivateAttr("")

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        known = [
            k for k in read_weights.__kwdefaults__ or () if k not in ("standardise", "coordinates")
        ]
        for key in self.options.keys() - known:
            raise InputError(f"unknown option '{key}'. {suggest(key, known)}")
        variant = json.dumps(self.options, sort_keys=True) if self.options else ""
        assert info.context is not None
        self._content = info.context.read(self.path, self._load, variant)
        return self

    def _load(self, path: Path) -> str:
        """In the order of the ids, so that reordering the file changes nothing."""
        found = read_weights(path, standardise=False, **self.options)
        weights = found.select(in_order(found.sites))
        links = weights.matrix.tocoo()
        parts = {"row": links.row, "column": links.col, "weight": links.data}
        return json.dumps({"sites": weights.sites} | {k: v.tolist() for k, v in parts.items()})

    def identity(self) -> dict[str, Any]:
        digest = sha256(self._content.encode()).hexdigest()
        return {"content": digest, "standardise": self.standardise}

    def build(self) -> Weights:
        saved = json.loads(self._content)
        links = saved["weight"], tuple(np.array(saved[k], np.int64) for k in ("row", "column"))
        return Weights(sparse.coo_array(links, (len(saved["sites"]),) * 2), saved["sites"])
