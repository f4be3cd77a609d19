"""The sparse VAR: an elastic net for each equation, with one penalty tuned forward in time."""

import warnings
from itertools import pairwise

import numpy as np

from stsim._numeric import Floats
from stsim.errors import ConvergenceWarning
from stsim.models.samples import Sample
from stsim.models.var.estimation import AnyVar, LaggedPanel
from stsim.models.var.options import SparseVarOptions
from stsim.models.var.result import SparseVarFit

_VALIDATION = {"tol": 1e-4, "max_iter": 1_000}  # enough to rank penalties
_FINAL = {"tol": 1e-8, "max_iter": 100_000}


class SparseVar(AnyVar[SparseVarOptions, SparseVarFit]):
    """A VAR under an elastic net, tuned by validation forward in time."""

    name = "sparse_var"
    options_class = SparseVarOptions

    def _fit(self, sample: Sample) -> SparseVarFit:
        return _estimate(sample, self.options)


def _estimate(sample: Sample, options: SparseVarOptions) -> SparseVarFit:
    design = LaggedPanel(sample, options)
    x, y = design.x[:, : sample.weights.n * options.lags], design.y
    penalty, penalties, errors = options.penalty, np.empty(0), np.empty(0)
    if penalty is None:
        # No correlation exceeds 1, so the first penalty keeps nothing. As in glmnet, the grid stops
        # early where the regressors outnumber the rows.
        smallest = 1e-3 if len(x) // 2 > x.shape[1] else 1e-2
        penalties = np.geomspace(1, smallest, options.candidates) / options.l1_ratio
        errors = _validate(x, y, options, penalties)
        penalty = float(penalties[errors.argmin()])

    net = _Net(x, y, options)
    path, converged = net.path(np.array([penalty]), **_FINAL)
    if not converged:
        warnings.warn(
            "the elastic net did not converge. Try a larger penalty or a smaller l1_ratio.",
            ConvergenceWarning,
            stacklevel=5,
        )
    table = path[..., 0] * net.y.scale[:, None] / net.x.scale
    if options.intercept:
        table = np.column_stack([table, net.y.centre - table @ net.x.centre])
    return SparseVarFit(
        **design.results("Sparse VAR", table, np.nan, len(y) - options.intercept),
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
