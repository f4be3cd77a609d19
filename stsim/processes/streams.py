"""One random stream for each replication.

Replication i takes block i of the counter-based Philox generator as the state of its own SFC64
generator, so any replication can be reached without drawing those before it. Normals come from a
compiled ziggurat (Marsaglia and Tsang 2000) that serves a whole batch in one call. They equal
NumPy's to rounding, at a fraction of its time, and do not change with its releases.
"""

import math
from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.typing import NDArray

from stsim._numeric import Floats, compiled
from stsim.errors import InputError, require_count

_Words = NDArray[np.uint64]
_State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


class Streams:
    """The random streams of some replications.

    Each draw has one row for each replication, and moves the streams on. The same seed and index
    give the same numbers, whichever other replications are drawn beside them.

    Parameters
    ----------
    seed : int or sequence of int
        Not negative.
    replications : int or range
        Their number, or a range of consecutive indices.

    Examples
    --------
    >>> draws = Streams(seed=1, replications=10).normal(3)
    >>> alone = Streams(seed=1, replications=range(7, 8)).normal(3)
    >>> bool((draws[7] == alone[0]).all())
    True
    """

    def __init__(self, seed: int | Sequence[int], replications: int | range = 1) -> None:
        if not isinstance(replications, range):
            require_count("replications", replications)
            replications = range(replications)
        if replications.step != 1 or replications.start < 0:
            raise InputError(f"replications is {replications}, but must be consecutive from 0 on.")
        self.replications = replications
        try:
            key = np.random.SeedSequence(seed).generate_state(2, np.uint64)
        except (TypeError, ValueError):
            raise InputError(f"seed is {seed!r}, but must be a whole number from 0.") from None
        philox = np.random.Philox(key=key, counter=replications.start)
        self._states: _Words = philox.random_raw((len(self), 4))

    def __len__(self) -> int:
        return len(self.replications)

    def part(self, start: int, stop: int) -> "Streams":
        """Give some of these streams. Drawing from them moves these on too.

        Parameters
        ----------
        start, stop : int
            The rows, as in a slice.

        Returns
        -------
        Streams
        """
        part = copy(self)
        part.replications = self.replications[start:stop]
        part._states = self._states[start:stop]
        return part

    def normal(self, *shape: int) -> Floats:
        """Draw from the standard normal law.

        Parameters
        ----------
        *shape : int
            The shape of one replication's draws.

        Returns
        -------
        ndarray
            Of shape ``(replications, *shape)``.
        """
        draws = np.empty((len(self), math.prod(map(int, shape))))
        _fill_normal(self._states, draws)
        return draws.reshape(len(self), *shape)

    def generators(self) -> list[np.random.Generator]:
        """Give generators for any other law.

        Returns
        -------
        list of numpy.random.Generator
            A new one for each replication.
        """
        seeds = np.empty((len(self), 4), np.uint64)
        _fill_words(self._states, seeds)
        return [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]


_TAIL = 3.654152885361009  # where the base layer of the 256 ends
_MANTISSA = 2**52


def _ziggurat() -> tuple[Floats, NDArray[np.int64], Floats]:
    """For each layer: its width per unit of mantissa, the mantissas sure to fit, its height."""

    def density(x: float) -> float:
        return math.exp(-0.5 * x * x)

    area = _TAIL * density(_TAIL) + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [_TAIL]
    while len(edges) < 255:
        edges.insert(0, math.sqrt(-2 * math.log(area / edges[0] + density(edges[0]))))
    widths = np.array([area / density(_TAIL), *edges])
    inner = np.array([_TAIL, 0.0, *edges[:-1]])
    heights = np.array([1.0, *map(density, edges)])
    return widths / _MANTISSA, (inner / widths * _MANTISSA).astype(np.int64), heights


_WIDTHS, _SURE, _HEIGHTS = _ziggurat()
_SIGNED_WIDTHS = np.concatenate([_WIDTHS, -_WIDTHS])  # a look-up spares a branch on the sign


@compiled
def _step(state: _State) -> tuple[np.uint64, _State]:
    a, b, c, count = state
    word = a + b + count
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    return word, (
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        turned + word,
        count + np.uint64(1),
    )


@compiled
def _uniform(state: _State) -> tuple[float, _State]:
    word, state = _step(state)
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53, state


@compiled
def _tail(state: _State) -> tuple[float, _State]:
    while True:
        u, state = _uniform(state)
        v, state = _uniform(state)
        excess = -math.log1p(-u) / _TAIL
        if -2 * math.log1p(-v) > excess * excess:
            return _TAIL + excess, state


@compiled
def _fill_normal(states: _Words, out: Floats) -> None:
    for r in range(len(states)):
        state = (states[r, 0], states[r, 1], states[r, 2], states[r, 3])
        row = out[r]
        for k in range(len(row)):
            while True:
                word, state = _step(state)
                layer = word & np.uint64(255)
                mantissa = np.int64((word >> np.uint64(9)) & np.uint64(_MANTISSA - 1))
                x = mantissa * _SIGNED_WIDTHS[word & np.uint64(511)]
                if mantissa < _SURE[layer]:
                    break
                if layer == 0:
                    x, state = _tail(state)
                    x = -x if mantissa & 256 else x
                    break
                u, state = _uniform(state)
                low = _HEIGHTS[layer]
                high = _HEIGHTS[layer - np.uint64(1)]
                if low + u * (high - low) < math.exp(-0.5 * x * x):
                    break
            row[k] = x
        states[r, 0], states[r, 1], states[r, 2], states[r, 3] = state


@compiled
def _fill_words(states: _Words, out: _Words) -> None:
    for r in range(len(states)):
        state = (states[r, 0], states[r, 1], states[r, 2], states[r, 3])
        for k in range(out.shape[1]):
            out[r, k], state = _step(state)
        states[r, 0], states[r, 1], states[r, 2], states[r, 3] = state
