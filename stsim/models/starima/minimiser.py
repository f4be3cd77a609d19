"""Conditional least squares for STARIMA: R separate searches, which take their steps together.

`moments` (R, 1 + K, 1 + K) are the cross products of the residuals and their derivatives. So they
hold the sum of squares, half its gradient, and Gauss-Newton's curvature.
"""

import numpy as np

from stsim._numeric import Floats, Ints, compiled
from stsim.models.batches import Flags
from stsim.models.starima.filters import MOVING_AVERAGES, Filter, by_site

_MOST_EVALUATIONS = 300
_TOLERANCE = 1e-14  # the share of the sum of squares that a further step may still promise
_ROUNDING = 1e-12  # the relative error to allow for in a sum of squares
_RIDGE = 1e-11  # at zero, an AR and an MA term of one lag have the same derivative
_LONGEST_MA_STEP = 0.5
_SLOW = 1e-3  # a gain below this share shows that Gauss-Newton's curvature needs correcting


def minimise(model: Filter, panels: Floats, skip: int) -> tuple[Floats, Floats, Flags]:
    """The coefficients (R, K), their moments, and whether each search reached a minimum.

    A search takes Gauss-Newton steps from zero, and BFGS steps once those gain little. It shortens
    a step that fails. The first `skip` periods do not count towards the sum of squares.
    """
    count = len(panels)
    is_moving_average = np.array([term.factor in MOVING_AVERAGES for term in model.terms])
    longest = np.where(is_moving_average, _LONGEST_MA_STEP, np.inf)
    values = np.zeros((count, len(model.terms)))
    series = by_site(panels)
    going = np.arange(count)
    moments = model.moments(values, series, going, skip)
    curvatures = moments.copy()
    lengths = np.ones(count)
    steps = np.zeros_like(values)
    reached = np.zeros(count, np.bool_)
    for _ in range(_MOST_EVALUATIONS):
        going = going[_propose(going, moments, curvatures, longest, lengths, steps, reached)]
        if not going.size:
            break
        trials = model.moments(values[going] + steps[going], series, going, skip)
        _judge(going, trials, steps, values, moments, curvatures, lengths)
    return values, moments, reached


@compiled
def _propose(
    going: Ints,
    moments: Floats,
    curvatures: Floats,
    longest: Floats,
    lengths: Floats,
    steps: Floats,
    reached: Flags,
) -> Flags:
    """Set the next step of the searches that are `going`, and tell which of them have one."""
    size = steps.shape[1]
    work = np.empty((size, size))
    moving = np.zeros(len(going), np.bool_)
    for place, r in enumerate(going):
        promised = _newton_step(moments[r], moments[r], work, steps[r])
        reached[r] = promised <= _TOLERANCE * moments[r, 0, 0]
        if reached[r] or not promised < np.inf:
            continue
        moving[place] = True
        _newton_step(curvatures[r], moments[r], work, steps[r])
        for k in range(size):
            lengths[r] = min(lengths[r], longest[k] / abs(steps[r, k]))
        for k in range(size):
            steps[r, k] *= lengths[r]
    return moving


@compiled
def _newton_step(curvature: Floats, moments: Floats, h: Floats, step: Floats) -> float:
    """Fill `step` with −H⁻¹g, and return the gain g′H⁻¹g. `h` is room for the elimination."""
    size = len(step)
    for a in range(size):
        step[a] = moments[0, 1 + a]
        for b in range(size):
            h[a, b] = curvature[1 + a, 1 + b]
    gain = 0.0
    for a in range(size):  # H is positive definite, and so needs no pivoting
        h[a, a] += _RIDGE * curvature[1 + a, 1 + a]
        gain += step[a] * step[a] / h[a, a]
        for b in range(a + 1, size):
            ratio = h[b, a] / h[a, a]
            step[b] -= ratio * step[a]
            for c in range(a + 1, size):
                h[b, c] -= ratio * h[a, c]
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            step[a] += h[a, b] * step[b]
        step[a] /= -h[a, a]
    return gain


@compiled
def _judge(
    going: Ints,
    trials: Floats,
    steps: Floats,
    values: Floats,
    moments: Floats,
    curvatures: Floats,
    lengths: Floats,
) -> None:
    """Take each step whose trial has no larger a sum of squares, and shorten the others."""
    size = steps.shape[1]
    work = np.empty((2, size))
    for place, r in enumerate(going):
        trial = trials[place]
        squares = moments[r, 0, 0]
        if not trial[0, 0] <= squares * (1 + _ROUNDING):
            lengths[r] /= 3
            continue
        is_slow = squares - trial[0, 0] < _SLOW * squares
        is_updated = is_slow and _secant_update(curvatures[r], steps[r], moments[r], trial, work)
        for a in range(1 + size):
            for b in range(1 + size):
                moments[r, a, b] = trial[a, b]
                if not is_updated:
                    curvatures[r, a, b] = trial[a, b]
        for k in range(size):
            values[r, k] += steps[r, k]
        lengths[r] = 1.0


@compiled
def _secant_update(
    curvature: Floats, step: Floats, before: Floats, after: Floats, work: Floats
) -> bool:
    """The BFGS update for a step between two moments, unless the step found no curvature."""
    size = len(step)
    change = work[0]
    expected = work[1]
    found = assumed = 0.0
    for a in range(size):
        change[a] = after[0, 1 + a] - before[0, 1 + a]
        expected[a] = 0.0
        for b in range(size):
            expected[a] += curvature[1 + a, 1 + b] * step[b]
        found += step[a] * change[a]
        assumed += step[a] * expected[a]
    if not (found > 0 and assumed > 0):
        return False
    for a in range(size):
        for b in range(size):
            gained = change[a] * change[b] / found
            curvature[1 + a, 1 + b] += gained - expected[a] * expected[b] / assumed
    return True
