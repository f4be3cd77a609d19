"""The unrestricted vector autoregression, and what all VARs share."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from stsim._numeric import Floats
from stsim.models.batches import Flags, convergence_warnings, warn_unconverged
from stsim.models.linear_algebra import column_squares, cross_products
from stsim.models.model import Model
from stsim.models.outline import Outline
from stsim.models.results import CONVERGED, ResultBatch
from stsim.models.samples import Batch, Sample
from stsim.models.truth import Truth, rounded
from stsim.models.var.forecasts import batch_forecasts, forecast_errors
from stsim.models.var.least_squares import Regressions, unrestricted
from stsim.models.var.names import CoefficientNames
from stsim.models.var.options import VarOptions
from stsim.models.var.result import VarFit

_Options = TypeVar("_Options", bound=VarOptions)
_Fit = TypeVar("_Fit", bound=VarFit)


@dataclass(frozen=True, kw_only=True)
class VarEstimates:
    """R fits: `slopes` (R, pN, N) with a column for each equation, and `intercepts` (R, N).

    `spreads` (R, N or 1, pN + 1) are the variances of an equation's slopes and intercept, per unit
    of its error variance. That is the sum of its squared `residuals` (R, T − p, N) over `df`.
    """

    slopes: Floats
    intercepts: Floats
    residuals: Floats
    spreads: Floats
    df: int
    converged: Flags = field(default_factory=lambda: np.ones(1, np.bool_))


class AnyVar(Model[_Options, _Fit]):
    """What the four VARs share: their parameters, their results, and what is true of them."""

    title: ClassVar[str]
    unconverged: ClassVar[str] = ""
    """The warning for a fit that does not converge, if the estimator iterates."""

    def prepare(self) -> Outline:
        options = self.options
        names = CoefficientNames(self.weights.sites, options.lags, options.intercept)
        return Outline(
            names,
            statistics=[CONVERGED] if self.unconverged else [],
            least_periods=options.least_periods(self.weights.n),
        )

    @abstractmethod
    def _estimate(self, panels: Floats) -> VarEstimates: ...

    def _fit(self, sample: Sample) -> _Fit:
        return cast(_Fit, VarFit(**self._fields(sample.panel, self._estimate(sample.panel[None]))))

    def _fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        found = self._estimate(batch.panels)
        values: dict[str, Any] = {}
        if wanted.parameters:
            estimates, errors = self._tables(found)
            values["estimates"] = self._columns(estimates, wanted)
            values["se"] = self._columns(errors, wanted)
        if CONVERGED in wanted.statistics:
            values["statistics"] = {CONVERGED: found.converged.astype(np.float64)}
        if batch.horizon:
            covariance = cross_products(found.residuals) / found.df
            values["forecast"] = batch_forecasts(batch, found.slopes, found.intercepts)
            values["forecast_se"] = forecast_errors(batch, found.slopes, covariance)
        return ResultBatch(
            **values, warnings=convergence_warnings(found.converged, self.unconverged)
        )

    def _tables(self, found: VarEstimates) -> tuple[Floats, Floats]:
        """The estimates and their standard errors (R, K), in the order of their names."""
        count, size, _ = found.slopes.shape
        width = size + 1 if self.options.intercept else size
        estimates = np.concatenate([found.slopes.mT, found.intercepts[:, :, None]], axis=2)
        variances = column_squares(found.residuals)[:, :, None] / found.df * found.spreads
        errors = np.sqrt(variances[:, :, :width])
        return estimates[:, :, :width].reshape(count, -1), errors.reshape(count, -1)

    def _fields(self, panel: Floats, found: VarEstimates) -> dict[str, Any]:
        """Those of a `VarFit`, from a batch of one."""
        warn_unconverged(found.converged, self.unconverged)
        n = self.weights.n
        estimates, errors = self._tables(found)
        return {
            "title": f"{self.title}({self.options.lags})",
            "sites": self.weights.sites,
            "panel": panel,
            "names": tuple(self.outline.parameters),
            "estimates": estimates[0],
            "standard_errors": errors[0],
            "residuals": found.residuals[0],
            "converged": bool(found.converged[0]),
            "coefficients": found.slopes[0].reshape(-1, n, n).mT,
            "intercept": found.intercepts[0],
            "residual_df": found.df,
        }

    def truth(self, truth: Truth, names: Sequence[str]) -> Mapping[str, float]:
        """The process's reduced form, if the model has all its lags. Moving averages add more."""
        equations = truth.equations()
        reduced = None if equations is None else equations.reduced()
        if reduced is None or reduced.moving or max(reduced.lags, default=0) > self.options.lags:
            return {name: truth.stated(name) for name in names}
        n = self.weights.n
        blocks = [
            reduced.lags[k].toarray() if k in reduced.lags else np.zeros((n, n))
            for k in range(1, self.options.lags + 1)
        ]
        if self.options.intercept:
            blocks.append(np.full(n, np.nan) if reduced.intercept is None else reduced.intercept)
        values = rounded(np.column_stack(blocks)).ravel().tolist()
        return dict(zip(self.outline.parameters, values, strict=True))


class Var(AnyVar[VarOptions, VarFit]):
    """An unrestricted vector autoregression."""

    name = "var"
    options_class = VarOptions
    title = "VAR"

    def _estimate(self, panels: Floats) -> VarEstimates:
        data = Regressions.of_var(panels, self.options.lags, centred=self.options.intercept)
        slopes, root = unrestricted(data)
        intercept_spread = 1 / data.rows + column_squares(root @ data.x_mean.mT)
        return VarEstimates(
            slopes=slopes,
            intercepts=data.gaps(slopes),
            residuals=data.residuals(slopes),
            spreads=np.concatenate([column_squares(root), intercept_spread], axis=1)[:, None],
            df=data.rows - data.x.shape[2] - self.options.intercept,
        )
