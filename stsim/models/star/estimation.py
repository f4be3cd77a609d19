"""STAR, USTAR and FSTAR models of one time lag and one spatial lag."""

import warnings
from dataclasses import dataclass, replace
from textwrap import fill
from typing import Any, Literal

import numpy as np

from stsim._checks import require_choice
from stsim._numeric import Floats, Ints
from stsim.errors import ConvergenceWarning, listed
from stsim.models.fit import Fit, checked_panel, stationarity_note
from stsim.models.star.gls import fgls
from stsim.models.star.likelihood_grouping import likelihood_groups
from stsim.models.star.sufficient import estimate_groups, site_sums, wald_groups
from stsim.processes.linear import star_dynamics
from stsim.space.weights import Weights

Estimator = Literal["ols", "fgls", "iterated_fgls"]
Grouping = Literal["wald", "likelihood"]

LEAST_PERIODS = 4  # three responses, for two coefficients and a variance


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StarFit(Fit):
    """y_t = φ⊙y_{t−1} + ψ⊙Wy_{t−1} + ε_t, with coefficients common within groups of sites.

    `groups` (N,) labels each site from 0, and `coefficients` (G, 2) holds each group's φ and ψ.
    A group of islands has no ψ: its estimate is NaN. After the likelihood grouping, `confidence`
    (N,) is the probability that each site is in the right group.
    """

    weights: Weights
    groups: Ints
    coefficients: Floats
    confidence: Floats | None = None

    def _forecast(self, history: Floats, steps: int) -> Floats:
        path = [history[-1]]
        for _ in range(steps):
            path.append(_predict(self.weights, self.coefficients[self.groups], path[-1]))
        return np.array(path[1:])

    @property
    def spectral_radius(self) -> float:
        """That of the transition; the fitted model is stationary if it is below 1."""
        phi, psi = np.nan_to_num(self.coefficients[self.groups]).T
        return star_dynamics(self.weights, phi, psi).spectral_radius

    def notes(self) -> list[str]:
        lines = [
            f"Residual variance: {np.mean(self.residuals**2):.5g}",
            stationarity_note(self.spectral_radius),
        ]
        if self.title.startswith("FSTAR"):
            sites = np.array(self.sites)
            if self.confidence is not None:
                lines.append("In brackets: the probability that the site is in the right group.")
                sites = sites + np.array([f" ({p:.2f})" for p in self.confidence])
            lines += [
                fill(
                    f"Group {g + 1}: {listed(sites[self.groups == g], 60)}",
                    96,
                    subsequent_indent="  ",
                )
                for g in range(len(self.coefficients))
            ]
        return lines


def _predict(weights: Weights, coefficients: Floats, previous: Floats) -> Floats:
    phi, psi = np.nan_to_num(coefficients).T
    return phi * previous + psi * weights.lag(previous)


def fit_star(
    panel: Any, weights: Weights, estimator: Estimator = "ols", shrinkage: float = 0.0
) -> StarFit:
    """One `phi` and one `psi` for all sites of a panel (T, N), without intercept."""
    groups = np.zeros(weights.n, np.int64)
    return _fit("STAR", panel, weights, groups, [""], estimator, shrinkage)


def fit_ustar(
    panel: Any, weights: Weights, estimator: Estimator = "ols", shrinkage: float = 0.0
) -> StarFit:
    """Each site's own `phi[site]`, `psi[site]` and residual variance."""
    suffixes = [f"[{site}]" for site in weights.sites]
    return _fit("USTAR", panel, weights, np.arange(weights.n), suffixes, estimator, shrinkage)


def fit_fstar(
    panel: Any, weights: Weights, grouping: Grouping = "wald", alpha: float = 0.01
) -> StarFit:
    """Find groups of sites, then fit `phi[g]`, `psi[g]` and a variance to each, from g = 1.

    "wald" is the published sequence of tests at level `alpha`. "likelihood" is `likelihood_groups`,
    which has no level. The standard errors take the groups as known.
    """
    require_choice("grouping", grouping, Grouping)
    panel = checked_panel(panel, weights.n, LEAST_PERIODS)
    if grouping == "wald":
        groups, confidence = wald_groups(site_sums(panel, weights), alpha), None
    else:
        found = likelihood_groups(panel, weights)
        groups, confidence = found.groups, found.confidence
    suffixes = [f"[{g + 1}]" for g in range(groups.max() + 1)]
    return replace(_fit("FSTAR", panel, weights, groups, suffixes), confidence=confidence)


def _fit(
    model: str,
    panel: Any,
    weights: Weights,
    groups: Ints,
    suffixes: list[str],
    estimator: Estimator = "ols",
    shrinkage: float = 0.0,
) -> StarFit:
    require_choice("estimator", estimator, Estimator)
    panel = checked_panel(panel, weights.n, LEAST_PERIODS)
    if estimator == "ols":
        fit = estimate_groups(site_sums(panel, weights), groups)
        members = np.unique(groups, return_index=True)[1]
        coefficients = np.column_stack([fit.phi, fit.psi])[members]
        errors = np.sqrt(np.column_stack([fit.var_phi, fit.var_psi])[members])
        converged = True
    else:
        iterate = estimator == "iterated_fgls"
        gls = fgls(panel, weights, by_site=model == "USTAR", iterate=iterate, shrinkage=shrinkage)
        coefficients, errors, converged = gls.coefficients, gls.standard_errors, gls.converged
        if not converged:
            warnings.warn("iterated FGLS did not converge.", ConvergenceWarning, stacklevel=3)
    return StarFit(
        title=f"{model}(1,1) by {estimator.upper().replace('ITERATED_', 'iterated ')}",
        sites=weights.sites,
        panel=panel,
        names=tuple(name + suffix for suffix in suffixes for name in ("phi", "psi")),
        estimates=coefficients.ravel(),
        standard_errors=errors.ravel(),
        residuals=panel[1:] - _predict(weights, coefficients[groups], panel[:-1]),
        converged=converged,
        weights=weights,
        groups=groups,
        coefficients=coefficients,
    )
