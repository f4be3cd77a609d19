"""A single fit, which answers for itself whatever its family."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from stsim._numeric import Floats, Ints
from stsim.diagnostics.autocorrelation import normal_quantile, space_time_portmanteau
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.diagnostics.white_noise import portmanteau
from stsim.errors import InputError, require_count
from stsim.models.notebooks import fit_html
from stsim.models.summaries import coefficient_lines
from stsim.space.operators import ALMOST_ONE
from stsim.space.weights import Weights

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class SiteGroups:
    """Each site's group (N,) from 0, and where known the probability (N,) that it is right."""

    labels: Ints
    confidence: Floats | None = None


@dataclass(frozen=True)
class Simulation:
    """How to simulate a fit.

    `process` has the settings of the process that it implies. A study of it should store the
    `parameters` that fit these patterns, and compare it with the `rivals`. The first `unsettled`
    residuals lack their lags, and say little of the errors.

    `regressors` (T, N) are to be held at their values. Where `rho` is given, the errors are
    (I − ρM)⁻¹ times the shocks, and M is `error_weights` or else the fit's own weights.
    """

    process: Mapping[str, Any]
    parameters: tuple[str, ...] = ("*",)
    rivals: tuple[str, ...] = ()
    unsettled: int = 0
    regressors: Mapping[str, Floats] = field(default_factory=dict)
    rho: float | None = None
    error_weights: Weights | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(ABC):
    """A model fitted to a panel. Each family's result adds members of its own.

    Attributes
    ----------
    title : str
        The model and its estimator, in words.
    sites : tuple of str
        The ids of the N sites.
    panel : ndarray of shape (T, N)
        The data.
    names : tuple of str
        The K parameters.
    estimates, standard_errors : ndarray of shape (K,)
        In the order of `names`.
    residuals : ndarray of shape (T′, N)
        Those of the last T′ periods.
    converged : bool
        False if an iterative estimator stopped early.
    """

    title: str
    sites: tuple[str, ...]
    panel: Floats
    names: tuple[str, ...]
    estimates: Floats
    standard_errors: Floats
    residuals: Floats
    converged: bool = True

    def __repr__(self) -> str:
        return f"<{self._heading()}>"

    def _repr_html_(self) -> str:
        return fit_html(self, self.cautions())

    def _heading(self) -> str:
        periods = "1 period" if len(self.panel) == 1 else f"{len(self.panel)} periods"
        return f"{self.title}: {len(self.sites)} sites, {periods}"

    @property
    def params(self) -> "pd.Series":
        """The estimates by name."""
        return self._series(self.estimates, "estimate")

    @property
    def se(self) -> "pd.Series":
        """The standard errors by name."""
        return self._series(self.standard_errors, "se")

    def _series(self, values: Floats, name: str) -> "pd.Series":
        import pandas as pd

        return pd.Series(values, index=list(self.names), name=name)

    @property
    def spectral_radius(self) -> float:
        """The rate at which the fitted dynamics forget a shock, after any differences."""
        return 0.0

    @property
    def stationary(self) -> bool:
        """Whether the spectral radius is below 1."""
        return self.spectral_radius < ALMOST_ONE

    @property
    def site_groups(self) -> SiteGroups | None:
        """The groups of sites, if the model looked for any."""
        return None

    @property
    def shocks(self) -> Floats:
        """The residuals (T′, N), enlarged for the degrees of freedom that the fit used."""
        periods = len(self.residuals)
        used = np.count_nonzero(self.standard_errors > 0) / len(self.sites)
        return self.residuals * np.sqrt(periods / (periods - used))

    @property
    def noise_covariance(self) -> Floats:
        """The estimated covariance (N, N) of one period's errors."""
        return self.shocks.T @ self.shocks / len(self.shocks)

    @abstractmethod
    def _forecast(self, history: Floats, steps: int) -> Floats: ...

    def _propagate(self, shocks: Floats, steps: int) -> Floats:
        """The paths (M, steps, N) that M errors (M, N) in the first period set off."""
        raise InputError(f"{self.title} has no impulse responses, and so no forecast intervals.")

    def _noise_root(self) -> Floats:
        """Any R of shape (M, N) for which R′R is the errors' covariance."""
        return np.asarray(np.linalg.qr(self.shocks, mode="r")) / np.sqrt(len(self.shocks))

    def _independent_responses(self, steps: int) -> Iterable[Floats]:
        """In parts, the paths (M, steps, N) of independent shocks that make up a period's error."""
        return [self._propagate(self._noise_root(), steps)]

    def forecast(self, steps: int, history: Floats | None = None) -> Floats:
        """Forecast the next periods.

        Parameters
        ----------
        steps : int
            How many periods.
        history : ndarray of shape (T, N), optional
            The periods before them; by default the fitted panel.

        Returns
        -------
        ndarray of shape (steps, N)
            The expected values.
        """
        require_count("steps", steps, 1)
        return self._forecast(self.panel if history is None else history, steps)

    def forecast_given(self, future: Mapping[str, Floats]) -> Floats:
        """Forecast the next periods, in which the regressors are known.

        Parameters
        ----------
        future : mapping of str to ndarray of shape (steps, N)
            Each regressor's values after the fitted panel.

        Returns
        -------
        ndarray of shape (steps, N)
            The expected values.
        """
        raise InputError(f"{self.title} has no regressors. Leave them out of the forecast.")

    def one_step_forecasts(self, future: Floats) -> Floats:
        """Forecast each of some later periods from all before it, with no new estimation.

        Parameters
        ----------
        future : ndarray of shape (H, N)
            The periods that follow the fitted panel.

        Returns
        -------
        ndarray of shape (H, N)
            Their forecasts.
        """
        whole = np.concatenate([self.panel, future])
        origins = range(len(self.panel), len(whole))
        return np.concatenate([self.forecast(1, whole[:origin]) for origin in origins])

    def impulse_responses(self, steps: int) -> Floats:
        """Follow a unit error at each site.

        Parameters
        ----------
        steps : int
            How many periods after the error to follow.

        Returns
        -------
        ndarray of shape (steps + 1, N, N)
            Entry [h, i, j] is site i's response to a unit error at site j, h periods ago.
        """
        require_count("steps", steps)
        return np.moveaxis(self._propagate(np.eye(len(self.sites)), steps + 1), 0, -1)

    def forecast_covariance(self, steps: int) -> Floats:
        """Give the covariances of each site's forecast errors, taking the estimates as true.

        Parameters
        ----------
        steps : int
            How many periods are forecast.

        Returns
        -------
        ndarray of shape (steps, steps, N)
            Entry [h, k, i] belongs to site i's errors h + 1 and k + 1 periods ahead.
        """
        require_count("steps", steps, 1)
        covariance = np.zeros((steps, steps, len(self.sites)))
        for paths in self._independent_responses(steps):
            covariance += np.einsum("mhi,mki->hki", paths, paths)
        for h in range(1, steps):  # each later error adds the same responses, one period on
            covariance[h, 1:] += covariance[h - 1, :-1]
        return covariance

    def forecast_se(self, steps: int) -> Floats:
        """Give the standard deviations of forecast errors, taking the estimates as true.

        Parameters
        ----------
        steps : int
            How many periods are forecast.

        Returns
        -------
        ndarray of shape (steps, N)
            By period and site.
        """
        return np.sqrt(np.diagonal(self.forecast_covariance(steps)).T)

    def forecast_interval(
        self, steps: int, level: float = 0.95, history: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Give pointwise normal intervals around `forecast`.

        Parameters
        ----------
        steps : int
            How many periods.
        level : float, default 0.95
            The probability that an interval covers.
        history : ndarray of shape (T, N), optional
            The periods before them; by default the fitted panel.

        Returns
        -------
        lower, upper : ndarray of shape (steps, N)
            The ends of the intervals.
        """
        half = normal_quantile(level) * self.forecast_se(steps)
        centre = self.forecast(steps, history)
        return centre - half, centre + half

    def requested_tests(self) -> dict[str, ChiSquareTest]:
        """Run the tests that the model's options asked for.

        Returns
        -------
        dict
            The tests by name.
        """
        return {}

    def test_title(self, name: str) -> str:
        """Name one of the requested tests for print.

        Parameters
        ----------
        name : str
            A key of `requested_tests`.

        Returns
        -------
        str
            The name, with anything that a reader must know of its assumptions.
        """
        return name

    def residual_tests(self, weights: Weights, lags: int) -> dict[str, ChiSquareTest]:
        """Test whether the residuals are white noise, in those ways that the data allow.

        Parameters
        ----------
        weights : Weights
            Those of the fit.
        lags : int
            The highest time lag to test.

        Returns
        -------
        dict
            The tests, under titles that say what each assumes.
        """
        tests = {SPACE_TIME_TEST: lambda: self._space_time_test(weights, lags)}
        if len(self.residuals) >= 4 * len(self.sites):  # below that, its χ² law is far off
            tests[MULTIVARIATE_TEST] = lambda: self._multivariate_test(lags)
        found = {}
        for title, test in tests.items():
            try:
                found[title] = test()
            except InputError:  # too few periods, or a singular covariance
                continue
        return found

    def _space_time_test(self, weights: Weights, lags: int) -> ChiSquareTest:
        return space_time_portmanteau(self.residuals - self.residuals.mean(axis=0), weights, lags)

    def _multivariate_test(self, lags: int) -> ChiSquareTest:
        fitted = int(np.count_nonzero(self.standard_errors > 0))
        return portmanteau(self.residuals - self.residuals.mean(axis=0), lags, fitted)

    def derived_tables(self) -> dict[str, "pd.DataFrame"]:
        """Give what follows from the estimates, such as impacts.

        Returns
        -------
        dict
            Tables by name.
        """
        return {}

    def simulation(self) -> Simulation:
        """Say how to simulate this fit.

        Returns
        -------
        Simulation
            The process that the fit implies, and what a study of it should look at.
        """
        raise InputError(f"there is no process for {self.title}. Calibrate another model.")

    @property
    def has_site_effects(self) -> bool:
        """Whether the model removes each site's mean itself, and answers for the bias from that."""
        return False

    @property
    def centring_remedy(self) -> str:
        """What to do about the `centring_bias`."""
        return (
            "For a STAR fit that corrects the bias from the means, use "
            "`--model dynamic terms=time_space_recursive`, or in Python "
            '`model="dynamic", terms="time_space_recursive"`. Its tau and eta are phi and psi.'
        )

    def centring_bias(self) -> dict[str, float]:
        """Approximate the bias that removing each site's sample mean gives the estimates.

        Returns
        -------
        dict
            The bias of order 1/T, for those parameters that have a known one.
        """
        return {}

    def notes(self) -> list[str]:
        """Give the lines that the summary prints below the estimates.

        Returns
        -------
        list of str
            Facts about the fit.
        """
        return []

    def cautions(self) -> list[str]:
        """Say why this fit may mislead.

        Returns
        -------
        list of str
            One sentence or two for each reason.
        """
        return [] if self.converged else ["The estimator did not converge."]

    def summary(self) -> str:
        """Describe the fit.

        Returns
        -------
        str
            The estimates with their standard errors and normal p-values, the notes, the requested
            tests and the cautions.
        """
        lines = [self._heading(), "", *self._table_lines()]
        below = [*self.notes(), *self.test_lines(), *self.cautions()]
        if below:
            lines += ["", *below]
        return "\n".join(lines)

    def _table_lines(self) -> list[str]:
        return coefficient_lines(self.names, self.estimates, self.standard_errors)

    def test_lines(self) -> list[str]:
        """Describe the requested tests.

        Returns
        -------
        list of str
            One line for each.
        """
        return [
            f"{self.test_title(name)}: χ²({test.df}) = {test.statistic:.4g}, p = {test.p_value:.4f}"
            for name, test in self.requested_tests().items()
        ]


SPACE_TIME_TEST = "space-time portmanteau, robust to correlated and unequal errors"
MULTIVARIATE_TEST = "multivariate portmanteau, for errors with a constant covariance"


def first_period_only(shocks: Floats, steps: int) -> Floats:
    """Forcing (M, steps, N) that is `shocks` (M, N) in the first period and zero afterwards."""
    forcing = np.zeros((len(shocks), steps, shocks.shape[1]))
    forcing[:, 0] = shocks
    return forcing
