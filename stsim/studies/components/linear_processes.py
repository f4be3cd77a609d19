"""The autoregressive processes: the STAR family, the VAR and the simultaneous system."""

import math
import re
from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from functools import cache, partial
from typing import Any

import numpy as np
from pydantic import Field, field_validator
from scipy import sparse

from stsim._numeric import Floats, Ints
from stsim.models.truth import Equations, Truth, among
from stsim.processes import Autoregression, LinearProcess, Noise, star_dynamics
from stsim.processes.autoregression import BOUNDED_RATE
from stsim.processes.simultaneous import SimultaneousProcess
from stsim.processes.starima import Term, highest_orders
from stsim.settings.base import Keyed
from stsim.space import Weights
from stsim.space.by_site import BySite, among_sites, at_sites, largest_modulus
from stsim.studies.components.built_in_process import WithoutRegressors
from stsim.studies.components.process import PreparedProcess
from stsim.studies.components.starima_process import starima_truth
from stsim.studies.components.true_groups import WithGroups, first_known, site_truth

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


def _equations(process: Callable[[], LinearProcess]) -> Equations:
    dynamics = process().dynamics
    return Equations(dynamics.n, dict(enumerate(dynamics.lags, 1)), intercept=np.zeros(dynamics.n))


class _StarFamily(WithoutRegressors):
    @abstractmethod
    def _coefficients(self, weights: Weights) -> tuple[Floats, Floats]:
        """φ and ψ at each site."""

    def _prepare(self, weights: Weights, noise: Noise) -> PreparedProcess:
        phi, psi = self._coefficients(weights)
        process = self._when_needed(
            lambda: LinearProcess(star_dynamics(weights, phi, psi), noise, self.burn_in), weights
        )
        groups = self._groups(weights, phi, psi)
        truths = [site_truth(weights, {"phi": phi, "psi": psi}.get), _var_truth(weights, process)]
        terms = {}
        orders = {}
        if not groups.any():
            own = float(phi[0])
            spatial = float(psi[0])
            known = {"phi": own, "psi": spatial, "tau": own, "eta": spatial, "delta": 0.0}
            terms = {"phi_1_0": own, "phi_1_1": spatial}
            orders = highest_orders(Term.from_name(name) for name in terms if terms[name])
            truths = [among(known), *truths, starima_truth(terms)]
        truth = Truth(
            weights,
            weights,
            first_known(*truths, among(noise.truth)),
            equations=partial(_equations, process),
            terms=terms,
            differencing=(0, 0, 1),
            orders=orders,
            groups=groups,
            has_steady_mean=True,
        )
        return PreparedProcess(lambda streams, periods: process().simulate(streams, periods), truth)

    def _groups(self, weights: Weights, phi: Floats, psi: Floats) -> Ints:
        """Sites with equal coefficients form a group."""
        return np.unique(phi + 1j * psi, return_inverse=True)[1]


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


def _as_shared(key: str) -> Any:
    """A field of `WithGroups`, which the first release of `fstar` had as a `Keyed` one."""
    return copy(WithGroups.model_fields[key])


class FstarSource(WithGroups, _StarFamily, kind="fstar"):
    """FSTAR(1,1): coefficients that are common within groups of sites."""

    phi: Keyed[list[float]] = Field([0.5, 0.3], min_length=1, description="own lag, by group")
    psi: Keyed[list[float]] = Field([0.3, 0.6], description="spatial lag, by group")
    groups: Keyed[list[int] | dict[str, int] | None] = _as_shared("groups")
    sizes: Keyed[list[int] | None] = _as_shared("sizes")
    shuffle: Keyed[int | None] = _as_shared("shuffle")

    @field_validator("phi", "psi", mode="before")
    @classmethod
    def _as_list(cls, values: Any) -> Any:
        """The other processes write {by_group: […]}, which will do here too."""
        is_by_group = isinstance(values, dict) and values.keys() == {"by_group"}
        return values["by_group"] if is_by_group else values

    def _lists(self) -> dict[str, list[float]]:
        return {"phi": self.phi, "psi": self.psi}

    def _rate(self, row_sum: float) -> float:
        pairs = zip(self.phi[: self.G], self.psi, strict=False)
        return max((abs(own) + abs(spatial) * row_sum for own, spatial in pairs), default=0.0)

    def _coefficients(self, weights: Weights) -> tuple[Floats, Floats]:
        declared = self._declared_groups(weights)
        assert declared is not None
        return np.take(self.phi, declared), np.take(self.psi, declared)

    def _groups(self, weights: Weights, phi: Floats, psi: Floats) -> Ints:
        groups = self.true_groups(weights)
        assert groups is not None
        return groups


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
        stated = first_known(_var_truth(weights, process), among(noise.truth))
        truth = Truth(weights, weights, stated, partial(_equations, process), has_steady_mean=True)
        return PreparedProcess(lambda streams, periods: process().simulate(streams, periods), truth)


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

        stated = first_known(among(noise.truth), lambda name: process().truth.get(name, np.nan))
        is_steady = self.burn_in is None or not intercepts.any()
        truth = Truth(weights, weights, stated, equations, has_steady_mean=is_steady)
        return PreparedProcess(lambda streams, periods: process().simulate(streams, periods), truth)
