"""A fitted STAR or USTAR model, and what FSTAR shares with them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.models.fit import Fit, Simulation
from stsim.models.samples import checked_panel
from stsim.models.star.terms import Regressors, SiteEquation, Terms
from stsim.models.summaries import correlation_cautions, stationarity_note
from stsim.space.weights import Weights

_NOTICEABLE_INFLATION = 1.5  # of a variance; a 95% interval then covers 89%


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class UstarFit(Fit):
    """y_t = φ⊙y_{t−1} + ψ⊙Wy_{t−1} + ε_t, with coefficients common within groups of sites.

    Attributes
    ----------
    weights : Weights
        The matrix W.
    groups : ndarray of shape (N,)
        Each site's label, from 0.
    coefficients : ndarray of shape (G, K)
        Each group's φ and ψ, or those of all its terms. One that the data do not determine is NaN,
        such as ψ in a group of islands.
    confidence : ndarray of shape (N,), or None
        After the likelihood grouping, the probability that each site is in the right group.
    robust : bool
        Whether the standard errors allow for unequal and correlated errors.
    """

    weights: Weights
    groups: Ints
    coefficients: Floats
    confidence: Floats | None = None
    robust: bool
    _equation: SiteEquation
    _regressors: Regressors
    _residual_df: float

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A stored notebook may hold a fit from when φ and ψ were the only terms."""
        if "_equation" not in state:
            by_site = np.nan_to_num(state["coefficients"][state["groups"]]).T
            used = np.count_nonzero(state["standard_errors"] > 0) / len(state["sites"])
            state.setdefault("robust", False)
            state["_regressors"] = {}
            state["_equation"] = SiteEquation(Terms(state["weights"]), by_site)
            state["_residual_df"] = len(state["residuals"]) - used
        vars(self).update(state)

    @cached_property
    def spectral_radius(self) -> float:
        """The rate at which the fitted dynamics forget a shock."""
        return self._equation.terms.dynamics(self._equation.coefficients).spectral_radius

    @property
    def shocks(self) -> Floats:
        """The residuals (T′, N), enlarged for the degrees of freedom that the fit used."""
        return self.residuals * np.sqrt(len(self.residuals) / self._residual_df)

    def _forecast(self, history: Floats, steps: int) -> Floats:
        return self._equation.forecast(self._checked(history), steps, {})

    def _checked(self, history: Floats) -> Floats:
        return checked_panel(history, len(self.sites), self._equation.terms.reach)

    def _propagate(self, shocks: Floats, steps: int) -> Floats:
        equation = self._equation
        return np.stack([*equation.terms.responses(equation.coefficients, shocks, steps)], axis=1)

    def notes(self) -> list[str]:
        lines = [
            f"Residual variance: {np.mean(self.residuals**2):.5g}",
            stationarity_note(self.spectral_radius),
        ]
        if self.robust:
            lines.append("The standard errors allow for unequal and correlated errors.")
        return lines

    def centring_bias(self) -> dict[str, float]:
        terms = self._equation.terms
        if not terms.own_lags:
            return {}
        first = terms.own_lags[0]
        bias = -(1 + self.estimates[first :: len(terms)]) / len(self.residuals)
        return dict(zip(self.names[first :: len(terms)], bias.tolist(), strict=True))

    def simulation(self) -> Simulation:
        phi, psi = self._equation.coefficients
        process = {"kind": "ustar", "phi": self._by_site(phi), "psi": self._by_site(psi)}
        return Simulation(process, rivals=("star",))

    def _by_site(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.sites, values.tolist(), strict=True))

    def _pooling_cautions(self, remedy: str) -> list[str]:
        """Why standard errors that take a group's sites as alike and independent are too small."""
        if self.robust:
            return []
        return [*self._unequal_sites(), *correlation_cautions(self.residuals, remedy)]

    def _unequal_sites(self) -> list[str]:
        """A pooled variance misleads if the sites with the largest errors weigh most in the fit."""
        terms = self._equation.terms
        errors = np.sum(self.residuals**2, axis=0)
        mean_errors = np.bincount(self.groups, errors) / np.bincount(self.groups)
        worst = (0.0, 0)
        for column in terms.columns(self.panel, self._regressors):
            spreads = column.var(axis=0) if terms.has_levels else np.mean(column**2, axis=0)
            assumed = (mean_errors * np.bincount(self.groups, spreads))[self.groups]
            shares = np.divide(errors * spreads, assumed, out=0 * errors, where=assumed > 0)
            inflations = np.bincount(self.groups, shares)
            site = int(np.argmax(shares * (self.groups == inflations.argmax())))
            worst = max(worst, (inflations.max(), site))
        inflation, site = worst
        if inflation < _NOTICEABLE_INFLATION:
            return []
        return [
            f"Some sites, above all {self.sites[site]}, vary far more than the others and dominate "
            f"the fit, so standard errors should be up to {np.sqrt(inflation):.1f} times as large. "
            "robust=true allows for it."
        ]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StarFit(UstarFit):
    """One group of all sites."""

    def cautions(self) -> list[str]:
        remedy = "robust=true or estimator=fgls allows for it"
        return [*super().cautions(), *self._pooling_cautions(remedy)]

    def simulation(self) -> Simulation:
        phi, psi = self._equation.coefficients[:, 0].tolist()
        return Simulation({"kind": "star", "phi": phi, "psi": psi}, rivals=("ustar",))
