"""The processes that have no regressors."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np
from pydantic import Field
from scipy import sparse

from stsim._numeric import Floats, Ints
from stsim._settings import Keyed
from stsim.errors import InputError
from stsim.models.truth import Equations, Polynomial, among, product, without_zeros
from stsim.processes import Autoregression, LinearProcess, Noise, Streams, star_dynamics
from stsim.processes.simultaneous import SimultaneousProcess
from stsim.processes.starima import StarimaProcess, Term, highest_orders, polynomial_inverse
from stsim.space import Weights, consecutive_runs
from stsim.space.by_site import BySite, among_sites, at_sites
from stsim.studies.components.process import BuiltInProcess, PreparedProcess

_SITES = "the ids in the matrices' order, unless they are 1 to N"


def _starima_truth(coefficients: Mapping[str, float]) -> Callable[[str], float]:
    """A term that the process lacks is truly zero."""

    def truth(name: str) -> float:
        try:
            return coefficients.get(Term.from_name(name).name, 0.0)
        except InputError:
            return np.nan

    return truth


def _var_truth(weights: Weights, lags: Sequence[sparse.csr_array]) -> Callable[[str], float]:
    """Under a VAR's names. Its other coefficients and its intercepts are truly zero."""

    @cache
    def entries() -> dict[str, float]:
        sites = weights.sites
        return {
            f"a_{k}[{sites[i]},{sites[j]}]": float(value)
            for k, matrix in enumerate(lags, 1)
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


def _equations(dynamics: Autoregression) -> Equations:
    return Equations(dynamics.n, dict(enumerate(dynamics.lags, 1)), intercept=np.zeros(dynamics.n))


class _StarFamily(BuiltInProcess):
    def _generator(
        self, weights: Weights, noise: Noise, phi: Floats, psi: Floats
    ) -> PreparedProcess:
        dynamics = star_dynamics(weights, phi, psi)
        pairs, groups = np.unique(np.column_stack([phi, psi]), axis=0, return_inverse=True)
        known = {
            f"{name}[{site}]": value
            for name, values in (("phi", phi), ("psi", psi))
            for site, value in zip(weights.sites, values.tolist(), strict=True)
        }
        truths = [among(known), _var_truth(weights, dynamics.lags)]
        terms = {}
        orders = {}
        if len(pairs) == 1:
            own, spatial = pairs[0].tolist()
            known |= {"phi": own, "psi": spatial, "tau": own, "eta": spatial, "delta": 0.0}
            terms = {"phi_1_0": own, "phi_1_1": spatial}
            orders = highest_orders(Term.from_name(name) for name in terms if terms[name])
            truths.append(_starima_truth(terms))
        return PreparedProcess(
            LinearProcess(dynamics, noise, self.burn_in).simulate,
            _first_known(*truths),
            groups=groups.ravel(),
            orders=orders,
            equations=partial(_equations, dynamics),
            terms=terms,
            differencing=(0, 0, 1),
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
            process.simulate,
            _starima_truth(self.coefficients),
            orders=process.orders,
            equations=partial(self._equations, weights),
            terms=self.coefficients,
            differencing=(self.d, self.D, self.season),
        )

    def _equations(self, weights: Weights) -> Equations:
        """The four polynomials and the differences, multiplied out."""
        values = {Term.from_name(name): value for name, value in self.coefficients.items()}

        def polynomial(factor: str) -> Polynomial:
            lags = polynomial_inverse(weights, values, factor, self.season).lags
            return {k: matrix for k, matrix in enumerate(lags, 1) if matrix.nnz}

        lags = product(polynomial("Phi"), polynomial("phi"))
        for gap in [1] * self.d + [self.season] * self.D:
            lags = product(lags, {gap: sparse.eye_array(weights.n, format="csr")})
        moving = without_zeros(product(polynomial("Theta"), polynomial("theta")))
        return Equations(weights.n, lags, moving, np.zeros(weights.n))


class VarSource(BuiltInProcess, kind="var"):
    """A vector autoregression with mean zero, given by its matrices."""

    matrices: list[list[list[float]]] = Field(
        min_length=1, description="one for each lag, with a row for each equation"
    )
    sites: Keyed[list[str] | None] = Field(None, description=_SITES)

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        lags = among_sites("matrices", self.matrices, self.sites, weights)
        dynamics = Autoregression(list(lags))
        return PreparedProcess(
            LinearProcess(dynamics, noise, self.burn_in).simulate,
            _var_truth(weights, dynamics.lags),
            equations=partial(_equations, dynamics),
        )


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

        def equations() -> Equations:
            now, *past = process.matrices.mT
            lags = map(sparse.csr_array, [np.eye(weights.n) - now, *past])
            return Equations(weights.n, dict(enumerate(lags)), intercept=intercepts)

        return PreparedProcess(process.simulate, among(process.truth), equations=equations)
