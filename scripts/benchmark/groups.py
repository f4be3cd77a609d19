"""The grouping by least squares: one very large fit, and a replication beside a plain loop."""

import tracemalloc
from typing import Any

import numpy as np
from plain_loops import recurse
from runs import per_replication
from timing import RNG, Table, microseconds, seconds

from stsim.diagnostics.rand import misclassified
from stsim.models import fit_fstar
from stsim.space import Weights, lattice
from stsim.studies.components.weights import WeightsSource

# The design of Zhu and Pan. Each row has a group's intercept, φ, ψ and five slopes.
SHARES = [0.2, 0.3, 0.5]
COEFFICIENTS = np.array(
    [
        [0.0, 0.3, 0.1, 0.5, 0.7, 1.0, 1.5, -1.0],
        [0.2, 0.2, -0.3, 0.1, 0.9, 0.4, -0.2, -1.5],
        [0.5, 0.7, 0.2, 0.2, -0.2, 1.4, -0.8, 0.5],
    ]
)
TERMS = ["intercept", "phi", "psi", "beta"]
NETWORK = {"kind": "power_law", "n": 200, "link_islands": 3}
BURN_IN = 50
ROOT = np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(range(5), range(5))))


def main() -> None:
    table = Table({"on one thread": 48, "measured": 9, "target": 16})
    taken, peak = _large_fit()
    title = "one fit, N = 100,000, T = 50, eight terms, G = 3"
    table.row(title, f"{taken:.2f} s", _verdict("2 s", taken <= 2))
    table.row("its memory, with the data", f"{peak:.2f} GB", _verdict("1 GB", peak <= 1))

    (ours,) = per_replication([_experiment(100)], least=100)
    weights = WeightsSource.parse(NETWORK).weights
    plain = seconds(lambda: [plain_replication(weights, 100) for _ in range(10)]) / 10
    table.row("a replication, N = 200, T = 100", f"{microseconds(ours)} µs", "")
    verdict = _verdict("10 times", plain >= 10 * ours)
    table.row("the same in a plain NumPy loop", f"{microseconds(plain)} µs", "")
    table.row("their ratio", f"{plain / ours:.1f}", verdict)


def _verdict(target: str, is_met: bool) -> str:
    return f"{target}, {'met' if is_met else 'missed'}"


def _large_fit() -> tuple[float, float]:
    """Its seconds, and the gigabytes at its peak."""
    tracemalloc.start()
    weights = lattice(250, 400).row_standardised()
    panel, covariates, _ = simulate(weights, 50)
    regressors = {f"z{k}": np.tile(z, (50, 1)) for k, z in enumerate(covariates.T, 1)}

    def fit() -> None:
        fit_fstar(panel, weights, "least_squares", G=3, terms=TERMS, regressors=regressors)

    fit()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds(fit, repeats=3), peak / 1e9


def _experiment(periods: int) -> dict[str, Any]:
    intercept, tau, eta, *slopes = ({"by_group": own} for own in COEFFICIENTS.T.tolist())
    process = {"kind": "dynamic", "delta": 0, "intercept": intercept, "tau": tau, "eta": eta}
    process |= {
        "beta": {f"z{k}": slope for k, slope in enumerate(slopes, 1)},
        "regressors": {"constant": True, "correlation_decay": 0.5},
        "shares": SHARES,
        "shuffle": 1,
        "burn_in": BURN_IN,
    }
    return {
        "study": "general",
        "weights": NETWORK,
        "process": process,
        "methods": {
            "found": {"kind": "fstar", "grouping": "least_squares", "G": 3, "terms": TERMS}
        },
        "parameters": ["group*"],
        "tests": [],
        "T": periods,
    }


def simulate(weights: Weights, periods: int) -> tuple[Any, Any, Any]:
    """A panel (T, N), its covariates (N, 5) and its groups."""
    from scipy.sparse import diags_array

    groups = RNG.choice(3, weights.n, p=SHARES)
    own = COEFFICIENTS[groups]
    covariates = RNG.standard_normal((weights.n, 5)) @ ROOT.T
    transition = diags_array(own[:, 2]) @ weights.matrix + diags_array(own[:, 1])
    forcing = RNG.standard_normal((BURN_IN + periods, weights.n))
    forcing += own[:, 0] + np.vecdot(own[:, 3:], covariates)
    return recurse(transition.tocsr(), forcing)[BURN_IN:].copy(), covariates, groups


def plain_replication(weights: Weights, periods: int) -> tuple[Any, Any]:
    """The same starts as stsim's, each run to its end, from the sites' cross products."""
    y, covariates, truth = simulate(weights, periods)
    columns = np.ones((weights.n, 9, periods - 1))
    columns[:, 1] = y[:-1].T
    columns[:, 2] = weights.matrix @ y[:-1].T
    columns[:, 3:8] = covariates[:, :, None]
    columns[:, 8] = y[1:].T
    products = columns @ columns.mT
    own = _solve(products + products.mean(axis=0) / (periods - 1))

    labels = np.zeros(weights.n, int)
    for count in (2, 3):
        found = []
        for group in range(count - 1):
            is_member = labels == group
            for estimates in own.T:
                leaves = is_member & (estimates > estimates[is_member].mean())
                found.append(_alternate(products, np.where(leaves, count - 1, labels), count))
        _, labels, coefficients = min(found, key=lambda result: result[0])
    return coefficients, misclassified(truth, labels)


def _solve(products: Any) -> Any:
    return np.linalg.solve(products[:, :-1, :-1], products[:, :-1, -1:])[..., 0]


def _alternate(products: Any, labels: Any, count: int) -> tuple[float, Any, Any]:
    flat = products.reshape(len(products), -1)
    while True:
        totals = ((labels == np.arange(count)[:, None]) @ flat).reshape(count, 9, 9)
        coefficients = _solve(totals + 1e-9 * np.eye(9))  # a small group may be singular
        factors = np.column_stack([coefficients, -np.ones(count)])
        squares = flat @ (factors[:, :, None] * factors[:, None, :]).reshape(count, -1).T
        best = squares.argmin(axis=1)
        if np.array_equal(best, labels):
            return squares.min(axis=1).sum(), labels, coefficients
        labels = best
