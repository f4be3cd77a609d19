"""Differences, forecasts and impulse responses of R STARIMA models with the same terms."""

from dataclasses import dataclass

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import on_regions
from stsim.models.fit import first_period_only
from stsim.models.samples import Batch
from stsim.models.starima.filters import Filter
from stsim.models.starima.options import BoxJenkinsOptions


def difference(panels: Floats, options: BoxJenkinsOptions) -> Floats:
    """∇_S^D ∇^d of panels (R, T, N), without the periods that it uses up."""
    for gap in options.gaps:
        panels = panels[:, gap:] - panels[:, :-gap]
    return panels


def forecast_errors(batch: Batch, paths: Floats) -> Floats:
    """The forecasts' standard errors (R, steps, N), from independent shocks' (R, M, steps, N)."""
    squares = np.ascontiguousarray(np.moveaxis(on_regions(batch, paths), 1, -1)) ** 2
    return np.sqrt(squares.sum(axis=-1).cumsum(axis=1))


@dataclass(frozen=True)
class StarimaDynamics:
    """The models of levels that have these coefficients (R, K) and the options' differences."""

    filter: Filter
    values: Floats
    options: BoxJenkinsOptions

    def errors(self, levels: Floats) -> Floats:
        """Those (R, T′, N) that drive panels (R, T, N)."""
        return self.filter.errors(self.values, difference(levels, self.options))

    def derivatives(self, levels: Floats) -> Floats:
        """The same with their derivatives by the coefficients: (R, 1 + K, T′, N)."""
        return self.filter.derivatives(self.values, difference(levels, self.options))

    def forecast(self, histories: Floats, steps: int) -> Floats:
        """The expected periods (R, steps, N) after histories (R, T, N)."""
        errors = np.pad(self.errors(histories), ((0, 0), (0, steps), (0, 0)))
        changes = self.filter.drive(self.values, errors)[:, -steps:]
        return self._integrate(changes, histories)

    def propagate(self, shocks: Floats, steps: int) -> Floats:
        """The paths (R, M, steps, N) that each model's M errors (R, M, N) set off."""
        count, each, n = shocks.shape
        forcing = first_period_only(shocks.reshape(-1, n), steps)
        changes = self.filter.drive(self.values.repeat(each, axis=0), forcing)
        levels = self._integrate(changes, np.zeros((len(changes), self.options.lost, n)))
        return levels.reshape(count, each, steps, n)

    def _integrate(self, changes: Floats, past: Floats) -> Floats:
        """The levels that have these differences (R, steps, N), after the periods of `past`."""
        lost = self.options.lost
        polynomial = self.options.difference
        levels = np.concatenate([past[:, past.shape[1] - lost :], changes], axis=1)
        lags = np.flatnonzero(polynomial)[1:]
        for t in range(lost, levels.shape[1]):
            for lag in lags:
                levels[:, t] -= polynomial[lag] * levels[:, t - lag]
        return levels[:, lost:]
