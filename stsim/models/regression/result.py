"""What a fitted regression offers: tests, impacts, forecasts and the process that it implies."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.errors import require_count
from stsim.models.batches import warn_unconverged
from stsim.models.fit import Fit, Simulation
from stsim.models.regression import description
from stsim.models.regression.fitted import NESTED_AT_EDGE, FittedBatch, offered_tests
from stsim.models.regression.forecasts import Forecaster
from stsim.models.regression.terms import Terms
from stsim.models.regressors import checked_regressors, regressors_in
from stsim.models.samples import checked_panel

if TYPE_CHECKING:
    import pandas as pd

_HELD = "Forecasts hold each regressor at its last value unless given its future."

RegressorPanels = Mapping[str, ArrayLike] | None


@dataclass(frozen=True, eq=False)
class DerivedEstimates:
    """Functions of a fit's coefficients, with standard errors by the delta method.

    Attributes
    ----------
    names : tuple of str
        The D functions.
    estimates, standard_errors : ndarray of shape (D,)
        One that is zero by construction has no standard error.
    """

    names: tuple[str, ...]
    estimates: Floats
    standard_errors: Floats

    def table(self) -> "pd.DataFrame":
        """Tabulate them.

        Returns
        -------
        pandas.DataFrame
            The columns `estimate` and `se`, by name.
        """
        import pandas as pd

        columns = {"estimate": self.estimates, "se": self.standard_errors}
        return pd.DataFrame(columns, index=list(self.names))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RegressionFit(Fit):
    """A spatial or space-time regression. Its `residuals` are ε, net of any spatial error.

    Attributes
    ----------
    regressors : mapping of str to ndarray of shape (T, N)
        Those that it was given.
    covariance : ndarray of shape (K, K)
        That of the estimates, in the order of `names`.
    sigma2 : float
        The variance of ε.
    bias_corrected : bool
        Whether the estimates are corrected for the bias that the effects cause.
    """

    regressors: Mapping[str, Floats]
    covariance: Floats
    sigma2: float
    bias_corrected: bool
    _fitted: FittedBatch

    @cached_property
    def _levels(self) -> Floats:
        return self._fitted.solution.levels()[0]

    @property
    def site_effects(self) -> Floats | None:
        """Their estimates (N,), or None if the model lacks them."""
        return self._levels.mean(axis=0) if self.has_site_effects else None

    @property
    def time_effects(self) -> Floats | None:
        """Their estimates (T′,), or None. Beside site effects, they sum to zero."""
        if not self._fitted.specification.by_time:
            return None
        effects = self._levels.mean(axis=1)
        return effects - effects.mean() if self.has_site_effects else effects

    @property
    def log_likelihood(self) -> float:
        """Its maximum, before any bias correction; NaN for an estimator that does not find it."""
        return float(self._fitted.log_likelihood()[0])

    @property
    def spectral_radius(self) -> float:
        """That of (I − δW)⁻¹(τI + ηW); the fitted model is stationary if it is below 1."""
        return float(np.max(self._fitted.solution.equation.spectral_radius))

    @property
    def shocks(self) -> Floats:
        """The residuals (T′, N), scaled to the variance `sigma2`."""
        return self.residuals * np.sqrt(self.sigma2 / np.mean(self.residuals**2))

    def impacts(self) -> DerivedEstimates:
        """Give each regressor's average direct, indirect and total effect.

        Returns
        -------
        DerivedEstimates
            `short_direct[x]` and so on, and for the dynamic model also `long_direct[x]`.
        """
        names, values, errors = self._fitted.impacts(self._fitted.specification.runs)
        return DerivedEstimates(tuple(names), values[0], errors[0])

    def equilibrium_correction(self) -> DerivedEstimates:
        """Rewrite the model as Δy_t = δWΔy_t + βΔx_t + θWΔx_t − κ(y − λWy − bx − cWx)_{t−1} + …

        Returns
        -------
        DerivedEstimates
            κ is `adjustment`; λ, b and c are `equilibrium_delta`, `_beta[x]` and `_theta[x]`.
        """
        solution = self._fitted.solution
        derived = solution.equation.equilibrium_correction()
        values, errors = solution.delta_method(derived)
        return DerivedEstimates(tuple(derived), values[0], errors[0])

    def wald_test(self, nested: Terms) -> ChiSquareTest:
        """Test a nested model from this fit's estimates and their covariance.

        Parameters
        ----------
        nested : str or list of str
            A model's name or the terms that it keeps, as in `terms`. It keeps any ρ.

        Returns
        -------
        ChiSquareTest
            With a degree of freedom for each term left out.
        """
        return _only(self._fitted.wald_test(nested))

    def likelihood_ratio_test(self, nested: Terms) -> ChiSquareTest:
        """Test a nested model by fitting it to the same periods.

        Parameters
        ----------
        nested : str or list of str
            A model's name or the terms that it keeps, as in `terms`. It keeps any ρ.

        Returns
        -------
        ChiSquareTest
            It is corrected for bias if this fit is.
        """
        test, converged = self._fitted.likelihood_ratio_test(nested)
        warn_unconverged(converged, NESTED_AT_EDGE)
        return _only(test)

    def requested_tests(self) -> dict[str, ChiSquareTest]:
        tests, converged = self._fitted.tests()
        warn_unconverged(converged, NESTED_AT_EDGE)
        return {name: _only(test) for name, test in tests.items()}

    def test_title(self, name: str) -> str:
        return description.test_title(self._fitted, name)

    def forecast(
        self, steps: int, history: Floats | None = None, regressors: RegressorPanels = None
    ) -> Floats:
        """Forecast the next periods. Future time effects are taken at their mean.

        Parameters
        ----------
        steps : int
            How many periods.
        history : ndarray of shape (T, N), optional
            The periods before them, which start with the fitted panel; by default just that.
        regressors : mapping of str to array_like of shape (H, N), optional
            Their values after the fitted panel. One that ends too soon is held at its last value,
            with a DataWarning.

        Returns
        -------
        ndarray of shape (steps, N)
            The expected values.
        """
        require_count("steps", steps, 1)
        history = self.panel if history is None else checked_panel(history, len(self.sites), 1)
        return self._forecaster.path(history[-1], self._forcing(len(history), steps, regressors))

    def _forecast(self, history: Floats, steps: int) -> Floats:
        return self.forecast(steps, history)

    def forecast_given(self, future: Mapping[str, Floats]) -> Floats:
        return self.forecast(min(map(len, future.values())), regressors=future)

    def one_step_forecasts(self, future: Floats, regressors: RegressorPanels = None) -> Floats:
        """Forecast each of some later periods from all before it, with no new estimation.

        Parameters
        ----------
        future : ndarray of shape (H, N)
            The periods that follow the fitted panel.
        regressors : mapping of str to array_like of shape (H, N), optional
            Their values in those periods.

        Returns
        -------
        ndarray of shape (H, N)
            The forecasts.
        """
        future = checked_panel(future, len(self.sites), 1)
        forcing = self._forcing(len(self.panel), len(future), regressors)
        return self._forecaster.advance(np.concatenate([self.panel[-1:], future[:-1]]), forcing)

    def _independent_responses(self, steps: int) -> Iterable[Floats]:
        return self._forecaster.independent_responses(steps)

    def _propagate(self, shocks: Floats, steps: int) -> Floats:
        return self._forecaster.responses(shocks, steps)

    @cached_property
    def _forecaster(self) -> Forecaster:
        return Forecaster(self._fitted.solution, 0, self._levels)

    def _forcing(self, origin: int, steps: int, future: RegressorPanels) -> Floats:
        """What the regressors and effects add in the periods from `origin`."""
        given = checked_regressors(future, len(self.sites))
        periods = np.arange(origin - 1, origin + steps)
        used = self._fitted.specification.regressors
        window = regressors_in(periods, self.regressors, given, used)
        return self._forecaster.forcing(window, steps)

    def derived_tables(self) -> dict[str, "pd.DataFrame"]:
        return {"impacts": self.impacts().table()}

    def simulation(self) -> Simulation:
        return description.simulation(self._fitted, self.site_effects, self.time_effects)

    def notes(self) -> list[str]:
        lines = description.notes(self._fitted)
        if self.bias_corrected:
            lines.append("The estimates are corrected for the bias that fixed effects cause.")
        impacts = self.impacts()
        if impacts.names and len(self.panel) > 1:
            lines.append(_HELD)
        if impacts.names:
            table = impacts.table().to_string(float_format="{:.5g}".format, na_rep="-")
            lines += ["", *table.splitlines()]
        if impacts.names and offered_tests(self._fitted.specification):
            lines.append("")
        return lines

    @property
    def has_site_effects(self) -> bool:
        return self._fitted.specification.by_site

    @property
    def centring_remedy(self) -> str:
        specification = self._fitted.specification
        if specification.effects == "both":
            return "Leave that transform out."
        if specification.effects == "none":
            return "Leave that transform out. Use effects=site, or effects=both for a common trend."
        return "Leave that transform out. With effects=both, sites have means and a common trend."

    def centring_bias(self) -> dict[str, float]:
        if "tau" not in self.names:
            return {}
        return {"tau": -(1 + self.params["tau"]) / len(self.residuals)}

    def cautions(self) -> list[str]:
        return super().cautions() + description.cautions(self._fitted)


def labelled_fit(fitted: FittedBatch, title: str) -> RegressionFit:
    """The fit of a batch of one."""
    specification = fitted.specification
    solution = fitted.solution
    converged = bool(solution.converged[0])
    return RegressionFit(
        title=title,
        sites=specification.weights.sites,
        panel=fitted.design.panels[0],
        names=specification.names,
        estimates=solution.estimates[0],
        standard_errors=solution.standard_errors[0],
        residuals=solution.innovations()[0],
        converged=converged,
        regressors={x: values[0] for x, values in fitted.design.regressors.items()},
        covariance=solution.covariance[0],
        sigma2=float(solution.sigma2[0]),
        bias_corrected=converged and fitted.likelihood is not None and fitted.likelihood.corrects,
        _fitted=fitted,
    )


def _only(test: ChiSquareTest) -> ChiSquareTest:
    return ChiSquareTest(float(test.statistic[0]), test.df)
