"""The sparse VAR: an elastic net for each equation, with one penalty tuned forward in time."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stsim._numeric import Floats
from stsim.models.linear_algebra import column_squares
from stsim.models.samples import Sample
from stsim.models.var.elastic_net import Effort, elastic_nets
from stsim.models.var.estimation import AnyVar, VarEstimates
from stsim.models.var.least_squares import Regressions, lags_of
from stsim.models.var.options import SparseVarOptions
from stsim.models.var.result import SparseVarFit

_VALIDATION = Effort(tolerance=1e-4, most_sweeps=1_000)  # enough to rank penalties
_FINAL = Effort(tolerance=1e-8, most_sweeps=100_000)


@dataclass(frozen=True, kw_only=True)
class _TunedEstimates(VarEstimates):
    """Each fit's `penalty` (R,), and its `validation_errors` (R, P) at the `penalties` (P,)."""

    penalty: Floats
    penalties: Floats
    validation_errors: Floats


class SparseVar(AnyVar[SparseVarOptions, SparseVarFit]):
    """A VAR under an elastic net, tuned by validation forward in time."""

    name = "sparse_var"
    options_class = SparseVarOptions
    title = "Sparse VAR"
    unconverged = "the elastic net did not converge. Try a larger penalty or a smaller l1_ratio."

    def _fit(self, sample: Sample) -> SparseVarFit:
        found = self._estimate(sample.panel[None])
        return SparseVarFit(
            **self._fields(sample.panel, found),
            penalty=float(found.penalty[0]),
            penalties=found.penalties,
            validation_errors=found.validation_errors[0],
        )

    def _estimate(self, panels: Floats) -> _TunedEstimates:
        options = self.options
        x = lags_of(panels, options.lags)
        y = panels[:, options.lags :]
        if options.penalty is None:
            penalties = _candidates(x.shape[1], x.shape[2], options)
            errors = _validation_errors(x, y, penalties, options)
            penalty = penalties[errors.argmin(axis=1)]
        else:
            penalties = np.empty(0)
            errors = np.empty((len(panels), 0))
            penalty = np.full(len(panels), options.penalty)

        data = Regressions.of(x, y, centred=options.intercept)
        x_unit = _inverse_scales(data.x, data.x_mean)
        y_unit = _inverse_scales(data.y, data.y_mean)
        path, converged = elastic_nets(
            data.x * x_unit, data.y * y_unit, penalty[:, None], options.l1_ratio, _FINAL
        )
        slopes = np.ascontiguousarray(path[:, 0] * x_unit.mT / np.where(y_unit > 0, y_unit, 1))
        return _TunedEstimates(
            slopes=slopes,
            intercepts=data.gaps(slopes),
            residuals=data.residuals(slopes),
            spreads=np.full((len(panels), 1, x.shape[2] + 1), np.nan),
            df=data.rows - options.intercept,
            converged=converged,
            penalty=penalty,
            penalties=penalties,
            validation_errors=errors,
        )


def _candidates(rows: int, regressors: int, options: SparseVarOptions) -> Floats:
    """Falling penalties. No correlation exceeds 1, so the first keeps nothing.

    As in glmnet, the grid stops early where the regressors outnumber the rows.
    """
    smallest = 1e-3 if rows // 2 > regressors else 1e-2
    return np.geomspace(1, smallest, options.candidates) / options.l1_ratio


def _validation_errors(
    x: Floats, y: Floats, penalties: Floats, options: SparseVarOptions
) -> Floats:
    """The mean squared standardised errors (R, P) of forecasting each fold from its past."""
    count, rows, n = y.shape
    edges = np.linspace(rows // 2, rows, options.folds + 1).astype(int)
    tried = np.tile(penalties, (count, 1))
    squares = np.zeros(tried.shape)
    for start, end in pairwise(edges):
        past = Regressions.of(x[:, :start], y[:, :start], centred=options.intercept)
        x_unit = _inverse_scales(past.x, past.x_mean)
        y_unit = _inverse_scales(past.y, past.y_mean)
        path, _ = elastic_nets(
            past.x * x_unit, past.y * y_unit, tried, options.l1_ratio, _VALIDATION
        )
        errors = ((x[:, start:end] - past.x_mean) * x_unit)[:, None] @ path
        errors -= ((y[:, start:end] - past.y_mean) * y_unit)[:, None]
        flat = errors.reshape(*tried.shape, -1)
        squares += np.vecdot(flat, flat)
    return squares / ((rows - edges[0]) * n)


def _inverse_scales(centred: Floats, means: Floats) -> Floats:
    """The factors (R, 1, K) that standardise columns. A constant column's is zero."""
    scales = np.sqrt(column_squares(centred)[:, None] / centred.shape[1])
    varies = scales > 1e-12 * np.abs(means)
    return np.divide(1, scales, out=np.zeros_like(scales), where=varies)
