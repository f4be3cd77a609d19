"""The four lag polynomials of STARIMA, applied to many panels with their own coefficients.

The minimiser changes the coefficients at every step, and building an `Autoregression` costs more
than a whole small fit. So the polynomials' pattern is laid out once, and filtered here.

A recursion in time leaves nothing to vectorise within one panel. The kernels therefore work on L
panels side by side. Their `paths` have a row for each period and site. A row holds the L panels'
values, and after them the L derivatives by each coefficient in turn.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stsim._numeric import Floats, Indices, compiled
from stsim.processes.starima import FACTORS, Term, term_matrices
from stsim.space.weights import Weights

MOVING_AVERAGES = ("Theta", "theta")

_USUAL_LANES = 32  # panels side by side that fill the vector registers
_CACHED_VALUES = 2**15  # small panels may be more, up to paths of this size
_MOST_VALUES = 2**22  # and large panels are fewer


class _Links(NamedTuple):
    """One polynomial's entries, which `starts` delimits by site.

    An entry multiplies the row that lies `back` rows earlier by its `weight`, and by the
    coefficient of its `term`.
    """

    starts: Indices
    back: Indices
    weight: Floats
    term: Indices


class _Polynomial(NamedTuple):
    """Its links, and the range of its terms."""

    links: _Links
    is_moving_average: bool
    terms: range


class Filter:
    """The model of some terms, for panels (R, T, N) that are zero before their first period.

    `values` (R, K) are each panel's coefficients, in the order of the terms.
    """

    def __init__(self, weights: Weights, terms: tuple[Term, ...], season: int) -> None:
        self.terms = terms
        # Inside, the terms are in the order in which their polynomials turn data into errors.
        ranks = [list(FACTORS).index(term.factor) for term in terms]
        self._order = np.argsort(ranks, kind="stable")
        self._places = np.concatenate([[0], 1 + self._order]).astype(np.uint32)  # of the paths
        self._polynomials = []
        first = 0
        for factor in FACTORS:
            own = [term for term in terms if term.factor == factor]
            if own:
                links = _links(weights, own, season, first)
                numbers = range(first, first + len(own))
                self._polynomials.append(_Polynomial(links, factor in MOVING_AVERAGES, numbers))
            first += len(own)

    def errors(self, values: Floats, panels: Floats) -> Floats:
        """The errors (R, T, N) that drive the panels."""
        return self._convert(values, panels, to_errors=True)

    def drive(self, values: Floats, errors: Floats) -> Floats:
        """The panels (R, T, N) that the errors drive."""
        return self._convert(values, errors, to_errors=False)

    def derivatives(self, values: Floats, panels: Floats) -> Floats:
        """The errors, with their derivatives by the coefficients behind them: (R, 1 + K, T, N)."""
        found = np.empty((len(panels), len(self._places), panels[0].size))
        for some, paths in self._differentiated(values, panels):
            found[some, self._places] = paths.T
        return found.reshape(*found.shape[:2], *panels.shape[1:])

    def moments(self, values: Floats, panels: Floats, skip: int) -> Floats:
        """The cross products (R, 1 + K, 1 + K) of `derivatives`, after the first `skip` periods."""
        found = np.empty((len(panels), len(self._places), len(self._places)))
        for some, paths in self._differentiated(values, panels):
            counted = paths.reshape(len(paths), -1)[skip * panels.shape[2] :]
            _cross_products(counted, self._places, found[some])
        return found

    def _convert(self, values: Floats, panels: Floats, *, to_errors: bool) -> Floats:
        polynomials = self._polynomials if to_errors else self._polynomials[::-1]
        found = np.empty((len(panels), panels[0].size))
        for some in _side_by_side(len(panels), panels[0].size):
            paths = np.array(panels[some].reshape(-1, found.shape[1]).T, order="C")
            coefficients = np.ascontiguousarray(values[some].T[self._order])
            for links, is_moving_average, _ in polynomials:
                invert = is_moving_average == to_errors
                _apply(*links, coefficients, paths, paths.shape[1], 0, invert)
            found[some] = paths.T
        return found.reshape(panels.shape)

    def _differentiated(self, values: Floats, panels: Floats) -> Iterator[tuple[slice, Floats]]:
        """Carry some panels at a time through θ⁻¹Θ⁻¹Φφ, into paths (TN, 1 + K, L)."""
        size = panels[0].size
        count = len(self._places)
        for some in _side_by_side(len(panels), size * count):
            lanes = some.stop - some.start
            paths = np.zeros((size, count, lanes))
            paths[:, 0] = panels[some].reshape(lanes, size).T
            coefficients = np.empty((count - 1, count, lanes))
            coefficients[:] = values[some].T[self._order, None]
            arrays = (coefficients.reshape(count - 1, count * lanes), paths.reshape(size, -1))
            for links, invert, terms in self._polynomials:
                # Later terms' derivatives are still zero. An inverse acts on its own terms' too.
                filtered = 1 + (terms.stop if invert else terms.start)
                _apply(*links, *arrays, filtered * lanes, lanes, invert)
            yield some, paths


@lru_cache(maxsize=256)
def lay_out(weights: Weights, terms: tuple[Term, ...], season: int) -> Filter:
    """The filter of these terms."""
    return Filter(weights, terms, season)


def _links(weights: Weights, terms: list[Term], season: int, first: int) -> _Links:
    n = weights.n
    blocks = []
    for k, matrix in enumerate(term_matrices(weights, terms)):
        site = np.repeat(np.arange(n), np.diff(matrix.indptr))
        back = terms[k].reach(season) * n + site - matrix.indices
        blocks.append(np.stack([site, back, matrix.data, np.full(len(site), first + k)]))
    entries = np.concatenate(blocks, axis=1)
    site, back, weight, term = entries[:, np.argsort(entries[0], kind="stable")]
    starts = np.searchsorted(site, np.arange(n + 1)).astype(np.uint32)
    return _Links(starts, back.astype(np.uint32), weight.copy(), term.astype(np.uint32))


def _side_by_side(count: int, size: int) -> list[slice]:
    """Cut `count` panels, whose paths each have `size` values, into runs to filter together."""
    runs = max(1, _CACHED_VALUES // (size * _USUAL_LANES))
    lanes = max(1, min(runs * _USUAL_LANES, _MOST_VALUES // size))
    return [slice(start, min(start + lanes, count)) for start in range(0, count, lanes)]


@compiled
def _apply(
    starts: Indices,
    back: Indices,
    weight: Floats,
    term: Indices,
    coefficients: Floats,
    paths: Floats,
    width: int,
    lanes: int,
    invert: bool,
) -> None:
    """Multiply the first `width` columns of the paths by a polynomial F or its inverse, in place.

    F goes from the last period to the first, and F⁻¹ the other way. Unless `lanes` is 0, each term
    adds to its own derivative: ∂(Fx) = F∂x − W_l B^k x, and ∂(F⁻¹x) = F⁻¹(∂x + W_l B^k F⁻¹x).
    """
    n = len(starts) - 1
    sign = 1.0 if invert else -1.0
    for done in range(0, len(paths), n):
        period = done if invert else len(paths) - n - done
        for i in range(n):
            now = np.uint64(period + i)
            for e in range(starts[i], starts[i + 1]):
                if back[e] > now:
                    continue
                then = now - back[e]
                w = sign * weight[e]
                k = term[e]
                for c in range(width):
                    paths[now, c] += w * coefficients[k, c] * paths[then, c]
                own = np.uint64((1 + k) * lanes)
                for c in range(lanes):
                    paths[now, own + np.uint64(c)] += w * paths[then, c]


@compiled
def _cross_products(paths: Floats, places: Indices, out: Floats) -> None:
    """Fill `out` (L, 1 + K, 1 + K), in which each path has the row and column of its place."""
    lanes, count, _ = out.shape
    width = count * lanes
    totals = np.zeros((count, width))  # row d: each path times the one d further on
    for row in range(len(paths)):
        for d in range(count):
            shift = np.uint64(d * lanes)
            for c in range(width - d * lanes):
                totals[d, c] += paths[row, c] * paths[row, shift + np.uint64(c)]
    for lane in range(lanes):
        for a in range(count):
            for b in range(a, count):
                total = totals[b - a, a * lanes + lane]
                out[lane, places[a], places[b]] = out[lane, places[b], places[a]] = total
