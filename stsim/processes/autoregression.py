"""The linear recursion behind every process, residual filter and forecast."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stsim._numeric import Floats, Indices, compiled, contiguous, row_arrays
from stsim.errors import InputError, require_count
from stsim.space.operators import ALMOST_ONE, extreme_eigenvalue

FROM_ZERO = "Use smaller coefficients, or give burn_in (0 will do) to start the process from zero."
BOUNDED_RATE = 0.95  # below this, a bound on the rate of decay is enough to set a burn-in

_FORGOTTEN = 1e-6  # the weight of the starting value that a burn-in leaves
_LONGEST_BURN_IN = 100_000
_LEAST_DENSE = 32  # sites, for the processor's vector instructions to pay


class Autoregression:
    """The recursion y_t = A₁y_{t−1} + … + A_p y_{t−p} + f_t.

    Parameters
    ----------
    lags : sequence of matrices
        A₁ … A_p, each of shape (N, N), dense or sparse.

    Examples
    --------
    >>> halving = Autoregression([[[0.5]]])
    >>> halving.run([[8.0], [0.0], [0.0]]).ravel().tolist()
    [8.0, 4.0, 2.0]
    """

    def __init__(self, lags: Sequence[ArrayLike | sparse.sparray]) -> None:
        self.lags = [sparse.csr_array(lag, dtype=np.float64) for lag in lags]
        self.n: int = self.lags[0].shape[0]
        self.order = len(self.lags)
        # With the oldest lag first, a row multiplies the last p periods as they lie in memory.
        self._window = sparse.hstack(self.lags[::-1], format="csr")
        self._window.eliminate_zeros()
        self._rows = row_arrays(self._window)
        is_full = self.n >= _LEAST_DENSE and 2 * self._window.nnz > self.order * self.n**2
        # Both kernels then add a row's terms in the same order, so their results are the same.
        self._is_dense = is_full and self._window.has_sorted_indices

    def run(
        self, forcing: ArrayLike, past: ArrayLike | None = None, *, overwrite: bool = False
    ) -> Floats:
        """Follow the path that a forcing drives.

        Parameters
        ----------
        forcing : array_like
            f, of shape (..., T, N).
        past : array_like, optional
            The periods before it, of shape (..., any length, N). Those that it lacks are zero.
        overwrite : bool
            Allow the path to take the place of the forcing in memory.

        Returns
        -------
        ndarray
            y, of shape (..., T, N).
        """
        path = contiguous(forcing) if overwrite else np.array(forcing, np.float64, order="C")
        if path.ndim < 2 or path.shape[-1] != self.n:
            raise InputError(f"a panel must have shape (..., T, {self.n}), not {path.shape}.")
        if not path.size:
            return path
        # The first p periods reach into the past, so they are worked out beside a copy of it.
        p = self.order
        first = path[..., :p, :]
        head = np.zeros((*path.shape[:-2], p + first.shape[-2], self.n))
        head[..., p:, :] = first
        if past is not None:
            recent = np.asarray(past)[..., -p:, :]
            head[..., p - recent.shape[-2] : p, :] = recent
        self._fill_in(head.reshape(-1, *head.shape[-2:]))
        first[:] = head[..., p:, :]
        self._fill_in(path.reshape(-1, *path.shape[-2:]))
        return path

    def _fill_in(self, paths: Floats) -> None:
        """Turn forcings (R, T, N) into paths, given their first p periods."""
        flat = paths.reshape(len(paths), -1)
        if self._is_dense:
            _advance_dense(self._columns, flat)
        else:
            _advance(*self._rows, flat, self.order * self.n)

    @cached_property
    def _columns(self) -> Floats:
        return contiguous(self._window.T.toarray())

    def forecast(self, history: Floats, steps: int, intercept: ArrayLike = 0.0) -> Floats:
        """Give the expected values of the next periods.

        Parameters
        ----------
        history : ndarray
            The periods so far, of shape (..., T, N).
        steps : int
            The number of periods to forecast.
        intercept : float or array_like
            The expected forcing.

        Returns
        -------
        ndarray
            Of shape (..., steps, N).
        """
        forcing = np.broadcast_to(intercept, (*history.shape[:-2], steps, self.n))
        return self.run(forcing, history)

    @cached_property
    def companion(self) -> sparse.csr_array:
        """The (pN, pN) transition of the last p periods, the oldest first."""
        if self.order == 1:
            return self._window.copy()
        size = self.order * self.n
        shift = sparse.eye_array(size - self.n, size, k=self.n)
        return sparse.vstack([shift, self._window], format="csr")

    @cached_property
    def spectral_radius(self) -> float:
        """The largest modulus among the companion's eigenvalues; below 1 means stationary."""
        return abs(extreme_eigenvalue(self.companion, "LM"))

    @cached_property
    def _bound(self) -> float:
        """A rate at which every path decays at least. Where it is small, it spares eigenvalues."""
        return float(abs(self._window).sum(axis=1).max()) ** (1 / self.order)

    @property
    def is_stationary(self) -> bool:
        """Whether the recursion forgets its past."""
        return self._bound < ALMOST_ONE or self.spectral_radius < ALMOST_ONE

    def require_stationary(self) -> None:
        """Raise InputError unless the recursion forgets its past."""
        if not self.is_stationary:
            raise InputError(
                f"the process is not stationary: its spectral radius is {self.spectral_radius:.4g}"
                f", and must be below 1. {FROM_ZERO}"
            )

    @cached_property
    def burn_in(self) -> int:
        """The periods after which the starting value no longer matters."""
        self.require_stationary()
        if self._bound < BOUNDED_RATE:
            return periods_to_forget(self._bound) + self.order
        # On a one-way network a shock outlasts what the spectral radius suggests, so follow one.
        path = 1 + np.sin(np.arange(self.n))[None] / 2
        stride = 8 * self.order
        for periods in range(stride, _LONGEST_BURN_IN, stride):
            path = self.run(np.zeros((stride, self.n)), path, overwrite=True)
            if np.abs(path).max() < _FORGOTTEN:
                return periods
        raise InputError(
            f"a shock has not died out after {_LONGEST_BURN_IN:,} periods. "
            "Use smaller coefficients, or set burn_in yourself."
        )


def periods_to_forget(rate: float) -> int:
    """The periods after which a value that decays at a rate below 1 no longer matters."""
    return min(math.ceil(math.log(_FORGOTTEN) / math.log(max(rate, 0.1))), _LONGEST_BURN_IN)


def checked_burn_in(burn_in: int) -> int:
    """A burn-in that the user gave. It allows unit roots and explosive roots."""
    require_count("burn_in", burn_in)
    return int(burn_in)


@compiled
def _advance(starts: Indices, columns: Indices, data: Floats, paths: Floats, span: int) -> None:
    """Fill in flattened paths from their first `span` values on.

    Four paths share each look-up of a weight. At the end, the last stands in for those lacking.
    """
    n = len(starts) - 1
    last = len(paths) - 1
    for r in range(0, len(paths), 4):
        y0, y1 = paths[r], paths[min(r + 1, last)]
        y2, y3 = paths[min(r + 2, last)], paths[min(r + 3, last)]
        for now in range(span, paths.shape[1], n):
            window = np.uint64(now - span)
            for i in range(n):
                at = np.uint64(now + i)
                a, b, c, d = y0[at], y1[at], y2[at], y3[at]
                for k in range(starts[i], starts[i + 1]):
                    w = data[k]
                    j = window + columns[k]
                    a, b, c, d = a + w * y0[j], b + w * y1[j], c + w * y2[j], d + w * y3[j]
                y0[at], y1[at], y2[at], y3[at] = a, b, c, d


@compiled
def _advance_dense(columns: Floats, paths: Floats) -> None:
    """The same for a dense window, given its columns. It adds four of them in each pass."""
    span, n = columns.shape
    for r in range(len(paths)):
        for now in range(span, paths.shape[1], n):
            past = paths[r, now - span : now]
            y = paths[r, now : now + n]
            for j in range(0, span - 3, 4):
                a, b, c, d = past[j], past[j + 1], past[j + 2], past[j + 3]
                for i in range(n):
                    half = y[i] + columns[j, i] * a + columns[j + 1, i] * b
                    y[i] = half + columns[j + 2, i] * c + columns[j + 3, i] * d
            for j in range(span - span % 4, span):
                a = past[j]
                for i in range(n):
                    y[i] += columns[j, i] * a
