"""The group `weights`: the sites and their links."""

import json
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator
from scipy import sparse

from stsim.data import read_weights
from stsim.data.advice import EXPERIMENT, advising, show_notes
from stsim.data.ids import in_order
from stsim.data.weights.loaded import origin_of
from stsim.errors import InputError, naming
from stsim.space import Weights
from stsim.studies.components.base import Component
from stsim.studies.components.functions import FunctionCall
from stsim.studies.components.kernel_keys import keyed_reading, reading_key
from stsim.studies.components.reader_options import options_variant

_MOST_SITES = 1_000_000
_USUAL_NEIGHBOURS = 8
_BYTES_PER_SITE = 200  # mostly its id
_BYTES_PER_LINK = 80  # in the copies that building, checking and standardising make


class WeightsSource(Component):
    """A way to lay out sites and weights."""

    group: ClassVar[str] = "weights"
    standardise: bool = Field(True, description="divide each row by its sum")

    @classmethod
    def _for_functions(cls) -> type[FunctionCall]:
        return FunctionWeights

    @abstractmethod
    def count_sites(self) -> int:
        """The number of sites, without building the weights."""

    @abstractmethod
    def build(self) -> Weights:
        """The weights, before their rows are standardised."""

    def count_links(self) -> int:
        """Roughly how many entries are not zero, without building the weights."""
        return _USUAL_NEIGHBOURS * self.count_sites()

    def bytes_needed(self, sites: int, periods: int) -> int:
        return _BYTES_PER_SITE * self.count_sites() + _BYTES_PER_LINK * self.count_links()

    @cached_property
    def weights(self) -> Weights:
        """The weights that a study uses. Equal settings give one object, which cells share."""
        return _shared_weights(_Recipe(self.cache_key(), self))

    def among(self, true: Weights) -> Weights:
        """These weights with the sites of the study's own, in their order."""
        if self.weights.n != true.n:
            raise InputError(f"these weights have {self.weights.n} sites, the true ones {true.n}.")
        return self.weights if self.weights.sites == true.sites else self.weights.select(true.sites)


@dataclass(frozen=True)
class _Recipe:
    """A source that can be the key of a cache."""

    key: str
    source: Any = field(compare=False)


@lru_cache(maxsize=16)
def _shared_weights(recipe: _Recipe) -> Weights:
    sites = recipe.source.count_sites()
    if sites > _MOST_SITES:
        raise InputError(f"the weights have {sites:,} sites, and the limit is {_MOST_SITES:,}.")
    built = recipe.source.build()
    return built.row_standardised() if recipe.source.standardise else built


class FunctionWeights(FunctionCall, WeightsSource):
    """A function `f(**settings)` that returns a matrix, `Weights` or a libpysal graph."""

    given = ()

    def count_sites(self) -> int:
        return self.build().n

    def count_links(self) -> int:
        return self.build().matrix.nnz

    def build(self) -> Weights:
        return _called_twice(_Recipe(self.cache_key(), self))

    def call(self) -> Weights:
        """What the function gives this time."""
        try:
            made = self.bound()()
        except Exception as error:
            raise InputError(f"{self.kind} fails with {type(error).__name__}: {error}") from None
        with naming(f"what {self.kind} returns"):
            return read_weights(made, standardise=False)


@lru_cache(maxsize=16)
def _called_twice(recipe: _Recipe) -> Weights:
    """Every worker calls the function for itself, so it must always give the same weights."""
    first = recipe.source.call()
    second = recipe.source.call()
    if first.sites != second.sites or (first.matrix != second.matrix).nnz:
        raise InputError(
            f"{recipe.source.kind} gives other weights at each call. Give it a `seed` argument, "
            "and draw from numpy.random.default_rng(seed)."
        )
    return first


class FileWeights(WeightsSource, kind="file"):
    """Your own GAL or GWT file, matrix, edge list, coordinates or polygons."""

    path: str = Field(description="relative to the experiment's folder or the current one")
    options: dict[str, Any] = Field({}, description='for the reader, such as {rule: "knn:4"}')
    _content: str = PrivateAttr("")

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        variant = options_variant(self.options, read_weights, ("standardise", "coordinates"))
        assert info.context is not None
        self._content = info.context.read(self.path, self._load, variant)
        return self

    def _load(self, path: Path) -> str:
        """In the order of the ids, so that reordering the file changes nothing."""
        with advising(EXPERIMENT):
            found = read_weights(path, standardise=False, **self.options)
        show_notes(path.name, origin_of(found).notes)
        weights = found.select(in_order(found.sites))
        links = weights.matrix.tocoo()
        parts = {"row": links.row, "column": links.col, "weight": links.data}
        saved = json.dumps({"sites": weights.sites} | {k: v.tolist() for k, v in parts.items()})
        return keyed_reading(saved, weights, path, self.options)

    def identity(self) -> dict[str, Any]:
        digest = reading_key(self._content)
        return {"content": digest, "standardise": self.standardise}

    def count_sites(self) -> int:
        return self.build().n

    def count_links(self) -> int:
        return self.build().matrix.nnz

    def build(self) -> Weights:
        return _saved_weights(self._content)


@lru_cache(maxsize=16)
def _saved_weights(content: str) -> Weights:
    saved = json.loads(content)
    n = len(saved["sites"])
    places = (np.array(saved["row"], np.int64), np.array(saved["column"], np.int64))
    return Weights(sparse.coo_array((saved["weight"], places), (n, n)), saved["sites"])
