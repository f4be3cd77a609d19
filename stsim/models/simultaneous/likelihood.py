"""The concentrated Gaussian likelihood of R simultaneous systems VΓ = U, and its ascent.

`products` (R, V, V) are the cross products V′V, and `gamma` (R, V, N) holds each Γ.
"""

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.models.batches import Flags
from stsim.models.linear_algebra import SINGULAR, inverse_or_nan, invert

_MOST_STEPS = 200
_LEAST_GAIN = 1e-13  # a Newton step that promises less has arrived
_ROUNDING = 1e-10  # close to a maximum, this much of the likelihood may hide what a step gains
_SHORTEST_STEP = 1e-14


@np.errstate(all="ignore")
def log_likelihood(products: Floats, gamma: Floats) -> Floats:
    """log|A₀| − ½ log|Γ′V′VΓ|: the log-likelihood (R,) of a period, up to a constant."""
    jacobian = np.linalg.slogdet(gamma[:, : gamma.shape[2]]).logabsdet
    sign, spread = np.linalg.slogdet(gamma.mT @ products @ gamma)
    return np.where(sign > 0, jacobian - spread / 2, -np.inf)


@np.errstate(all="ignore")
def maximise(products: Floats, gamma: Floats, present: Flags, among: Flags) -> Flags:
    """Move the `present` entries (V, N) of some Γ uphill in place, and tell which reach a maximum.

    This is Newton's method with step halving. The likelihood ignores a column's scale, so each step
    holds its largest entry fixed. Holding the diagonal instead would lose every maximum whose path
    crosses a zero there.
    """
    converged = np.zeros(len(gamma), np.bool_)
    going = np.flatnonzero(among)
    for _ in range(_MOST_STEPS):
        if not going.size:
            break
        own = products[going]
        here = gamma[going]
        largest = np.abs(here).argmax(axis=1, keepdims=True)
        here /= np.take_along_axis(here, largest, axis=1)
        step, gain, concave = _newton_step(own, here, present, largest[:, 0])
        arrived = concave & (gain < _LEAST_GAIN)
        floor = log_likelihood(own, here) - np.where(concave, _ROUNDING, 0.0)
        rising = _shorten(own, here, step, floor, np.isfinite(gain) & ~arrived)
        gamma[going] = np.where((arrived | rising)[:, None, None], here + step, here)
        converged[going] = arrived
        going = going[rising]
    return converged


def _shorten(products: Floats, gamma: Floats, step: Floats, floor: Floats, among: Flags) -> Flags:
    """Halve some steps in place until they end above the floor, and tell which do."""
    rising = np.zeros(len(gamma), np.bool_)
    trying = np.flatnonzero(among)
    while trying.size:
        heights = log_likelihood(products[trying], gamma[trying] + step[trying])
        rising[trying] = heights > floor[trying]
        trying = trying[~rising[trying]]
        step[trying] /= 2
        trying = trying[np.abs(step[trying]).max(axis=(1, 2)) > _SHORTEST_STEP]
    return rising


def _newton_step(
    products: Floats, gamma: Floats, present: Flags, held: Ints
) -> tuple[Floats, Floats, Flags]:
    """An uphill step in Γ, its slope, and whether the likelihood is concave here.

    Each column's row in `held` (R, N) does not move. The slope is NaN where Σ or A₀ is singular.
    """
    count, _, n = gamma.shape
    cross = products @ gamma
    errors = invert(gamma.mT @ cross)
    precision = errors.matrix()
    precision[~(errors.inflation < SINGULAR)] = np.nan
    from_errors = cross @ precision
    from_jacobian = np.zeros_like(gamma)
    from_jacobian[:, :n] = inverse_or_nan(gamma[:, :n]).mT

    # Every system frees the same number of entries, though not the same ones.
    free = present & (np.arange(len(present))[:, None] != held[:, None])
    _, rows, equations = (index.reshape(count, 1, -1) for index in np.nonzero(free))
    f = _own_entries(from_jacobian, rows.mT, equations)
    q = _own_entries(from_errors, rows.mT, equations)
    gradient = np.diagonal(f, 0, 1, 2) - np.diagonal(q, 0, 1, 2)
    curvature = _own_entries(products - from_errors @ cross.mT, rows.mT, rows)
    curvature *= _own_entries(precision, equations.mT, equations)
    curvature += f * f.mT - q * q.mT

    inverse = invert(curvature)
    concave = np.isfinite(inverse.inflation)
    moves = inverse.solve(gradient)
    at_saddle = ~concave & np.isfinite(curvature).all(axis=(1, 2))
    if at_saddle.any():
        values, vectors = np.linalg.eigh(curvature[at_saddle])
        lengths = (gradient[at_saddle, None] @ vectors) / (np.abs(values[:, None]) + 1e-10)
        moves[at_saddle] = np.vecdot(vectors, lengths)
    step = np.zeros_like(gamma)
    step[free] = moves.ravel()
    return step, np.vecdot(np.ascontiguousarray(gradient), moves), concave


def _own_entries(matrices: Floats, rows: Ints, columns: Ints) -> Floats:
    """From each of R matrices, the entries at its own rows (R, F, 1) and columns (R, 1, F)."""
    count, height, width = matrices.shape
    starts = (np.arange(count)[:, None, None] * height + rows) * width
    return np.take(matrices, starts + columns)
