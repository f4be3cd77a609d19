"""A fitted FSTAR model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats
from stsim.diagnostics.autocorrelation import normal_quantile
from stsim.errors import listed, require_count
from stsim.models.fit import Simulation, SiteGroups
from stsim.models.grouped_process import grouped_process
from stsim.models.regressors import checked_regressors, regressors_in
from stsim.models.samples import checked_panel
from stsim.models.star.posterior import Posterior
from stsim.models.star.result import UstarFit
from stsim.models.star.terms import FIRST_LAGS, Regressors, lag_named
from stsim.models.summaries import NOTICEABLE_BIAS

if TYPE_CHECKING:
    import pandas as pd

_KNOWN_GROUPS = (
    "The standard errors and p-values take the groups as known. The groups were chosen from these "
    "data, so intervals cover less often than they claim, and hardly at all at a site that is in "
    "the wrong group."
)
_POSTERIOR = (
    "The intervals allow for doubt about the groups, but take the weights as right. Under wrong "
    "weights they cover far less often than they claim."
)

RegressorPanels = Mapping[str, ArrayLike] | None


def undetermined_note(names: Iterable[str]) -> str:
    """What to say of coefficients that a group cannot identify."""
    return (
        f"There is no estimate of {listed(names)} where those terms are collinear within a group, "
        "as regressors that are constant in time are in a small one. Use fewer groups or terms."
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FstarFit(UstarFit):
    """Groups of sites that were found in the data, or given."""

    _were_groups_given: bool = False

    @property
    def site_groups(self) -> SiteGroups:
        return SiteGroups(self.groups, self.confidence)

    @property
    def has_site_effects(self) -> bool:
        return self._equation.terms.has_site_effects

    @property
    def site_effects(self) -> Floats | None:
        """Their estimates (N,), or None if the model lacks them."""
        return self._equation.site_effects

    def forecast(
        self, steps: int, history: Floats | None = None, regressors: RegressorPanels = None
    ) -> Floats:
        """Forecast the next periods.

        Parameters
        ----------
        steps : int
            How many periods.
        history : ndarray of shape (T, N), optional
            The periods before them; by default the fitted panel. If the model has regressors, it
            must start with that panel.
        regressors : mapping of str to array_like of shape (H, N), optional
            Their values after the fitted panel. One that ends too soon is held at its last value,
            with a DataWarning unless it never changed.

        Returns
        -------
        ndarray of shape (steps, N)
            The expected values.
        """
        require_count("steps", steps, 1)
        history = self.panel if history is None else self._checked(history)
        future = self._future(regressors, len(history), steps)
        return self._equation.forecast(history, steps, future)

    def forecast_given(self, future: Mapping[str, Floats]) -> Floats:
        if not self._regressors:
            return super().forecast_given(future)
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
        later = checked_panel(future, len(self.sites), 1)
        known = self._future(regressors, len(self.panel), len(later))
        return self._equation.one_step_forecasts(self.panel, later, known)

    def _future(self, given: RegressorPanels, origin: int, steps: int) -> Regressors:
        """The regressors in some periods from `origin` on."""
        future = checked_regressors(given, len(self.sites))
        changing = [name for name, x in self._regressors.items() if np.ptp(x, axis=0).any()]
        return regressors_in(np.arange(origin, origin + steps), self._regressors, future, changing)

    def notes(self) -> list[str]:
        lines = super().notes()
        sites = np.array(self.sites)
        if self.confidence is not None:
            lines.append("In brackets: the probability that the site is in the right group.")
            sites = sites + np.array([f" ({p:.2f})" for p in self.confidence])
        for group in range(len(self.coefficients)):
            members = listed(sites[self.groups == group], 60)
            lines.append(fill(f"Group {group + 1}: {members}", 96, subsequent_indent="  "))
        return lines

    def cautions(self) -> list[str]:
        return [
            *self._grouping_cautions(),
            *self._undetermined_cautions(),
            *self._effects_cautions(),
            *self._pooling_cautions(self._remedy_for_correlation()),
        ]

    @property
    def _is_first_order(self) -> bool:
        return self._equation.terms.is_first_order

    def _grouping_cautions(self) -> list[str]:
        if self._were_groups_given:
            return []
        if not self._is_first_order:
            return [_KNOWN_GROUPS]
        needed = "" if self.confidence is not None else "grouping=likelihood with "
        return [
            f"{_KNOWN_GROUPS} For intervals that allow for it, use {needed}intervals=posterior."
        ]

    def _remedy_for_correlation(self) -> str:
        if self._were_groups_given or self.confidence is not None or not self._is_first_order:
            return "robust=true allows for it"
        return "robust=true allows for it, and grouping=likelihood allows for it in the groups"

    def _undetermined_cautions(self) -> list[str]:
        terms = self._equation.terms
        lacking = np.isnan(self.coefficients)
        for k, applies in enumerate(terms.applies):
            lacking[:, k] &= np.bincount(self.groups, applies) > 0
        names = [f"{terms.names[k]}[{g + 1}]" for g, k in np.argwhere(lacking)]
        return [undetermined_note(names)] if names else []

    def _effects_cautions(self) -> list[str]:
        biases = self.centring_bias() if self.has_site_effects else {}
        ratios = {name: abs(bias) / self.se[name] for name, bias in biases.items()}
        worst = max(ratios, key=ratios.__getitem__, default=None)
        if worst is None or ratios[worst] < NOTICEABLE_BIAS:
            return []
        return [
            f"Site effects from only {len(self.residuals)} periods bias {worst} by about "
            f"{biases[worst]:.2g}, which is {ratios[worst]:.1f} standard errors, so its interval "
            "and p-value mislead. The model dynamic corrects this bias, but has no groups."
        ]

    def simulation(self) -> Simulation:
        terms = self._equation.terms
        members = np.unique(self.groups, return_index=True)[1]
        # Any of the solutions will do for what the data do not determine.
        solution = self._equation.coefficients[:, members]
        values = np.where(np.isnan(self.coefficients.T), solution, self.coefficients.T)
        usual = {lag_named(name).name: name for name in FIRST_LAGS}
        by_term = dict(zip((usual.get(name, name) for name in terms.names), values, strict=True))
        effects = None if self.site_effects is None else self._by_site(self.site_effects)
        process = grouped_process(by_term, self._by_site(self.groups + 1), effects)
        if terms.is_first_order:
            return Simulation(process, rivals=("star", "ustar"))
        return Simulation(process, parameters=("group*",), regressors=self._regressors)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PosteriorFit(FstarFit):
    """The estimates are each site's posterior means, and the standard errors their deviations.

    `groups` and `coefficients` are those of the best partition, as without a posterior.
    """

    _posterior: Posterior

    def intervals(self, level: float = 0.95) -> "pd.DataFrame":
        """Give each site's intervals, which allow for doubt about the groups.

        Parameters
        ----------
        level : float, default 0.95
            The posterior probability of each.

        Returns
        -------
        pandas.DataFrame
            The columns `lower` and `upper`, by the name of the parameter.
        """
        import pandas as pd

        normal_quantile(level)  # refuses a level that is no probability
        lower, upper = self._posterior.interval(1 - level)
        return pd.DataFrame({"lower": lower.T.ravel(), "upper": upper.T.ravel()}, list(self.names))

    def derived_tables(self) -> dict[str, "pd.DataFrame"]:
        return {"intervals": self.intervals()}

    def _table_lines(self) -> list[str]:
        ends = self.intervals().set_axis(["2.5%", "97.5%"], axis=1)
        table = ends.assign(estimate=self.estimates, sd=self.standard_errors)
        table = table[["estimate", "sd", *ends]].rename_axis(columns="parameter")
        return table.to_string(float_format="{:.4f}".format, na_rep="-", col_space=9).splitlines()

    def _grouping_cautions(self) -> list[str]:
        return [_POSTERIOR]
