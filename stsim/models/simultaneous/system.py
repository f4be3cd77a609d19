"""Least squares, instrumental variables and maximum likelihood from a system's cross-products.

With V = [Y₀, Y₁, …, Y_P], the system is VΓ = U, where Γ stacks A₀, −A₁, …, −A_P. Its free
coefficients are listed equation by equation.
"""

from dataclasses import dataclass

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.white_noise import whitener
from stsim.errors import EstimationError
from stsim.models.simultaneous.restrictions import Pattern

_MOST_STEPS = 200
_REMEDY = "Use 2sls, more periods or fewer sites."


@dataclass(frozen=True)
class Solution:
    """Coefficients, the covariance of each equation's own, and each equation's error variance."""

    coefficients: Floats
    covariances: list[Floats]
    variances: Floats
    converged: bool = True


class System:
    """The cross-products of `variables` (T′, (P + 1)N), which are `centred` given intercepts."""

    def __init__(
        self, variables: Floats, pattern: Pattern, sites: tuple[str, ...], centred: bool
    ) -> None:
        self._pattern, self._sites, self._n = pattern, sites, len(sites)
        self._periods, self._df = len(variables), len(variables) - centred
        self._equations, self._rows = np.nonzero(pattern.T)
        self._terms = [np.flatnonzero(free) for free in pattern.T]
        self._products = variables.T @ variables
        instruments = self._products[self._n :]
        try:
            explained = whitener(instruments[:, self._n :]).T @ instruments
        except EstimationError:
            raise EstimationError(
                "the lags that serve as instruments are collinear. Drop any site that is constant "
                "or a combination of others, or use fewer lags."
            ) from None
        self._projected = explained.T @ explained
        self.two_stage = self._by_equation(self._projected)

    def structure(self, coefficients: Floats) -> Floats:
        """Γ, given its free coefficients."""
        gamma = np.eye(*self._pattern.shape)
        gamma[self._rows, self._equations] = -coefficients
        return gamma

    def least_squares(self) -> Solution:
        return self._by_equation(self._products)

    def _by_equation(self, products: Floats) -> Solution:
        inverses = [self._inverse(products, i) for i in range(self._n)]
        coefficients = np.concatenate(
            [inverses[i] @ products[terms, i] for i, terms in enumerate(self._terms)]
        )
        squares = np.diagonal(self._error_products(self.structure(coefficients)))
        variances = np.maximum(squares, 0) / (self._df - self._pattern.sum(axis=0))
        covariances = [v * inverse for v, inverse in zip(variances, inverses, strict=True)]
        return Solution(coefficients, covariances, variances)

    def _inverse(self, products: Floats, equation: int) -> Floats:
        terms = self._terms[equation]
        # In the variables' own units, so that a fitted value of mere rounding error shows as such.
        scale = np.sqrt(np.diagonal(self._products)[terms])
        if np.all(scale > 0):
            values, vectors = np.linalg.eigh(
                products[terms[:, None], terms] / scale / scale[:, None]
            )
            if np.all(values > 1e-12):
                vectors /= scale[:, None]
                return vectors / values @ vectors.T
        raise EstimationError(
            f"the equation of site {self._sites[equation]} fails the rank condition in these data: "
            "its instrumented terms are collinear. Drop some of them."
        )

    def _error_products(self, gamma: Floats) -> Floats:
        return gamma.T @ self._products @ gamma

    def first_stage_f(self) -> Floats:
        """Sanderson and Windmeijer's conditional F for each simultaneous coefficient, in order.

        Column j of (X′PX)⁻¹ combines X into the residual e of x_j's own 2SLS regression on the
        other terms, and F compares e′Pe with e′(I − P)e.
        """
        n, instruments = self._n, len(self._products) - self._n
        unexplained = self._products - self._projected
        statistics = []
        for terms, inverse in zip(self._terms, self.two_stage.covariances, strict=True):
            combinations, block = inverse[:, terms < n], np.ix_(terms, terms)
            between, within = (
                (products[block] @ combinations * combinations).sum(axis=0)
                for products in (self._projected, unexplained)
            )
            ratio = np.divide(between, within, out=np.full_like(within, np.inf), where=within > 0)
            statistics.append(ratio * (self._df - instruments) / (instruments - len(terms) + 1))
        return np.concatenate(statistics)

    def three_stage(self) -> Solution:
        """One GLS step, with Σ = U′U/T′ from the 2SLS residuals."""
        sigma, precision = self._errors(self.structure(self.two_stage.coefficients))
        covariance = self._gls_covariance(precision, self._projected)
        score = (self._projected[:, : self._n] @ precision)[self._rows, self._equations]
        return Solution(covariance @ score, self._blocks(covariance), np.diagonal(sigma))

    def full_information(self) -> Solution:
        """Gaussian maximum likelihood from the 3SLS estimates, with its expected information."""
        n = self._n
        try:
            whitener(self._products)
        except EstimationError:
            raise EstimationError(
                "the likelihood is unbounded, because some sites are exact combinations of others "
                f"and of lags. {_REMEDY}"
            ) from None
        gamma, converged = self._climb(self.three_stage())
        if not converged:
            # The path may have ended on a ridge where two equations merge; others may avoid it.
            others = [self._climb(start) for start in (self.two_stage, self.least_squares())]
            if peaks := [end for end, at_peak in others if at_peak]:
                gamma = max(peaks, key=lambda peak: _log_likelihood(self._products, peak))
                converged = True
        coefficients = -gamma[self._rows, self._equations]
        if not converged:
            unknown = self._blocks(np.full((len(coefficients),) * 2, np.nan))
            return Solution(coefficients, unknown, np.full(n, np.nan), converged=False)

        sigma, precision = self._errors(gamma)
        expected = np.hstack([-gamma[n:] @ np.linalg.inv(gamma[:n]), np.eye(len(gamma) - n)])
        covariance = self._gls_covariance(precision, expected.T @ self._products[n:, n:] @ expected)
        return Solution(coefficients, self._blocks(covariance), np.diagonal(sigma))

    def _climb(self, start: Solution) -> tuple[Floats, bool]:
        """The Γ at which an ascent of the likelihood ends, and whether that is a maximum."""
        scale = np.sqrt(np.diagonal(self._products))[:, None]
        gamma = self.structure(start.coefficients) * scale
        present = self._pattern | np.eye(*gamma.shape, dtype=np.bool_)
        gamma, converged = _maximise(self._products / scale / scale.T, gamma, present)
        gamma = gamma / scale
        return gamma / np.diagonal(gamma), converged

    def _errors(self, gamma: Floats) -> tuple[Floats, Floats]:
        """Σ and its inverse."""
        sigma = self._error_products(gamma) / self._periods
        root = whitener(sigma, _REMEDY)
        return sigma, root @ root.T

    def _gls_covariance(self, precision: Floats, products: Floats) -> Floats:
        rows, equations = self._rows, self._equations
        information = precision[equations][:, equations] * products[rows][:, rows]
        return np.asarray(np.linalg.inv(information), np.float64)

    def _blocks(self, covariance: Floats) -> list[Floats]:
        ends = np.cumsum(self._pattern.sum(axis=0))
        return [covariance[a:b, a:b] for a, b in zip([0, *ends[:-1]], ends, strict=True)]


def _log_likelihood(products: Floats, gamma: Floats) -> float:
    """log|A₀| − ½ log|Γ′V′VΓ|: the concentrated log-likelihood of a period, up to a constant."""
    jacobian, errors = gamma[: gamma.shape[1]], gamma.T @ products @ gamma
    sign, spread = np.linalg.slogdet(errors)
    return np.linalg.slogdet(jacobian).logabsdet - spread / 2 if sign > 0 else -np.inf


def _maximise(products: Floats, gamma: Floats, present: Pattern) -> tuple[Floats, bool]:
    """Newton's method with step halving over the `present` entries of Γ, up to each column's scale.

    The likelihood ignores that scale, so each step holds a column's largest entry fixed. Holding
    the diagonal instead would lose every maximum whose path crosses a zero there.
    """
    columns = np.arange(gamma.shape[1])
    for _ in range(_MOST_STEPS):
        largest = np.abs(gamma).argmax(axis=0)
        gamma = gamma / gamma[largest, columns]
        free = present.copy()
        free[largest, columns] = False
        try:
            step, gain, concave = _newton_step(products, gamma, free)
        except (EstimationError, np.linalg.LinAlgError):  # Σ or A₀ has become singular
            return gamma, False
        if concave and gain < 1e-13:
            return gamma + step, True
        # Close to a maximum, the likelihood's rounding error may hide what a step gains.
        height = _log_likelihood(products, gamma) - 1e-10 * concave
        while not _log_likelihood(products, gamma + step) > height:
            step /= 2
            if not np.abs(step).max() > 1e-14:
                return gamma, False
        gamma = gamma + step
    return gamma, False


def _newton_step(products: Floats, gamma: Floats, free: Pattern) -> tuple[Floats, float, bool]:
    """An uphill step in Γ, its slope, and whether the likelihood is concave here."""
    n = gamma.shape[1]
    rows, equations = np.nonzero(free)
    cross = products @ gamma
    root = whitener(gamma.T @ cross)
    precision = root @ root.T
    from_errors, from_jacobian = cross @ precision, np.zeros_like(gamma)
    from_jacobian[:n] = np.linalg.inv(gamma[:n]).T
    f, q = from_jacobian[rows][:, equations], from_errors[rows][:, equations]
    gradient = np.diagonal(f - q)
    rest = (products - from_errors @ cross.T)[rows][:, rows]
    curvature = f * f.T - q * q.T + precision[equations][:, equations] * rest
    step = np.zeros_like(gamma)
    try:
        np.linalg.cholesky(curvature)
        step[free], concave = np.linalg.solve(curvature, gradient), True
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(curvature)
        step[free], concave = vectors @ (gradient @ vectors / (np.abs(values) + 1e-10)), False
    return step, float(gradient @ step[free]), concave
