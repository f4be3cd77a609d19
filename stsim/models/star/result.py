"""A fitted STAR, USTAR or FSTAR model."""

from dataclasses import dataclass
from functools import cached_property
from textwrap import fill
from typing import Any

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.errors import listed
from stsim.models.fit import Fit, Simulation, SiteGroups, first_period_only
from stsim.models.summaries import correlation_cautions, stationarity_note
from stsim.processes.autoregression import Autoregression
from stsim.processes.linear import star_dynamics
from stsim.space.weights import Weights


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class UstarFit(Fit):
    """y_t = φ⊙y_{t−1} + ψ⊙Wy_{t−1} + ε_t, with coefficients common within groups of sites.

    `groups` (N,) labels each site from 0, and `coefficients` (G, 2) holds each group's φ and ψ.
    A group of islands has no ψ: its estimate is NaN. After the likelihood grouping, `confidence`
    (N,) is the probability that each site is in the right group.
    """

    weights: Weights
    groups: Ints
    coefficients: Floats
    confidence: Floats | None = None

    @cached_property
    def _dynamics(self) -> Autoregression:
        phi, psi = np.nan_to_num(self.coefficients[self.groups]).T
        return star_dynamics(self.weights, phi, psi)

    @property
    def spectral_radius(self) -> float:
        return self._dynamics.spectral_radius

    def _forecast(self, history: Floats, steps: int) -> Floats:
        last = np.asarray(history)[-1]
        return forecast(self.weights, self.coefficients[self.groups], last, steps)

    def _propagate(self, shocks: Floats, steps: int) -> Floats:
        return self._dynamics.run(first_period_only(shocks, steps), overwrite=True)

    def notes(self) -> list[str]:
        return [
            f"Residual variance: {np.mean(self.residuals**2):.5g}",
            stationarity_note(self.spectral_radius),
        ]

    def centring_bias(self) -> dict[str, float]:
        bias = -(1 + self.coefficients[:, 0]) / len(self.residuals)
        return dict(zip(self.names[::2], bias.tolist(), strict=True))

    def simulation(self) -> Simulation:
        phi, psi = np.nan_to_num(self.coefficients).T  # islands have no ψ
        process = {"kind": "ustar", "phi": self._by_site(phi), "psi": self._by_site(psi)}
        return Simulation(process, rivals=("star",))

    def _by_site(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.sites, values.tolist(), strict=True))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StarFit(UstarFit):
    """One group of all sites. It is `robust` if its estimator allowed for correlated sites."""

    robust: bool

    def cautions(self) -> list[str]:
        if self.robust:
            return super().cautions()
        return correlation_cautions(self.residuals, "estimator=fgls allows for it")

    def simulation(self) -> Simulation:
        phi, psi = np.nan_to_num(self.coefficients[0]).tolist()
        return Simulation({"kind": "star", "phi": phi, "psi": psi}, rivals=("ustar",))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FstarFit(UstarFit):
    """Groups that were found in the data."""

    @property
    def site_groups(self) -> SiteGroups:
        return SiteGroups(self.groups, self.confidence)

    def notes(self) -> list[str]:
        lines = super().notes()
        sites = np.array(self.sites)
        if self.confidence is not None:
            lines.append("In brackets: the probability that the site is in the right group.")
            sites = sites + np.array([f" ({p:.2f})" for p in self.confidence])
        for group in range(len(self.coefficients)):
            members = listed(sites[self.groups == group], 60)
            lines.append(fill(f"Group {group + 1}: {members}", 96, subsequent_indent="  "))
        return lines

    def cautions(self) -> list[str]:
        known = (
            "The standard errors and p-values take the groups as known. The groups were chosen "
            "from these data, so intervals cover less often than they claim, and hardly at all at "
            "a site that is in the wrong group."
        )
        remedy = ""
        if self.confidence is None:
            remedy = "grouping=likelihood allows for it in the groups"
        return [known, *correlation_cautions(self.residuals, remedy)]

    def simulation(self) -> Simulation:
        phi, psi = np.nan_to_num(self.coefficients).T.tolist()
        process = {"kind": "fstar", "phi": phi, "psi": psi}
        groups = self._by_site(self.groups + 1)
        return Simulation(process | {"groups": groups}, rivals=("star", "ustar"))


def predict(weights: Weights, coefficients: Floats, previous: Floats) -> Floats:
    """The expected periods after `previous` (..., N), given each site's φ and ψ (..., N, 2)."""
    phi = coefficients[..., 0]
    psi = np.where(np.isnan(coefficients[..., 1]), 0.0, coefficients[..., 1])
    return phi * previous + psi * weights.lag(previous)


def forecast(weights: Weights, coefficients: Floats, last: Floats, steps: int) -> Floats:
    """The expected periods (..., steps, N) after the `last` (..., N)."""
    path = [last]
    for _ in range(steps):
        path.append(predict(weights, coefficients, path[-1]))
    return np.stack(path[1:], axis=-2)
