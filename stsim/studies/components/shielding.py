"""Calling a user's code so that what it changes reaches no later replication or other method."""

import os
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from stsim.models.samples import Batch, Sample
from stsim.settings.base import Settings
from stsim.space import Weights

_CHANGEABLE = (list, dict, set, np.ndarray)


class WithOwnSettings(partial[Any]):
    """A partial function that gets new copies of its lists, mappings and arrays at each call."""

    def __call__(self, /, *given: Any) -> Any:  # type: ignore[override]
        function, arguments, keywords = self.func, self.args, self.keywords
        if isinstance(function, partial):
            arguments = (*function.args, *arguments)
            keywords = function.keywords | keywords
            function = function.func
        return _staying(function, *map(_copied, arguments), *given, **_copied(keywords))


class Shielded:
    """Calls `function(sample)` or `function(batch)` with weights and settings of its own."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._shared: Weights | None = None
        self._own: Weights | None = None
        owner = getattr(function, "__self__", None)
        self._fields = vars(owner) if isinstance(owner, Settings) else {}
        declared = type(owner).model_fields if isinstance(owner, Settings) else ()
        self._settings = {name: self._fields[name] for name in declared}

    def __call__(self, data: Sample | Batch) -> Any:
        return self.call(self._function, data)

    def call(self, function: Callable[[Any], Any], data: Sample | Batch) -> Any:
        """Call the function itself, or the `forecast` that it has returned."""
        shared = data.weights
        if self._own is None or self._shared is not shared:
            self._shared = shared
            self._own = Weights(shared.matrix, shared.sites, copy(shared.coordinates))
        own = self._own
        self._fields.update(_copied(self._settings))
        data = replace(data, weights=own)
        stays = isinstance(function, WithOwnSettings)
        try:
            found = function(data) if stays else _staying(function, data)
        finally:
            self._fields.update(self._settings)
            if not _is_intact(own, shared):
                self._own = None
        if self._own is None and _bytes(own.matrix) != _bytes(shared.matrix):
            raise ValueError("the method changed weights.matrix. Change a copy of it instead")
        return found


def _staying(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    """Call a function, and come back if it moves to another folder."""
    folder = os.getcwd()  # noqa: PTH109 (a Path would cost microseconds in each replication)
    try:
        return function(*arguments, **keywords)
    finally:
        os.chdir(folder)


def _copied(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_copied, value))
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    return copy(value) if isinstance(value, _CHANGEABLE) else value


def _is_intact(own: Weights, shared: Weights) -> bool:
    """Whether a copy of some weights is still like them, with all that it has worked out."""
    kept = vars(own)
    return (
        _bytes(own.matrix) == _bytes(shared.matrix)
        and own.sites == shared.sites
        and (own.coordinates is None or _same([own.coordinates], [shared.coordinates]))
        and ("rows" not in kept or _same(own.rows, shared.rows))
        and (
            "_standardised" not in kept
            or _is_intact(own.row_standardised(), shared.row_standardised())
        )
    )


def _same(first: Iterable[Any], second: Iterable[Any]) -> bool:
    pairs = zip(map(np.asarray, first), map(np.asarray, second), strict=True)
    return all(a.shape == b.shape and a.tobytes() == b.tobytes() for a, b in pairs)


def _bytes(matrix: Any) -> tuple[bytes, ...]:
    if not isinstance(matrix, sparse.csr_array):
        return ()
    return matrix.indptr.tobytes(), matrix.indices.tobytes(), matrix.data.tobytes()
