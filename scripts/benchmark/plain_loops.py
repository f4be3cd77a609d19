"""One replication of each paper's study in plain NumPy, as a careful user would write it.

Whatever does not change between replications is prepared once, and sites are vectorised.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtr

from stsim.space import Aggregation, consecutive_runs, lattice, rectangular_blocks

Loop = Callable[[np.random.Generator], Any]


def recurse(transition: Any, shocks: Any) -> Any:
    for t in range(1, len(shocks)):
        shocks[t] += transition @ shocks[t - 1]
    return shocks


def _least_squares(y: Any, lags: Any, sites: Any) -> tuple[Any, Any]:
    """φ and ψ of some sites, and their covariance."""
    x = lags[:-1, sites].reshape(-1, 2)
    response = y[1:, sites].ravel()
    inverse = np.linalg.inv(x.T @ x)
    beta = inverse @ (x.T @ response)
    return beta, inverse * np.sum((response - x @ beta) ** 2) / (len(x) - 2)


def _most_alike(first: Any, second: Any, alpha: float = 0.01) -> int | None:
    """Which pair of fits differs least, unless Holm's procedure rejects them all."""
    difference = first[0] - second[0]
    solved = np.linalg.solve(first[1] + second[1], difference[..., None])[..., 0]
    p = np.exp(-0.5 * (difference * solved).sum(axis=-1))
    kept = np.sort(p) * np.arange(len(p), 0, -1) > alpha
    return int(p.argmax()) if kept.any() else None


def wald_groups(w: Any, y: Any) -> tuple[Any, Any, Any]:
    """Each site's label, its own coefficients, and those of its group."""
    lags = np.stack([y, y @ w.T], axis=-1)
    fits = [_least_squares(y, lags, [i]) for i in range(len(w))]
    own, covariances = map(np.array, zip(*fits, strict=True))
    free = list(range(len(w)))
    labels = np.arange(len(w))
    grouped = own.copy()
    while len(free) > 1:
        a, b = np.array(free)[np.array(np.triu_indices(len(free), 1))]
        k = _most_alike((own[a], covariances[a]), (own[b], covariances[b]))
        if k is None:
            break
        members = [a[k], b[k]]
        while True:
            free = [i for i in free if i not in members]
            pooled = _least_squares(y, lags, members)
            k = _most_alike(pooled, (own[free], covariances[free])) if free else None
            if k is None:
                break
            members.append(free[k])
        labels[members] = members[0]
        grouped[members] = pooled[0]
    return labels, own, grouped


def fstar(rows: int, groups: int, periods: int, rho: float) -> Loop:
    w = lattice(rows).row_standardised().dense()
    n = rows**2
    truth = consecutive_runs(n, groups)
    phi, psi = np.array([[0.5, 0.3, 0.8, 0.1, 0.4, 0.7], [0.3, 0.6, 0.1, 0.7, 0.4, 0]])[:, truth]
    transition = np.diag(phi) + psi[:, None] * w

    def replicate(rng: np.random.Generator) -> Any:
        shocks = rng.standard_normal((100 + periods + 4, n))
        y = recurse(transition, rho * shocks @ w.T if rho else shocks)[100:]
        labels, own, grouped = wald_groups(w, y[:periods])
        lags = np.stack([y, y @ w.T], axis=-1)
        common, _ = _least_squares(y[:periods], lags[:periods], slice(None))
        table = np.zeros((groups, n))
        np.add.at(table, (truth, labels), 1)
        pairs = [np.sum(x * (x - 1) / 2) for x in (table, table.sum(axis=0), table.sum(axis=1))]
        errors = [
            y[periods:] - (lags[periods - 1 : -1] * c).sum(axis=-1) for c in (common, own, grouped)
        ]
        return len(set(labels)), pairs, np.sqrt(np.mean(np.square(errors), axis=(1, 2)))

    return replicate


def aggregation(phi0: float, phi1: float) -> Loop:
    """One panel, analysed for all four numbers of regions."""
    weights = lattice(4).row_standardised()
    w = weights.dense()
    regions = [Aggregation(weights, rectangular_blocks(4, 4, q)) for q in (8, 4, 2, 1)]
    levels = [(region.matrix, region.weights.dense()) for region in regions]

    def errors(y: Any, w: Any) -> Any:
        x = np.stack([y, y @ w.T][: 1 + bool(w.any())], axis=-1)[:-1]
        beta = np.linalg.lstsq(x[:199].reshape(-1, x.shape[-1]), y[1:200].ravel())[0]
        e = y[1:200] - x[:199] @ beta
        root = np.linalg.inv(np.linalg.cholesky(e.T @ e / 199))
        white = (root @ x[:199]).reshape(-1, x.shape[-1])
        return y[1:] - x @ np.linalg.lstsq(white, (y[1:200] @ root.T).ravel())[0]

    def replicate(rng: np.random.Generator) -> Any:
        z = recurse(phi0 * np.eye(16) + phi1 * w, rng.standard_normal((301, 16)))[1:]
        z -= z[:200].mean(axis=0)
        fine = errors(z, w)
        results = []
        for a, w_y in levels:
            v = errors(z @ a.T, w_y)
            e = v[:199] - v[:199].mean(axis=0)
            inverse = np.linalg.inv(e.T @ e)
            products = [e[k:].T @ e[:-k] for k in range(1, 6)]
            statistic = 199**2 * sum(
                np.trace(c.T @ inverse @ c @ inverse) / (199 - k) for k, c in enumerate(products, 1)
            )
            p = chdtrc(5 * len(a) ** 2 - min(len(a), 2), statistic)
            results.append((p, np.sum(v[199:] ** 2) / 100, np.sum((fine[199:] @ a.T) ** 2) / 100))
        return results

    return replicate


def moran(rho: float, r: float) -> Loop:
    """Mixed dependence, with the cheaper of the two kinds of p-value."""
    w = lattice(10, 10, "queen").row_standardised().dense()
    earlier, later = (np.linalg.inv(np.eye(100) - c * w) for c in (rho, 2 * rho / 3))

    def replicate(rng: np.random.Generator) -> Any:
        first, second = rng.standard_normal((2, 100))
        s = earlier @ first
        t = later @ (r * first + np.sqrt(1 - r**2) * second + rho / 3 * (w @ s))
        lag = w @ ((t - t.mean()) / t.std())
        c = np.corrcoef([s, t, lag])
        plain = c[:2, 2]
        other = c[1::-1, 2]
        partial = (plain - c[0, 1] * other) / np.sqrt((1 - c[0, 1] ** 2) * (1 - other**2))
        correlations = np.array([plain[0], *partial])
        return correlations * lag.std(), 2 * ndtr(-np.abs(correlations) * np.sqrt(99))

    return replicate
