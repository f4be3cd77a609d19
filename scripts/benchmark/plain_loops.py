"""One replication of each paper's study in plain NumPy, as a careful user would write it.

Whatever does not change between replications is prepared once, and sites are vectorised.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtr

from stsim.space import Aggregation, consecutive_runs, lattice, rectangular_blocks

Loop = Callable[[np.random.Generator], Any]


def _recurse(transition: Any, shocks: Any) -> Any:
    for t in range(1, len(shocks)):
        shocks[t] += transition @ shocks[t - 1]
    return shocks


def fstar(rows: int, groups: int, periods: int, rho: float, alpha: float = 0.01) -> Loop:
    w, n = lattice(rows).row_standardised().dense(), rows**2
    truth = consecutive_runs(n, groups)
    phi, psi = np.array([[0.5, 0.3, 0.8, 0.1, 0.4, 0.7], [0.3, 0.6, 0.1, 0.7, 0.4, 0]])[:, truth]
    transition = np.diag(phi) + psi[:, None] * w

    def choice(first: Any, second: Any) -> int | None:
        difference, covariance = first[0] - second[0], first[1] + second[1]
        solved = np.linalg.solve(covariance, difference[..., None])[..., 0]
        p = np.exp(-0.5 * (difference * solved).sum(axis=-1))
        kept = np.sort(p) * np.arange(len(p), 0, -1) > alpha
        return int(p.argmax()) if kept.any() else None

    def replicate(rng: np.random.Generator) -> Any:
        shocks = rng.standard_normal((100 + periods + 4, n))
        y = _recurse(transition, rho * shocks @ w.T if rho else shocks)[100:]
        lags = np.stack([y, y @ w.T], axis=-1)

        def fit(sites: Any) -> tuple[Any, Any]:
            x, response = lags[: periods - 1, sites].reshape(-1, 2), y[1:periods, sites].ravel()
            inverse = np.linalg.inv(x.T @ x)
            beta = inverse @ (x.T @ response)
            return beta, inverse * np.sum((response - x @ beta) ** 2) / (len(x) - 2)

        own, covariances = map(np.array, zip(*(fit([i]) for i in range(n)), strict=True))
        free, labels, grouped = list(range(n)), np.arange(n), own.copy()
        while len(free) > 1:
            a, b = np.array(free)[np.array(np.triu_indices(len(free), 1))]
            if (k := choice((own[a], covariances[a]), (own[b], covariances[b]))) is None:
                break
            members = [a[k], b[k]]
            while True:
                free, pooled = [i for i in free if i not in members], fit(members)
                if not free or (k := choice(pooled, (own[free], covariances[free]))) is None:
                    break
                members.append(free[k])
            labels[members], grouped[members] = members[0], pooled[0]
        table = np.zeros((groups, n))
        np.add.at(table, (truth, labels), 1)
        pairs = [np.sum(x * (x - 1) / 2) for x in (table, table.sum(axis=0), table.sum(axis=1))]
        errors = [
            y[periods:] - (lags[periods - 1 : -1] * c).sum(axis=-1)
            for c in (fit(slice(None))[0], own, grouped)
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
        z = _recurse(phi0 * np.eye(16) + phi1 * w, rng.standard_normal((301, 16)))[1:]
        z -= z[:200].mean(axis=0)
        fine, results = errors(z, w), []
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
        plain, other = c[:2, 2], c[1::-1, 2]
        partial = (plain - c[0, 1] * other) / np.sqrt((1 - c[0, 1] ** 2) * (1 - other**2))
        correlations = np.array([plain[0], *partial])
        return correlations * lag.std(), 2 * ndtr(-np.abs(correlations) * np.sqrt(99))

    return replicate
