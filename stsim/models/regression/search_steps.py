"""The compiled steps of the search for δ and ρ."""

from typing import Any

import numpy as np

from stsim._numeric import Floats, compiled


@compiled
def _vertex(values: Floats, index: int) -> tuple[float, float]:
    """The position and value of a minimum, by a parabola through it and its two neighbours."""
    if not 1 < index < len(values) - 2:  # the pole at an end of the grid makes a parabola useless
        return float(index), values[index]
    fall = values[index - 1] - values[index + 1]
    curvature = values[index - 1] + values[index + 1] - 2 * values[index]
    shift = fall / (2 * curvature) if curvature > 0 else 0.0
    return index + shift, values[index] - shift * fall / 4


@compiled
def two_deepest_dips(loss: Floats) -> tuple[Floats, Floats]:
    """Along the valley of each row's least loss in (R, rows, columns), find two local minima.

    Their positions are fractional indices (R, 2, 2). The depth (R, 2) of one that is absent is ∞.
    """
    positions = np.zeros((len(loss), 2, 2))
    depths = np.full((len(loss), 2), np.inf)
    columns = np.empty(loss.shape[1])
    valley = np.empty(loss.shape[1])
    last = len(valley) - 1
    for r in range(len(loss)):
        for i in range(len(valley)):
            least: Any = np.int64(0)  # a plain 0 would have `_vertex` compiled a second time
            for j in range(loss.shape[2]):
                if loss[r, i, j] < loss[r, i, least]:
                    least = j
            columns[i], valley[i] = _vertex(loss[r, i], least)
        for i in range(len(valley)):
            is_dip = valley[i] <= valley[max(i - 1, 0)] and valley[i] <= valley[min(i + 1, last)]
            if not is_dip or valley[i] >= depths[r, 1]:
                continue
            place = 1
            if valley[i] < depths[r, 0]:  # the deepest so far moves to second place
                place = 0
                depths[r, 1] = depths[r, 0]
                positions[r, 1, 0] = positions[r, 0, 0]
                positions[r, 1, 1] = positions[r, 0, 1]
            depths[r, place] = valley[i]
            positions[r, place, 0] = _vertex(valley, i)[0]
            positions[r, place, 1] = columns[i]
    return positions, depths


@compiled
def log_of_squares(products: Floats, deltas: Floats) -> Floats:
    """log S and its derivatives, as `Profile._at` lays them out, from `concentrate` at one ρ."""
    shapes = np.empty((len(deltas), 6))
    squares = np.empty(3)  # Taylor coefficients in ρ, like the next
    by_delta = np.empty(3)
    for r, delta in enumerate(deltas):
        for order in range(3):
            yy, wy, ww = products[r, 0, order]
            squares[order] = yy - 2 * delta * wy + delta * delta * ww
            by_delta[order] = 2 * (delta * ww - wy)
        delta_slope = by_delta[0] / squares[0]
        rho_slope = squares[1] / squares[0]
        shapes[r, 0] = np.log(squares[0])
        shapes[r, 1] = delta_slope
        shapes[r, 2] = rho_slope
        shapes[r, 3] = 2 * products[r, 0, 0, 2] / squares[0] - delta_slope * delta_slope
        shapes[r, 4] = 2 * squares[2] / squares[0] - rho_slope * rho_slope
        shapes[r, 5] = by_delta[1] / squares[0] - delta_slope * rho_slope
    return shapes


@compiled
def newton_steps(
    points: Floats, shapes: Floats, damping: Floats, ends: Floats
) -> tuple[Floats, Floats]:
    """The next points (R, 2) within the `ends` (2, 2), and the sizes (R,) of the steps to them.

    A coefficient stays at an end that it presses against. Where the profile is not concave, the
    second derivatives are changed so that the step still rises.
    """
    trials = np.empty_like(points)
    sizes = np.zeros(len(points))
    slopes = np.empty(2)
    bends = np.empty(2)
    for r in range(len(points)):
        mixed = shapes[r, 5]
        for axis in range(2):
            slopes[axis] = shapes[r, 1 + axis]
            bends[axis] = abs(shapes[r, 3 + axis])
            if points[r, axis] == ends[axis, int(slopes[axis] > 0)]:
                slopes[axis] = 0.0
                bends[axis] = 1.0
                mixed = 0.0
        limit = np.sqrt(bends[0] * bends[1])
        if abs(mixed) >= limit:  # a saddle: this reverses the curvature along its ridge
            mixed = (1 - 1e-9) * limit * limit / mixed
        for axis in range(2):
            here = points[r, axis]
            lowest, highest = ends[axis]
            step = bends[1 - axis] * slopes[axis] + mixed * slopes[1 - axis]
            step *= damping[r] / (bends[0] * bends[1] - mixed * mixed)
            trials[r, axis] = min(max(here + step, lowest), highest)
            # The profile bends most near the ends, so a step is measured against the room there.
            room = min(here - lowest, highest - here, 1 + abs(here)) + 1e-9 * abs(here) + 1e-300
            sizes[r] = max(sizes[r], abs(trials[r, axis] - here) / room)
    return trials, sizes


@compiled
def concentrate(polynomial: Floats, rhos: Floats) -> Floats:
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
