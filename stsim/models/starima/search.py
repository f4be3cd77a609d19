"""Fit a STARIMA model's terms to many panels, select their orders and prune them."""

import math
from dataclasses import dataclass, fields

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.diagnostics.autocorrelation import normal_quantile
from stsim.models.batches import Flags
from stsim.models.linear_algebra import SINGULAR, cross_products, invert
from stsim.models.starima.filters import MOVING_AVERAGES, lay_out
from stsim.models.starima.minimiser import minimise
from stsim.models.starima.options import BoxJenkinsOptions
from stsim.processes.starima import is_stable, term_matrices
from stsim.space.operators import ALMOST_ONE, largest_row_sum
from stsim.space.weights import Weights

CRITERIA = ("aic", "hqic", "bic")


@dataclass(frozen=True)
class Minima:
    """Where R searches ended. Each has `kept` (R, K) some of the options' terms.

    The others are zero in `values` (R, K) and `covariance` (R, K, K). The covariance is NaN if the
    derivatives are collinear. `criteria` (R, 3) are in the order of `CRITERIA`.
    """

    kept: Flags
    values: Floats
    covariance: Floats
    variance: Floats
    criteria: Floats
    reached: Flags

    @property
    def identified(self) -> Flags:
        """Whether the data determine the terms, and leave some residual."""
        return (self.variance > 0) & np.isfinite(self.covariance).all(axis=(1, 2))

    @property
    def standard_errors(self) -> Floats:
        """Of shape (R, K), with NaN for the terms that were dropped."""
        return np.where(self.kept, np.sqrt(np.diagonal(self.covariance, 0, 1, 2)), np.nan)

    @property
    def dropped(self) -> Floats:
        """Of shape (R, K), with 1 for a term that was dropped and 0 for the others."""
        return np.where(self.kept, 0.0, 1.0)

    def replace_rows(self, rows: Ints, other: "Minima", chosen: Ints | slice = slice(None)) -> None:
        """Put the `chosen` searches of another in these rows."""
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)[chosen]


class Search:
    """The estimation that some options describe, prepared for some weights."""

    def __init__(self, weights: Weights, options: BoxJenkinsOptions) -> None:
        self.weights = weights
        self.options = options
        self._matrices = term_matrices(weights, options.terms)

    def run(self, changes: Floats) -> tuple[Minima, Flags]:
        """The final models of differenced panels (R, T, N), and whether each converged."""
        with np.errstate(all="ignore"):  # a search that runs astray is flagged, and overflows
            if self.options.select:
                best = self._select(changes, CRITERIA.index(self.options.select))
            else:
                best = self._minimise(changes, np.ones(len(self.options.terms), np.bool_))
            if self.options.prune:
                self._prune(changes, best, normal_quantile(1 - self.options.prune))
        return best, self._converged(best, best.reached)

    def _select(self, changes: Floats, criterion: int) -> Minima:
        """The best of the candidates that converge. The first, white noise, always does."""
        terms = self.options.terms
        candidates = [[term in own for term in terms] for own in self.options.candidates()]
        white_noise, *rivals = np.array(candidates, np.bool_)
        best = self._minimise(changes, white_noise)
        has_residual = best.identified
        for kept in rivals:
            rival = self._minimise(changes, kept)
            is_better = rival.criteria[:, criterion] < best.criteria[:, criterion]
            contending = has_residual & is_better & rival.identified & rival.reached
            winners = np.flatnonzero(self._converged(rival, contending))
            best.replace_rows(winners, rival, winners)
        return best

    def _prune(self, changes: Floats, best: Minima, critical: float) -> None:
        """Drop the least significant term and refit, until every term is significant."""
        while True:
            z = np.where(best.kept, np.abs(best.values) / best.standard_errors, np.inf)
            rows = np.flatnonzero(best.identified & (z.min(axis=1, initial=np.inf) < critical))
            if not rows.size:
                return
            fewer = best.kept[rows]
            fewer[np.arange(len(rows)), z[rows].argmin(axis=1)] = False
            for kept in np.unique(fewer, axis=0):
                alike = rows[(fewer == kept).all(axis=1)]
                best.replace_rows(alike, self._minimise(changes[alike], kept))

    def _minimise(self, changes: Floats, kept: Flags) -> Minima:
        options = self.options
        count, periods, n = changes.shape
        periods -= options.skip
        places = np.flatnonzero(kept)
        model = lay_out(self.weights, tuple(options.terms[k] for k in places), options.season)
        values, moments, reached = minimise(model, changes, options.skip)

        squares = moments[:, 0, 0]
        gram = moments[:, 1:, 1:]
        variance = squares / (periods * n - len(places))
        inverse = invert(gram)
        if options.robust:
            paths = model.derivatives(values, changes)[:, :, options.skip :]
            influence = inverse.times(np.vecdot(paths[:, 1:], paths[:, :1]))
            covariance = cross_products(influence.mT) * periods / (periods - len(places))
            # Correlated sites let a needless term gain more, so it counts as tr(J′J·V)/σ² terms.
            size = np.vecdot(gram.reshape(count, -1), covariance.reshape(count, -1)) / variance
        else:
            covariance = variance[:, None, None] * inverse.matrix()
            size = np.full(count, float(len(places)))
        covariance[~(inverse.inflation < SINGULAR)] = np.nan

        found = Minima(
            kept=np.tile(kept, (count, 1)),
            values=np.zeros((count, len(kept))),
            covariance=np.zeros((count, len(kept), len(kept))),
            variance=variance,
            criteria=_criteria(squares, periods * n, size),
            reached=reached,
        )
        found.values[:, places] = values
        found.covariance[:, places[:, None], places] = covariance
        return found

    def _converged(self, minima: Minima, among: Flags) -> Flags:
        """Which of some searches ended on invertible MA terms, whose residuals estimate errors."""
        terms = self.options.terms
        converged = among.copy()
        for factor in MOVING_AVERAGES:
            own = [k for k, term in enumerate(terms) if term.factor == factor]
            if not own:
                continue
            bounds = np.zeros(len(among))
            for k in own:
                bounds += np.abs(minima.values[:, k]) * largest_row_sum(self._matrices[k])
            for r in np.flatnonzero(converged & (bounds >= ALMOST_ONE)):
                coefficients = {terms[k]: minima.values[r, k] for k in own if minima.kept[r, k]}
                converged[r] = is_stable(self.weights, coefficients, factor)
        return converged


def _criteria(squares: Floats, observations: int, size: Floats) -> Floats:
    """−2 log L for spherical normal errors, plus each criterion's penalty for the model's size."""
    deviance = observations * (np.log(2 * math.pi * squares / observations) + 1)
    log_observations = math.log(max(observations, 3))
    penalties = [2, 2 * math.log(log_observations), log_observations]
    return deviance[:, None] + np.outer(size, penalties)
