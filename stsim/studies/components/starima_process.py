"""The seasonal STARIMA process as a component."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field, field_validator
from scipy import sparse

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.models.truth import Equations, Polynomial, Truth, among, product, without_zeros
from stsim.processes import Noise, StarimaProcess
from stsim.processes.starima import Term, polynomial_inverse
from stsim.settings.base import Keyed
from stsim.space import Weights
from stsim.space.by_site import BySite, at_sites
from stsim.studies.components.built_in_process import WithoutRegressors
from stsim.studies.components.process import PreparedProcess
from stsim.studies.components.true_groups import (
    ByGroup,
    WithGroups,
    first_known,
    site_truth,
    spread_over_sites,
)

_BYTES_PER_MATRIX = 2000  # what SciPy takes for a sparse matrix, besides its entries
_BYTES_PER_ENTRY = 50


def starima_truth(coefficients: Mapping[str, float | Floats]) -> Callable[[str], float]:
    """A term that the process lacks is truly zero. One that differs by site has no one value."""

    def truth(name: str) -> float:
        try:
            values = np.ravel(coefficients.get(Term.from_name(name).name, 0.0))
        except InputError:
            return np.nan
        return float(values[0]) if np.all(values == values[0]) else np.nan

    return truth


def lag_coefficient(coefficients: Mapping[str, float | Floats], name: str) -> float | Floats | None:
    """One of some coefficients, where φ and ψ stand for STARIMA's and an absent lag is zero."""
    name = {"phi": "phi_1_0", "psi": "phi_1_1"}.get(name, name)
    return coefficients.get(name, 0.0 if re.fullmatch(r"phi_\d+_\d+", name) else None)


class StarimaSource(WithGroups, WithoutRegressors, kind="starima"):
    """Seasonal STARIMA; MA terms carry a minus sign."""

    coefficients: Keyed[dict[str, BySite | ByGroup]] = Field(
        {"phi_1_0": 0.5, "phi_1_1": 0.3},
        description="named by phi, theta, Phi or Theta, the time lag and the spatial order; "
        "each is one number, one for each site, or {by_group: […]}",
    )
    d: Keyed[int] = Field(0, ge=0, description="the order of integration")
    D: Keyed[int] = Field(0, ge=0, description="the order of seasonal integration")
    season: Keyed[int] = Field(1, ge=1, description="the periods in a cycle")

    @field_validator("coefficients")
    @classmethod
    def _known_terms(cls, coefficients: dict[str, Any]) -> dict[str, Any]:
        for name in coefficients:
            Term.from_name(name)
        return coefficients

    def _coefficients_given(self) -> Mapping[str, Any]:
        return {"coefficients": self.coefficients}

    def _moduli(self) -> dict[Term, float]:
        return {Term.from_name(k): self._largest(value) for k, value in self.coefficients.items()}

    def _rate(self, row_sum: float) -> float:
        """That of the slower of the two autoregressive polynomials."""
        rates = [0.0]
        for factor in ("phi", "Phi"):
            own = {term: size for term, size in self._moduli().items() if term.factor == factor}
            if own:
                total = sum(size * (row_sum if t.order == 1 else 1) for t, size in own.items())
                rates.append(total ** (1 / max(term.reach(self.season) for term in own)))
        return max(rates)

    def bytes_needed(self, sites: int, periods: int) -> int:
        terms = self._moduli()
        reach = max((term.reach(self.season) for term in terms), default=0)
        order = max((term.order for term in terms), default=0)
        matrices = reach + order + self.d + self.D * self.season
        links = sites * min(4 * order**2, sites)  # as many as a lattice has up to this order
        for_terms = _BYTES_PER_MATRIX * matrices + _BYTES_PER_ENTRY * (matrices * sites + links)
        return super().bytes_needed(sites, periods) + for_terms

    def _prepare(self, weights: Weights, noise: Noise) -> PreparedProcess:
        declared = self._declared_groups(weights)
        values = {}
        for name, value in self.coefficients.items():
            if isinstance(value, float | ByGroup):
                values[name] = spread_over_sites(value, declared)
            else:
                values[name] = at_sites(name, value, weights)
        process = StarimaProcess(
            weights, noise, values, d=self.d, D=self.D, season=self.season, burn_in=self.burn_in
        )
        self._when_needed(lambda: process.burn_in, weights)
        truths = [among(noise.truth), starima_truth(values)]
        if declared is not None and not (self.d or self.D):
            truths.append(
                site_truth(weights, partial(lag_coefficient, values | {"intercept": 0.0}))
            )
        truth = Truth(
            weights,
            weights,
            first_known(*truths),
            equations=partial(self._equations, weights, values),
            terms=self.coefficients,
            differencing=(self.d, self.D, self.season),
            orders=process.orders,
            groups=self._true_groups(declared),
            has_steady_mean=True,
        )
        return PreparedProcess(process.simulate, truth)

    def _equations(self, weights: Weights, by_name: Mapping[str, float | Floats]) -> Equations:
        """The four polynomials and the differences, multiplied out."""
        values = {Term.from_name(name): value for name, value in by_name.items()}

        def polynomial(factor: str) -> Polynomial:
            lags = polynomial_inverse(weights, values, factor, self.season).lags
            return {k: matrix for k, matrix in enumerate(lags, 1) if matrix.nnz}

        lags = product(polynomial("Phi"), polynomial("phi"))
        for gap in [1] * self.d + [self.season] * self.D:
            lags = product(lags, {gap: sparse.eye_array(weights.n, format="csr")})
        moving = without_zeros(product(polynomial("Theta"), polynomial("theta")))
        return Equations(weights.n, lags, moving, np.zeros(weights.n))
