"""The linear recursion behind every process, residual filter and forecast."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from stsim._numeric import Floats, Indices, compiled, contiguous, row_arrays
from stsim.errors import InputError
from stsim.space.operators import extreme_eigenvalue

_FORGOTTEN = 1e-6  # the weight of the starting value that a burn-in leaves
_LONGEST_BURN_IN = 100_000


class Autoregression:
    """y_t = A₁y_{t−1} + … + A_p y_{t−p} + f_t, given the (N, N) matrices A_k, dense or sparse."""

    def __init__(self, lags: Sequence[Any]) -> None:
        self.lags = [sparse.csr_array(lag, dtype=np.float64) for lag in lags]
        self.n: int = self.lags[0].shape[0]
        self.order = len(self.lags)
        # With the oldest lag first, a row multiplies the last p periods as they lie in memory.
        self._window = sparse.hstack(self.lags[::-1], format="csr")
        self._window.eliminate_zeros()
        self._rows = row_arrays(self._window)

    def run(self, forcing: Any, past: Any = None, *, overwrite: bool = False) -> Floats:
        """The path (..., T, N) that the forcing f (..., T, N) drives.

        `past` (..., any length, N) holds the periods before it; those it lacks are zero.
        """
        path = contiguous(forcing) if overwrite else np.array(forcing, np.float64, order="C")
        if path.ndim < 2 or path.shape[-1] != self.n:
            raise InputError(f"a panel must have shape (..., T, {self.n}), not {path.shape}.")
        start = np.zeros((*path.shape[:-2], self.order, self.n))
        if past is not None:
            recent = np.asarray(past)[..., -self.order :, :]
            start[..., self.order - recent.shape[-2] :, :] = recent
        if path.size:
            start = start.reshape(-1, self.order * self.n)
            _recurse(*self._rows, start, path.reshape(len(start), -1))
        return path

    def forecast(self, history: Floats, steps: int, intercept: Any = 0.0) -> Floats:
        """The expected next periods (..., steps, N) after `history` (..., T, N)."""
        forcing = np.broadcast_to(intercept, (*history.shape[:-2], steps, self.n))
        return self.run(forcing, history)

    @cached_property
    def companion(self) -> sparse.csr_array:
        """The (pN, pN) transition of the last p periods, the oldest first."""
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

    def require_stationary(self) -> None:
        """Raise InputError unless the recursion forgets its past."""
        if self._bound >= 1 - 1e-9 and self.spectral_radius >= 1 - 1e-9:
            raise InputError(
                f"the process is not stationary: its spectral radius is {self.spectral_radius:.4g}"
                ", and must be below 1. Use smaller coefficients."
            )

    @cached_property
    def burn_in(self) -> int:
        """The periods after which the starting value no longer matters."""
        self.require_stationary()
        if self._bound < 0.95:
            return math.ceil(math.log(_FORGOTTEN) / math.log(max(self._bound, 0.1))) + self.order
        # On a one-way network a shock outlasts what the spectral radius suggests, so follow one.
        path, stride = 1 + np.sin(np.arange(self.n))[None] / 2, 8 * self.order
        for periods in range(stride, _LONGEST_BURN_IN, stride):
            path = self.run(np.zeros((stride, self.n)), path, overwrite=True)
            if np.abs(path).max() < _FORGOTTEN:
                return periods
        raise InputError(
            f"a shock has not died out after {_LONGEST_BURN_IN:,} periods. "
            "Use smaller coefficients, or set burn_in yourself."
        )


@compiled
def _recurse(starts: Indices, columns: Indices, data: Floats, past: Floats, paths: Floats) -> None:
    n, span = len(starts) - 1, past.shape[1]
    head = np.empty(2 * span)
    for r in range(len(paths)):
        # The first p periods reach into the past, so they are worked out beside a copy of it.
        first = min(span, paths.shape[1])
        for k in range(span):
            head[k] = past[r, k]
        for k in range(first):
            head[span + k] = paths[r, k]
        _advance(starts, columns, data, head[: span + first], n, span)
        for k in range(first):
            paths[r, k] = head[span + k]
        _advance(starts, columns, data, paths[r], n, span)


@compiled
def _advance(starts: Indices, columns: Indices, data: Floats, y: Floats, n: int, span: int) -> None:
    for now in range(span, len(y), n):
        window, period = y[now - span : now], y[now : now + n]
        for i in range(n):
            total = period[i]
            for k in range(starts[i], starts[i + 1]):
                total += data[k] * window[columns[k]]
            period[i] = total
