"""The seasonal STARIMA process, and the terms that its four lag polynomials are made of."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stsim._checks import require_count
from stsim._numeric import Floats, row_arrays
from stsim.errors import InputError
from stsim.processes.autoregression import Autoregression
from stsim.processes.noise import Noise
from stsim.processes.streams import Streams
from stsim.space.operators import multiply
from stsim.space.weights import Weights

# Each polynomial's symbol and option, in the order in which they turn data into errors.
FACTORS = {"phi": "ar", "Phi": "seasonal_ar", "Theta": "seasonal_ma", "theta": "ma"}


class Term(NamedTuple):
    """The coefficient of W_order·B^lag in one polynomial. A seasonal lag counts seasons."""

    factor: str
    lag: int
    order: int

    @classmethod
    def from_name(cls, name: str) -> "Term":
        """The term that a name such as phi_1_0 stands for."""
        match = re.fullmatch(rf"({'|'.join(FACTORS)})_([1-9]\d*)_(0|[1-9]\d*)", str(name))
        if not match:
            raise InputError(
                f"unknown coefficient '{name}'. Write phi, theta, Phi or Theta, then the time lag "
                "from 1 and the spatial order from 0, as in phi_1_0."
            )
        return cls(match[1], int(match[2]), int(match[3]))

    @property
    def name(self) -> str:
        return f"{self.factor}_{self.lag}_{self.order}"

    @property
    def seasonal(self) -> bool:
        return self.factor in ("Phi", "Theta")

    def reach(self, season: int) -> int:
        """The number of periods that the term looks back."""
        return self.lag * season if self.seasonal else self.lag


def highest_orders(terms: Iterable[Term]) -> dict[str, int]:
    """Each polynomial's highest time lag (`ar`, …) and spatial order (`ar_space`, …), or 0."""
    orders = {option + suffix: 0 for option in FACTORS.values() for suffix in ("", "_space")}
    for factor, lag, order in terms:
        time, space = FACTORS[factor], FACTORS[factor] + "_space"
        orders[time], orders[space] = max(orders[time], lag), max(orders[space], order)
    return orders


def differencing(terms: Iterable[Term], d: int, D: int, season: int) -> Floats:
    """The coefficients of (1 − B)^d (1 − B^S)^D from B⁰ up, once the options have been checked."""
    require_count("d", d)
    require_count("D", D)
    require_count("season", season, 1)
    if season == 1 and (D or any(term.seasonal for term in terms)):
        raise InputError(
            "season is 1, but the model has seasonal terms or differences. "
            "Set season to the number of periods in a cycle."
        )
    polynomial = np.ones(1)
    for gap in [1] * d + [season] * D:
        polynomial = np.convolve(polynomial, [1.0, *[0.0] * (gap - 1), -1.0])
    return polynomial


@lru_cache(maxsize=16)
def _neighbour_matrices(weights: Weights, highest: int) -> tuple[sparse.csr_array, ...]:
    own = sparse.eye_array(weights.n, format="csr")
    return (own, *(order.matrix for order in weights.neighbour_orders(highest)))


def term_matrices(weights: Weights, terms: Iterable[Term]) -> list[sparse.csr_array]:
    """The W_l of each term, with W₀ = I. One without any link raises InputError."""
    terms = list(terms)
    matrices = _neighbour_matrices(weights, max((term.order for term in terms), default=0))
    for term in terms:
        if not matrices[term.order].nnz:
            raise InputError(
                f"{term.name} needs neighbours of order {term.order}, but no site has any. "
                "Use a lower spatial order."
            )
    return [matrices[term.order] for term in terms]


def polynomial_inverse(
    weights: Weights, coefficients: Mapping[Term, float], factor: str, season: int = 1
) -> Autoregression:
    """The recursion that inverts one polynomial, I − Σ c_kl W_l B^k.

    The default season treats B^S as one lag, which is all that stability depends on.
    """
    terms = [term for term in coefficients if term.factor == factor]
    reach = max((term.reach(season) for term in terms), default=1)
    lags = [sparse.csr_array((weights.n, weights.n))] * reach
    for term, matrix in zip(terms, term_matrices(weights, terms), strict=True):
        lags[term.reach(season) - 1] = lags[term.reach(season) - 1] + coefficients[term] * matrix
    return Autoregression(lags)


def is_stable(weights: Weights, coefficients: Mapping[Term, float], factor: str) -> bool:
    """Whether all roots of one polynomial lie outside the unit circle."""
    margin = 1 - 1e-9
    # Later neighbour orders are row-standardised, so only W₁ can have a row sum above 1.
    bound = sum(
        abs(value) * (weights.lag(np.ones(weights.n)).max() if term.order == 1 else 1)
        for term, value in coefficients.items()
        if term.factor == factor
    )
    return bool(bound < margin) or (
        polynomial_inverse(weights, coefficients, factor).spectral_radius < margin
    )


class StarimaProcess:
    """Φ(B^S) φ(B) ∇_S^D ∇^d y_t = Θ(B^S) θ(B) ε_t (Kamarianakis 2003, equation 1).

    `coefficients` maps names such as phi_1_0 (time lag 1, spatial order 0) to values. Every
    polynomial is I − Σ c_kl W_l B^k, so moving-average terms carry a minus sign. The differences
    burn in from zero; the levels then start from zero.
    """

    def __init__(
        self,
        weights: Weights,
        noise: Noise,
        coefficients: Mapping[str, float],
        *,
        d: int = 0,
        D: int = 0,
        season: int = 1,
        burn_in: int | None = None,
    ) -> None:
        if noise.n != weights.n:
            raise InputError(f"the noise has {noise.n} sites, but the weights have {weights.n}.")
        values = _checked_coefficients(weights, coefficients)
        difference = differencing(values, d, D, season)
        self.noise = noise
        self.coefficients = {term.name: value for term, value in values.items()}
        self.orders = highest_orders(term for term, value in values.items() if value)

        present = {term.factor for term in values}
        inverses = {f: polynomial_inverse(weights, values, f, season) for f in present}
        self._averages = [inverses[f].lags for f in ("theta", "Theta") if f in present]
        self._recursions = [inverses[f] for f in ("Phi", "phi") if f in present]
        sums = [-c * sparse.eye_array(weights.n) for c in difference[1:]]
        self._integration = Autoregression(sums) if sums else None

        if burn_in is None:
            burn_in = sum(map(len, self._averages)) + sum(
                step * polynomial_inverse(weights, values, factor).burn_in
                for factor, step in (("phi", 1), ("Phi", season))
                if factor in present
            )
        require_count("burn_in", burn_in)
        self.burn_in = burn_in

    def simulate(self, streams: Streams, periods: int) -> Floats:
        """Panels of levels, of shape (replications, periods, N)."""
        path = self.noise.draw(streams, self.burn_in + periods)
        for lags in self._averages:
            shocks = path.copy()
            for k, matrix in enumerate(lags, 1):
                if matrix.nnz:
                    path[:, k:] -= multiply(row_arrays(matrix), shocks)[:, :-k]
        for recursion in self._recursions:
            path = recursion.run(path, overwrite=True)
        path = path[:, self.burn_in :]
        return path if self._integration is None else self._integration.run(path)


def _checked_coefficients(weights: Weights, given: Mapping[str, float]) -> dict[Term, float]:
    for name, value in given.items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{name} is {value!r}, but must be a finite number.")
    values = {Term.from_name(name): float(value) for name, value in given.items()}
    for factor, option in FACTORS.items():
        if not is_stable(weights, values, factor):
            radius = polynomial_inverse(weights, values, factor).spectral_radius
            raise InputError(
                f"the process is not {'stationary' if option.endswith('ar') else 'invertible'}: "
                f"the spectral radius of its {factor} terms is {radius:.4g}, and must be below 1. "
                "Use smaller coefficients."
            )
    return values
