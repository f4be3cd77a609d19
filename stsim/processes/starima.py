"""The seasonal STARIMA process, and the terms that its four lag polynomials are made of."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stsim._numeric import Floats, row_arrays
from stsim.errors import InputError, require_count
from stsim.processes.arguments import finite_by_site, require_same_sites
from stsim.processes.autoregression import FROM_ZERO, Autoregression, checked_burn_in
from stsim.processes.chunks import in_chunks
from stsim.processes.noise import Noise
from stsim.processes.streams import Streams
from stsim.space.operators import ALMOST_ONE, Rows, multiply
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


Coefficients = Mapping[Term, float | Floats]
"""Each term's value, or its values (N,) at the sites."""


def highest_orders(terms: Iterable[Term]) -> dict[str, int]:
    """Each polynomial's highest time lag (`ar`, …) and spatial order (`ar_space`, …), or 0."""
    orders = {option + suffix: 0 for option in FACTORS.values() for suffix in ("", "_space")}
    for factor, lag, order in terms:
        option = FACTORS[factor]
        orders[option] = max(orders[option], lag)
        orders[f"{option}_space"] = max(orders[f"{option}_space"], order)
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
    weights: Weights, coefficients: Coefficients, factor: str, season: int = 1
) -> Autoregression:
    """The recursion that inverts one polynomial, I − Σ c_kl W_l B^k.

    The default season treats B^S as one lag, which is all that stability depends on.
    """
    terms = [term for term in coefficients if term.factor == factor]
    reach = max((term.reach(season) for term in terms), default=1)
    lags = [sparse.csr_array((weights.n, weights.n))] * reach
    for term, matrix in zip(terms, term_matrices(weights, terms), strict=True):
        value = coefficients[term]
        scaled = sparse.diags_array(value) @ matrix if np.ndim(value) else value * matrix
        lags[term.reach(season) - 1] = lags[term.reach(season) - 1] + scaled
    return Autoregression(lags)


def is_stable(weights: Weights, coefficients: Coefficients, factor: str) -> bool:
    """Whether all roots of one polynomial lie outside the unit circle."""
    # Later neighbour orders are row-standardised, so only W₁ can have a row sum above 1.
    bound = sum(
        float(np.max(np.abs(value))) * (weights.largest_row_sum if term.order == 1 else 1)
        for term, value in coefficients.items()
        if term.factor == factor
    )
    return bound < ALMOST_ONE or polynomial_inverse(weights, coefficients, factor).is_stationary


class StarimaProcess:
    """The process Φ(B^S) φ(B) ∇_S^D ∇^d y_t = Θ(B^S) θ(B) ε_t (Kamarianakis 2003, equation 1).

    Every polynomial is I − Σ c_kl W_l B^k, so moving-average terms carry a minus sign. The
    differences burn in from zero, and the levels then start from zero.

    Parameters
    ----------
    weights : Weights
        W₁, from which the higher orders of neighbours follow.
    noise : Noise
        The errors ε.
    coefficients : mapping
        The values by names such as phi_1_0, which has the time lag 1 and the spatial order 0.
        Each is one number, or one for each site.
    d, D : int
        The orders of integration and of seasonal integration.
    season : int
        S, the number of periods in a cycle.
    burn_in : int, optional
        The periods to drop. If it is given, the polynomials may have unit or explosive roots.

    Examples
    --------
    >>> from stsim.space import lattice
    >>> weights = lattice(3).row_standardised()
    >>> process = StarimaProcess(weights, Noise.independent(9), {"phi_1_1": 0.4, "theta_1_0": 0.3})
    >>> process.simulate(Streams(seed=1, replications=100), periods=50).shape
    (100, 50, 9)
    """

    def __init__(
        self,
        weights: Weights,
        noise: Noise,
        coefficients: Mapping[str, ArrayLike],
        *,
        d: int = 0,
        D: int = 0,
        season: int = 1,
        burn_in: int | None = None,
    ) -> None:
        require_same_sites(noise.n, weights.n)
        values = {
            Term.from_name(name): finite_by_site(name, value, weights.n)
            for name, value in coefficients.items()
        }
        term_matrices(weights, values)
        self._difference = differencing(values, d, D, season)
        self._weights = weights
        self._values = values
        self._season = season
        self.noise = noise
        self.coefficients = {term.name: value for term, value in values.items()}
        self.orders = highest_orders(term for term, value in values.items() if np.any(value))
        if burn_in is None:
            _require_stable(weights, values)
        else:
            self.burn_in = checked_burn_in(burn_in)

    def _inverses(self, *factors: str, season: int) -> dict[str, Autoregression]:
        """The recursions that invert those of some polynomials that have terms."""
        present = {term.factor for term in self._values}
        return {
            factor: polynomial_inverse(self._weights, self._values, factor, season)
            for factor in factors
            if factor in present
        }

    @cached_property
    def burn_in(self) -> int:
        """The number of periods that are dropped."""
        averages = self._inverses("theta", "Theta", season=self._season)
        periods = sum(average.order for average in averages.values())
        for factor, recursion in self._inverses("phi", "Phi", season=1).items():
            periods += recursion.burn_in * (self._season if factor == "Phi" else 1)
        return periods

    @cached_property
    def _averages(self) -> list[dict[int, Rows]]:
        """For each moving-average polynomial, its matrices by their lag."""
        return [
            {k: row_arrays(matrix) for k, matrix in enumerate(inverse.lags, 1) if matrix.nnz}
            for inverse in self._inverses("theta", "Theta", season=self._season).values()
        ]

    @cached_property
    def _recursions(self) -> list[Autoregression]:
        return list(self._inverses("Phi", "phi", season=self._season).values())

    @cached_property
    def _integration(self) -> Autoregression | None:
        sums = [-c * sparse.eye_array(self._weights.n) for c in self._difference[1:]]
        return Autoregression(sums) if sums else None

    def simulate(self, streams: Streams, periods: int) -> Floats:
        """Simulate one panel for each stream.

        Parameters
        ----------
        streams : Streams
            One stream for each replication.
        periods : int
            The number of periods to keep.

        Returns
        -------
        ndarray
            Of shape (replications, periods, N).
        """
        values = (self.burn_in + periods) * self._weights.n
        (panels,) = in_chunks(lambda chunk: [self._differences(chunk, periods)], streams, values)
        if self._integration is None:
            return panels
        return self._integration.run(panels, overwrite=True)

    def _differences(self, streams: Streams, periods: int) -> Floats:
        path = self.noise.draw(streams, self.burn_in + periods)
        for matrices in self._averages:
            shocks = path.copy() if len(matrices) > 1 else path
            for k, rows in matrices.items():
                path[:, k:] -= multiply(rows, shocks)[:, :-k]
        for recursion in self._recursions:
            path = recursion.run(path, overwrite=True)
        return path[:, self.burn_in :]


def _require_stable(weights: Weights, values: Coefficients) -> None:
    for factor, option in FACTORS.items():
        if not is_stable(weights, values, factor):
            radius = polynomial_inverse(weights, values, factor).spectral_radius
            quality = "stationary" if option in ("ar", "seasonal_ar") else "invertible"
            raise InputError(
                f"the process is not {quality}: the spectral radius of its {factor} terms is "
                f"{radius:.4g}, and must be below 1. {FROM_ZERO}"
            )
