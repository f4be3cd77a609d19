"""Groups of sites with common STAR(1,1) coefficients, from the posterior over partitions.

1. From N groups, the two whose merger loses the least fit are merged, until one is left.
2. At a given G, single sites move while that raises the posterior.
3. A mode's mass is its posterior times, for each site, one plus its odds of being elsewhere.
   Without that factor, every site that could be in either of two groups would count against both.
4. G rises from 1, and from the best G of step 1, until the mass is below 1% of the best. Then the
   improved partitions are merged back down. The mode with the most mass is the result.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stsim._numeric import Floats, Ints, compiled
from stsim.errors import InputError
from stsim.models.linear_algebra import invert
from stsim.models.samples import checked_panel
from stsim.models.star.labels import in_rising_order
from stsim.models.star.moments import Moments, site_moments
from stsim.models.star.options import LEAST_PERIODS
from stsim.models.star.partitions import (
    PRIOR_VARIANCE,
    climb,
    closest,
    gibbs,
    group_posterior,
    merge_tree,
    pool,
)
from stsim.models.star.posterior import Posterior
from stsim.models.star.site_likelihood import site_likelihood
from stsim.models.star.terms import Terms
from stsim.space.weights import Weights

_DRAWS = 100
_NEGLIGIBLE = math.log(_DRAWS)  # a mode so far below the best would not earn one draw
_INTERVAL_DRAWS = 200  # quantiles need more draws than a share does
_INTERVAL_FAVOUR = 2.0  # for each group: a wrong merger harms an interval more than a wrong split
_TIE = 1e-5  # rounding error must not choose between two labellings of one partition


class _Draws(NamedTuple):
    """Sampled `partitions` (draws, N), and the `moments` that `gibbs` gives under each.

    `place` (N,) is where each site of the panel stands in the latter.
    """

    partitions: Ints
    moments: Floats
    place: Ints

    def coefficients(self) -> Floats:
        """The means, and then the variances, of φ and ψ: an array (2, 2, N, draws)."""
        by_site = self.moments.reshape(len(self.moments), 2, -1, 2)[:, :, self.place]
        return by_site.transpose(1, 3, 2, 0)


@dataclass(frozen=True, eq=False)
class LikelihoodGroups:
    """`groups` (N,) labels each site from 0 to G − 1, in rising order of the groups' mean φ."""

    groups: Ints
    _draw_partitions: Callable[[int, float], _Draws] = field(repr=False)

    @cached_property
    def confidence(self) -> Floats:
        """The posterior probability (N,) that `rightly_assigned` holds, worked out on first use."""
        draws = self._draw_partitions(_DRAWS, 1.0)
        return rightly_assigned(self.groups, draws.partitions).mean(axis=0)


def likelihood_groups(panel: ArrayLike, weights: Weights) -> LikelihoodGroups:
    """Group the sites by their φ and ψ, choosing the number of groups too.

    The errors may have any covariance across sites. The same data give the same result, in any
    order of sites, in any unit and with any scale of W. Groups are numbered in rising order of φ.

    Parameters
    ----------
    panel : array_like of shape (T, N)
        One row per period.
    weights : Weights
        The matrix W.

    Returns
    -------
    LikelihoodGroups
        Each site's label in `groups`, and in `confidence` the probability that it is right.
    """
    values = checked_panel(panel, weights.n, LEAST_PERIODS)
    moments = site_moments(Terms(weights), values[None])
    (estimates,), (information,), _ = site_likelihood(values[None], moments)
    return _search(estimates, information, None)


class Groupings(NamedTuple):
    """The `groups` (R, N) of R panels, and any `confidence` (R, N) and `posterior` (R, 2, N)."""

    groups: Ints
    confidence: Floats | None = None
    posterior: Posterior | None = None


def group_each(
    panels: Floats, moments: Moments, count: int | None = None, has_posterior: bool = False
) -> Groupings:
    """Group each of several panels (R, T, N), into `count` groups if that is given."""
    estimates, information, to_psi = site_likelihood(panels, moments)
    replications, n = to_psi.shape
    groups = np.empty((replications, n), np.int64)
    confidence = np.empty((replications, n))
    means, variances = np.empty((2, replications * has_posterior, 2, n, _INTERVAL_DRAWS))
    for r in range(replications):
        found = _search(estimates[r], information[r], count)
        groups[r] = found.groups
        confidence[r] = found.confidence
        if has_posterior:
            draws = found._draw_partitions(_INTERVAL_DRAWS, _INTERVAL_FAVOUR)
            means[r], variances[r] = draws.coefficients()
            means[r, 1] *= to_psi[r, :, None]
            variances[r, 1] *= to_psi[r, :, None] ** 2
    return Groupings(groups, confidence, Posterior(means, variances) if has_posterior else None)


def _search(estimates: Floats, information: Floats, count: int | None) -> LikelihoodGroups:
    # The search visits sites in turn, so the data must set their order.
    order = np.argsort(estimates[::2])
    place = np.argsort(order)
    stacked = (2 * order[:, None] + (0, 1)).ravel()
    precision = information[stacked].take(stacked, axis=1) + prior_precision(len(order))
    shift = (information @ estimates)[stacked]

    modes = _modes(precision, shift, count)
    labels = max(modes, key=lambda mode: mode.log_mass).labels
    groups = in_rising_order(labels, estimates[::2][order])
    draw = partial(_draws, precision, shift, modes, place, is_fixed=count is not None)
    return LikelihoodGroups(groups[place], draw)


def rightly_assigned(groups: Any, truth: Any) -> NDArray[np.bool_]:
    """Whether each site (..., N) is in the right group, given found and true labels (..., N).

    It is if the sites that its found group and its true group share are more than half of each.
    """
    groups = np.asarray(groups)
    truth = np.asarray(truth)
    if groups.ndim == 0 or groups.shape[-1:] != truth.shape[-1:]:
        raise InputError(
            f"give labels for the same sites, not shapes {groups.shape} and {truth.shape}."
        )
    if not {groups.dtype.kind, truth.dtype.kind} <= set("biu"):
        raise InputError(f"labels must be whole numbers, not {groups.dtype} and {truth.dtype}.")
    both = np.array(np.broadcast_arrays(groups, truth), np.int64, order="C")
    n = both.shape[-1]
    right = np.empty(both.shape[1:], np.bool_)
    _rightly_assigned(both[0].reshape(-1, n), both[1].reshape(-1, n), right.reshape(-1, n))
    return right


@compiled
def _rightly_assigned(groups: Ints, truth: Ints, out: NDArray[np.bool_]) -> None:
    for r in range(len(out)):
        for i in range(out.shape[1]):
            found = true = shared = 0
            for j in range(out.shape[1]):
                in_found = groups[r, j] == groups[r, i]
                in_true = truth[r, j] == truth[r, i]
                found += in_found
                true += in_true
                shared += in_found & in_true
            out[r, i] = 2 * shared > found and 2 * shared > true


def prior_precision(n: int) -> Floats:
    """Sites scatter around a centre as the centre does around zero: a covariance τ²(I + 11′)."""
    precision = np.zeros((2 * n, 2 * n))
    precision[::2, ::2] = precision[1::2, 1::2] = (np.eye(n) - 1 / (n + 1)) / PRIOR_VARIANCE
    return precision


class _Mode(NamedTuple):
    """A partition that no move of one site improves, and the posterior mass at and around it."""

    labels: Ints
    n_groups: int
    log_mass: float


def _modes(precision: Floats, shift: Floats, given: int | None) -> list[_Mode]:
    """The best mode found for each plausible number of groups, or for the `given` one."""
    covariance = invert(precision).matrix()
    tree = np.tile(np.arange(len(shift) // 2), (len(shift) // 2, 1))
    modes: dict[int, _Mode] = {}

    def promising(labels: Ints, count: int) -> bool:
        """Climb from labels of `count` groups, and tell whether that count is in the running."""
        mode = _Mode(labels, count, sum(climb(precision, shift, labels, count)))
        if count not in modes or mode.log_mass > modes[count].log_mass + _TIE:
            modes[count] = mode
        best = max(other.log_mass for other in modes.values())
        return modes[count].log_mass > best - _NEGLIGIBLE

    # The mass can dip between a few groups and the tree's own best number, so try from both.
    for count in (1, merge_tree(covariance @ shift, covariance, tree)):
        if count in modes:
            break
        while promising(tree[count - 1], count) and count < len(tree):
            count += 1
        # Merging down again from the improved partitions undoes the tree's early mistakes.
        while count > 1 and promising(_merged(precision, shift, modes[count]), count - 1):
            count -= 1
    if given is None:
        return list(modes.values())
    promising(tree[given - 1].copy(), given)
    return [modes[given]]


def _merged(precision: Floats, shift: Floats, mode: _Mode) -> Ints:
    """The mode's labels once its two closest groups are one."""
    pooled, _ = pool(precision, mode.labels, mode.n_groups)
    mean, covariance, _ = group_posterior(pooled, shift, mode.labels)
    g, h = closest(mean, covariance, mode.n_groups)
    return np.array([*range(h), g, *range(h, mode.n_groups - 1)])[mode.labels]


def _draws(
    precision: Floats,
    shift: Floats,
    modes: list[_Mode],
    place: Ints,
    length: int,
    favour: float,
    *,
    is_fixed: bool = False,
) -> _Draws:
    """Partitions from the posterior, by the same fixed random numbers every time.

    Single moves cross slowly between modes, so each starts a chain as long as its share of mass.
    Each group multiplies the prior by `favour`.
    """
    log_mass = np.array([mode.log_mass + mode.n_groups * math.log(favour) for mode in modes])
    mass = np.exp(log_mass - log_mass.max()).cumsum()
    ends = np.rint(length * mass / mass[-1]).astype(np.int64)
    uniforms = np.random.Generator(np.random.SFC64(0)).random((length, len(shift) // 2))
    draws = np.empty(uniforms.shape, np.int64)
    moments = np.empty((length, 2, len(shift)))
    for mode, start, end in zip(modes, [0, *ends[:-1]], ends, strict=True):
        chain = (uniforms[start:end], draws[start:end], moments[start:end])
        gibbs(
            precision, shift, mode.labels.copy(), mode.n_groups, 0.0 if is_fixed else favour, *chain
        )
    return _Draws(draws[:, place], moments, place)
