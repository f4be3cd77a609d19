"""The unrestricted vector autoregression, and the result and design that all VARs share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from stsim._numeric import Floats
from stsim.errors import EstimationError
from stsim.models.model import Model
from stsim.models.outline import Outline
from stsim.models.results import Result
from stsim.models.samples import Sample
from stsim.models.truth import Truth, rounded
from stsim.models.var.options import VarOptions
from stsim.models.var.result import VarFit

_Options = TypeVar("_Options", bound=VarOptions)
_Fit = TypeVar("_Fit", bound=VarFit)


class AnyVar(Model[_Options, _Fit]):
    """What the four VARs share: their parameters, and what is true of those."""

    def prepare(self) -> Outline:
        options = self.options
        names = _names(self.weights.sites, options.lags, options.intercept)
        return Outline(names, least_periods=options.least_periods(self.weights.n))

    def _result(self, fit: _Fit, sample: Sample) -> Result:
        result = super()._result(fit, sample)
        if not sample.horizon:
            return result
        return replace(result, forecast_se=fit.forecast_se(sample.horizon))

    def truth(self, truth: Truth, names: Sequence[str]) -> Mapping[str, float]:
        """The process's reduced form, unless moving averages give that endless lags."""
        equations = truth.equations()
        if equations is None:
            return {name: truth.stated(name) for name in names}
        reduced = equations.reduced()
        if reduced is None or reduced.moving:
            return {}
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

    def _fit(self, sample: Sample) -> VarFit:
        design = LaggedPanel(sample, self.options)
        df = len(design.x) - design.x.shape[1]
        return VarFit(**design.results("VAR", *least_squares(design.x, design.y), df))


@lru_cache(maxsize=16)
def _names(sites: tuple[str, ...], lags: int, intercept: bool) -> tuple[str, ...]:
    """Equation by equation: a_k[i,j] for lag k of site j in the equation of i, then c[i]."""
    names = []
    for target in sites:
        names += [f"a_{k}[{target},{source}]" for k in range(1, lags + 1) for source in sites]
        if intercept:
            names.append(f"c[{target}]")
    return tuple(names)


class LaggedPanel:
    """The regressions of a VAR: `y` (T − p, N) on `x`, which holds lag 1, …, lag p, then ones."""

    def __init__(self, sample: Sample, options: VarOptions) -> None:
        self.weights = sample.weights
        self.options = options
        self.panel = sample.panel
        self.y = self.panel[options.lags :]
        lagged = [self.panel[options.lags - k : -k] for k in range(1, options.lags + 1)]
        self.x = np.hstack([*lagged, np.ones((len(self.y), int(options.intercept)))])

    def results(self, model: str, table: Floats, spread: Any, df: int) -> dict[str, Any]:
        """The fields of a `VarFit`, from a `table` with one row of coefficients an equation.

        `spread` is their variances per unit of the equation's residual variance.
        """
        n, lags = self.weights.n, self.options.lags
        residuals = self.y - self.x @ table.T
        variances = (
            np.sum(residuals**2, axis=0)[:, None] / df * np.broadcast_to(spread, table.shape)
        )
        return {
            "title": f"{model}({lags})",
            "sites": self.weights.sites,
            "panel": self.panel,
            "names": _names(self.weights.sites, lags, self.options.intercept),
            "estimates": table.ravel(),
            "standard_errors": np.sqrt(variances).ravel(),
            "residuals": residuals,
            "coefficients": table[:, : n * lags].reshape(n, lags, n).swapaxes(0, 1),
            "intercept": table[:, -1] if self.options.intercept else np.zeros(n),
            "residual_df": df,
        }


def least_squares(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The coefficients (M, K) of y (T, M) on x (T, K), and the diagonal of (X′X)⁻¹."""
    k = x.shape[1]
    triangle = np.asarray(np.linalg.qr(np.hstack([x, y]), mode="r"))
    if np.any(np.abs(np.diagonal(triangle)[:k]) <= 1e-10 * np.linalg.norm(x, axis=0)):
        raise EstimationError(
            "the lags of the sites are collinear. Drop sites that are constant or repeat others."
        )
    inverse = np.linalg.inv(triangle[:k, :k])
    return (inverse @ triangle[:k, k:]).T, np.sum(inverse**2, axis=1)
