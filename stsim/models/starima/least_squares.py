"""Conditional least squares for STARIMA, compiled from the residuals to the minimiser.

The minimiser changes the coefficients at every step, and building an `Autoregression` costs more
than a whole small fit. So the polynomials' pattern is laid out once, and filtered here.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stsim._numeric import Floats, Indices, compiled
from stsim.processes.starima import FACTORS, Term, term_matrices
from stsim.space.weights import Weights

_FACTORS, _FIRST_MA = len(FACTORS), list(FACTORS).index("Theta")
_MOST_EVALUATIONS = 300
_TOLERANCE = 1e-14  # the share of the sum of squares that a further step may still promise
_ROUNDING = 1e-12  # the relative error to allow for in a sum of squares
_RIDGE = 1e-11  # at zero, an AR and an MA term of one lag have the same derivative
_LONGEST_MA_STEP = 0.5
_SLOW = 1e-3  # a gain below this share shows that Gauss-Newton's curvature needs correcting

_Pattern = tuple[
    Indices, Indices, Floats, Indices, Indices
]  # a Filter as the plain tuple filter[:]


class Filter(NamedTuple):
    """The four polynomials' pattern, for panels (T, N) that are zero before their first period.

    For each factor and site, `starts` delimits the entries. An entry multiplies the value that lies
    `back` places earlier in memory by its `weight` and the coefficient of its `term`. `factors`
    holds each term's factor.
    """

    starts: Indices
    back: Indices
    weight: Floats
    term: Indices
    factors: Indices

    def minimise(self, panel: Floats, skip: int) -> tuple[Floats, Floats, bool]:
        """The coefficients, the residuals with their derivatives (1 + K, T, N), and success.

        The first `skip` residuals do not count towards the sum of squares.
        """
        values, paths, converged = _minimise(self[:], panel.ravel(), skip * panel.shape[1])
        return values, paths.reshape(-1, *panel.shape), converged

    def errors(self, values: Floats, panel: Floats) -> Floats:
        """The errors (T, N) that drive a panel, with their derivatives behind: (1 + K, T, N)."""
        paths = np.empty((1 + len(values), panel.size))
        _differentiate(self[:], values, panel.ravel(), paths)
        return paths.reshape(-1, *panel.shape)

    def drive(self, values: Floats, errors: Floats) -> Floats:
        """The panels (..., T, N) that errors of that shape drive."""
        panels = errors.copy()
        _drive(self[:], values, panels.reshape(-1, errors.shape[-2] * errors.shape[-1]))
        return panels


@lru_cache(maxsize=256)
def lay_out(weights: Weights, terms: tuple[Term, ...], season: int) -> Filter:
    """The filter of these terms, whose coefficients follow their order."""
    n, factors = weights.n, [list(FACTORS).index(term.factor) for term in terms]
    blocks = [np.empty((4, 0))]
    for k, matrix in enumerate(term_matrices(weights, terms)):
        site = np.repeat(np.arange(n), np.diff(matrix.indptr))
        back = terms[k].reach(season) * n + site - matrix.indices
        blocks.append(np.stack([factors[k] * n + site, back, matrix.data, np.full(len(site), k)]))
    entries = np.concatenate(blocks, axis=1)
    row, back, weight, term = entries[:, np.argsort(entries[0], kind="stable")]
    starts = np.searchsorted(row, np.arange(_FACTORS * n + 1))
    return Filter(
        starts.astype(np.uint32),
        back.astype(np.uint32),
        weight.copy(),
        term.astype(np.uint32),
        np.array(factors, np.uint32),
    )


@compiled
def _rows(pattern: _Pattern, factor: int) -> Indices:
    n = (len(pattern[0]) - 1) // _FACTORS
    return pattern[0][factor * n : (factor + 1) * n + 1]


@compiled
def _apply(starts: Indices, back: Indices, data: Floats, x: Floats, invert: bool) -> None:
    """Multiply x in place by a polynomial, last period first, or by its inverse, first first."""
    n = len(starts) - 1
    if starts[0] == starts[n]:
        return
    sign = 1.0 if invert else -1.0
    for done in range(0, len(x), n):
        period = done if invert else len(x) - n - done
        for i in range(n):
            now, total = np.uint64(period + i), 0.0
            for e in range(starts[i], starts[i + 1]):
                if back[e] <= now:
                    total += data[e] * x[now - back[e]]
            x[now] += sign * total


@compiled
def _entries(pattern: _Pattern, values: Floats) -> Floats:
    _, _, weight, term, _ = pattern
    data = np.empty(len(weight))
    for e in range(len(data)):
        data[e] = weight[e] * values[term[e]]
    return data


@compiled
def _drive(pattern: _Pattern, values: Floats, paths: Floats) -> None:
    data = _entries(pattern, values)
    for path in paths:
        for factor in range(_FACTORS - 1, -1, -1):
            _apply(_rows(pattern, factor), pattern[1], data, path, factor < _FIRST_MA)


@compiled
def _add_lags(pattern: _Pattern, starts: Indices, sign: float, paths: Floats) -> None:
    """Add ±W_l B^k of the first path to the path of each term in one factor."""
    _, back, weight, term, _ = pattern
    n, source, targets = len(starts) - 1, paths[0], paths[1:]
    for period in range(0, len(source) if starts[0] < starts[n] else 0, n):
        for i in range(n):
            now = np.uint64(period + i)
            for e in range(starts[i], starts[i + 1]):
                if back[e] <= now:
                    targets[term[e], now] += sign * weight[e] * source[now - back[e]]


@compiled
def _differentiate(pattern: _Pattern, values: Floats, panel: Floats, paths: Floats) -> None:
    """Carry the panel and its derivatives through θ⁻¹Θ⁻¹Φφ, whose factors do not commute.

    For a factor F, ∂(Fx) = F∂x − W_l B^k x and ∂(F⁻¹x) = F⁻¹(∂x + W_l B^k F⁻¹x).
    """
    back, factors, data = pattern[1], pattern[4], _entries(pattern, values)
    paths[:] = 0.0
    for k in range(len(panel)):
        paths[0, k] = panel[k]
    for factor in range(_FACTORS):
        starts, invert = _rows(pattern, factor), factor >= _FIRST_MA
        if invert:
            _apply(starts, back, data, paths[0], invert)
            _add_lags(pattern, starts, 1.0, paths)
        for k in range(len(values)):
            if factors[k] < factor or (invert and factors[k] == factor):
                _apply(starts, back, data, paths[1 + k], invert)
        if not invert:
            _add_lags(pattern, starts, -1.0, paths)
            _apply(starts, back, data, paths[0], invert)


@compiled
def _moments(pattern: _Pattern, values: Floats, panel: Floats, skip: int, paths: Floats) -> Floats:
    """The cross-products of the residuals and their derivatives, which are left in `paths`."""
    _differentiate(pattern, values, panel, paths)
    moments = np.empty((len(paths), len(paths)))
    for a in range(len(paths)):
        for b in range(a + 1):
            moments[a, b] = moments[b, a] = np.dot(paths[a][skip:], paths[b][skip:])
    return moments


@compiled
def _newton_step(curvature: Floats, gradient: Floats) -> tuple[Floats, float]:
    """−H⁻¹g by elimination without pivoting, as H is positive definite, and the gain g′H⁻¹g."""
    h, step, size, gain = curvature.copy(), gradient.copy(), len(gradient), 0.0
    for a in range(size):
        h[a, a] += _RIDGE * curvature[a, a]
        gain += step[a] ** 2 / h[a, a]
        for b in range(a + 1, size):
            ratio = h[b, a] / h[a, a]
            step[b] -= ratio * step[a]
            for c in range(a + 1, size):
                h[b, c] -= ratio * h[a, c]
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            step[a] += h[a, b] * step[b]
        step[a] /= -h[a, a]
    return step, gain


@compiled
def _secant_update(curvature: Floats, step: Floats, change: Floats) -> bool:
    """The BFGS update for a step that changed the gradient so, unless it finds no curvature."""
    expected = np.dot(curvature, step)
    found, assumed = np.dot(step, change), np.dot(step, expected)
    if not (found > 0 and assumed > 0):
        return False
    for a in range(len(step)):
        for b in range(len(step)):
            curvature[a, b] += change[a] * change[b] / found - expected[a] * expected[b] / assumed
    return True


@compiled
def _minimise(pattern: _Pattern, panel: Floats, skip: int) -> tuple[Floats, Floats, bool]:
    """Gauss-Newton steps from zero, and BFGS steps once those gain little, with backtracking."""
    factors = pattern[4]
    values, paths = np.zeros(len(factors)), np.empty((1 + len(factors), len(panel)))
    moments = _moments(pattern, values, panel, skip, paths)
    curvature, length = moments[1:, 1:].copy(), 1.0
    for _ in range(_MOST_EVALUATIONS):
        squares, gradient = moments[0, 0], moments[0, 1:]
        promised = _newton_step(moments[1:, 1:], gradient)[1]
        if promised <= _TOLERANCE * squares or not promised < np.inf:
            break
        step = _newton_step(curvature, gradient)[0]
        for k in range(len(step)):
            if factors[k] >= _FIRST_MA:
                length = min(length, _LONGEST_MA_STEP / abs(step[k]))
        step = length * step
        trial = _moments(pattern, values + step, panel, skip, paths)
        if not trial[0, 0] <= squares * (1 + _ROUNDING):
            length /= 3
            continue
        slow = squares - trial[0, 0] < _SLOW * squares
        if not (slow and _secant_update(curvature, step, trial[0, 1:] - gradient)):
            curvature = trial[1:, 1:].copy()
        values, moments, length = values + step, trial, 1.0
    else:
        _differentiate(pattern, values, panel, paths)
    return values, paths, promised <= _TOLERANCE * squares
