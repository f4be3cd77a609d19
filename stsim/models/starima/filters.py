"""The four lag polynomials of STARIMA, applied to many panels with their own coefficients.

The minimiser changes the coefficients at every step, and building an `Autoregression` costs more
than a whole small fit. So the polynomials' pattern is laid out once, and filtered here.

The kernels take a panel site by site, as one row of NT values, so that a lag is a shift along the
row and vectorises. Their `paths` (1 + K, NT) hold a panel, and then its derivatives.
"""

from functools import lru_cache

import numpy as np

from stsim._numeric import Floats, Indices, Ints, compiled
from stsim.processes.starima import FACTORS, Term, term_matrices
from stsim.space.weights import Weights

MOVING_AVERAGES = ("Theta", "theta")
_FIRST_MA = list(FACTORS).index(MOVING_AVERAGES[0])

_Pattern = tuple[Indices, Indices, Indices, Indices, Floats]
"""The entries of one polynomial: `starts`, which delimits them by site, and for each its `source`
site, the `reach` of its lag, its `term` and its `weight`."""


class Filter:
    """The model of some terms, for panels (R, T, N) that are zero before their first period.

    `values` (R, K) are each panel's coefficients, in the order of the terms.
    """

    def __init__(self, weights: Weights, terms: tuple[Term, ...], season: int) -> None:
        self.terms = terms
        self._factors = np.array([list(FACTORS).index(term.factor) for term in terms], np.int64)
        self._patterns = tuple(_pattern(weights, terms, factor, season) for factor in FACTORS)

    def errors(self, values: Floats, panels: Floats) -> Floats:
        """The errors (R, T, N) that drive the panels."""
        return self._convert(values, panels, to_errors=True)

    def drive(self, values: Floats, errors: Floats) -> Floats:
        """The panels (R, T, N) that the errors drive."""
        return self._convert(values, errors, to_errors=False)

    def derivatives(self, values: Floats, panels: Floats) -> Floats:
        """The errors, with their derivatives by the coefficients behind them: (R, 1 + K, T, N)."""
        count, periods, n = panels.shape
        found = np.empty((count, 1 + len(self.terms), n * periods))
        for own, series, paths in zip(values, by_site(panels), found, strict=True):
            _differentiate(self._patterns, self._factors, own, series, paths)
        return found.reshape(count, -1, n, periods).mT

    def moments(self, values: Floats, series: Floats, chosen: Ints, skip: int) -> Floats:
        """The cross products of the `derivatives` of some panels, after their first `skip` periods.

        `series` holds all panels `by_site`, and `values` has a row for each of the `chosen`.
        """
        found = np.empty((len(chosen), 1 + len(self.terms), 1 + len(self.terms)))
        _moments(self._patterns, self._factors, values, series, chosen, skip, found)
        return found

    def _convert(self, values: Floats, panels: Floats, *, to_errors: bool) -> Floats:
        count, periods, n = panels.shape
        series = by_site(panels)
        present = sorted(set(self._factors.tolist()), reverse=not to_errors)
        for factor in present:
            is_moving_average = factor >= _FIRST_MA
            _apply_to_each(self._patterns[factor], values, series, is_moving_average == to_errors)
        return np.ascontiguousarray(series.reshape(count, n, periods).mT)


@lru_cache(maxsize=256)
def lay_out(weights: Weights, terms: tuple[Term, ...], season: int) -> Filter:
    """The filter of these terms."""
    return Filter(weights, terms, season)


def by_site(panels: Floats) -> Floats:
    """A copy (R, NT) of panels (R, T, N), with one site's periods after another's."""
    return np.array(panels.mT, np.float64, order="C").reshape(len(panels), -1)


def _pattern(weights: Weights, terms: tuple[Term, ...], factor: str, season: int) -> _Pattern:
    blocks = [np.empty((5, 0))]
    for k, matrix in enumerate(term_matrices(weights, terms)):
        if terms[k].factor == factor:
            site = np.repeat(np.arange(weights.n), np.diff(matrix.indptr))
            fields = (site, matrix.indices, terms[k].reach(season), k, matrix.data)
            blocks.append(np.stack(np.broadcast_arrays(*fields)))
    entries = np.concatenate(blocks, axis=1)
    entries = np.take(entries, np.argsort(entries[0], kind="stable"), axis=1)
    site, source, reach, term = entries[:4].astype(np.uint32)
    starts = np.searchsorted(site, np.arange(weights.n + 1)).astype(np.uint32)
    return starts, source, reach, term, entries[4]


@compiled
def _add_lags(pattern: _Pattern, scales: Floats, x: Floats, paths: Floats, targets: Ints) -> None:
    """For each term k, add scales[k]·W_l B^k x to the path `targets[k]`."""
    starts, source, reach, term, weight = pattern
    n = len(starts) - 1
    periods = len(x) // n
    for i in range(n):
        for e in range(starts[i], starts[i + 1]):
            scale = weight[e] * scales[term[e]]
            target = np.uint64(targets[term[e]])
            later = np.uint64(i * periods + reach[e])
            earlier = np.uint64(source[e] * periods)
            for t in range(periods - reach[e]):
                paths[target, later + np.uint64(t)] += scale * x[earlier + np.uint64(t)]


@compiled
def _multiply(pattern: _Pattern, values: Floats, paths: Floats, which: Ints) -> None:
    """Multiply some of the paths in place by the polynomial."""
    scales = np.empty(len(values))
    targets = np.empty(len(values), np.int64)
    before = np.empty(paths.shape[1])
    for path in which:
        for k in range(len(values)):
            scales[k] = -values[k]
            targets[k] = path
        for place in range(len(before)):
            before[place] = paths[path, place]
        _add_lags(pattern, scales, before, paths, targets)


@compiled
def _divide(pattern: _Pattern, values: Floats, paths: Floats, which: Ints) -> None:
    """Multiply some of the paths in place by the polynomial's inverse, which is a recursion.

    Three paths share each look-up of a weight. At the end, the last stands in for those lacking.
    """
    starts, source, reach, term, weight = pattern
    n = len(starts) - 1
    periods = paths.shape[1] // n
    scales = np.empty(len(weight))
    offsets = np.empty(len(weight), np.int64)
    longest = 0
    for e in range(len(weight)):
        scales[e] = weight[e] * values[term[e]]
        offsets[e] = source[e] * periods - reach[e]
        longest = max(longest, reach[e])
    last = len(which) - 1
    for first in range(0, len(which), 3):
        x0 = paths[which[first]]
        x1 = paths[which[min(first + 1, last)]]
        x2 = paths[which[min(first + 2, last)]]
        for t in range(periods):
            has_all_lags = t >= longest  # the compiler then drops the test from the inner loop
            for i in range(n):
                now = np.uint64(i * periods + t)
                a, b, c = x0[now], x1[now], x2[now]
                for e in range(starts[i], starts[i + 1]):
                    if has_all_lags or reach[e] <= t:
                        then = np.uint64(offsets[e] + t)
                        a += scales[e] * x0[then]
                        b += scales[e] * x1[then]
                        c += scales[e] * x2[then]
                x0[now], x1[now], x2[now] = a, b, c


@compiled
def _apply_to_each(pattern: _Pattern, values: Floats, series: Floats, invert: bool) -> None:
    which = np.empty(1, np.int64)
    for r in range(len(series)):
        which[0] = r
        if invert:
            _divide(pattern, values[r], series, which)
        else:
            _multiply(pattern, values[r], series, which)


@compiled
def _differentiate(
    patterns: tuple[_Pattern, ...], factors: Ints, values: Floats, series: Floats, paths: Floats
) -> None:
    """Carry a panel and its derivatives through θ⁻¹Θ⁻¹Φφ, whose factors do not commute.

    For a factor F, ∂(Fx) = F∂x − W_l B^k x and ∂(F⁻¹x) = F⁻¹(∂x + W_l B^k F⁻¹x).
    """
    paths[1:] = 0.0
    for place in range(len(series)):
        paths[0, place] = series[place]
    signs = np.empty(len(values))
    own_paths = np.empty(len(values), np.int64)
    begun = np.empty(len(paths), np.int64)  # the paths that are no longer zero come first
    begun[0] = 0
    count = 1
    for factor in range(len(patterns)):
        before = count
        for k in range(len(values)):
            own_paths[k] = 1 + k
            signs[k] = 1.0 if factor >= _FIRST_MA else -1.0
            if factors[k] == factor:
                begun[count] = 1 + k
                count += 1
        if count == before:
            continue
        pattern = patterns[factor]
        if factor >= _FIRST_MA:
            _divide(pattern, values, paths, begun[:before])
            _add_lags(pattern, signs, paths[0], paths, own_paths)
            _divide(pattern, values, paths, begun[before:count])
            continue
        _multiply(pattern, values, paths, begun[1:before])
        _add_lags(pattern, signs, paths[0], paths, own_paths)
        for path in begun[before:count]:  # Fx is linear in the coefficients
            value = values[path - 1]
            for place in range(len(series)):
                paths[0, place] += value * paths[path, place]


@compiled
def _moments(
    patterns: tuple[_Pattern, ...],
    factors: Ints,
    values: Floats,
    series: Floats,
    chosen: Ints,
    skip: int,
    out: Floats,
) -> None:
    size = series.shape[1]
    periods = size // (len(patterns[0][0]) - 1)
    paths = np.empty((out.shape[1], size))
    for r in range(len(chosen)):
        _differentiate(patterns, factors, values[r], series[chosen[r]], paths)
        for a in range(len(paths)):
            for t in range(skip):
                for place in range(t, size, periods):
                    paths[a, place] = 0.0
            for b in range(a + 1):
                out[r, a, b] = out[r, b, a] = np.dot(paths[a], paths[b])
