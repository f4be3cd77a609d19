"""The simultaneous space-time system (Naccarato), fitted under exclusion restrictions."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from stsim._numeric import Floats
from stsim.errors import ConvergenceWarning, listed
from stsim.models.fit import Fit, checked_panel, stationarity_note
from stsim.models.simultaneous.restrictions import (
    Estimator,
    simultaneous_layout,
)
from stsim.models.simultaneous.system import System
from stsim.processes.autoregression import Autoregression
from stsim.space.weights import Weights

if TYPE_CHECKING:
    import pandas as pd

_WEAK = 10  # the usual rule of thumb for a first-stage F
_WIDEST_TABLE = 15  # sites


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SimultaneousFit(Fit):
    """y_t′A₀ = α′ + y_{t−1}′A₁ + … + y_{t−P}′A_P + u_t′, with `residuals` û.

    In `matrices` (P + 1, N, N), rows are sources and columns targets. A₀ = I − W₀, so it holds the
    `w0` estimates with their signs reversed. `intercepts` (N,) is α.
    """

    matrices: Floats
    intercepts: Floats
    _system: System = field(repr=False)

    @cached_property
    def first_stage_f(self) -> dict[str, float]:
        """The strength of the instruments for each `w0` coefficient, as a conditional F."""
        names = [name for name in self.names if name.startswith("w0[")]
        return dict(zip(names, self._system.first_stage_f().tolist(), strict=True))

    def reduced_form(self) -> tuple[Floats, Floats]:
        """The intercepts α′A₀⁻¹ (N,) and the matrices A_p A₀⁻¹ (P, N, N), sources in rows."""
        inverse = np.linalg.inv(self.matrices[0])
        return self.intercepts @ inverse, self.matrices[1:] @ inverse

    @cached_property
    def _dynamics(self) -> Autoregression:
        return Autoregression(list(self.reduced_form()[1].mT))

    @property
    def spectral_radius(self) -> float:
        """That of the reduced form; the fitted system is stable if it is below 1."""
        return self._dynamics.spectral_radius

    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The matrices "A0", "A1", … with the sites as labels."""
        import pandas as pd

        sources, targets = (pd.Index(self.sites, name=name) for name in ("source", "target"))
        return {f"A{p}": pd.DataFrame(a, sources, targets) for p, a in enumerate(self.matrices)}

    def _forecast(self, history: Floats, steps: int) -> Floats:
        history = checked_panel(history, len(self.sites), len(self.matrices) - 1)
        return self._dynamics.forecast(history, steps, self.reduced_form()[0])

    def notes(self) -> list[str]:
        lines = []
        if len(self.sites) > _WIDEST_TABLE:
            lines.append("The matrices A0, A1, … are too wide to print; tables() returns them.")
        else:
            for name, table in self.tables().items():
                meaning = " = I − W0" if name == "A0" else ""
                text = table.where(table != 0).to_string(float_format="{:.4f}".format, na_rep=".")
                lines += [name + meaning, *map(str.rstrip, text.splitlines()), ""]
        lines.append(stationarity_note(self.spectral_radius))
        if strength := self.first_stage_f:
            weakest = min(strength, key=strength.__getitem__)
            lines.append(f"Smallest first-stage F: {strength[weakest]:.1f}, for {weakest}")
        if weak := [name for name, f in strength.items() if f < _WEAK]:
            lines.append(f"Weak instruments (F < {_WEAK}) make these unreliable: {listed(weak)}")
        return lines


def fit_simultaneous(
    panel: Any,
    weights: Weights,
    estimator: Estimator = "2sls",
    *,
    orders: Sequence[int] | None = None,
    mask: Any = None,
    intercept: bool = True,
) -> SimultaneousFit:
    """Fit one equation a site to a panel (T, N), with all sites' lags 1 to P as instruments.

    `orders` gives the highest order of neighbours that enter at each time lag from 0 to P, beside
    a site's own lags. The default, [1, 0], has the neighbours now and the own first lag. Instead,
    `mask` (P + 1, N, N) may mark the free entries of A₀ … A_P; the diagonal of A₀ is ignored.
    """
    layout = simultaneous_layout(weights, estimator, orders=orders, mask=mask, intercept=intercept)
    panel = checked_panel(panel, weights.n, layout.least_periods)
    n, pattern = weights.n, layout._pattern
    lags = len(pattern) // n - 1
    variables = np.hstack([panel[lags - p : len(panel) - p] for p in range(lags + 1)])
    means = np.zeros(len(pattern))
    if intercept:
        means = variables[0] + (variables - variables[0]).mean(axis=0)  # exact for a constant
        variables -= means

    system = System(variables, pattern, weights.sites, intercept)
    solution = {
        "ols": system.least_squares,
        "2sls": lambda: system.two_stage,
        "3sls": system.three_stage,
        "fiml": system.full_information,
    }[estimator]()
    if not solution.converged:
        warnings.warn("FIML did not converge. Try 3sls.", ConvergenceWarning, stacklevel=2)

    gamma = system.structure(solution.coefficients)
    intercepts = means @ gamma
    estimates, variances = [], []
    for i, (free, covariance) in enumerate(zip(pattern.T, solution.covariances, strict=True)):
        if intercept:
            estimates.append(intercepts[i])
            of_mean = solution.variances[i] / len(variables)
            variances.append(of_mean + means[free] @ covariance @ means[free])
        estimates += list(-gamma[free, i])
        variances += list(np.diagonal(covariance))
    return SimultaneousFit(
        title=f"Simultaneous system of {lags} lag(s) by {estimator.upper()}",
        sites=weights.sites,
        panel=panel,
        names=layout.names,
        estimates=np.array(estimates),
        standard_errors=np.sqrt(variances),
        residuals=variables @ gamma,
        converged=solution.converged,
        matrices=np.vstack([gamma[:n], 0.0 - gamma[n:]]).reshape(-1, n, n),
        intercepts=intercepts,
        _system=system,
    )
