"""The forecasts of one fitted regression, and their errors."""

from collections.abc import Iterator, Mapping

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import on_regions, steps_ahead
from stsim.models.regression.solution import SolvedBatch
from stsim.models.samples import Batch
from stsim.processes.dynamic_equation import Equation
from stsim.space.spectrum.base import Spectrum

_MOST_SHOCKS = 1021  # a prime, so that the sites that share a shock form no line of a lattice
_SHOCKS_AT_ONCE = 96


class Forecaster:
    """That of one replication of a solution, whose `levels` (T′, N) are given."""

    def __init__(self, solution: SolvedBatch, replication: int, levels: Floats) -> None:
        self._specification = specification = solution.design.specification
        coefficients = dict(zip(specification.names, solution.estimates[replication], strict=True))
        self._equation = Equation(specification.weights, coefficients, specification.regressors)
        self._rho = coefficients.get("rho", 0.0)
        self._sd = np.sqrt(solution.sigma2[replication])
        self._level = levels.mean(axis=0)
        self._time_sd = 0.0
        if specification.by_time and len(levels) > 1:
            self._time_sd = levels.mean(axis=1).std(ddof=1)

    def forcing(self, regressors: Mapping[str, Floats], steps: int) -> Floats:
        """What the effects and regressors (1 + steps, N) add to the last `steps` periods."""
        total = np.tile(self._level, (steps, 1))
        for name, (beta, theta, beta_lag, theta_lag) in self._equation.slopes.items():
            now = regressors[name][1:]
            before = regressors[name][:-1]
            total += beta * now + beta_lag * before
            total += self._specification.weights.lag(theta * now + theta_lag * before)
        return total

    def advance(self, previous: Floats, forcing: Floats | float) -> Floats:
        """The periods (V, N) that follow some others (V, N)."""
        equation = self._equation
        right = forcing + equation.tau * previous + equation.eta * equation.weights.lag(previous)
        return _spread(self._specification.spectrum, equation.delta, right)

    def path(self, last: Floats, forcing: Floats) -> Floats:
        """The periods (steps, N) that follow the `last` (N,)."""
        periods = [last[None]]
        for added in forcing:
            periods.append(self.advance(periods[-1], added))
        return np.concatenate(periods[1:])

    def forecast(self, batch: Batch, replication: int) -> Floats:
        """The forecasts (horizon, N) that a batch asks of one of its replications."""
        window = {
            x: np.vstack([past[replication, -1], batch.future[x][replication]])
            for x, past in batch.regressors.items()
        }
        forcing = self.forcing(window, batch.horizon)
        last = batch.panels[replication, -1]
        if batch.sweep.later is None:
            return self.path(last, forcing)
        return self.advance(np.vstack([last, batch.sweep.later[replication, :-1]]), forcing)

    def standard_errors(self, batch: Batch) -> Floats:
        """Those (steps, N) of the same forecasts, taking the estimates as true."""
        responses = self.independent_responses(steps_ahead(batch))
        added = [np.sum(on_regions(batch, paths) ** 2, axis=0) for paths in responses]
        return np.sqrt(np.sum(added, axis=0).cumsum(axis=0))

    def responses(self, shocks: Floats, steps: int) -> Floats:
        """The paths (V, steps, N) that errors ε (V, N) in the first period set off."""
        errors = _spread(self._specification.error_spectrum, self._rho, shocks)
        return self._responses_to_errors(errors, steps)

    def _responses_to_errors(self, errors: Floats, steps: int) -> Floats:
        paths = np.zeros((len(errors), steps, errors.shape[1]))
        paths[:, 0] = _spread(self._specification.spectrum, self._equation.delta, errors)
        if self._equation.tau or self._equation.eta:
            for step in range(1, steps):
                paths[:, step] = self.advance(paths[:, step - 1], 0.0)
        return paths

    def independent_responses(self, steps: int) -> Iterator[Floats]:
        """In parts, the paths (V, steps, N) of independent shocks that make up a period's error.

        The future time effect is one of them. Among very many sites, several share a shock with
        random signs, which bounds the work and changes a variance only where their paths meet.
        """
        n = self._specification.weights.n
        sizes = self._sd * np.random.default_rng(0).choice([-1.0, 1.0], n)
        count = min(n, _MOST_SHOCKS)
        for first in range(0, count, _SHOCKS_AT_ONCE):
            shocks = np.arange(first, min(first + _SHOCKS_AT_ONCE, count))
            yield self.responses(np.where(np.arange(n) % count == shocks[:, None], sizes, 0), steps)
        if self._time_sd:
            yield self._responses_to_errors(np.full((1, n), self._time_sd), steps)


def _spread(spectrum: Spectrum, coefficient: float, values: Floats) -> Floats:
    if coefficient == 0:
        return values
    return spectrum.solve(np.array([coefficient]), values[None])[0]
