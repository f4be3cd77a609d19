"""What a fitted dynamic space-time regression offers: tests, impacts and forecasts."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from stsim._checks import require_count
from stsim._numeric import Floats
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.errors import ConvergenceWarning, DataWarning, InputError, listed, suggest
from stsim.models.fit import Fit, Simulation, checked_panel, first_period_only
from stsim.models.regression.likelihood import Likelihood, Maximum
from stsim.models.regression.terms import Terms, chosen_terms
from stsim.models.summaries import correlation_cautions, stationarity_note
from stsim.processes.autoregression import Autoregression
from stsim.processes.dynamic_equation import Derived, Equation

if TYPE_CHECKING:
    import pandas as pd

Regressors = Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class DerivedEstimates:
    """Functions of a fit's coefficients, with standard errors by the delta method."""

    names: tuple[str, ...]
    estimates: Floats
    standard_errors: Floats

    def table(self) -> "pd.DataFrame":
        """The columns `estimate` and `se`, by name."""
        import pandas as pd

        columns = {"estimate": self.estimates, "se": self.standard_errors}
        return pd.DataFrame(columns, index=list(self.names))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DynamicFit(Fit):
    """A dynamic space-time regression, or a model nested in it.

    `covariance` follows `names`, and `sigma2` is the error variance. `site_effects` (N,) and
    `time_effects` (T′,) are None if the model lacks them; given both, the latter sum to zero.
    """

    regressors: Mapping[str, Floats]
    covariance: Floats
    sigma2: float
    site_effects: Floats | None
    time_effects: Floats | None
    bias_corrected: bool
    _level: Floats
    _equation: Equation
    _likelihood: Likelihood
    _maximum: Maximum
    _nested: tuple[str, ...]

    @property
    def log_likelihood(self) -> float:
        """Its maximum, before any bias correction."""
        return self._maximum.log_likelihood

    @property
    def spectral_radius(self) -> float:
        """That of (I − δW)⁻¹(τI + ηW); the fitted model is stationary if it is below 1."""
        return self._equation.spectral_radius

    def impacts(self) -> DerivedEstimates:
        """Each regressor's average direct, indirect and total effect in the short and long run."""
        return self._delta_method(self._equation.impacts())

    def equilibrium_correction(self) -> DerivedEstimates:
        """Δy_t = δWΔy_t + βΔx_t + θWΔx_t − κ(y − λWy − bx − cWx)_{t−1} + effects + ε_t.

        κ is `adjustment`; λ, b and c are `equilibrium_delta`, `_beta[x]` and `_theta[x]`.
        """
        return self._delta_method(self._equation.equilibrium_correction())

    def _delta_method(self, derived: dict[str, Derived]) -> DerivedEstimates:
        values = np.array([d.value for d in derived.values()])
        rows = [[d.gradient.get(name, 0.0) for name in self.names] for d in derived.values()]
        jacobian = np.reshape(rows, (len(derived), len(self.names)))
        variances = np.sum(jacobian @ self.covariance * jacobian, axis=1)
        return DerivedEstimates(tuple(derived), values, np.sqrt(variances))

    def wald_test(self, nested: Terms) -> ChiSquareTest:
        """Test a nested model, given like `terms` by its name or by the terms that it keeps."""
        dropped = [self.names.index(name) for name in self._split(nested)[1]]
        values, covariance = self.estimates[dropped], self.covariance[dropped][:, dropped]
        return ChiSquareTest(float(values @ np.linalg.solve(covariance, values)), len(dropped))

    def likelihood_ratio_test(self, nested: Terms) -> ChiSquareTest:
        """Test a nested model by fitting it to the same periods; bias-corrected if this fit is."""
        kept, dropped = self._split(nested)
        maximum = self._likelihood.maximise(kept)
        if not maximum.converged:
            message = "the nested model's delta is at the edge of its range."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        statistic = self._likelihood.ratio(self._maximum, maximum, kept, self.bias_corrected)
        return ChiSquareTest(statistic, len(dropped))

    def requested_tests(self) -> dict[str, ChiSquareTest]:
        tests = {}
        for model in self._nested:
            tests[f"LR of {model}"] = self.likelihood_ratio_test(model)
            tests[f"Wald of {model}"] = self.wald_test(model)
        return tests

    def derived_tables(self) -> dict[str, "pd.DataFrame"]:
        return {"impacts": self.impacts().table()}

    @property
    def shocks(self) -> Floats:
        return self.residuals * np.sqrt(self.sigma2 / np.mean(self.residuals**2))

    def _noise_root(self) -> Floats:
        return np.sqrt(self.sigma2) * np.eye(len(self.sites))

    def _propagate(self, shocks: Floats, steps: int) -> Floats:
        inverse, dynamics = self._reduced_form
        return dynamics.run(first_period_only(shocks @ inverse.T, steps), overwrite=True)

    def forecast_given(self, future: Mapping[str, Floats]) -> Floats:
        steps = min(map(len, future.values()))
        return self.forecast(steps, regressors=future)

    def cautions(self) -> list[str]:
        remedy = "effects=both removes what all sites share"
        return super().cautions() + correlation_cautions(self.residuals, remedy)

    def simulation(self) -> Simulation:
        process: dict[str, Any] = {"kind": "dynamic", "delta": 0.0, "tau": 0.0, "eta": 0.0}
        process["beta"] = {}
        for name, value in zip(self.names, self.estimates.tolist(), strict=True):
            term, _, regressor = name.partition("[")
            if regressor:
                process.setdefault(term, {})[regressor[:-1]] = value
            else:
                process[term] = value
        for key, effects in (("site_sd", self.site_effects), ("time_sd", self.time_effects)):
            process[key] = 0.0 if effects is None else float(effects.std())
        return Simulation(process)

    def _split(self, nested: Terms) -> tuple[list[str], list[str]]:
        """The coefficients that a nested model keeps, and those that it drops."""
        kept = list(chosen_terms(nested, list(self.regressors)))
        if foreign := [name for name in kept if name not in self.names]:
            raise InputError(
                f"the model {nested} is not nested in this fit, which lacks {listed(foreign)}. "
                "Fit the larger model, and test the smaller."
            )
        dropped = [name for name in self._likelihood.names if name not in kept]
        if not dropped:
            raise InputError(f"the model {nested} has all this fit's terms. Leave out some.")
        return kept, dropped

    def forecast(
        self, steps: int, history: Floats | None = None, regressors: Regressors = None
    ) -> Floats:
        """The expected periods (steps, N) after `history`, which starts with the fitted panel.

        `regressors` gives their values (H, N) after the fitted panel. One that ends too soon is
        held at its last value, with a DataWarning. Future time effects are taken at their mean.
        """
        require_count("steps", steps, 1)
        history = self.panel if history is None else checked_panel(history, len(self.sites), 1)
        forcing = self._forcing(len(history), steps, regressors)
        return self._reduced_form[1].run(forcing, history)

    def _forecast(self, history: Floats, steps: int) -> Floats:
        return self.forecast(steps, history)

    def one_step_forecasts(self, future: Floats, regressors: Regressors = None) -> Floats:
        """Forecast each period of `future` (H, N) from all before it and from its `regressors`."""
        future = checked_panel(future, len(self.sites), 1)
        forcing = self._forcing(len(self.panel), len(future), regressors)
        previous = np.concatenate([self.panel[-1:], future[:-1]])
        return self._reduced_form[1].run(forcing[:, None], previous[:, None])[:, 0]

    @cached_property
    def _reduced_form(self) -> tuple[Floats, Autoregression]:
        return self._equation.reduced_form()

    def _forcing(self, origin: int, steps: int, future: Regressors) -> Floats:
        """What the regressors and effects add to the reduced form in the periods from `origin`."""
        n, paths = len(self.sites), dict(self.regressors)
        for x, values in checked_regressors(future, n).items():
            if x not in paths:
                raise InputError(f"the fit has no regressor '{x}'. {suggest(x, paths)}")
            paths[x] = np.concatenate([paths[x], values])
        if held := [x for x in self._equation.slopes if len(paths[x]) < origin + steps]:
            warnings.warn(
                f"the forecast holds {listed(held)} at the last known value. "
                "In Python, `forecast` takes their future as `regressors`.",
                DataWarning,
                stacklevel=3,
            )
        periods = np.arange(origin - 1, origin + steps)
        window = {x: path.take(periods, axis=0, mode="clip") for x, path in paths.items()}
        right = np.broadcast_to(self._level + self._equation.regression(window), (steps, n))
        return right @ self._reduced_form[0].T

    def notes(self) -> list[str]:
        lines = [
            f"Error variance: {self.sigma2:.5g}",
            f"Log-likelihood: {self.log_likelihood:.3f}",
            stationarity_note(self.spectral_radius),
        ]
        if self.bias_corrected:
            lines.append("The estimates are corrected for the bias that fixed effects cause.")
        if (impacts := self.impacts()).names:
            lines += ["", *impacts.table().to_string(float_format="{:.5g}".format).splitlines()]
            lines += [
                "",
                "Forecasts hold each regressor at its last value unless given its future.",
            ]
        return lines


def checked_regressors(regressors: Regressors, n: int) -> dict[str, Floats]:
    """Each regressor as a panel (T, n); one of shape (n,) is a single period."""
    if regressors is None:
        return {}
    if not isinstance(regressors, Mapping):
        raise InputError(
            f"regressors is a {type(regressors).__name__}, but must map names to panels, "
            "such as {'price': price}."
        )
    checked = {}
    for name, values in regressors.items():
        try:
            checked[str(name)] = checked_panel(np.atleast_2d(values), n, 1)
        except ValueError as error:
            raise InputError(f"regressor '{name}': {error}") from None
    return checked
