"""The simulation of Gehman and Wei: is the spatial aggregate of a STAR(1,1) process again one?"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from stsim._numeric import Floats
from stsim.diagnostics.monte_carlo import standard_deviation
from stsim.diagnostics.white_noise import portmanteau
from stsim.errors import EstimationError, InputError
from stsim.models.star.gls import fgls
from stsim.models.star.least_squares import determined, fit_groups
from stsim.models.star.moments import site_moments
from stsim.models.star.terms import Terms
from stsim.processes import LinearProcess, Noise, Streams, star_dynamics
from stsim.processes.covariances import GehmanWeiCovariance, gehman_wei_covariance
from stsim.space import Aggregation, Weights, consecutive_runs, lattice, rectangular_blocks
from stsim.studies.analysis import Arrays, Outputs
from stsim.studies.measure import Measure, indicator
from stsim.studies.study import Study

_COPIES = 3  # of the burn-in, and of the covariance


@dataclass(frozen=True)
class _SiteLevel:
    """What the model of the sites makes of a batch of `panels` under some `settings`."""

    settings: tuple[object, ...]
    panels: Floats
    centred: Floats
    forecast_errors: Floats


_latest: deque[_SiteLevel] = deque(maxlen=1)


def _increase(values: Arrays, _: object) -> Floats:
    return 100 * (values["msfe_aggregate"] / values["msfe_disaggregate"] - 1)


def _aggregate_lower(values: Arrays, settings: object) -> Floats:
    return indicator(_increase(values, settings) < 0, values["msfe_aggregate"])


class AggregationStudy(Study):
    """Simulate STAR on a rook lattice, merge its sites into q regions, and forecast the regions
    from a STAR model of each level."""

    changes_data = False
    analysis = frozenset(
        {"q", "scheme", "partition", "how", "centre", "estimator", "shrinkage", "lags", "level"}
    )
    long_names: ClassVar[Mapping[str, str]] = {
        "white_noise": "white noise is not rejected",
        "p_white_noise": "p-value of the test of white noise",
        "msfe_aggregate": "MSFE of the regions' model",
        "msfe_disaggregate": "MSFE of the sites' model",
        "phi_y0": "own-lag coefficient of the regions",
        "phi_y1": "spatial-lag coefficient of the regions",
    }
    measures: ClassVar[Mapping[str, Measure]] = {
        "msfe_increase": Measure(
            "msfe_aggregate",
            _increase,
            note="The increase in MSFE from modelling the regions, in percent.",
        ),
        "aggregate_lower": Measure(
            "msfe_aggregate",
            _aggregate_lower,
            note="How often the aggregate model has the lower MSFE.",
            percent=True,
        ),
        "white_noise": Measure.of(
            "white_noise",
            note="How often the aggregate model's residuals pass as white noise.",
            percent=True,
        ),
        "phi_y0_sd": Measure.of(
            "phi_y0",
            summary=standard_deviation,
            note="The standard deviation of the regions' own-lag estimate.",
        ),
        "phi_y1_sd": Measure.of(
            "phi_y1",
            summary=standard_deviation,
            note="The standard deviation of the regions' spatial-lag estimate.",
        ),
    }

    phi0: float = Field(description="the sites' own-lag coefficient")
    phi1: float = Field(description="the sites' spatial-lag coefficient")
    covariance: GehmanWeiCovariance = Field("IND", description="that of the errors")
    lattice: int = Field(4, ge=2, le=50, description="the rows and columns of the lattice")
    T: int = Field(200, ge=4, description="periods used for estimation")
    horizon: int = Field(100, ge=1, description="successive one-step forecasts after them")
    burn_in: int | None = Field(1, ge=0, description="periods dropped; null starts stationary")
    q: int | None = Field(None, ge=1, description="the number of regions")
    scheme: Literal["blocks", "runs"] = Field("blocks", description="rectangles, or runs of sites")
    partition: list[str] | None = Field(None, description="each site's region, in place of q")
    how: Literal["sum", "mean"] = Field("sum", description="how a region's value is formed")
    centre: bool = Field(True, description="remove each site's mean over the first T periods")
    estimator: Literal["fgls", "iterated_fgls"] = Field("fgls", description="one step or many")
    shrinkage: float = Field(0.0, ge=0, le=1, description="of Σ towards its diagonal")
    lags: int = Field(5, ge=1, description="the lags of the portmanteau test")
    level: float = Field(0.1, gt=0, lt=1, description="its level")

    @cached_property
    def _weights(self) -> Weights:
        return lattice(self.lattice).row_standardised()

    @cached_property
    def _process(self) -> LinearProcess:
        dynamics = star_dynamics(self._weights, self.phi0, self.phi1)
        noise = Noise.from_covariance(gehman_wei_covariance(self.covariance, self._weights))
        return LinearProcess(dynamics, noise, self.burn_in)

    @cached_property
    def regions(self) -> Aggregation:
        """How the sites are merged."""
        if (self.q is None) == (self.partition is None):
            raise InputError("give either q or a partition. To drop the axis q, write ~grid.q.")
        if self.partition is not None:
            return Aggregation(self._weights, self.partition, self.how)
        assert self.q is not None
        if self.scheme == "runs":
            return Aggregation(self._weights, consecutive_runs(self._weights.n, self.q), self.how)
        labels = rectangular_blocks(self.lattice, self.lattice, self.q)
        return Aggregation(self._weights, labels, self.how)

    def check(self) -> None:
        _ = self._process
        q = self.regions.weights.n
        least = max(q if self.shrinkage else self._weights.n, self.lags) + 3
        if least > self.T:
            raise InputError(f"T is {self.T}, but FGLS and the test need at least {least} periods.")
        if q == self.lags == 1:
            raise InputError("lags is 1, which leaves one region no degrees of freedom. Raise it.")

    def size(self) -> int:
        return (self.T + self.horizon) * self._weights.n

    def bytes_needed(self) -> int:
        sites = self.lattice**2
        return super().bytes_needed() + 8 * _COPIES * sites * (sites + (self.burn_in or 0))

    def outputs(self) -> Outputs:
        return {name: {} for name in self.long_names}

    def generate(self, streams: Streams) -> Arrays:
        return {"panel": self._process.simulate(streams, self.T + self.horizon)}

    def analyse(self, data: Arrays) -> Arrays:
        sites = self._site_level(data["panel"])
        regions = self.regions.apply(sites.centred)
        phi = self._fit(regions, self.regions.weights)
        errors = _one_step_errors(regions, self.regions.weights, phi)
        fitted = self.T - 1
        p = portmanteau(errors[:, :fitted], self.lags, min(self.regions.weights.n, 2)).p_value
        return {
            "white_noise": indicator(p > self.level, p),
            "p_white_noise": p,
            "msfe_aggregate": _msfe(errors[:, fitted:]),
            "msfe_disaggregate": _msfe(self.regions.apply(sites.forecast_errors)),
            "phi_y0": phi[:, 0],
            "phi_y1": phi[:, 1],
        }

    def _site_level(self, panels: Floats) -> _SiteLevel:
        """Cells that differ in their regions analyse one batch in turn, and share this part."""
        settings = (self.T, self.centre, self.estimator, self.shrinkage)
        for earlier in tuple(_latest):
            if earlier.settings == settings and np.array_equal(earlier.panels, panels):
                return earlier
        centred = panels
        if self.centre:
            centred = panels - panels[:, : self.T].mean(axis=1, keepdims=True)
        phi = self._fit(centred, self._weights)
        errors = _one_step_errors(centred[:, self.T - 1 :], self._weights, phi)
        found = _SiteLevel(settings, panels.copy(), centred, errors)
        _latest.append(found)
        return found

    def _fit(self, panels: Floats, weights: Weights) -> Floats:
        """The coefficients (replications, 2) from the first T periods."""
        iterate = self.estimator == "iterated_fgls"
        used = panels[:, : self.T]
        first = determined(fit_groups(site_moments(Terms(weights), used), 0))
        fits, converged = fgls(used, first, iterate=iterate, shrinkage=self.shrinkage)
        if not converged.all():
            raise EstimationError("iterated FGLS did not converge.")
        return fits.coefficients[:, :, 0]


def _one_step_errors(panels: Floats, weights: Weights, phi: Floats) -> Floats:
    own, spatial = np.nan_to_num(phi).T[..., None, None]
    return panels[:, 1:] - (own * panels + spatial * weights.lag(panels))[:, :-1]


def _msfe(errors: Floats) -> Floats:
    """Equations 5 and 6: summed over regions, averaged over periods."""
    return (errors**2).sum(axis=2).mean(axis=1)
