"""Least squares, spatial 2SLS, and Kelejian and Prucha's moments estimator and GS2SLS."""

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import Flags, refuse
from stsim.models.regression.design import (
    DesignBatch,
    combinations,
    cross_products,
    dependent_columns,
    inner,
    unexplained,
)
from stsim.models.regression.solution import SolvedBatch, solved
from stsim.models.regression.specification import Specification

_REACH = 0.99  # of the range of ρ; at its end the filter would remove the intercept


def solve_by_moments(design: DesignBatch) -> SolvedBatch:
    """Regress; then, if the model has ρ, estimate it, filter the columns and regress again."""
    specification = design.specification
    instruments = None
    if specification.has_lag and specification.estimator != "ols":
        instruments = _instruments(design)
    rho = np.zeros(len(design))
    converged = np.full(len(design), True)
    if specification.has_error:
        first_step = _regress(design.columns, instruments)[0]
        rho, converged = _error_coefficient(specification, design.residuals(first_step))
    columns = design.columns_at(rho)
    coefficients, explanatory, products = _regress(columns, instruments)
    residuals = unexplained(columns, coefficients)
    sigma2 = inner(residuals, residuals) / design.freedom

    parameters = np.column_stack([coefficients, rho, np.log(sigma2)])
    covariance = np.full((*parameters.shape, parameters.shape[1]), np.nan)
    bread = np.linalg.inv(products)
    if specification.robust:
        scores = explanatory * residuals[:, None]
        meat = cross_products(scores, scores) * (residuals[0].size / design.freedom)
        covariance[:, :-2, :-2] = bread @ meat @ bread
    else:
        covariance[:, :-2, :-2] = bread * sigma2[:, None, None]
    if not specification.has_lag and not specification.has_error and not specification.robust:
        covariance[:, -1, -1] = 2 / design.freedom  # only here is the sum of squares χ²
    return SolvedBatch(
        design=design, parameters=parameters, parameter_covariance=covariance, converged=converged
    )


def _regress(columns: Floats, instruments: Floats | None) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the terms as the instruments explain them, and the latter's products."""
    explanatory = columns[:, :-1]
    if instruments is not None:
        explanatory = _projected(explanatory, instruments)
    products = cross_products(explanatory, explanatory)
    if instruments is not None:
        refuse(
            dependent_columns(products),
            "the regressors' spatial lags add nothing to the regressors, so Wy has no instrument. "
            "Add a regressor that varies between sites, or set estimator to ml.",
        )
    with_response = cross_products(explanatory, columns[:, -1:])[:, :, 0]
    return solved(products, with_response), explanatory, products


def _projected(columns: Floats, instruments: Floats) -> Floats:
    """Fitted values. Instruments may repeat each other, as WX and W²X do for some weights."""
    products = cross_products(instruments, instruments)
    lengths = np.sqrt(np.diagonal(products, axis1=1, axis2=2))[:, None]
    lengths = np.where(lengths > 0, lengths, 1)
    scale = lengths * lengths.mT
    inverse = np.linalg.pinv(products / scale, rtol=1e-11, hermitian=True) / scale
    return combinations(cross_products(columns, instruments) @ inverse, instruments)


def _instruments(design: DesignBatch) -> Floats:
    """X, WX, … and the level columns; if the error has weights of its own, M times each too."""
    specification = design.specification
    powers = [np.stack([design.regressors[x] for x in specification.regressors], axis=1)]
    for _ in range(specification.instruments):
        powers.append(specification.weights.lag(powers[-1]))
    lags = np.concatenate(powers, axis=1)
    if specification.has_two_weights:
        lags = np.concatenate([lags, specification.error_spectrum.lag(lags)], axis=1)
    levels = design.columns[:, len(specification.terms) : -1]
    return np.concatenate([design.without_levels(lags), levels], axis=1)


def _error_coefficient(specification: Specification, residuals: Floats) -> tuple[Floats, Flags]:
    """The ρ at which the moments' sum of squares is least, and whether it is inside its range."""
    moments = _moments(specification, residuals)
    products = moments.mT @ moments
    quartic = np.zeros((len(moments), 5))
    for power in range(3):
        quartic[:, power : power + 3] += products[:, power]
    slope = quartic[:, 1:] * np.arange(1, 5)
    companion = np.tile(np.eye(3, k=-1), (len(slope), 1, 1))
    # Where M² is zero, as when all sites follow one leader, the highest powers can vanish.
    leading = np.maximum(slope[:, 3], 1e-14 * slope[:, 1])
    companion[:, :, -1] = -slope[:, :3] / leading[:, None]
    lowest, highest = _REACH * np.array(specification.error_spectrum.range)
    candidates = np.clip(np.linalg.eigvals(companion).real, lowest, highest)
    losses = (candidates[:, :, None] ** np.arange(5) * quartic[:, None]).sum(axis=2)
    rho = candidates[np.arange(len(losses)), losses.argmin(axis=1)]
    return rho, (lowest < rho) & (rho < highest)


def _moments(specification: Specification, residuals: Floats) -> Floats:
    """Quadratic forms in ε = u − ρMu that should be near zero, by power of ρ: (R, moments, 3).

    Kelejian and Prucha (1999) match ε′ε, (Mε)′Mε and ε′Mε to multiples of σ², which is projected
    out here. Their forms of 2010 have no diagonal, and so hold whatever the sites' variances.
    """
    spectrum = specification.error_spectrum
    matrix = spectrum.matrix
    n = spectrum.n
    lags = [residuals / np.sqrt(inner(residuals, residuals))[:, None, None]]
    for _ in range(2):
        lagged = spectrum.lag(lags[-1])
        if specification.by_time:
            lagged -= lagged.mean(axis=-1, keepdims=True)
        lags.append(lagged)
    errors = np.stack(lags[:2], axis=1)
    lagged_errors = np.stack(lags[1:], axis=1)

    def form(left: Floats, right: Floats) -> Floats:
        p = cross_products(left, right)
        return np.column_stack([p[:, 0, 0], -p[:, 0, 1] - p[:, 1, 0], p[:, 1, 1]])

    diagonal = (matrix * matrix).sum(axis=0)  # of M′M
    traces = np.array([n, diagonal.sum(), 0])
    if specification.by_time:  # those of JMJ, where J centres across sites
        margins = np.sum(matrix.sum(axis=0) ** 2) + np.sum(matrix.sum(axis=1) ** 2)
        traces -= [1, margins / n - (matrix.sum() / n) ** 2, matrix.sum() / n]
    forms = [form(errors, errors), form(lagged_errors, lagged_errors), form(errors, lagged_errors)]
    if specification.robust:
        weighted = form(errors * diagonal / diagonal.mean(), errors)
        expected = traces / traces[0]
        return np.stack([forms[1] - expected[1] * weighted, forms[2] - expected[2] * forms[0]], 1)
    return (np.eye(3) - np.outer(traces, traces) / (traces @ traces)) @ np.stack(forms, axis=1)
