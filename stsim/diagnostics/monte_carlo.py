"""Summaries over replications, each with its Monte Carlo standard error.

Every function takes arrays (..., replications) in which NaN marks a replication that is left out.
Where it takes two, they are NaN in the same places. What too few replications cannot determine is
NaN. No error assumes that the values are normal.
"""

from typing import NamedTuple

import numpy as np

from stsim._numeric import Floats

_Z = 1.96  # slopes are taken over the 95% interval of a rank


class Summary(NamedTuple):
    """A `value` with its Monte Carlo standard `error`, from `n` replications."""

    value: Floats
    error: Floats
    n: Floats


def usable(x: Floats) -> Floats:
    """How many replications have a value."""
    return x.shape[-1] - np.isnan(x).sum(axis=-1, dtype=float)


def _at_least(least: int, n: Floats) -> Floats:
    return np.where(n >= least, n, np.nan)


def _positive(x: Floats) -> Floats:
    return np.where(x > 0, x, np.nan)


def _centred(x: Floats) -> tuple[Floats, Floats, Floats]:
    """The count, the mean, and the deviations from it, which are zero where `x` is NaN."""
    missing = np.isnan(x)
    has_gaps = missing.any()
    n = usable(x) if has_gaps else np.full(x.shape[:-1], float(x.shape[-1]))
    centre = (np.where(missing, 0.0, x) if has_gaps else x).sum(axis=-1) / _at_least(1, n)
    deviations = x - centre[..., None]
    if has_gaps:
        deviations[missing] = 0.0
    lost_to_rounding = deviations.sum(axis=-1) / _at_least(1, n)
    return n, centre + lost_to_rounding, deviations


def _error_of_mean(deviations: Floats, n: Floats) -> Floats:
    return np.sqrt(np.vecdot(deviations, deviations) / (_at_least(2, n) * (n - 1)))


def mean(x: Floats) -> Summary:
    """The mean. Its error is sd/√n, or √(p(1 − p)/n) where every value is 0 or 1."""
    n, centre, deviations = _centred(x)
    error = _error_of_mean(deviations, n)
    is_share = ((x == 0) | (x == 1) | np.isnan(x)).all(axis=-1)
    return Summary(centre, np.where(is_share, error * np.sqrt(1 - 1 / _positive(n)), error), n)


def wary_mean(x: Floats) -> Summary:
    """The mean, with an error that allows for counts and shares that have not varied yet.

    Like Agresti and Coull, it adds four observations: two at the mean, and two a whole step away.
    """
    found = mean(x)
    n, _, deviations = _centred(x)
    padded = np.sqrt(np.vecdot(deviations, deviations) + 2) / (n + 4)
    is_whole = (x == np.rint(x)).sum(axis=-1) == n
    return Summary(found.value, np.where(is_whole, np.maximum(padded, found.error), found.error), n)


def root_mean(squares: Floats) -> Summary:
    """The root of a mean, with its error by the delta method."""
    n, centre, deviations = _centred(squares)
    error = _error_of_mean(deviations, n)
    value = np.sqrt(centre)
    return Summary(value, np.where(error == 0, 0.0, error / (2 * _positive(value))), n)


def standard_deviation(x: Floats) -> Summary:
    """The standard deviation, with n − 1 degrees of freedom.

    Its error comes from the kurtosis, and is sd/√(2(n − 1)) for normal values.
    """
    n, _, deviations = _centred(x)
    squares = deviations**2
    total = squares.sum(axis=-1)
    value = np.sqrt(total / (_at_least(2, n) - 1))
    many = _at_least(4, n)
    kurtosis = many * np.vecdot(squares, squares) / _positive(total**2)
    error = value * np.sqrt((kurtosis - (many - 3) / (many - 1)) / (4 * many))
    return Summary(value, np.where(value == 0, 0.0, error), n)


def difference(x: Floats, base: Floats) -> Summary:
    """The mean of paired differences."""
    n, centre, deviations = _centred(x - base)
    return Summary(centre, _error_of_mean(deviations, n), n)


def root_difference(squares: Floats, base: Floats) -> Summary:
    """The difference between the roots of two paired means."""
    n, first, first_deviations = _centred(squares)
    _, second, second_deviations = _centred(base)
    influence = first_deviations / (2 * np.sqrt(_positive(first)))[..., None]
    influence -= second_deviations / (2 * np.sqrt(_positive(second)))[..., None]
    return Summary(np.sqrt(first) - np.sqrt(second), _error_of_mean(influence, n), n)


def ratio(above: Floats, below: Floats) -> Summary:
    """The ratio of two paired means, of which the second is positive."""
    n, first, first_deviations = _centred(above)
    _, second, second_deviations = _centred(below)
    second = _positive(second)
    value = first / second
    influence = first_deviations - value[..., None] * second_deviations
    return Summary(value, _error_of_mean(influence, n) / second, n)


def excess_over_spread(variances: Floats, x: Floats) -> Summary:
    """By what share the root of the mean of `variances` exceeds the standard deviation of `x`."""
    n, centre, _ = _centred(x)
    squares = (x - centre[..., None]) ** 2 * (n / (_at_least(2, n) - 1))[..., None]
    squared = ratio(variances, squares)
    root = np.sqrt(squared.value)
    return Summary(root - 1, squared.error / (2 * _positive(root)), n)


def _ranked(ordered: Floats, n: Floats, ranks: Floats) -> Floats:
    """The values at whole ranks, counted from 0."""
    places = np.clip(np.nan_to_num(ranks), 0, np.maximum(n - 1, 0)).astype(np.intp)
    return np.take_along_axis(ordered, places[..., None], axis=-1)[..., 0]


def _interpolated(ordered: Floats, n: Floats, share: Floats | float) -> Floats:
    rank = share * (n - 1)
    below = _ranked(ordered, n, np.floor(rank))
    above = _ranked(ordered, n, np.ceil(rank))
    return below + (rank - np.floor(rank)) * (above - below)


def _window(share: Floats | float, n: Floats) -> tuple[Floats, Floats, Floats]:
    """The standard error of a share of the ranks, and the ends of its interval."""
    error = np.sqrt(share * (1 - share) / _at_least(2, n))
    return error, np.maximum(share - _Z * error, 0), np.minimum(share + _Z * error, 1)


def quantile(x: Floats, *, share: float) -> Summary:
    """The quantile that NumPy gives by default.

    Its error is that of the rank, times the slope between the order statistics around it.
    """
    n = usable(x)
    ordered = np.sort(x, axis=-1)
    rank_error, low, high = _window(share, n)
    rise = _interpolated(ordered, n, high) - _interpolated(ordered, n, low)
    return Summary(_interpolated(ordered, n, share), rank_error * rise / (high - low), n)


def critical_value(p_values: Floats, levels: Floats, *, side: int = 0) -> Summary:
    """The largest value below which at most the share `levels` of the p-values lie.

    With a `side` of −1 or 1, the level moves to that end of its interval. The error is that of the
    size, in units of the interval's width, which is what `adjusted_power` needs.
    """
    n = usable(p_values)
    level = np.fmax.reduce(levels, axis=-1)
    size_error, low, high = _window(level, n)
    share = {-1: low, 0: level, 1: high}[side]
    value = _ranked(np.sort(p_values, axis=-1), n, np.floor(share * n + 1e-9))
    return Summary(np.where(n >= 2, value, np.nan), size_error / (high - low), n)


def adjusted_power(rejected: Floats, swing: Floats, elsewhere: Floats) -> Summary:
    """The share that is `rejected` at a simulated critical value.

    The mean of `swing` is how far one standard error of that value moves the share. Unless the
    value was simulated `elsewhere`, it fixes the share, which then has no error.
    """
    power = mean(rejected)
    error = np.hypot(power.error, mean(swing).value)
    return Summary(power.value, error * mean(elsewhere).value, power.n)


def total(x: Floats) -> Summary:
    """A count, which has no error."""
    n = usable(x)
    return Summary(np.where(n > 0, np.nansum(x, axis=-1), np.nan), np.nan * n, n)


def largest(x: Floats) -> Summary:
    """The largest value, without an error or a count. It also serves for a constant."""
    value = np.fmax.reduce(x, axis=-1)
    return Summary(value, np.nan * value, np.nan * value)
