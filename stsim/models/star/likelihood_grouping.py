"""Groups of sites with common STAR(1,1) coefficients, from the posterior over partitions."""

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
from stsim.models.star.site_likelihood import site_likelihood
from stsim.space.weights import Weights

_DRAWS = 100
_NEGLIGIBLE = math.log(_DRAWS)  # a mode so far below the best would not earn one draw
_TIE = 1e-5  # rounding error must not choose between two labellings of one partition


@dataclass(frozen=True, eq=False)
class LikelihoodGroups:
    """`groups` (N,) labels each site from 0 to G − 1, in rising order of the groups' mean φ."""

    groups: Ints
    _draw_partitions: Callable[[], Ints] = field(repr=False)

    @cached_property
    def confidence(self) -> Floats:
        """The posterior probability (N,) that `rightly_assigned` holds, worked out on first use."""
        return rightly_assigned(self.groups, self._draw_partitions()).mean(axis=0)


def likelihood_groups(panel: ArrayLike, weights: Weights) -> LikelihoodGroups:
    """Group the sites by their φ and ψ, choosing the number of groups too.

    The errors may have any covariance across sites. The same data give the same result, in any
    order of sites.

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
    (estimates,), (information,) = site_likelihood(values[None], weights)
    return _search(estimates, information)


def group_each(panels: Floats, weights: Weights) -> tuple[Ints, Floats]:
    """The `groups` and `confidence` (R, N) of several panels (R, T, N)."""
    estimates, information = site_likelihood(panels, weights)
    groups = np.empty((len(panels), weights.n), np.int64)
    confidence = np.empty(groups.shape)
    for r in range(len(panels)):
        found = _search(estimates[r], information[r])
        groups[r] = found.groups
        confidence[r] = found.confidence
    return groups, confidence


def _search(estimates: Floats, information: Floats) -> LikelihoodGroups:
    # The search visits sites in turn, so the data must set their order.
    order = np.argsort(estimates[::2])
    place = np.argsort(order)
    stacked = (2 * order[:, None] + (0, 1)).ravel()
    precision = information[stacked].take(stacked, axis=1) + prior_precision(len(order))
    shift = (information @ estimates)[stacked]

    modes = _modes(precision, shift)
    labels = max(modes, key=lambda mode: mode.log_mass).labels
    mean_phi = np.bincount(labels, estimates[::2][order]) / np.bincount(labels)
    groups = np.argsort(np.argsort(mean_phi))[labels]
    return LikelihoodGroups(groups[place], partial(_draws, precision, shift, modes, place))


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


def _modes(precision: Floats, shift: Floats) -> list[_Mode]:
    """The best mode found for each plausible number of groups."""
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
    return list(modes.values())


def _merged(precision: Floats, shift: Floats, mode: _Mode) -> Ints:
    """The mode's labels once its two closest groups are one."""
    pooled, _ = pool(precision, mode.labels, mode.n_groups)
    mean, covariance, _ = group_posterior(pooled, shift, mode.labels)
    g, h = closest(mean, covariance, mode.n_groups)
    return np.array([*range(h), g, *range(h, mode.n_groups - 1)])[mode.labels]


def _draws(precision: Floats, shift: Floats, modes: list[_Mode], place: Ints) -> Ints:
    """Partitions (draws, N) from the posterior, by the same fixed random numbers every time.

    Single moves cross slowly between modes, so each starts a chain as long as its share of mass.
    `place` (N,) is where each site of the panel stands in the other arguments.
    """
    log_mass = np.array([mode.log_mass for mode in modes])
    mass = np.exp(log_mass - log_mass.max()).cumsum()
    ends = np.rint(_DRAWS * mass / mass[-1]).astype(np.int64)
    uniforms = np.random.Generator(np.random.SFC64(0)).random((_DRAWS, len(shift) // 2))
    draws = np.empty(uniforms.shape, np.int64)
    for mode, start, end in zip(modes, [0, *ends[:-1]], ends, strict=True):
        labels = mode.labels.copy()
        gibbs(precision, shift, labels, mode.n_groups, uniforms[start:end], draws[start:end])
    return draws[:, place]
