"""Least squares, instrumental variables and maximum likelihood from R systems' cross products.

With V = [Y₀, Y₁, …, Y_P], a system is VΓ = U, where Γ stacks A₀, −A₁, …, −A_P.
"""

from dataclasses import dataclass

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.white_noise import singular_covariance
from stsim.models.batches import Flags, refuse
from stsim.models.linear_algebra import SINGULAR, cross_products, entries, inverse_or_nan, invert
from stsim.models.simultaneous.likelihood import log_likelihood, maximise
from stsim.models.simultaneous.options import SystemEstimator
from stsim.models.simultaneous.restrictions import FreeTerms

_REMEDY = "Use 2sls, more periods or fewer sites."
_ROUNDING = 1e-14  # a share of a sum of squares that is no more than rounding error
_LEAST_EXPLAINED = 1e-12  # the share of a term's squares that its instruments alone must explain


@dataclass(frozen=True)
class Solution:
    """The free `coefficients` (R, F), and each equation's error variance (R, N).

    `covariances` (R, N, M, M) are those of each equation's own coefficients, in its M slots.
    """

    coefficients: Floats
    covariances: Floats
    variances: Floats
    converged: Flags


class System:
    """The cross products of `variables` (R, T′, (P + 1)N), which are `centred` given intercepts."""

    def __init__(self, variables: Floats, terms: FreeTerms, centred: bool) -> None:
        self._terms = terms
        self._n = n = len(terms.sites)
        self._periods = variables.shape[1]
        self._df = self._periods - centred
        self._all = np.ones(len(variables), np.bool_)
        self._products = cross_products(variables)
        instruments = invert(self._products[:, n:, n:])
        refuse(
            ~(instruments.inflation < SINGULAR),
            "the lags that serve as instruments are collinear. Drop any site that is constant "
            "or a combination of others, or use fewer lags.",
        )
        self._projected = cross_products(instruments.root @ self._products[:, n:])
        self._two_stage = self._by_equation(self._projected)

    def solve(self, estimator: SystemEstimator) -> Solution:
        """The estimates of all R systems."""
        if estimator == "ols":
            return self._by_equation(self._products)
        if estimator == "2sls":
            return self._two_stage
        return self._three_stage() if estimator == "3sls" else self._full_information()

    def _by_equation(self, products: Floats) -> Solution:
        terms = self._terms
        # A one on the diagonal keeps an empty slot apart from the rest.
        padding = np.eye(terms.used.shape[1]) * ~terms.used[:, None]
        inverse = invert(terms.blocks(products) + padding)
        # In the variables' own units, so that a fitted value of mere rounding error shows as such.
        squares = entries(self._products, terms.variables, terms.variables) * terms.used
        refuse(
            ~(inverse.diagonal * squares < 1 / _LEAST_EXPLAINED).all(axis=2),
            lambda site: (
                f"the equation of site {terms.sites[site]} fails the rank condition in these data: "
                "its instrumented terms are collinear. Drop some of them."
            ),
        )
        targets = entries(products, terms.variables, np.arange(self._n)[:, None]) * terms.used
        coefficients = terms.listed(inverse.solve(targets))
        residual = np.diagonal(self._error_products(terms.structure(coefficients)), 0, 1, 2)
        variances = np.maximum(residual, 0) / (self._df - terms.used.sum(axis=1))
        covariances = variances[:, :, None, None] * (inverse.matrix() - padding)
        return Solution(coefficients, covariances, variances, self._all)

    def _error_products(self, gamma: Floats) -> Floats:
        return gamma.mT @ self._products @ gamma

    def first_stage_f(self) -> Floats:
        """Sanderson and Windmeijer's conditional F (R, any) for each simultaneous coefficient.

        Column j of (X′PX)⁻¹ combines X into the residual e of x_j's own 2SLS regression on the
        other terms, and F compares e′Pe with e′(I − P)e.
        """
        terms = self._terms
        combinations = self._two_stage.covariances
        between = np.vecdot(combinations @ terms.blocks(self._projected), combinations)
        unexplained = terms.blocks(self._products - self._projected)
        within = np.vecdot(combinations @ unexplained, combinations)
        ratios = np.divide(between, within, out=np.full_like(within, np.inf), where=within > 0)
        instruments = self._products.shape[1] - self._n
        excluded = instruments - terms.used.sum(axis=1, keepdims=True) + 1
        statistics = terms.listed(ratios * (self._df - instruments) / excluded)
        return statistics[:, terms.rows < self._n]

    def _three_stage(self) -> Solution:
        """One GLS step, with Σ = U′U/T′ from the 2SLS residuals."""
        terms = self._terms
        variances, precision = self._errors(
            terms.structure(self._two_stage.coefficients), self._all
        )
        covariance = self._gls_covariance(precision, self._projected)
        score = entries(self._projected[:, :, : self._n] @ precision, terms.rows, terms.equations)
        coefficients = np.vecdot(covariance, score[:, None])
        refuse(np.isnan(coefficients), f"the terms are too nearly collinear for 3SLS. {_REMEDY}")
        return Solution(coefficients, terms.own_blocks(covariance), variances, self._all)

    def _full_information(self) -> Solution:
        """Gaussian maximum likelihood from the 3SLS estimates, with its expected information."""
        n = self._n
        terms = self._terms
        refuse(
            ~(invert(self._products).inflation < SINGULAR),
            "the likelihood is unbounded, because some sites are exact combinations of others "
            f"and of lags. {_REMEDY}",
        )
        gamma, converged = self._climb(self._three_stage(), self._all)
        if not converged.all():
            # A path may have ended on a ridge where two equations merge; others may avoid it.
            astray = ~converged
            best = np.full(len(gamma), -np.inf)
            for start in (self._two_stage, self.solve("ols")):
                end, at_peak = self._climb(start, astray)
                height = log_likelihood(self._products, end)
                is_better = at_peak & (height > best)
                gamma[is_better] = end[is_better]
                best[is_better] = height[is_better]
                converged |= is_better
        coefficients = -entries(gamma, terms.rows, terms.equations)

        gamma[~converged] = np.nan  # and so are its standard errors
        variances, precision = self._errors(gamma, converged)
        expected = np.tile(np.eye(gamma.shape[1])[n:], (len(gamma), 1, 1))
        expected[:, :, :n] = -gamma[:, n:] @ inverse_or_nan(gamma[:, :n])
        products = expected.mT @ self._products[:, n:, n:] @ expected
        covariance = self._gls_covariance(precision, products)
        return Solution(coefficients, terms.own_blocks(covariance), variances, converged)

    def _climb(self, start: Solution, among: Flags) -> tuple[Floats, Flags]:
        """The Γ at which some systems' ascents of the likelihood end, and which are maxima."""
        scale = np.sqrt(np.diagonal(self._products, 0, 1, 2))[:, :, None]
        gamma = self._terms.structure(start.coefficients) * scale
        converged = maximise(self._products / scale / scale.mT, gamma, self._terms.present, among)
        gamma /= scale
        return gamma / np.diagonal(gamma, 0, 1, 2)[:, None], converged

    def _errors(self, gamma: Floats, needed: Flags) -> tuple[Floats, Floats]:
        """The diagonal of Σ, and its inverse, which must exist where it is `needed`."""
        sigma = self._error_products(gamma) / self._periods
        inverse = invert(sigma)
        variances = np.diagonal(sigma, 0, 1, 2)
        responses = np.diagonal(self._products, 0, 1, 2)[:, : self._n] / self._periods
        fits_exactly = (variances <= _ROUNDING * responses).any(axis=1)
        singular = fits_exactly | ~(inverse.inflation < SINGULAR)
        refuse(needed & singular, singular_covariance(self._n, _REMEDY))
        return variances, inverse.matrix()

    def _gls_covariance(self, precision: Floats, products: Floats) -> Floats:
        rows = self._terms.rows
        equations = self._terms.equations
        information = entries(precision, equations[:, None], equations)
        information *= entries(products, rows[:, None], rows)
        return invert(information).matrix()
