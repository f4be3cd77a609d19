"""The sparse VAR: an elastic net for each equation, with one penalty tuned forward in time."""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from stsim._checks import require_count, require_number
from stsim._numeric import Floats
from stsim.errors import ConvergenceWarning
from stsim.models.var.estimation import Design, VarFit, VarOptions
from stsim.space.weights import Weights

_VALIDATION = {"tol": 1e-4, "max_iter": 1_000}  # enough to rank penalties
_FINAL = {"tol": 1e-8, "max_iter": 100_000}


@dataclass(frozen=True, kw_only=True)
class SparseVarOptions(VarOptions):
    """`l1_ratio` is the lasso's share of the `penalty`, which acts on standardised data.

    Without a penalty, the best of a grid of `candidates` is taken: the later half of the panel is
    cut into `folds`, and each is forecast one step ahead by a fit to all the periods before it.
    """

    l1_ratio: float = 0.5
    penalty: float | None = None
    candidates: int = 16
    folds: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("l1_ratio", self.l1_ratio, "above 0 and at most 1", lambda x: 0 < x <= 1)
        if self.penalty is not None:
            require_number("penalty", self.penalty)
        require_count("candidates", self.candidates, 2)
        require_count("folds", self.folds, 1)

    def least_periods(self, weights: Weights) -> int:
        return self.lags + (2 * max(self.folds, 3) if self.penalty is None else 3)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SparseVarFit(VarFit):
    """A VAR fitted with this `penalty`. Its standard errors are NaN: the net has none.

    `penalties` were tried, and `validation_errors` are their mean squared standardised forecast
    errors. Both are empty if the penalty was given.
    """

    penalty: float
    penalties: Floats
    validation_errors: Floats

    def notes(self) -> list[str]:
        kept, size = np.count_nonzero(self.coefficients), self.coefficients.size
        return [f"A penalty of {self.penalty:.4g} keeps {kept} of {size} coefficients."]


def fit_sparse_var(panel: Any, weights: Weights, **options: Any) -> SparseVarFit:
    """Fit a panel (T, N) with `SparseVarOptions`. `weights` only names the sites."""
    checked = SparseVarOptions.checked(options)
    design = Design(panel, weights, checked)
    x, y = design.x[:, : weights.n * checked.lags], design.y
    penalty, penalties, errors = checked.penalty, np.empty(0), np.empty(0)
    if penalty is None:
        # No correlation exceeds 1, so the first penalty keeps nothing. As in glmnet, the grid stops
        # early where the regressors outnumber the rows.
        smallest = 1e-3 if len(x) // 2 > x.shape[1] else 1e-2
        penalties = np.geomspace(1, smallest, checked.candidates) / checked.l1_ratio
        errors = _validate(x, y, checked, penalties)
        penalty = float(penalties[errors.argmin()])

    net = _Net(x, y, checked)
    path, converged = net.path(np.array([penalty]), **_FINAL)
    if not converged:
        warnings.warn(
            "the elastic net did not converge. Try a larger penalty or a smaller l1_ratio.",
            ConvergenceWarning,
            stacklevel=2,
        )
    table = path[..., 0] * net.y.scale[:, None] / net.x.scale
    if checked.intercept:
        table = np.column_stack([table, net.y.centre - table @ net.x.centre])
    return SparseVarFit(
        **design.results("Sparse VAR", table, np.nan, len(y) - checked.intercept),
        converged=converged,
        penalty=penalty,
        penalties=penalties,
        validation_errors=errors,
    )


def _validate(x: Floats, y: Floats, options: SparseVarOptions, penalties: Floats) -> Floats:
    edges = np.linspace(len(y) // 2, len(y), options.folds + 1).astype(int)
    squares = np.zeros(len(penalties))
    for start, end in pairwise(edges):
        net = _Net(x[:start], y[:start], options)
        forecasts = net.x(x[start:end]) @ net.path(penalties, **_VALIDATION)[0]
        squares += np.sum((forecasts - net.y(y[start:end]).T[..., None]) ** 2, axis=(0, 1))
    return squares / y[edges[0] :].size


class _Scaler:
    """Standardises columns as in a training sample. One that was constant there becomes zero."""

    def __init__(self, sample: Floats, centred: bool) -> None:
        self.centre = sample.mean(axis=0) if centred else np.zeros(sample.shape[1])
        self.scale = np.sqrt(np.mean((sample - self.centre) ** 2, axis=0))
        self._varies = self.scale > 1e-12 * np.abs(self.centre)
        self.scale[~self._varies] = 1

    def __call__(self, values: Floats) -> Floats:
        return (values - self.centre) / self.scale * self._varies


class _Net:
    """The elastic nets of all equations on one training sample, which share its Gram matrix."""

    def __init__(self, x: Floats, y: Floats, options: SparseVarOptions) -> None:
        self.x, self.y = _Scaler(x, options.intercept), _Scaler(y, options.intercept)
        self._regressors = np.asfortranarray(self.x(x))
        self._responses = np.ascontiguousarray(self.y(y).T)
        self._l1_ratio = options.l1_ratio

    def path(self, penalties: Floats, tol: float, max_iter: float) -> tuple[Floats, bool]:
        """Standardised coefficients (N, K, penalties), and whether they all converged."""
        from sklearn import config_context, exceptions
        from sklearn.linear_model import enet_path

        x = self._regressors
        gram = np.ascontiguousarray(x.T @ x)
        paths = np.zeros((len(self._responses), len(gram), len(penalties)))
        converged = True
        with warnings.catch_warnings(), config_context(skip_parameter_validation=True):
            warnings.simplefilter("ignore", exceptions.ConvergenceWarning)
            for path, y in zip(paths, self._responses, strict=True):
                products = y @ x
                # Penalties above the largest correlation are known to give zeros.
                active = penalties * self._l1_ratio < np.abs(products).max() / len(y)
                if active.any():
                    _, path[:, active], _, iterations = enet_path(
                        x,
                        y,
                        l1_ratio=self._l1_ratio,
                        alphas=penalties[active],
                        precompute=gram,
                        Xy=products,
                        check_input=False,
                        return_n_iter=True,
                        tol=tol,
                        max_iter=max_iter,
                    )
                    converged &= max(iterations) < max_iter
        return paths, converged
