"""Tests for spatial dependence in the residuals of least squares.

With effects, they are the tests of the model after Lee and Yu's transformations.
"""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.diagnostics.cross_section import cd_test
from stsim.models.regression.design import cross_products, inner
from stsim.models.regression.solution import SolvedBatch, quadratic_form
from stsim.models.regression.specification import Specification, link_all_equally

MORAN = "Moran"
CD = "CD"
_LEAST_PERIODS_OF_CD = 3
_SIMPLE = ("LM error", "LM lag")
_JOINT = ("robust LM error", "robust LM lag", "LM SARMA")


def dependence_tests(specification: Specification) -> dict[str, int]:
    """The tests that a model offers, each with the number of periods that it needs.

    Only the static models without δ and ρ have any.
    """
    if specification.is_dynamic or specification.has_lag or specification.has_error:
        return {}
    weights = specification.weights
    tests = {}
    # Equal links between all sites make We a multiple of e wherever e sums to zero in a period.
    are_equal = weights.matrix.nnz > 0 and link_all_equally(weights)
    if weights.matrix.nnz > 0 and not (are_equal and specification.by_time):
        joint = _JOINT if specification.regressors else ()  # only they tell a lag from an error
        periods = 2 if are_equal and specification.has_intercept else 1
        tests = dict.fromkeys((*_SIMPLE, *joint, MORAN), periods)
    # Time effects force the correlations to average −1/(N − 1), so CD would reject for that alone.
    if not specification.by_time and weights.n > 1:
        tests[CD] = _LEAST_PERIODS_OF_CD
    return tests


class Dependence:
    """The tests of one batch of fits."""

    def __init__(self, solution: SolvedBatch) -> None:
        self._design = design = solution.design
        self._specification = specification = design.specification
        self._residuals = solution.innovations()
        self._lagged = specification.without_effects(specification.weights.lag(self._residuals))
        self._squares = inner(self._residuals, self._residuals)
        self._ratio = inner(self._residuals, self._lagged) / self._squares  # e′We/e′e
        periods = design.periods - specification.by_site
        self._count = periods * (design.sites - specification.by_time)
        self._trace, self._trace_of_square = periods * _traces(specification)

    def tests(self, names: Collection[str]) -> dict[str, ChiSquareTest]:
        """Those of the tests that are named. Moran's and Pesaran's are given as z²."""
        tests: dict[str, ChiSquareTest] = {}
        if any(name in names for name in (*_SIMPLE, *_JOINT)):
            tests |= self._lagrange_multipliers()
        if MORAN in names:
            tests[MORAN] = ChiSquareTest(self.moran_z**2, 1)
        if CD in names:
            tests[CD] = ChiSquareTest(self.cd**2, 1)
        return {name: test for name, test in tests.items() if name in names}

    def _lagrange_multipliers(self) -> dict[str, ChiSquareTest]:
        """The five tests of Anselin, Bera, Florax and Yoon (1996)."""
        design = self._design
        variance = self._squares / self._count
        lagged_response = design.without_levels(self._specification.weights.lag(design.panels))
        lagged_fit = lagged_response - self._lagged
        with_terms = cross_products(lagged_fit[:, None], design.columns)[:, 0, :-1]
        explained = quadratic_form(design.products[:, :-1, :-1], with_terms)

        error_score = self._count * self._ratio - self._trace
        error_information = 2 * (self._trace_of_square - self._trace**2 / self._count)
        # What the lag has beyond the error comes from the fitted values.
        fit_score = inner(self._residuals, lagged_fit) / variance
        fit_information = (inner(lagged_fit, lagged_fit) - explained) / variance
        lag_score = error_score + fit_score
        lag_information = error_information + fit_information
        fit_information[fit_information < 1e-10 * error_information] = np.nan

        error = error_score**2 / error_information
        lag = lag_score**2 / lag_information
        robust_lag = fit_score**2 / fit_information
        share = error_information / lag_information
        robust_error = (error_score - share * lag_score) ** 2 / (share * fit_information)
        statistics = (error, lag, robust_error, robust_lag, error + robust_lag)
        degrees = (1, 1, 1, 1, 2)
        return dict(zip((*_SIMPLE, *_JOINT), map(ChiSquareTest, statistics, degrees), strict=True))

    @property
    def moran_i(self) -> Floats:
        """Moran's I of the residuals (R,)."""
        return self._ratio * self._design.sites / self._specification.weights.matrix.sum()

    @cached_property
    def moran_z(self) -> Floats:
        """I, standardised by its exact moments under normal errors (Cliff and Ord 1972)."""
        design = self._design
        terms = design.columns[:, :-1]
        lagged = self._specification.symmetric_weights.lag(terms)
        lagged = self._specification.without_effects(lagged)
        inverse = np.linalg.inv(design.products[:, :-1, :-1])
        once = inverse @ cross_products(terms, lagged)
        twice = inverse @ cross_products(lagged, lagged)
        # The traces of PU and (PU)², where P makes residuals and U = (W + W′)/2.
        trace = self._trace - np.linalg.trace(once)
        trace_of_square = self._trace_of_square + np.linalg.trace(once @ once - 2 * twice)
        freedom = design.freedom
        variance = 2 * (freedom * trace_of_square - trace**2) / (freedom**2 * (freedom + 2))
        return (self._ratio - trace / freedom) / np.sqrt(variance)

    @cached_property
    def cd(self) -> Floats:
        """Pesaran's CD (R,), which is standard normal if the sites are independent."""
        return cd_test(self._residuals).z


def _traces(specification: Specification) -> Floats:
    """tr U and tr U² for U = (W + W′)/2, which time effects centre on both sides."""
    matrix = specification.symmetric_weights.matrix
    traces = np.array([0, np.sum(matrix.data**2)])
    if specification.by_time:
        sums = matrix.sum(axis=1)
        traces -= [sums.mean(), 2 * np.mean(sums**2) - sums.mean() ** 2]
    return traces
