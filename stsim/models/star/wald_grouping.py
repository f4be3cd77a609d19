"""The grouping by Wald tests, from the appendix of Otranto and Mucciardi (2017)."""

import numpy as np

from stsim._numeric import Ints
from stsim.models.star.kernels import wald_labels
from stsim.models.star.least_squares import require_own_lags
from stsim.models.star.moments import Moments


def wald_groups(moments: Moments, alpha: float) -> Ints:
    """Labels (R, N), in the order in which the groups were formed.

    The most alike pair of free sites founds a group, which takes in the most alike free site until
    Holm's procedure at level `alpha` rejects them all.
    """
    terms = moments.terms
    squares = np.stack([moments.squares(k) for k in range(len(terms))], axis=1)
    require_own_lags(terms, ~(squares > 0))
    return wald_labels(moments.products, len(terms), moments.spare_periods, float(alpha))
