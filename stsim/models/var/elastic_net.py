"""Elastic nets by coordinate descent on a Gram matrix (Friedman, Hastie and Tibshirani 2010).

With the moments G = X′X/n, c = X′y/n and s = y′y/n, each net minimises

    (s − 2c′β + β′Gβ)/2 + lasso·‖β‖₁ + ridge·‖β‖²/2.
"""

from typing import NamedTuple

import numpy as np

from stsim._numeric import Floats, compiled, contiguous
from stsim.models.batches import Flags
from stsim.models.linear_algebra import column_squares, cross_products


class Effort(NamedTuple):
    """A descent ends once its moves and its duality gap are within the relative `tolerance`."""

    tolerance: float
    most_sweeps: int


def elastic_nets(
    x: Floats, y: Floats, penalties: Floats, l1_ratio: float, effort: Effort
) -> tuple[Floats, Flags]:
    """The slopes (R, P, K, M) of y (R, n, M) on x (R, n, K), and whether they converged (R,).

    Each of the falling `penalties` (R, P) starts from the solution for the one before it.
    """
    count, rows, size = x.shape
    slopes = np.empty((count, penalties.shape[1], y.shape[2], size))
    converged = np.ones(count, np.bool_)
    _paths(
        contiguous(cross_products(x) / rows),
        contiguous(y.mT @ x / rows),
        contiguous(column_squares(y) / rows),
        penalties * l1_ratio,
        penalties * (1 - l1_ratio),
        effort.tolerance,
        effort.most_sweeps,
        slopes,
        converged,
    )
    return slopes.mT, converged


@compiled
def _paths(
    grams: Floats,
    products: Floats,
    squares: Floats,
    lassos: Floats,
    ridges: Floats,
    tolerance: float,
    most_sweeps: int,
    slopes: Floats,
    converged: Flags,
) -> None:
    count, penalties, equations, size = slopes.shape
    beta = np.empty(size)
    pull = np.empty(size)  # c − Gβ, the regressors' products with the residuals
    for r in range(count):
        gram = grams[r]
        for m in range(equations):
            c = products[r, m]
            for k in range(size):
                beta[k] = 0.0
                pull[k] = c[k]
            for p in range(penalties):
                lasso = lassos[r, p]
                ridge = ridges[r, p]
                sweeps = 0
                while _gap(beta, pull, c, squares[r, m], lasso, ridge) > tolerance * squares[r, m]:
                    sweeps += _descend(
                        gram, beta, pull, lasso, ridge, tolerance, most_sweeps - sweeps
                    )
                    if sweeps >= most_sweeps:
                        converged[r] = False
                        break
                for k in range(size):
                    slopes[r, p, m, k] = beta[k]


@compiled
def _descend(
    gram: Floats,
    beta: Floats,
    pull: Floats,
    lasso: float,
    ridge: float,
    tolerance: float,
    most: int,
) -> int:
    """Sweep over the coefficients until they hardly move, and return the number of sweeps."""
    for sweep in range(most):
        largest = largest_move = 0.0
        for j in range(len(beta)):
            target = pull[j] + gram[j, j] * beta[j]
            new = 0.0
            if abs(target) > lasso:
                new = (target - np.copysign(lasso, target)) * (1 / (gram[j, j] + ridge))
            move = new - beta[j]
            if move != 0:
                beta[j] = new
                for k in range(len(beta)):
                    pull[k] -= move * gram[j, k]
            largest = max(largest, abs(new))
            largest_move = max(largest_move, abs(move))
        if largest_move <= tolerance * largest:
            return sweep + 1
    return most


@compiled
def _gap(beta: Floats, pull: Floats, c: Floats, s: float, lasso: float, ridge: float) -> float:
    """A bound on how far the objective is above its minimum.

    The residuals, shrunk until no regressor pulls by more than the lasso, are a point of the dual.
    """
    with_y = s  # the residuals' product with y
    with_fit = length = strongest = 0.0
    for j in range(len(beta)):
        net_pull = pull[j] - ridge * beta[j]
        with_y -= c[j] * beta[j]
        with_fit += net_pull * beta[j]
        length += abs(beta[j])
        strongest = max(strongest, abs(net_pull))
    share = lasso / max(strongest, lasso)
    return (with_y - with_fit) * (1 + share**2) / 2 + lasso * length - share * with_y
