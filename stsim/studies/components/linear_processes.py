"""The processes that have no regressors."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import Field

from stsim._numeric import Floats, Ints
from stsim._settings import Keyed
from stsim.errors import InputError
from stsim.processes import Autoregression, LinearProcess, Noise, Streams, star_dynamics
from stsim.processes.simultaneous import SimultaneousProcess
from stsim.processes.starima import StarimaProcess, Term, highest_orders
from stsim.space import Weights, consecutive_runs
from stsim.studies.components.by_site import BySite, among_sites, at_sites
from stsim.studies.components.process import BuiltInProcess, PreparedProcess, among

_SITES = "the ids in the matrices' order, unless they are 1 to N"


def _starima_truth(coefficients: Mapping[str, float]) -> Callable[[str], float]:
    """A term that the process lacks is truly zero."""

    def truth(name: str) -> float:
        try:
            return coefficients.get(Term.from_name(name).name, 0.0)
        except InputError:
            return np.nan

    return truth


def _var_terms(weights: Weights, entries: Iterable[Any]) -> dict[str, float]:
    """Entries (lag from 0, equation, regressor, value) under a VAR's names."""
    return {f"a_{k + 1}[{weights.sites[i]},{weights.sites[j]}]": float(a) for k, i, j, a in entries}


def _var_truth(
    known: Mapping[str, float], otherwise: Callable[[str], float] = lambda _: np.nan
) -> Callable[[str], float]:
    """A VAR's other coefficients and its intercepts are truly zero."""
    return lambda name: known.get(name, 0.0 if re.match(r"(a_\d+|c)\[", name) else otherwise(name))


class _StarFamily(BuiltInProcess):
    def _generator(
        self, weights: Weights, noise: Noise, phi: Floats, psi: Floats
    ) -> PreparedProcess:
        dynamics = star_dynamics(weights, phi, psi)
        process = LinearProcess(dynamics, noise, self.burn_in)
        pairs, groups = np.unique(np.column_stack([phi, psi]), axis=0, return_inverse=True)
        known = {
            f"{name}[{site}]": float(value)
            for name, values in (("phi", phi), ("psi", psi))
            for site, value in zip(weights.sites, values, strict=True)
        }
        links = dynamics.lags[0].tocoo()
        known |= _var_terms(
            weights, zip([0] * links.nnz, links.row, links.col, links.data, strict=True)
        )
        if len(pairs) > 1:
            return PreparedProcess(process.simulate, _var_truth(known), groups=groups.ravel())
        own, spatial = pairs[0].tolist()
        known |= {"phi": own, "psi": spatial, "tau": own, "eta": spatial, "delta": 0.0}
        terms = {"phi_1_0": own, "phi_1_1": spatial}
        return PreparedProcess(
            process.simulate,
            _var_truth(known, otherwise=_starima_truth(terms)),
            groups=groups.ravel(),
            orders=highest_orders(Term.from_name(name) for name in terms if terms[name]),
        )


class StarSource(_StarFamily, kind="star"):
    """STAR(1,1): one own-lag and one spatial-lag coefficient for all sites."""

    phi: Keyed[float] = Field(0.5, description="on a site's own value a period ago")
    psi: Keyed[float] = Field(0.3, description="on its spatial lag a period ago")

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        return self._generator(weights, noise, *np.tile([[self.phi], [self.psi]], weights.n))


class UstarSource(_StarFamily, kind="ustar"):
    """USTAR(1,1): each site has its own two coefficients."""

    phi: Keyed[BySite] = Field(0.5, description="on the own lag; one number, or one for each site")
    psi: Keyed[BySite] = Field(0.3, description="on the spatial lag; likewise")
    spread: Keyed[float] = Field(
        0.0, description="from the first site to the last, φ rises and ψ falls by twice this"
    )

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        shift = np.linspace(-self.spread, self.spread, weights.n)
        phi, psi = at_sites("phi", self.phi, weights), at_sites("psi", self.psi, weights)
        return self._generator(weights, noise, phi + shift, psi - shift)


class FstarSource(_StarFamily, kind="fstar"):
    """FSTAR(1,1): coefficients that are common within groups of sites."""

    phi: Keyed[list[float]] = Field([0.5, 0.3], min_length=1, description="own lag, by group")
    psi: Keyed[list[float]] = Field([0.3, 0.6], description="spatial lag, by group")
    groups: Keyed[list[int] | dict[str, int] | None] = Field(
        None, description="each site's group, from 1; by default, equal runs of consecutive sites"
    )
    sizes: Keyed[list[int] | None] = Field(None, description="or the lengths of the runs")
    shuffle: Keyed[int | None] = Field(
        None, ge=0, description="a seed, to scatter the groups over the sites"
    )

    def _groups(self, weights: Weights) -> Ints:
        count = len(self.phi)
        if self.groups is not None:
            groups = at_sites("groups", self.groups, weights).astype(np.int64) - 1
            if self.sizes or groups.min() < 0 or groups.max() >= count:
                raise InputError(f"groups must be numbered from 1 to {count}, and exclude sizes.")
            return groups
        if self.sizes is None:
            return consecutive_runs(weights.n, count)
        if len(self.sizes) != count or sum(self.sizes) != weights.n or min(self.sizes) < 1:
            raise InputError(
                f"sizes is {self.sizes}, but must split {weights.n} sites {count} ways."
            )
        return np.repeat(np.arange(count), self.sizes)

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        if len(self.phi) != len(self.psi):
            raise InputError("phi and psi must have the same length: one value for each group.")
        groups = self._groups(weights)
        if self.shuffle is not None:
            keys = Streams(self.shuffle).normal(weights.n)[0]
            groups = groups[np.argsort(keys)]
        return self._generator(weights, noise, np.take(self.phi, groups), np.take(self.psi, groups))


class StarimaSource(BuiltInProcess, kind="starima"):
    """Seasonal STARIMA; MA terms carry a minus sign."""

    coefficients: Keyed[dict[str, float]] = Field(
        {"phi_1_0": 0.5, "phi_1_1": 0.3},
        description="named by phi, theta, Phi or Theta, the time lag and the spatial order",
    )
    d: Keyed[int] = Field(0, ge=0, description="the order of integration")
    D: Keyed[int] = Field(0, ge=0, description="the order of seasonal integration")
    season: Keyed[int] = Field(1, ge=1, description="the periods in a cycle")

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        options = {name: getattr(self, name) for name in ("d", "D", "season", "burn_in")}
        process = StarimaProcess(weights, noise, self.coefficients, **options)
        return PreparedProcess(
            process.simulate, _starima_truth(self.coefficients), orders=process.orders
        )


class VarSource(BuiltInProcess, kind="var"):
    """A vector autoregression with mean zero, given by its matrices."""

    matrices: list[list[list[float]]] = Field(
        min_length=1, description="one for each lag, with a row for each equation"
    )
    sites: Keyed[list[str] | None] = Field(None, description=_SITES)

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        lags = among_sites("matrices", self.matrices, self.sites, weights)
        known = _var_terms(weights, ((*place, a) for place, a in np.ndenumerate(lags)))
        process = LinearProcess(Autoregression(list(lags)), noise, self.burn_in)
        return PreparedProcess(process.simulate, _var_truth(known))


class SimultaneousSource(BuiltInProcess, kind="simultaneous"):
    """Naccarato's system, in which neighbours also act on each other within a period."""

    w: Keyed[list[float]] = Field([0.4], description="on the spatial lag, at the time lags from 0")
    beta: Keyed[list[float]] = Field([0.5], description="on the own lags, from 1")
    intercept: Keyed[BySite] = Field(0.0, description="one number, or one for each site")
    matrices: Keyed[list[list[list[float]]] | None] = Field(
        None, description="A₀ … A_P with sources in rows, in place of w and beta"
    )
    sites: Keyed[list[str] | None] = Field(None, description=_SITES)

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        intercepts = at_sites("intercept", self.intercept, weights)
        if self.matrices is None:
            process = SimultaneousProcess.from_weights(
                weights, noise, self.w, self.beta, intercepts, self.burn_in
            )
        else:
            matrices = among_sites("matrices", self.matrices, self.sites, weights)
            process = SimultaneousProcess(matrices, noise, intercepts, weights.sites, self.burn_in)
        return PreparedProcess(process.simulate, among(process.truth))
