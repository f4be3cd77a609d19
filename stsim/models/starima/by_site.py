"""A separate seasonal ARIMA model for each site: the rival that ignores the neighbours."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stsim._numeric import Floats
from stsim.errors import ConvergenceWarning, EstimationError, listed
from stsim.models.fit import Fit, Simulation, checked_panel
from stsim.models.model import Model
from stsim.models.outline import Outline
from stsim.models.results import CONVERGED, Result
from stsim.models.samples import Sample
from stsim.models.starima.estimation import estimate, label
from stsim.models.starima.options import ArimaOptions
from stsim.models.starima.result import StarimaFit, dynamics_notes
from stsim.models.starima.truth import values_by_site
from stsim.models.truth import Equations
from stsim.processes.starima import highest_orders
from stsim.space.weights import Weights

_ONE_SITE = Weights(np.zeros((1, 1)))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ArimaBySiteFit(Fit):
    """`fits` holds each site's own model, in the order of `sites`."""

    fits: tuple[StarimaFit, ...]
    _options: ArimaOptions

    @property
    def spectral_radius(self) -> float:
        """The largest among the sites' models of the differences."""
        return max(fit.spectral_radius for fit in self.fits)

    @property
    def shocks(self) -> Floats:
        return np.hstack([fit.shocks for fit in self.fits])

    def one_step_forecasts(self, future: Floats) -> Floats:
        future = checked_panel(future, len(self.sites), 1)
        return np.hstack([f.one_step_forecasts(future[:, [i]]) for i, f in enumerate(self.fits)])

    def _forecast(self, history: Floats, steps: int) -> Floats:
        history = checked_panel(history, len(self.sites), 1)
        return np.hstack([f.forecast(steps, history[:, [i]]) for i, f in enumerate(self.fits)])

    def _propagate(self, shocks: Floats, steps: int) -> Floats:
        own = np.hstack([fit.impulse_responses(steps - 1)[:, 0] for fit in self.fits])
        return shocks[:, None] * own

    def notes(self) -> list[str]:
        lines = dynamics_notes(self.spectral_radius, self._options)
        by_site = dict(zip(self.sites, self.fits, strict=True))
        explosive = [site for site, fit in by_site.items() if not fit.stationary]
        if explosive:
            lines.append(f"Sites whose model is not stationary: {listed(explosive, 30)}.")
        return lines

    def centring_bias(self) -> dict[str, float]:
        return {
            f"{name}[{site}]": bias
            for site, fit in zip(self.sites, self.fits, strict=True)
            for name, bias in fit.centring_bias().items()
        }

    def simulation(self) -> Simulation:
        options = self._options
        table = self.estimates.reshape(len(self.sites), -1)
        coefficients = {
            term.name: dict(zip(self.sites, column.tolist(), strict=True))
            for term, column in zip(options.terms, table.T, strict=True)
        }
        process = {"kind": "starima", "coefficients": coefficients}
        differences = {"d": options.d, "D": options.D, "season": options.season}
        unsettled = max(fit.simulation().unsettled for fit in self.fits)
        return Simulation(process | differences, unsettled=unsettled)


class Arima(Model[ArimaOptions, ArimaBySiteFit]):
    """A separate seasonal ARIMA model for each site, which ignores its neighbours."""

    name = "arima"
    options_class = ArimaOptions

    def prepare(self) -> Outline:
        terms = self.options.terms
        return Outline(
            parameters=[f"{term.name}[{site}]" for site in self.weights.sites for term in terms],
            statistics=[CONVERGED],
            least_periods=self.options.least_periods,
            drops_terms=self.options.selects,
        )

    def _fit(self, sample: Sample) -> ArimaBySiteFit:
        fits = {}
        for site, series in zip(self.weights.sites, sample.panel.T.copy(), strict=True):
            try:
                fits[site] = estimate(series[:, None], _ONE_SITE, self.options)
            except EstimationError as error:
                raise EstimationError(f"at site {site}, {error}") from None
        failed = [site for site, fit in fits.items() if not fit.converged]
        if failed:
            warnings.warn(
                "conditional least squares found no minimum with invertible MA terms at site "
                f"{listed(failed)}. Try fewer terms or fewer differences.",
                ConvergenceWarning,
                stacklevel=4,
            )
        return ArimaBySiteFit(
            title=f"{label(highest_orders(self.options.terms), self.options)} by site",
            sites=self.weights.sites,
            panel=sample.panel,
            names=tuple(self.outline.parameters),
            estimates=np.concatenate([fit.estimates for fit in fits.values()]),
            standard_errors=np.concatenate([fit.standard_errors for fit in fits.values()]),
            residuals=np.hstack([fit.residuals for fit in fits.values()]),
            converged=not failed,
            fits=tuple(fits.values()),
            _options=self.options,
        )

    def _result(self, fit: ArimaBySiteFit, sample: Sample) -> Result:
        result = super()._result(fit, sample)
        if sample.horizon:
            result = replace(result, forecast_se=fit.forecast_se(sample.horizon))
        if not self.options.selects:
            return result
        by_site = zip(fit.sites, fit.fits, strict=True)
        kept = {f"{name}[{site}]" for site, own in by_site for name in own.kept}
        return replace(result, dropped=set(fit.names) - kept)

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        by_site = values_by_site(equations, self.options, self.weights) or {}
        return {
            f"{term.name}[{site}]": value
            for term, values in by_site.items()
            for site, value in zip(self.weights.sites, values.tolist(), strict=True)
        }
