"""What an estimator is given: one replication, or a batch of them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np

from stsim._numeric import Floats, Ints, contiguous
from stsim._seeds import Seeds
from stsim.errors import InputError
from stsim.space.weights import Weights


@dataclass(frozen=True)
class Sample:
    """One replication, as a method sees it. The arrays are the method's own copies.

    Attributes
    ----------
    panel : ndarray of shape (T, N)
        The response, with one row per period.
    weights : Weights
        The weights that the method is to use.
    regressors : mapping of str to ndarray of shape (T, N)
        The regressors by name, if the process has any.
    future : mapping of str to ndarray of shape (horizon, N)
        Their values in the periods to be forecast.
    horizon : int
        The number of periods to forecast.
    level : float
        The level of tests. An interval should cover with probability 1 − `level`.
    """

    panel: Floats
    weights: Weights
    regressors: Mapping[str, Floats] = field(default_factory=dict)
    future: Mapping[str, Floats] = field(default_factory=dict)
    horizon: int = 0
    level: float = 0.05
    _seeds: Seeds | None = field(default=None, repr=False, compare=False, kw_only=True)

    def rng(self) -> np.random.Generator:
        """Give the random numbers for a bootstrap or the like.

        Returns
        -------
        numpy.random.Generator
            The same generator at every call, so the draws continue one stream. Each replication
            has its own, so a replay repeats them. Outside a sweep, the panel seeds it.
        """
        return self._generator

    @cached_property
    def _generator(self) -> np.random.Generator:
        if self._seeds and not self._seeds.by_panel:
            return self._seeds.generator()
        return np.random.default_rng(list(sha256(self.panel.tobytes()).digest()))


@dataclass(frozen=True, kw_only=True)
class FromSweep:
    """What a sweep tells a built-in model about a batch. A user's code never sees any of it.

    Attributes
    ----------
    later : ndarray of shape (R, horizon, N), or None
        The periods after the panels, if forecasts are successive. Period h is then forecast from
        all before it with the same coefficients, and `forecast_se` is that of one step, (R, 1, N).
    regions : ndarray of shape (q, N), or None
        The matrix A, if forecasts are scored on regions. `forecast` stays that of the sites, but
        `forecast_se` is that of A·y and has q columns.
    groups : ndarray of shape (R, N), or None
        Labels from 0, without gaps, that take the place of the model's own grouping.
    worked_out : dict
        What `batches.once` keeps for the other methods that are given the same panels.
    """

    later: Floats | None = None
    regions: Floats | None = None
    groups: Ints | None = None
    worked_out: dict[Hashable, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Batch:
    """R replications of one cell. `len(batch)` is R, and `batch[r]` is a `Sample`.

    Attributes
    ----------
    panels : ndarray of shape (R, T, N)
        The responses.
    weights : Weights
        The weights that the method is to use.
    regressors : mapping of str to ndarray of shape (R, T, N)
        The regressors by name, if the process has any.
    future : mapping of str to ndarray of shape (R, horizon, N)
        Their values in the periods to be forecast.
    horizon : int
        The number of periods to forecast.
    level : float
        The level of tests. An interval should cover with probability 1 − `level`.
    sweep : FromSweep
        What only stsim's own models are told. It is empty for a method of yours.
    """

    panels: Floats
    weights: Weights
    regressors: Mapping[str, Floats] = field(default_factory=dict)
    future: Mapping[str, Floats] = field(default_factory=dict)
    horizon: int = 0
    level: float = 0.05
    sweep: FromSweep = field(default_factory=FromSweep, repr=False, compare=False)
    _seeds: Seeds | None = field(default=None, repr=False, compare=False, kw_only=True)

    def __len__(self) -> int:
        return len(self.panels)

    def __getitem__(self, index: int) -> Sample:
        regressors = _copies(self.regressors, index)
        future = _copies(self.future, index)
        panel = self.panels[index].copy()
        seeds = self._seeds and self._seeds[index : index + 1 or None]
        return Sample(
            panel, self.weights, regressors, future, self.horizon, self.level, _seeds=seeds
        )

    def copy(self) -> "Batch":
        """Copy the arrays.

        Returns
        -------
        Batch
            A batch whose arrays may be changed without any effect on this one.
        """
        regressors = _copies(self.regressors, slice(None))
        future = _copies(self.future, slice(None))
        panels = self.panels.copy()
        return replace(self, panels=panels, regressors=regressors, future=future, sweep=FromSweep())


def checked_panel(panel: Any, n: int, least_periods: int) -> Floats:
    """A panel (T, n) as contiguous floats; InputError if an estimator cannot use it."""
    values = contiguous(panel)
    if values.ndim != 2 or values.shape[1] != n:
        raise InputError(
            f"the panel must have one row per period and {n} columns, one for each site, "
            f"but its shape is {values.shape}."
        )
    if len(values) < least_periods:
        raise InputError(
            f"the panel has {len(values)} periods, but this model needs at least {least_periods}."
        )
    if not np.isfinite(values).all():
        period, site = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"the panel holds {values[period, site]} in row {period + 1}, column {site + 1}. "
            "Fill or drop missing values first."
        )
    return values


def _copies(arrays: Mapping[str, Floats], rows: int | slice) -> dict[str, Floats]:
    return {name: values[rows].copy() for name, values in arrays.items()}
