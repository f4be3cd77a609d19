"""The search for the δ and ρ at which a batch's profile likelihoods are highest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stsim._numeric import Floats, Ints, contiguous
from stsim.models.batches import Flags
from stsim.models.regression.search_steps import (
    concentrate,
    log_of_squares,
    newton_steps,
    two_deepest_dips,
)
from stsim.space.spectrum.base import Spectrum

_MOST_STEPS = 200


class Peaks(NamedTuple):
    """The points (δ, ρ) as (R, 2), the profile there, and whether each is an inner maximum."""

    points: Floats
    heights: Floats
    converged: Flags


@dataclass(frozen=True)
class Profile:
    """f(δ, ρ) = T log|I − δW| + T log|I − ρM| − (n/2) log S(δ, ρ), for each replication.

    S is the least sum of squares over the linear terms. `polynomial` (R, 3, K, K) has the cross
    products of those terms, Wy and y, by power of ρ. `spectra` are those of W and M; None holds
    that coefficient at zero. T is `periods`, and n is `count`.
    """

    polynomial: Floats
    spectra: tuple[Spectrum | None, Spectrum | None]
    periods: int
    count: int

    def maximise(self) -> Peaks:
        """Climb from the best point of a grid, and from a second peak if one is nearly as high."""
        rows = np.arange(len(self.polynomial))
        if self.spectra == (None, None):
            points = np.zeros((len(rows), 2))
            return Peaks(points, self._at(rows, points)[:, 0], np.full(len(rows), True))
        starts, rivals, rival_starts = self._starts()
        peaks = self._climb(np.concatenate([rows, rivals]), np.concatenate([starts, rival_starts]))
        chosen = rows.copy()
        higher = np.flatnonzero(peaks.heights[len(rows) :] > peaks.heights[rivals])
        chosen[rivals[higher]] = len(rows) + higher
        return Peaks(peaks.points[chosen], peaks.heights[chosen], peaks.converged[chosen])

    def _grid(self, axis: int) -> tuple[Floats, Floats]:
        """A coefficient's grid, and the factors by which its determinant enlarges S there."""
        spectrum = self.spectra[axis]
        if spectrum is None:
            return np.zeros(1), np.ones(1)
        return spectrum.grid, np.exp(-2 * self.periods / self.count * spectrum.grid_log_determinant)

    def _starts(self) -> tuple[Floats, Ints, Floats]:
        """Each replication's start, the replications that have a second one, and those starts."""
        deltas, delta_factors = self._grid(0)
        rhos, rho_factors = self._grid(1)
        squares = concentrate(self.polynomial, np.tile(rhos, (len(self.polynomial), 1)))[:, :, 0]
        powers = np.array([np.ones(len(deltas)), -2 * deltas, deltas**2]) * delta_factors
        loss = (squares * rho_factors[:, None]) @ powers  # exp(−2f/n), by ρ and δ
        if len(rhos) == 1:
            positions, depths = two_deepest_dips(contiguous(loss.mT))
        else:
            positions, depths = two_deepest_dips(loss)
            positions = positions[:, :, ::-1]
        starts = np.empty_like(positions)
        for axis, grid in enumerate((deltas, rhos)):
            starts[:, :, axis] = np.interp(positions[:, :, axis], np.arange(len(grid)), grid)
        rivals = np.flatnonzero(depths[:, 1] < depths[:, 0] * (1.05 + 4 / self.count))
        return starts[:, 0], rivals, starts[rivals, 1]

    def _at(self, rows: Ints, points: Floats) -> Floats:
        """The profile and its derivatives at some replications' points, laid out as (R, 6).

        The columns are the height, the slopes and the second derivatives in δ and in ρ, and then
        the mixed derivative.
        """
        products = concentrate(self.polynomial[rows], points[:, 1:].copy())
        shape = -self.count / 2 * log_of_squares(products, points[:, 0].copy())
        for axis, spectrum in enumerate(self.spectra):
            if spectrum is not None:
                log, trace, of_square = self.periods * spectrum.log_determinant(points[:, axis])
                shape[:, 0] += log
                shape[:, 1 + axis] -= trace
                shape[:, 3 + axis] -= of_square
        return shape

    def _climb(self, rows: Ints, points: Floats) -> Peaks:
        """Newton's method, with shorter steps until they rise. Each replication stops by itself."""
        ends = np.zeros((2, 2))
        for axis, spectrum in enumerate(self.spectra):
            if spectrum is not None:
                ends[axis] = spectrum.grid[[0, -1]]
        shapes = self._at(rows, points)
        damping = np.ones(len(rows))
        active = np.arange(len(rows))
        for _ in range(_MOST_STEPS):
            trials, sizes = newton_steps(points[active], shapes[active], damping[active], ends)
            arrived = sizes < 1e-7
            points[active[arrived]] = trials[arrived]
            active = active[~arrived]
            if len(active) == 0:
                break
            trials = trials[~arrived]
            found = self._at(rows[active], trials)
            # Rounding hides the gain of a very short step.
            rises = (found[:, 0] > shapes[active, 0]) | (sizes[~arrived] < 1e-5)
            damping[active] = np.where(rises, 1, damping[active] / 4)
            points[active[rises]] = trials[rises]
            shapes[active[rises]] = found[rises]
        lowest, highest = ends.T
        converged = (((lowest < points) & (points < highest)) | (lowest == highest)).all(axis=1)
        converged[active] = False
        return Peaks(points, shapes[:, 0], converged)
