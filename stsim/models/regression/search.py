"""The search for the δ and ρ at which a batch's profile likelihoods are highest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stsim._numeric import Floats, Ints, compiled, contiguous
from stsim.space.spectrum.base import Spectrum

_MOST_STEPS = 200


class Peaks(NamedTuple):
    """The points (δ, ρ) as (R, 2), the profile there, and whether each is an inner maximum."""

    points: Floats
    heights: Floats
    converged: NDArray[np.bool_]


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
            return Peaks(points, self._at(rows, points)[0], np.full(len(rows), True))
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
        squares = _concentrate(self.polynomial, np.tile(rhos, (len(self.polynomial), 1)))[:, :, 0]
        powers = np.array([np.ones(len(deltas)), -2 * deltas, deltas**2]) * delta_factors
        loss = (squares * rho_factors[:, None]) @ powers  # exp(−2f/n), by ρ and δ
        if len(rhos) == 1:
            loss = loss.mT
        # Along the last axis take the least loss; along the other, keep the two deepest dips.
        across, ridge = _vertex(loss, loss.argmin(axis=2))
        beside = np.pad(ridge, ((0, 0), (1, 1)), constant_values=np.inf)
        dips = np.where((ridge <= beside[:, :-2]) & (ridge < beside[:, 2:]), ridge, np.inf)
        rows = np.arange(len(loss))
        starts = []
        depths = []
        for _ in range(2):
            index = dips.argmin(axis=1)
            depths.append(dips[rows, index])
            dips[rows, index] = np.inf
            along = _vertex(ridge, index)[0]
            on_delta, on_rho = (along, along) if len(rhos) == 1 else (across[rows, index], along)
            starts.append(np.column_stack([_on_grid(deltas, on_delta), _on_grid(rhos, on_rho)]))
        rivals = np.flatnonzero(depths[1] < depths[0] * (1.05 + 4 / self.count))
        return starts[0], rivals, starts[1][rivals]

    def _at(self, rows: Ints, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The profile, its gradient (R, 2) and its Hessian (R, 2, 2)."""
        delta = points[:, :1]
        products = _concentrate(self.polynomial[rows], contiguous(points[:, 1:]))[:, 0]
        yy, wy, ww = products.transpose(2, 0, 1)
        squares = yy - 2 * delta * wy + delta**2 * ww  # Taylor coefficients in ρ, like the next
        by_delta = 2 * (delta * ww - wy)
        least = squares[:, :1]
        slope = np.column_stack([by_delta[:, 0], squares[:, 1]]) / least
        second = [2 * ww[:, 0], by_delta[:, 1], by_delta[:, 1], 2 * squares[:, 2]]
        bend = (np.column_stack(second) / least).reshape(-1, 2, 2)
        height = -self.count / 2 * np.log(least[:, 0])
        gradient = -self.count / 2 * slope
        hessian = -self.count / 2 * (bend - slope[:, :, None] * slope[:, None, :])
        for axis, spectrum in enumerate(self.spectra):
            if spectrum is not None:
                log, trace, trace_of_square = self.periods * spectrum.log_determinant(
                    points[:, axis]
                )
                height += log
                gradient[:, axis] -= trace
                hessian[:, axis, axis] -= trace_of_square
        return height, gradient, hessian

    def _climb(self, rows: Ints, points: Floats) -> Peaks:
        """Newton's method, with shorter steps until they rise. Each replication stops by itself."""
        lowest, highest = np.array([self._grid(axis)[0][[0, -1]] for axis in range(2)]).T
        heights, gradients, hessians = self._at(rows, points)
        damping = np.ones((len(rows), 1))
        active = np.arange(len(rows))
        for _ in range(_MOST_STEPS):
            here = points[active]
            gradient = gradients[active]
            held = ((here <= lowest) & (gradient <= 0)) | ((here >= highest) & (gradient >= 0))
            step = damping[active] * _ascent(gradient, hessians[active], held)
            trial = np.clip(here + step, lowest, highest)
            # The profile bends most near the ends, so a step is measured against the room there.
            room = np.minimum(np.minimum(here - lowest, highest - here), 1 + np.abs(here))
            size = (np.abs(trial - here) / (room + 1e-9 * np.abs(here) + 1e-300)).max(axis=1)
            arrived = size < 1e-7
            points[active[arrived]] = trial[arrived]
            active = active[~arrived]
            if len(active) == 0:
                break
            trial = trial[~arrived]
            height, gradient, hessian = self._at(rows[active], trial)
            # Rounding hides the gain of a very short step.
            rises = (height > heights[active]) | (size[~arrived] < 1e-5)
            damping[active] = np.where(rises[:, None], 1, damping[active] / 4)
            moved = active[rises]
            points[moved] = trial[rises]
            heights[moved] = height[rises]
            gradients[moved] = gradient[rises]
            hessians[moved] = hessian[rises]
        inside = ((lowest < points) & (points < highest)) | (lowest == highest)
        converged = inside.all(axis=1)
        converged[active] = False
        return Peaks(points, heights, converged)


def _ascent(gradient: Floats, hessian: Floats, held: NDArray[np.bool_]) -> Floats:
    """Newton's step in the coefficients not `held`, turned uphill where the profile is convex."""
    gradient = np.where(held, 0, gradient)
    hessian = np.where(held[:, :, None] | held[:, None, :], np.eye(2), hessian)
    values, vectors = np.linalg.eigh(hessian)
    lengths = (vectors * gradient[:, :, None]).sum(axis=1) / np.abs(values)
    return (vectors * lengths[:, None, :]).sum(axis=2)


def _vertex(values: Floats, index: Ints) -> tuple[Floats, Floats]:
    """The position and value of a minimum on the last axis, by a parabola through three points."""
    last = values.shape[-1] - 1
    around = np.clip(index[..., None] + np.arange(-1, 2), 0, last)
    before, middle, after = np.moveaxis(np.take_along_axis(values, around, axis=-1), -1, 0)
    curvature = before + after - 2 * middle
    # Beside an end of the grid, the pole there makes a parabola useless.
    is_smooth = (index > 1) & (index < last - 1) & (curvature > 0)
    shift = np.divide(before - after, 2 * curvature, out=np.zeros(index.shape), where=is_smooth)
    return index + shift, middle - shift * (before - after) / 4


def _on_grid(grid: Floats, positions: Floats) -> Floats:
    return np.interp(positions, np.arange(len(grid)), grid)


@compiled
def _concentrate(polynomial: Floats, rhos: Floats) -> Floats:
    """The products y′y, y′Wy and (Wy)′Wy net of the linear terms, at each of the ρ (R, G).

    Each comes with its Taylor coefficients of orders 0, 1 and 2 in ρ, so the shape is
    (R, G, order, product). This is Gaussian elimination on such truncated series.
    """
    size = polynomial.shape[2]
    found = np.empty((*rhos.shape, 3, 3))
    a = np.empty((3, size, size))
    for r in range(len(rhos)):
        p = polynomial[r]
        for g in range(rhos.shape[1]):
            rho = rhos[r, g]
            for i in range(size):
                for j in range(i + 1):
                    a[0, i, j] = p[0, i, j] + rho * (p[1, i, j] + rho * p[2, i, j])
                    a[1, i, j] = p[1, i, j] + 2 * rho * p[2, i, j]
                    a[2, i, j] = p[2, i, j]
            for k in range(size - 2):
                if a[0, k, k] <= 1e-13 * p[0, k, k]:  # as the intercept, where ρ reaches its end
                    continue
                reciprocal = 1 / a[0, k, k]
                for i in range(k + 1, size):
                    f0 = a[0, i, k] * reciprocal
                    f1 = (a[1, i, k] - f0 * a[1, k, k]) * reciprocal
                    f2 = (a[2, i, k] - f0 * a[2, k, k] - f1 * a[1, k, k]) * reciprocal
                    for j in range(k + 1, i + 1):
                        a[0, i, j] -= f0 * a[0, j, k]
                        a[1, i, j] -= f0 * a[1, j, k] + f1 * a[0, j, k]
                        a[2, i, j] -= f0 * a[2, j, k] + f1 * a[1, j, k] + f2 * a[0, j, k]
            for order in range(3):
                found[r, g, order, 0] = a[order, size - 1, size - 1]
                found[r, g, order, 1] = a[order, size - 1, size - 2]
                found[r, g, order, 2] = a[order, size - 2, size - 2]
    return found
