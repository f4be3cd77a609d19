"""One seasonal ARIMA model a site: the rival to STARIMA that ignores the neighbours."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stsim._checks import require_count
from stsim._numeric import Floats
from stsim.errors import ConvergenceWarning, EstimationError, listed
from stsim.models.fit import checked_panel
from stsim.models.responses import ResponseFit
from stsim.models.starima.estimation import estimate, label
from stsim.models.starima.options import StarimaOptions
from stsim.models.starima.result import StarimaFit
from stsim.processes.starima import FACTORS, Term, highest_orders
from stsim.space.weights import Weights

_ONE_SITE = Weights(np.zeros((1, 1)))


class ArimaBySiteOptions(StarimaOptions):
    """STARIMA's options, where `ar`, `ma`, `seasonal_ar` and `seasonal_ma` are numbers of lags."""

    def names(self, weights: Weights) -> tuple[str, ...]:
        return tuple(f"{term.name}[{site}]" for site in weights.sites for term in self.terms)

    def _terms(self, factor: str) -> Iterator[Term]:
        lags = getattr(self, FACTORS[factor])
        require_count(FACTORS[factor], lags)
        return (Term(factor, lag, 0) for lag in range(1, lags + 1))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ArimaBySiteFit(ResponseFit):
    """`fits` holds each site's own model, in the order of `sites`."""

    fits: tuple[StarimaFit, ...]

    @property
    def noise_covariance(self) -> Floats:
        scaled = self.residuals / np.sqrt([len(f.residuals) - len(f.kept) for f in self.fits])
        return scaled.T @ scaled

    def one_step_forecasts(self, future: Floats) -> Floats:
        future = checked_panel(future, len(self.sites), 1)
        return np.hstack([f.one_step_forecasts(future[:, [i]]) for i, f in enumerate(self.fits)])

    def _forecast(self, history: Floats, steps: int) -> Floats:
        history = checked_panel(history, len(self.sites), 1)
        return np.hstack([f.forecast(steps, history[:, [i]]) for i, f in enumerate(self.fits)])

    def _responses(self, steps: int) -> Floats:
        own = np.hstack([fit.impulse_responses(steps) for fit in self.fits])
        return own * np.eye(len(self.sites))


def fit_arima_by_site(panel: Any, weights: Weights, **options: Any) -> ArimaBySiteFit:
    """Fit each column of a panel (T, N) alone, as `fit_starima` would; `weights` names the sites.

    The options are the fields of `ArimaBySiteOptions`. Each site selects and prunes for itself.
    """
    checked = ArimaBySiteOptions.checked(options)
    panel = checked_panel(panel, weights.n, checked.least_periods(weights))
    fits = {}
    for site, series in zip(weights.sites, panel.T.copy(), strict=True):
        try:
            fits[site] = estimate(series[:, None], _ONE_SITE, checked)
        except EstimationError as error:
            raise EstimationError(f"at site {site}, {error}") from None
    if failed := [site for site, fit in fits.items() if not fit.converged]:
        warnings.warn(
            "conditional least squares found no minimum with invertible MA terms at site "
            f"{listed(failed)}. Try fewer terms or fewer differences.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return ArimaBySiteFit(
        title=f"{label(highest_orders(checked.terms), checked)} by site",
        sites=weights.sites,
        panel=panel,
        names=checked.names(weights),
        estimates=np.concatenate([fit.estimates for fit in fits.values()]),
        standard_errors=np.concatenate([fit.standard_errors for fit in fits.values()]),
        residuals=np.hstack([fit.residuals for fit in fits.values()]),
        converged=not failed,
        fits=tuple(fits.values()),
    )
