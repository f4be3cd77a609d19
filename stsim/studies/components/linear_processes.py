"""The autoregressive processes: the STAR family, the VAR and the simultaneous system."""

import math
import re
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np
from pydantic import Field
from scipy import sparse

from stsim._numeric import Floats, Ints
from stsim.errors import InputError
from stsim.models.truth import Equations, among
from stsim.processes import Autoregression, LinearProcess, Noise, Streams, star_dynamics
from stsim.processes.autoregression import BOUNDED_RATE
from stsim.processes.simultaneous import SimultaneousProcess
from stsim.processes.starima import Term, highest_orders
from stsim.settings.base import Keyed
from stsim.space import Weights, consecutive_runs
from stsim.space.by_site import BySite, among_sites, at_sites, largest_modulus
from stsim.studies.components.built_in_process import WithoutRegressors
from stsim.studies.components.process import PreparedProcess
from stsim.studies.components.starima_process import starima_truth

_BYTES_PER_COEFFICIENT = 300  # of a dense system: its copies, and its true value by name
_SITES = "the ids in the matrices' order, unless they are 1 to N"


def _var_truth(weights: Weights, process: Callable[[], LinearProcess]) -> Callable[[str], float]:
    """Under a VAR's names. Its other coefficients and its intercepts are truly zero."""

    @cache
    def entries() -> dict[str, float]:
        sites = weights.sites
        return {
            f"a_{k}[{sites[i]},{sites[j]}]": float(value)
            for k, matrix in enumerate(process().dynamics.lags, 1)
            for (i, j), value in matrix.todok().items()
        }

    def truth(name: str) -> float:
        return entries().get(name, 0.0) if re.match(r"(a_\d+|c)\[", name) else np.nan

    return truth


def _first_known(*truths: Callable[[str], float]) -> Callable[[str], float]:
    def truth(name: str) -> float:
        values = (candidate(name) for candidate in truths)
        return next((value for value in values if not np.isnan(value)), np.nan)

    return truth


def _equations(process: Callable[[], LinearProcess]) -> Equations:
    dynamics = process().dynamics
    return Equations(dynamics.n, dict(enumerate(dynamics.lags, 1)), intercept=np.zeros(dynamics.n))


def _site_truth(weights: Weights, by_site: Mapping[str, Floats]) -> Callable[[str], float]:
    """Under names such as phi[site]."""

    @cache
    def positions() -> dict[str, int]:
        return {site: i for i, site in enumerate(weights.sites)}

    def truth(name: str) -> float:
        symbol, _, site = name.removesuffix("]").partition("[")
        is_known = symbol in by_site and site != "" and site in positions()
        return float(by_site[symbol][positions()[site]]) if is_known else np.nan

    return truth


class _StarFamily(WithoutRegressors):
    @abstractmethod
    def _coefficients(self, weights: Weights) -> tuple[Floats, Floats]:
        """φ and ψ at each site."""

    def _prepare(self, weights: Weights, noise: Noise) -> PreparedProcess:
        phi, psi = self._coefficients(weights)
        process = self._when_needed(
            lambda: LinearProcess(star_dynamics(weights, phi, psi), noise, self.burn_in), weights
        )
        pairs, groups = np.unique(phi + 1j * psi, return_inverse=True)
        truths = [_site_truth(weights, {"phi": phi, "psi": psi}), _var_truth(weights, process)]
        terms = {}
        orders = {}
        if len(pairs) == 1:
            own = float(phi[0])
            spatial = float(psi[0])
            known = {"phi": own, "psi": spatial, "tau": own, "eta": spatial, "delta": 0.0}
            terms = {"phi_1_0": own, "phi_1_1": spatial}
            orders = highest_orders(Term.from_name(name) for name in terms if terms[name])
            truths = [among(known), *truths, starima_truth(terms)]
        return PreparedProcess(
            lambda streams, periods: process().simulate(streams, periods),
            _first_known(*truths, among(noise.truth)),
            groups=groups,
            orders=orders,
            equations=partial(_equations, process),
            terms=terms,
            differencing=(0, 0, 1),
        )


class StarSource(_StarFamily, kind="star"):
    """STAR(1,1): one own-lag and one spatial-lag coefficient for all sites."""

    phi: Keyed[float] = Field(0.5, description="on a site's own value a period ago")
    psi: Keyed[float] = Field(0.3, description="on its spatial lag a period ago")

    def _rate(self, row_sum: float) -> float:
        return abs(self.phi) + abs(self.psi) * row_sum

    def _coefficients(self, weights: Weights) -> tuple[Floats, Floats]:
        return np.full(weights.n, self.phi), np.full(weights.n, self.psi)


class UstarSource(_StarFamily, kind="ustar"):
    """USTAR(1,1): each site has its own two coefficients."""

    phi: Keyed[BySite] = Field(0.5, description="on the own lag; one number, or one for each site")
    psi: Keyed[BySite] = Field(0.3, description="on the spatial lag; likewise")
    spread: Keyed[float] = Field(
        0.0, description="from the first site to the last, φ rises and ψ falls by twice this"
    )

    def _rate(self, row_sum: float) -> float:
        own = largest_modulus(self.phi) + abs(self.spread)
        spatial = largest_modulus(self.psi) + abs(self.spread)
        return own + spatial * row_sum

    def _coefficients(self, weights: Weights) -> tuple[Floats, Floats]:
        shift = np.linspace(-self.spread, self.spread, weights.n)
        phi = at_sites("phi", self.phi, weights)
        psi = at_sites("psi", self.psi, weights)
        return phi + shift, psi - shift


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

    def _rate(self, row_sum: float) -> float:
        pairs = zip(self.phi, self.psi, strict=False)
        return max((abs(own) + abs(spatial) * row_sum for own, spatial in pairs), default=0.0)

    def _coefficients(self, weights: Weights) -> tuple[Floats, Floats]:
        if len(self.phi) != len(self.psi):
            raise InputError("phi and psi must have the same length: one value for each group.")
        groups = self._groups(weights)
        if self.shuffle is not None:
            keys = Streams(self.shuffle).normal(weights.n)[0]
            groups = groups[np.argsort(keys)]
        return np.take(self.phi, groups), np.take(self.psi, groups)


class VarSource(WithoutRegressors, kind="var"):
    """A vector autoregression with mean zero, given by its matrices."""

    matrices: list[list[list[float]]] = Field(
        min_length=1, description="one for each lag, with a row for each equation"
    )
    sites: Keyed[list[str] | None] = Field(None, description=_SITES)

    def _prepare(self, weights: Weights, noise: Noise) -> PreparedProcess:
        lags = among_sites("matrices", self.matrices, self.sites, weights)
        process = self._when_needed(
            lambda: LinearProcess(Autoregression(list(lags)), noise, self.burn_in), weights
        )
        return PreparedProcess(
            lambda streams, periods: process().simulate(streams, periods),
            _first_known(_var_truth(weights, process), among(noise.truth)),
            equations=partial(_equations, process),
        )


class SimultaneousSource(WithoutRegressors, kind="simultaneous"):
    """Naccarato's system, in which neighbours also act on each other within a period."""

    w: Keyed[list[float]] = Field([0.4], description="on the spatial lag, at the time lags from 0")
    beta: Keyed[list[float]] = Field([0.5], description="on the own lags, from 1")
    intercept: Keyed[BySite] = Field(0.0, description="one number, or one for each site")
    matrices: Keyed[list[list[list[float]]] | None] = Field(
        None, description="A₀ … A_P with sources in rows, in place of w and beta"
    )
    sites: Keyed[list[str] | None] = Field(None, description=_SITES)

    def _rate(self, row_sum: float) -> float:
        now = sum(map(abs, self.w[:1])) * row_sum
        order = max(len(self.w) - 1, len(self.beta))
        if self.matrices is not None or now >= BOUNDED_RATE or order == 0:
            return math.inf
        past = sum(map(abs, self.beta)) + sum(map(abs, self.w[1:])) * row_sum
        return (past / (1 - now)) ** (1 / order)

    def bytes_needed(self, sites: int, periods: int) -> int:
        lags = len(self.matrices) if self.matrices else max(len(self.w), len(self.beta) + 1)
        return super().bytes_needed(sites, periods) + _BYTES_PER_COEFFICIENT * lags * sites**2

    def _prepare(self, weights: Weights, noise: Noise) -> PreparedProcess:
        intercepts = at_sites("intercept", self.intercept, weights)

        def make() -> SimultaneousProcess:
            if self.matrices is None:
                return SimultaneousProcess.from_weights(
                    weights, noise, self.w, self.beta, intercepts, self.burn_in
                )
            matrices = among_sites("matrices", self.matrices, self.sites, weights)
            return SimultaneousProcess(matrices, noise, intercepts, weights.sites, self.burn_in)

        process = self._when_needed(make, weights)

        def equations() -> Equations:
            now, *past = process().matrices.mT
            lags = map(sparse.csr_array, [np.eye(weights.n) - now, *past])
            return Equations(weights.n, dict(enumerate(lags)), intercept=intercepts)

        return PreparedProcess(
            lambda streams, periods: process().simulate(streams, periods),
            _first_known(among(noise.truth), lambda name: process().truth.get(name, np.nan)),
            equations=equations,
            has_steady_mean=self.burn_in is None or not intercepts.any(),
        )
