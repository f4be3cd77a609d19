"""Estimating STAR, USTAR and FSTAR."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from stsim._numeric import Floats, Ints
from stsim.models.batches import Flags, convergence_warnings, warn_unconverged
from stsim.models.model import Model, OptionsT
from stsim.models.outline import Outline
from stsim.models.results import CONVERGED, ResultBatch
from stsim.models.samples import Batch, Sample
from stsim.models.star.gls import fgls
from stsim.models.star.likelihood_grouping import group_each
from stsim.models.star.options import LEAST_PERIODS, FstarOptions, StarOptions
from stsim.models.star.result import FstarFit, StarFit, UstarFit, forecast, predict
from stsim.models.star.sufficient import estimate_groups, site_sums, wald_groups
from stsim.models.truth import Equations, common, site_coefficients
from stsim.space.weights import Weights

_Fit = TypeVar("_Fit", bound=UstarFit)

_TITLES = {"ols": "OLS", "fgls": "FGLS", "iterated_fgls": "iterated FGLS"}
_UNCONVERGED = "iterated FGLS did not converge."


@dataclass(frozen=True)
class _SiteEstimates:
    """R fits. Each site has the φ and ψ of its group, in arrays (R, N, 2)."""

    groups: Ints
    coefficients: Floats
    standard_errors: Floats
    converged: Flags
    confidence: Floats | None = None


class AnyStar(Model[OptionsT, _Fit]):
    """What the three models share: they differ in how they group the sites."""

    @abstractmethod
    def _estimate(self, panels: Floats) -> _SiteEstimates: ...

    def _fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        found = self._estimate(batch.panels)
        # A group's number means nothing across replications, so estimates are given by site.
        # STAR has two names, which take the first site's values.
        estimates = found.coefficients.reshape(len(batch), -1)
        errors = found.standard_errors.reshape(len(batch), -1)
        path = None
        if batch.horizon:
            path = forecast(self.weights, found.coefficients, batch.panels[:, -1], batch.horizon)
        return ResultBatch(
            estimates=self._columns(estimates, wanted),
            se=self._columns(errors, wanted),
            statistics={CONVERGED: found.converged.astype(np.float64)},
            forecast=path,
            groups=found.groups if self.outline.groups else None,
            confidence=found.confidence,
            warnings=convergence_warnings(found.converged, _UNCONVERGED),
        )

    def _fields(self, panel: Floats, found: _SiteEstimates, estimator: str) -> dict[str, Any]:
        """Those that the three results share, from a batch of one."""
        warn_unconverged(found.converged, _UNCONVERGED)
        members = np.unique(found.groups[0], return_index=True)[1]
        coefficients = found.coefficients[0, members]
        return {
            "title": f"{self.name.upper()}(1,1) by {_TITLES[estimator]}",
            "sites": self.weights.sites,
            "panel": panel,
            "estimates": coefficients.ravel(),
            "standard_errors": found.standard_errors[0, members].ravel(),
            "residuals": panel[1:] - predict(self.weights, found.coefficients[0], panel[:-1]),
            "converged": bool(found.converged[0]),
            "weights": self.weights,
            "groups": found.groups[0].copy(),
            "coefficients": coefficients,
        }

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        by_site = _true_coefficients(equations, self.weights)
        if by_site is None:
            return {}
        return dict(zip(self.outline.parameters, by_site.T.ravel().tolist(), strict=True))


class Star(AnyStar[StarOptions, StarFit]):
    """STAR(1,1): one phi and one psi for all sites."""

    name = "star"
    options_class = StarOptions

    def prepare(self) -> Outline:
        return _outline(("phi", "psi"), self.options, self.weights)

    def _estimate(self, panels: Floats) -> _SiteEstimates:
        return _with_known_groups(panels, self.weights, self.options, by_site=False)

    def _fit(self, sample: Sample) -> StarFit:
        estimator = self.options.estimator
        fields = self._fields(sample.panel, self._estimate(sample.panel[None]), estimator)
        return StarFit(**fields, names=("phi", "psi"), robust=estimator != "ols")

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        by_site = _true_coefficients(equations, self.weights)
        shared = None if by_site is None else common(by_site)
        return {} if shared is None else dict(zip(("phi", "psi"), shared, strict=True))


class Ustar(AnyStar[StarOptions, UstarFit]):
    """USTAR(1,1): each site's own phi and psi."""

    name = "ustar"
    options_class = StarOptions

    def prepare(self) -> Outline:
        return _outline(_names(self.weights.sites), self.options, self.weights)

    def _estimate(self, panels: Floats) -> _SiteEstimates:
        return _with_known_groups(panels, self.weights, self.options, by_site=True)

    def _fit(self, sample: Sample) -> UstarFit:
        found = self._estimate(sample.panel[None])
        fields = self._fields(sample.panel, found, self.options.estimator)
        return UstarFit(**fields, names=tuple(self.outline.parameters))


class Fstar(AnyStar[FstarOptions, FstarFit]):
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

    def _estimate(self, panels: Floats) -> _SiteEstimates:
        sums = site_sums(panels, self.weights)
        if self.options.grouping == "wald":
            return _least_squares(sums, wald_groups(sums, self.options.alpha))
        groups, confidence = group_each(panels, self.weights)
        return replace(_least_squares(sums, groups), confidence=confidence)

    def _fit(self, sample: Sample) -> FstarFit:
        found = self._estimate(sample.panel[None])
        return FstarFit(
            **self._fields(sample.panel, found, "ols"),
            names=_names(range(1, found.groups.max() + 2)),
            confidence=None if found.confidence is None else found.confidence[0],
        )


def _names(labels: Sequence[object]) -> tuple[str, ...]:
    return tuple(f"{name}[{label}]" for label in labels for name in ("phi", "psi"))


def _outline(names: Sequence[str], options: StarOptions, weights: Weights) -> Outline:
    least = LEAST_PERIODS
    if options.estimator != "ols" and not options.shrinkage:
        least = max(least, weights.n + 2)  # or the errors' covariance is singular
    statistics = [CONVERGED] if options.estimator == "iterated_fgls" else []
    return Outline(names, statistics=statistics, least_periods=least)


def _with_known_groups(
    panels: Floats, weights: Weights, options: StarOptions, *, by_site: bool
) -> _SiteEstimates:
    labels = np.arange(weights.n) if by_site else np.zeros(weights.n, np.int64)
    groups = np.broadcast_to(labels, (len(panels), weights.n))
    if options.estimator == "ols":
        return _least_squares(site_sums(panels, weights), groups)
    iterate = options.estimator == "iterated_fgls"
    gls = fgls(panels, weights, by_site=by_site, iterate=iterate, shrinkage=options.shrinkage)
    coefficients = gls.coefficients[:, labels]
    return _SiteEstimates(groups, coefficients, gls.standard_errors[:, labels], gls.settled)


def _least_squares(sums: Floats, groups: Ints) -> _SiteEstimates:
    fit = estimate_groups(sums, groups)
    coefficients = np.stack([fit.phi, fit.psi], axis=-1)
    variances = np.stack([fit.var_phi, fit.var_psi], axis=-1)
    return _SiteEstimates(groups, coefficients, np.sqrt(variances), np.ones(len(sums), np.bool_))


def _true_coefficients(equations: Equations, weights: Weights) -> Floats | None:
    """Each site's φ and ψ (2, N), if the process is a USTAR model with these weights."""
    reduced = equations.reduced()
    if reduced is None or reduced.moving:
        return None
    basis = [(1, sparse.eye_array(weights.n, format="csr")), (1, weights.matrix)]
    found = site_coefficients(reduced.lags, weights.n, basis)
    return None if found is None else found[0]
