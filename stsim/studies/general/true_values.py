"""What is true of one method's results in one cell."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from stsim.models.estimator import Estimator
from stsim.models.pooling import approximate_truth, pooled_truth
from stsim.models.truth import Truth
from stsim.studies.general.matched_groups import with_matched_groups
from stsim.studies.general.views import MethodView


class TrueValues:
    """`truth` is that of the sites or regions that the method fits, and `of_sites` the process's.

    The values that the experiment has `stated` take the place of any others. `estimator` is the
    one given, with the parameters of the true groups if it has any.
    """

    def __init__(
        self,
        estimator: Estimator,
        view: MethodView,
        sites: Truth,
        regressors: Sequence[str],
        stated: Mapping[str, float],
    ) -> None:
        self._view = view
        self.of_sites = sites
        self._stated = stated
        truth = sites if view.fits is None else pooled_truth(sites, view.fits, regressors)
        error_weights = estimator.further.get("error_weights", view.weights)
        truth = truth.on_scale_of(view.weights, error_weights)
        self.truth = truth.centred() if view.centre else truth
        self.estimator = with_matched_groups(estimator, view.weights.sites, self.truth.groups)
        self.outline = self.estimator.outline

    def values(self, names: Sequence[str]) -> list[float]:
        """The truth of each of these parameters; NaN for those that have none, or are not its."""
        return self._among(names, self.truth, self._stated)

    def approximations(self, names: Sequence[str]) -> list[float]:
        """The same for the values that Theorem 2 of Gehman and Wei gives to regions."""
        regions = self._view.fits
        if regions is None:
            return [np.nan] * len(names)
        return self._among(names, approximate_truth(self.of_sites, regions, self._view.weights), {})

    def orders(self, names: Sequence[str]) -> list[float]:
        """The orders that it should select."""
        known = self.estimator.true_orders(self.truth)
        return [known.get(name, np.nan) for name in names]

    def labels(self, sites: Sequence[str]) -> list[float]:
        """The true groups of those of these sites or regions that it fits."""
        groups = self.truth.groups
        known = {} if groups is None else dict(zip(self._view.weights.sites, groups, strict=True))
        return [known.get(site, np.nan) for site in sites]

    def reports(self, name: str) -> bool:
        """Whether a parameter may be among its results."""
        return self.outline.is_open or name in self._parameters

    @cached_property
    def _parameters(self) -> frozenset[str]:
        return frozenset(self.outline.parameters)

    def _among(
        self, names: Sequence[str], truth: Truth, stated: Mapping[str, float]
    ) -> list[float]:
        reported = list(filter(self.reports, names))
        known = {**self.estimator.truth(truth, reported), **stated} if reported else {}
        return [known.get(name, np.nan) if self.reports(name) else np.nan for name in names]
