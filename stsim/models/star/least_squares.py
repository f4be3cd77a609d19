"""Least squares within given groups of sites."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.models.batches import Flags, refuse
from stsim.models.star.kernels import fit_each_group
from stsim.models.star.moments import Moments
from stsim.models.star.terms import Regressors, SiteEquation, Terms


@dataclass(frozen=True)
class GroupFits:
    """R fits, in which each site has the coefficients of its group, in arrays (R, K, N).

    Where terms are collinear within a group, `solution` is one of many with the same fitted values.
    The standard error of a coefficient that differs between those is NaN. `ranks` (R, N) counts the
    terms that a site's group used.
    """

    moments: Moments
    groups: Ints
    solution: Floats
    standard_errors: Floats
    ranks: Ints

    @cached_property
    def coefficients(self) -> Floats:
        """The solution, with NaN for what the data do not determine."""
        return np.where(np.isnan(self.standard_errors), np.nan, self.solution)

    @cached_property
    def equation(self) -> SiteEquation:
        """The fitted equations."""
        return self.moments.equation(self.solution)

    @cached_property
    def sizes(self) -> Ints:
        """The size (R, N) of each site's group."""
        count, n = self.groups.shape
        distinct = self.groups + n * np.arange(count)[:, None]
        return np.bincount(distinct.ravel())[distinct]

    @property
    def fitted(self) -> Ints:
        """The number (R,) of coefficients that each fit estimated, besides any site effects."""
        return np.rint(np.sum(self.ranks / self.sizes, axis=1)).astype(np.int64)

    @property
    def residual_df(self) -> Floats:
        """The degrees of freedom (R,) that each fit leaves an average site."""
        return self.moments.spare_periods - self.fitted / self.groups.shape[1]

    @property
    def undetermined(self) -> Flags:
        """The coefficients (R, K, N) that a site has, but that its group cannot estimate."""
        return np.isnan(self.standard_errors) & self.moments.terms.applies


def fit_groups(moments: Moments, groups: Ints | int) -> GroupFits:
    """Fit coefficients and a variance to each group. `groups` (R, N) holds labels from 0."""
    return _fit(moments, groups)[0]


def fit_groups_robustly(
    moments: Moments, groups: Ints | int, panels: Floats, regressors: Regressors
) -> GroupFits:
    """The same, with standard errors that take only the periods as independent of each other.

    They are clustered by period, with the usual factor for small samples.
    """
    fits, inverses = _fit(moments, groups)
    terms = moments.terms
    residuals = fits.equation.residuals(panels, regressors)
    columns = terms.columns(panels, regressors)
    squares = np.empty(fits.solution.shape)
    for r, labels in enumerate(fits.groups):
        order = np.argsort(labels, kind="stable")
        present, firsts = np.unique(labels[order], return_index=True)
        scores = np.empty((len(present), len(terms), moments.periods))
        for k, column in enumerate(columns):
            by_site = (column[r] - moments.centres[r, k]) * residuals[r]
            scores[:, k] = np.add.reduceat(by_site[:, order], firsts, axis=1).T
        influences = inverses[r, present] @ scores
        squares[r] = np.vecdot(influences, influences)[np.searchsorted(present, labels)].T

    periods = moments.periods
    df = fits.sizes * moments.spare_periods - fits.ranks
    factor = periods / (periods - 1) * (fits.sizes * periods - 1) / df
    errors = np.sqrt(squares * factor[:, None])
    return replace(fits, standard_errors=np.where(np.isnan(fits.coefficients), np.nan, errors))


def _fit(moments: Moments, groups: Ints | int) -> tuple[GroupFits, Floats]:
    count, size, n = moments.centres.shape
    labels = np.array(np.broadcast_to(groups, (count, n)), np.int64, order="C")
    shared = moments.centres[:, :, 0] * moments.terms.has_intercept
    inverses = np.empty((count, labels.max() + 1, size - 1, size - 1))
    solution, variances, ranks = fit_each_group(
        moments.products, labels, shared, moments.spare_periods, inverses
    )
    by_site = np.take_along_axis(ranks, labels, axis=1)
    return GroupFits(moments, labels, solution, np.sqrt(variances), by_site), inverses


def require_own_lags(terms: Terms, lacking: Flags) -> None:
    """Refuse the replications in which a site (R, K, N) lacks the coefficient of an own lag."""
    refuse(
        np.logical_or.reduce(lacking[:, terms.own_lags], axis=1),
        lambda site: (
            f"at site number {site + 1}, the data do not determine the coefficient of the own lag: "
            "the series is too short, is zero, or moves exactly with its neighbours or another "
            "term. Drop the site or lengthen the series."
        ),
    )


def determined(fits: GroupFits) -> GroupFits:
    """The same fits, once those whose dynamics would be arbitrary have been refused."""
    require_own_lags(fits.moments.terms, fits.undetermined)
    return fits
