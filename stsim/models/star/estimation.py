"""Estimating STAR and USTAR, and what FSTAR shares with them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.models.batches import Flags, convergence_warnings, once, warn_unconverged
from stsim.models.model import Model, OptionsT
from stsim.models.outline import Outline
from stsim.models.results import CONVERGED, ResultBatch
from stsim.models.samples import Batch, Sample
from stsim.models.star.forecasts import forecast_errors, forecasts
from stsim.models.star.gls import fgls
from stsim.models.star.least_squares import GroupFits, determined, fit_groups, fit_groups_robustly
from stsim.models.star.moments import Moments, site_moments
from stsim.models.star.options import LEAST_PERIODS, StarOptions
from stsim.models.star.result import StarFit, UstarFit
from stsim.models.star.terms import SiteEquation, Terms
from stsim.models.truth import Equations, common, site_coefficients
from stsim.models.white_noise import white_noise_test, with_white_noise_test

_Fit = TypeVar("_Fit", bound=UstarFit)

_TITLES = {"ols": "OLS", "fgls": "FGLS", "iterated_fgls": "iterated FGLS"}
_UNCONVERGED = "iterated FGLS did not converge."


class AnyStar(Model[OptionsT, _Fit]):
    """What the three models share: they differ in how they group the sites."""

    terms: Terms

    def _moments(self, batch: Batch) -> Moments:
        return once(batch, self.terms, lambda: self._new_moments(batch))

    def _new_moments(self, batch: Batch) -> Moments:
        used = {name: batch.regressors[name] for name in self.terms.regressors}
        return site_moments(self.terms, batch.panels, used)

    def _least_squares(self, batch: Batch, groups: Ints | int, *, robust: bool) -> GroupFits:
        moments = self._moments(batch)
        if robust:
            return determined(fit_groups_robustly(moments, groups, batch.panels, batch.regressors))
        return determined(fit_groups(moments, groups))

    def _by_name(self, values: Floats, wanted: Outline) -> Mapping[str, Floats]:
        """The wanted ones of the sites' values (R, K, N). STAR's names take the first site's."""
        return self._columns(values.mT.reshape(len(values), -1), wanted)

    def _results(self, fits: GroupFits, batch: Batch, wanted: Outline, lags: int) -> ResultBatch:
        """The estimates and forecasts of a batch, and any test of its residuals up to `lags`."""
        p_values = {}
        if wanted.tests:
            residuals = fits.equation.residuals(batch.panels, batch.regressors)
            p_values = white_noise_test(residuals, lags, fits.fitted)
        return ResultBatch(
            estimates=self._by_name(fits.coefficients, wanted),
            se=self._by_name(fits.standard_errors, wanted),
            p_values=p_values,
            forecast=forecasts(fits, batch) if batch.horizon else None,
            forecast_se=forecast_errors(fits, batch) if batch.horizon else None,
        )

    def _fields(self, sample: Sample, fits: GroupFits) -> dict[str, Any]:
        """Those that the three results share, from a batch of one."""
        members = np.unique(fits.groups[0], return_index=True)[1]
        coefficients = fits.coefficients[0].T[members]
        effects = fits.equation.site_effects
        equation = SiteEquation(
            self.terms, fits.solution[0], None if effects is None else effects[0]
        )
        return {
            "sites": self.weights.sites,
            "panel": sample.panel,
            "estimates": coefficients.ravel(),
            "standard_errors": fits.standard_errors[0].T[members].ravel(),
            "residuals": equation.residuals(sample.panel, sample.regressors),
            "weights": self.weights,
            "groups": fits.groups[0],
            "coefficients": coefficients,
            "_equation": equation,
            "_regressors": {name: sample.regressors[name] for name in self.terms.regressors},
            "_residual_df": float(fits.residual_df[0]),
        }

    def _true_coefficients(self, equations: Equations) -> Floats | None:
        """Each site's coefficients (K, N), if the process has no other lags than the terms."""
        reduced = equations.reduced()
        if reduced is None or reduced.moving:
            return None
        found = site_coefficients(reduced.lags, self.weights.n, self.terms.basis())
        if found is None:
            return None
        by_site = np.full((len(self.terms), self.weights.n), np.nan)
        by_site[list(self.terms.lags)] = found[0]
        if self.terms.has_intercept and reduced.intercept is not None:
            by_site[0] = reduced.intercept
        return by_site

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        by_site = self._true_coefficients(equations)
        if by_site is None:
            return {}
        return dict(zip(self.outline.parameters, by_site.T.ravel().tolist(), strict=True))


def batch_of(sample: Sample) -> Batch:
    """A batch of one."""
    regressors = {name: values[None] for name, values in sample.regressors.items()}
    return Batch(sample.panel[None], sample.weights, regressors)


class _FixedGroups(AnyStar[StarOptions, _Fit]):
    """φ and ψ by least squares or FGLS, for all sites together or for each."""

    options_class = StarOptions
    is_by_site: ClassVar[bool]

    def prepare(self) -> Outline:
        self.terms = Terms(self.weights)
        options = self.options
        least = LEAST_PERIODS
        if options.estimator != "ols" and not options.shrinkage:
            least = max(least, self.weights.n + 2)  # or the errors' covariance is singular
        names = self.terms.labelled(self.weights.sites) if self.is_by_site else self.terms.names
        statistics = [CONVERGED] if options.estimator == "iterated_fgls" else []
        outline = Outline(names, statistics=statistics, least_periods=least)
        return with_white_noise_test(outline, options.test_lags, self.weights.n)

    def _estimate(self, batch: Batch) -> tuple[GroupFits, Flags]:
        """The fits, and whether each has converged."""
        options = self.options
        groups = np.arange(self.weights.n) if self.is_by_site else 0
        if options.estimator == "ols":
            fits = self._least_squares(batch, groups, robust=options.robust)
            return fits, np.ones(len(batch), np.bool_)

        def generalised() -> tuple[GroupFits, Flags]:
            start = self._least_squares(batch, groups, robust=False)
            iterate = options.estimator == "iterated_fgls"
            return fgls(batch.panels, start, iterate=iterate, shrinkage=options.shrinkage)

        key = (self.name, self.weights, options.estimator, options.shrinkage)
        return once(batch, key, generalised)

    def _fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        fits, converged = self._estimate(batch)
        return replace(
            self._results(fits, batch, wanted, self.options.test_lags),
            statistics={CONVERGED: converged.astype(np.float64)},
            warnings=convergence_warnings(converged, _UNCONVERGED),
        )

    def _fitted_fields(self, sample: Sample) -> dict[str, Any]:
        fits, converged = self._estimate(batch_of(sample))
        warn_unconverged(converged, _UNCONVERGED)
        estimator = self.options.estimator
        return self._fields(sample, fits) | {
            "title": f"{self.name.upper()}(1,1) by {_TITLES[estimator]}",
            "names": tuple(self.outline.parameters),
            "converged": bool(converged[0]),
            "robust": self.options.robust or estimator != "ols",
        }


class Star(_FixedGroups[StarFit]):
    """STAR(1,1): one phi and one psi for all sites."""

    name = "star"
    is_by_site = False

    def _fit(self, sample: Sample) -> StarFit:
        return StarFit(**self._fitted_fields(sample))

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        by_site = self._true_coefficients(equations)
        shared = None if by_site is None else common(by_site)
        return {} if shared is None else dict(zip(self.terms.names, shared, strict=True))


class Ustar(_FixedGroups[UstarFit]):
    """USTAR(1,1): each site's own phi and psi."""

    name = "ustar"
    is_by_site = True

    def _fit(self, sample: Sample) -> UstarFit:
        return UstarFit(**self._fitted_fields(sample))
