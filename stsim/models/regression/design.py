"""A batch's columns and their cross products, from which every estimator works."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import Flags, refuse
from stsim.models.linear_algebra import SINGULAR, invert
from stsim.models.regression.specification import Specification
from stsim.models.regression.terms import SPATIAL_LAGS, TIME_LAGS


class DesignBatch:
    """`columns` (R, K + 1, T′, N) holds K terms and then the response, in the periods with lags.

    The terms are the specification's, followed by the intercept or any time dummies. Means are
    removed wherever the intercept or the effects absorb them, so that levels cost no accuracy.
    `with_levels` holds the specification's terms and the response as they were given.
    """

    def __init__(
        self, specification: Specification, panels: Floats, regressors: Mapping[str, Floats]
    ) -> None:
        self.specification = specification
        self.panels = panels
        self.regressors = regressors
        self.with_levels = terms = self._terms_and_response()
        self.periods, self.sites = terms.shape[2:]
        with np.errstate(invalid="ignore", over="ignore"):  # such replications are refused below
            raw_squares = _squares(terms)
            self.means = terms.mean(axis=(2, 3))
            self.columns = self._with_level_columns(self.without_levels(terms))
            self.products = cross_products(self.columns, self.columns)
        refuse(~np.isfinite(raw_squares.sum(axis=1)), "the data are not all finite.")
        self._require_full_rank(raw_squares)

    def __len__(self) -> int:
        return len(self.columns)

    def _terms_and_response(self) -> Floats:
        specification = self.specification
        first = specification.first_period
        response = self.panels[:, first:]
        columns = np.empty((len(response), len(specification.terms) + 1, *response.shape[1:]))
        lags: dict[str | None, Floats] = {}
        for k, term in enumerate(specification.terms.values()):
            values = self.panels if term.regressor is None else self.regressors[term.regressor]
            if term.kind in SPATIAL_LAGS:
                if term.regressor not in lags:
                    lags[term.regressor] = specification.weights.lag(values)
                values = lags[term.regressor]
            columns[:, k] = values[:, :-1] if term.kind in TIME_LAGS else values[:, first:]
        columns[:, -1] = response
        return columns

    def without_levels(self, values: Floats) -> Floats:
        """Panels (..., T′, N) less the means that the intercept or the effects absorb."""
        if self.specification.has_intercept:
            return values - values.mean(axis=(-2, -1), keepdims=True)
        return self.specification.without_effects(values)

    def _with_level_columns(self, columns: Floats) -> Floats:
        """The same columns, with the intercept or any time dummies before the response."""
        specification = self.specification
        if specification.has_intercept:
            by_period = np.ones((1, self.periods))
        elif not specification.has_time_dummies:
            return columns
        elif specification.by_site:
            by_period = np.eye(self.periods)[1:] - 1 / self.periods
        else:
            by_period = np.eye(self.periods)
        levels = np.empty((len(columns), *by_period.shape, self.sites))
        levels[:] = by_period[:, :, None]
        return np.concatenate([columns[:, :-1], levels, columns[:, -1:]], axis=1)

    def _require_full_rank(self, raw_squares: Floats) -> None:
        names = list(self.specification.terms)
        own = [*range(len(names)), -1]  # the level columns are orthogonal to all of these
        products = self.products.take(own, 1).take(own, 2)

        def reason(column: int) -> str:
            if column == len(names):
                return "the model fits the panel exactly. Use fewer terms or effects."
            remedy = self.specification.how_to_leave_out(names[column])
            return (
                f"the term {names[column]} is collinear with earlier terms, the intercept or the "
                f"fixed effects. {remedy}, or use other effects."
            )

        refuse(dependent_columns(products, 1e-24 * raw_squares), reason)

    @property
    def freedom(self) -> int:
        """The number of observations, less that of the effects and the linear coefficients."""
        specification = self.specification
        count = (self.periods - specification.by_site) * (self.sites - specification.by_time)
        return count - len(specification.terms) - specification.has_intercept

    @cached_property
    def error_lags(self) -> Floats:
        """M times each column."""
        return self.specification.error_lag(self.columns)

    @cached_property
    def polynomial(self) -> Floats:
        """The cross products of (I − ρM) times the columns, by power of ρ: (R, 3, K + 1, K + 1)."""
        polynomial = np.zeros((len(self), 3, *self.products.shape[1:]))
        polynomial[:, 0] = self.products
        if self.specification.has_error:
            mixed = cross_products(self.columns, self.error_lags)
            polynomial[:, 1] = -(mixed + mixed.mT)
            polynomial[:, 2] = cross_products(self.error_lags, self.error_lags)
        return polynomial

    def products_at(self, rho: Floats) -> Floats:
        """The cross products (R, K + 1, K + 1) of (I − ρM) times the columns."""
        if not self.specification.has_error:
            return self.products
        constant, linear, square = self.polynomial.swapaxes(0, 1)
        factor = rho[:, None, None]
        return constant + factor * (linear + factor * square)

    def columns_at(self, rho: Floats) -> Floats:
        """(I − ρM) times the columns."""
        if not self.specification.has_error:
            return self.columns
        return self.columns - rho[:, None, None, None] * self.error_lags

    def filtered(self, values: Floats, rho: Floats) -> Floats:
        """(I − ρM) times panels (R, T′, N)."""
        if not self.specification.has_error:
            return values
        return values - rho[:, None, None] * self.specification.error_lag(values)

    def residuals(self, coefficients: Floats) -> Floats:
        """The errors u (R, T′, N) that coefficients (R, K) leave."""
        return unexplained(self.columns, coefficients)


def unexplained(columns: Floats, coefficients: Floats) -> Floats:
    """The last of the columns (R, K + 1, T, N), less the others times coefficients (R, K)."""
    signed = np.ones(columns.shape[:2])
    signed[:, :-1] = -coefficients
    return combinations(signed[:, None], columns)[:, 0]


def combinations(factors: Floats, columns: Floats) -> Floats:
    """Linear combinations (R, J, T, N) of columns (R, K, T, N), given factors (R, J, K)."""
    return (factors @ _flat(columns)).reshape(*factors.shape[:2], *columns.shape[2:])


def cross_products(left: Floats, right: Floats) -> Floats:
    """The inner products (R, J, K) of columns (R, J, T, N) with columns (R, K, T, N)."""
    return _flat(left) @ _flat(right).mT


def inner(left: Floats, right: Floats) -> Floats:
    """The inner product (R,) of two panels (R, T, N) in each replication."""
    return cross_products(left[:, None], right[:, None])[:, 0, 0]


def _flat(columns: Floats) -> Floats:
    count, width, periods, sites = columns.shape
    return columns.reshape(count, width, periods * sites)


def _squares(columns: Floats) -> Floats:
    return np.vecdot(_flat(columns), _flat(columns))


def dependent_columns(products: Floats, floors: Floats | float = 0.0) -> Flags:
    """Which columns (R, K) the earlier ones explain. Those after the first may be flagged too.

    Explained means that less than 10⁻¹⁰ of its sum of squares is left, or no more than its floor.
    """
    left = invert(products).root.diagonal(0, 1, 2) ** -2
    return ~(left > np.maximum(products.diagonal(0, 1, 2) / SINGULAR, floors))
