"""Estimating STAR, USTAR and FSTAR."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from stsim._numeric import Floats, Ints
from stsim.errors import ConvergenceWarning
from stsim.models.model import Model
from stsim.models.outline import Outline
from stsim.models.results import CONVERGED, Result
from stsim.models.samples import Sample
from stsim.models.star.gls import fgls
from stsim.models.star.likelihood_grouping import likelihood_groups
from stsim.models.star.options import LEAST_PERIODS, FstarOptions, StarOptions
from stsim.models.star.result import FstarFit, StarFit, UstarFit, predict
from stsim.models.star.sufficient import estimate_groups, site_sums, wald_groups
from stsim.models.truth import Equations, common, site_coefficients
from stsim.space.weights import Weights

_TITLES = {"ols": "OLS", "fgls": "FGLS", "iterated_fgls": "iterated FGLS"}


class Star(Model[StarOptions, StarFit]):
    """STAR(1,1): one phi and one psi for all sites."""

    name = "star"
    options_class = StarOptions

    def prepare(self) -> Outline:
        return _outline(("phi", "psi"), self.options, self.weights)

    def _fit(self, sample: Sample) -> StarFit:
        groups = np.zeros(self.weights.n, np.int64)
        found = _estimate("STAR", sample, groups, self.outline.parameters, self.options)
        return StarFit(**found, robust=self.options.estimator != "ols")

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        by_site = _true_coefficients(equations, self.weights)
        shared = None if by_site is None else common(by_site)
        return {} if shared is None else dict(zip(("phi", "psi"), shared, strict=True))


class Ustar(Model[StarOptions, UstarFit]):
    """USTAR(1,1): each site's own phi and psi."""

    name = "ustar"
    options_class = StarOptions

    def prepare(self) -> Outline:
        return _outline(_names(self.weights.sites), self.options, self.weights)

    def _fit(self, sample: Sample) -> UstarFit:
        groups = np.arange(self.weights.n)
        return UstarFit(**_estimate("USTAR", sample, groups, self.outline.parameters, self.options))

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        return _true_values_by_site(equations, self.weights)


class Fstar(Model[FstarOptions, FstarFit]):
    """FSTAR(1,1): finds groups of sites that share phi and psi."""

    name = "fstar"
    options_class = FstarOptions

    def prepare(self) -> Outline:
        return Outline(
            _names(self.weights.sites),
            groups=True,
            confidence=self.options.grouping == "likelihood",
            least_periods=LEAST_PERIODS,
        )

    def _fit(self, sample: Sample) -> FstarFit:
        confidence = None
        if self.options.grouping == "wald":
            groups = wald_groups(site_sums(sample.panel, self.weights), self.options.alpha)
        else:
            found = likelihood_groups(sample.panel, self.weights)
            groups = found.groups
            confidence = found.confidence
        names = _names(range(1, groups.max() + 2))
        fields = _estimate("FSTAR", sample, groups, names, StarOptions.parse({}))
        return FstarFit(**fields, confidence=confidence)

    def _result(self, fit: FstarFit, sample: Sample) -> Result:
        """A group's number means nothing across replications, so estimates are given by site."""
        names = self.outline.parameters
        errors = fit.standard_errors.reshape(-1, 2)
        return Result(
            estimates=dict(zip(names, fit.coefficients[fit.groups].ravel(), strict=True)),
            se=dict(zip(names, errors[fit.groups].ravel(), strict=True)),
            forecast=fit.forecast(sample.horizon) if sample.horizon else None,
            groups=fit.groups,
            confidence=fit.confidence,
        )

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        return _true_values_by_site(equations, self.weights)


def _names(labels: Sequence[object]) -> tuple[str, ...]:
    return tuple(f"{name}[{label}]" for label in labels for name in ("phi", "psi"))


def _outline(names: Sequence[str], options: StarOptions, weights: Weights) -> Outline:
    least = LEAST_PERIODS
    if options.estimator != "ols" and not options.shrinkage:
        least = max(least, weights.n + 2)  # or the errors' covariance is singular
    statistics = [CONVERGED] if options.estimator == "iterated_fgls" else []
    return Outline(names, statistics=statistics, least_periods=least)


def _estimate(
    model: str, sample: Sample, groups: Ints, names: Sequence[str], options: StarOptions
) -> dict[str, Any]:
    """The fields that the three results share."""
    panel = sample.panel
    weights = sample.weights
    converged = True
    if options.estimator == "ols":
        fit = estimate_groups(site_sums(panel, weights), groups)
        members = np.unique(groups, return_index=True)[1]
        coefficients = np.column_stack([fit.phi, fit.psi])[members]
        errors = np.sqrt(np.column_stack([fit.var_phi, fit.var_psi])[members])
    else:
        gls = fgls(
            panel,
            weights,
            by_site=bool(groups.any()),
            iterate=options.estimator == "iterated_fgls",
            shrinkage=options.shrinkage,
        )
        coefficients = gls.coefficients
        errors = gls.standard_errors
        converged = gls.converged
    if not converged:
        warnings.warn("iterated FGLS did not converge.", ConvergenceWarning, stacklevel=5)
    return {
        "title": f"{model}(1,1) by {_TITLES[options.estimator]}",
        "sites": weights.sites,
        "panel": panel,
        "names": tuple(names),
        "estimates": coefficients.ravel(),
        "standard_errors": errors.ravel(),
        "residuals": panel[1:] - predict(weights, coefficients[groups], panel[:-1]),
        "converged": converged,
        "weights": weights,
        "groups": groups,
        "coefficients": coefficients,
    }


def _true_coefficients(equations: Equations, weights: Weights) -> Floats | None:
    """Each site's φ and ψ (2, N), if the process is a USTAR model with these weights."""
    reduced = equations.reduced()
    if reduced is None or reduced.moving:
        return None
    basis = [(1, sparse.eye_array(weights.n, format="csr")), (1, weights.matrix)]
    found = site_coefficients(reduced.lags, weights.n, basis)
    return None if found is None else found[0]


def _true_values_by_site(equations: Equations, weights: Weights) -> dict[str, float]:
    by_site = _true_coefficients(equations, weights)
    if by_site is None:
        return {}
    return dict(zip(_names(weights.sites), by_site.T.ravel().tolist(), strict=True))
