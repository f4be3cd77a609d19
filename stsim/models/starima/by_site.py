"""A separate seasonal ARIMA model for each site: the rival that ignores the neighbours."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.errors import listed
from stsim.models.batches import Flags, convergence_warnings, refuse, steps_ahead, warn_unconverged
from stsim.models.fit import Fit, Simulation
from stsim.models.linear_algebra import column_squares
from stsim.models.model import Model
from stsim.models.outline import Outline
from stsim.models.results import CONVERGED, ResultBatch
from stsim.models.samples import Batch, Sample, checked_panel
from stsim.models.starima.fitted import UNDETERMINED, StarimaBatch, label
from stsim.models.starima.forecasts import forecast_errors
from stsim.models.starima.options import ArimaOptions
from stsim.models.starima.result import StarimaFit, dynamics_notes
from stsim.models.starima.search import Search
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
        self._search = Search(_ONE_SITE, self.options)
        return Outline(
            parameters=[f"{term.name}[{site}]" for site in self.weights.sites for term in terms],
            statistics=[CONVERGED],
            least_periods=self.options.least_periods,
            drops_terms=self.options.selects,
        )

    def _estimate(self, panels: Floats) -> StarimaBatch:
        """The fits to all RN series, each as a panel of one site."""
        fits = StarimaBatch(self._search, _as_series(panels))
        refuse(
            fits.undetermined.reshape(len(panels), -1),
            lambda site: f"at site {self.weights.sites[site]}, {UNDETERMINED}",
        )
        return fits

    def _unconverged(self, converged: Flags) -> str:
        """The warning for a panel whose sites (N,) have not all converged."""
        sites = listed(self.weights.sites[i] for i in np.flatnonzero(~converged))
        return (
            "conditional least squares found no minimum with invertible MA terms at site "
            f"{sites}. Try fewer terms or fewer differences."
        )

    def _fit(self, sample: Sample) -> ArimaBySiteFit:
        found = self._estimate(sample.panel[None])
        warn_unconverged(found.converged, self._unconverged(found.converged))
        fits = tuple(map(found.labelled, range(self.weights.n)))
        return ArimaBySiteFit(
            title=f"{label(highest_orders(self.options.terms), self.options)} by site",
            sites=self.weights.sites,
            panel=sample.panel,
            names=tuple(self.outline.parameters),
            estimates=found.minima.values.ravel(),
            standard_errors=found.minima.standard_errors.ravel(),
            residuals=np.hstack([fit.residuals for fit in fits]),
            converged=bool(found.converged.all()),
            fits=fits,
            _options=self.options,
        )

    def _fit_batch(self, batch: Batch, wanted: Outline) -> ResultBatch:
        fits = self._estimate(batch.panels)
        count = len(batch)
        minima = fits.minima
        found: dict[str, Any] = {}
        if self.options.selects:
            found["dropped"] = self._columns(minima.dropped.reshape(count, -1), wanted)
        if batch.horizon:
            found["forecast"], found["forecast_se"] = self._forecasts(fits, batch)
        by_site = fits.converged.reshape(count, -1)
        converged = np.asarray(by_site.all(axis=1))
        return ResultBatch(
            **found,
            estimates=self._columns(minima.values.reshape(count, -1), wanted),
            se=self._columns(minima.standard_errors.reshape(count, -1), wanted),
            statistics={CONVERGED: converged.astype(np.float64)},
            warnings=convergence_warnings(converged, lambda r: self._unconverged(by_site[r])),
        )

    def _forecasts(self, fits: StarimaBatch, batch: Batch) -> tuple[Floats, Floats]:
        """The forecasts and their standard errors. Those of a region allow for correlated sites."""

        def as_panels(series: Floats) -> Floats:
            return series.reshape(len(batch), self.weights.n, -1).mT.copy()

        later = None if batch.sweep.later is None else _as_series(batch.sweep.later)
        path = as_panels(fits.forecast(batch.horizon, later))
        unit_errors = np.ones((len(batch) * self.weights.n, 1, 1))
        responses = as_panels(fits.dynamics.propagate(unit_errors, steps_ahead(batch)))
        shocks = as_panels(fits.shocks())
        if batch.sweep.regions is None:  # only each site's own variance matters
            shocks = np.sqrt(column_squares(shocks))[:, None]
        return path, forecast_errors(batch, shocks[:, :, None] * responses[:, None])

    def _exact_values(self, equations: Equations) -> Mapping[str, float]:
        by_site = values_by_site(equations, self.options, self.weights) or {}
        return {
            f"{term.name}[{site}]": value
            for term, values in by_site.items()
            for site, value in zip(self.weights.sites, values.tolist(), strict=True)
        }


def _as_series(panels: Floats) -> Floats:
    """Each site of panels (R, T, N) as a panel of its own: (RN, T, 1)."""
    return np.ascontiguousarray(panels.mT).reshape(-1, panels.shape[1], 1)
