"""Tests of dependence between sites as methods, so that any process can be put to them."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from stsim.diagnostics.cross_section import cd_test, moran_test, site_residuals
from stsim.diagnostics.moran import Inference, SpaceTimeMoran, require_enough_sites
from stsim.errors import EstimationError, InputError
from stsim.models.outline import Outline
from stsim.models.results import Result
from stsim.models.samples import Batch
from stsim.space import Weights
from stsim.studies.components.method import Method, batched

_INFERENCE = "moments over all permutations of the sites, or those of normal data"


class Moran(Method, kind="moran"):
    """Moran's I of the response. For that of a regression's residuals, use `ols`."""

    tests = ("Moran",)
    statistics = ("Moran's I",)

    periods: Literal["all", "last"] = Field(
        "all", description="pool all periods as independent cross-sections, or test the last"
    )
    inference: Inference = Field("permutation", description=_INFERENCE)

    def promise(self, weights: Weights, regressors: Sequence[str]) -> Outline:
        _require_a_map(weights)
        return Outline(tests=self.tests, statistics=self.statistics)

    @batched
    def analyse(self, batch: Batch) -> Result:  # type: ignore[override]
        panels = batch.panels if self.periods == "all" else batch.panels[:, -1:]
        found = moran_test(panels, batch.weights, self.inference)
        return _result({"Moran": found.p_value}, {"Moran's I": found.statistic})


class SpaceTimeIndices(Method, kind="space_time_moran"):
    """The STI, PLI and PII of López and Chasco (2007), for the last period and an earlier one."""

    tests = ("STI", "PLI", "PII")
    statistics = (*tests, "PLI above PII", "correlation")

    lag: int = Field(1, ge=1, description="the periods between the two")
    inference: Inference = Field("permutation", description=_INFERENCE)

    def promise(self, weights: Weights, regressors: Sequence[str]) -> Outline:
        _require_a_map(weights)
        return Outline(tests=self.tests, statistics=self.statistics, least_periods=self.lag + 1)

    @batched
    def analyse(self, batch: Batch) -> Result:  # type: ignore[override]
        found = SpaceTimeMoran(batch.panels[:, -1 - self.lag], batch.panels[:, -1], batch.weights)
        p_values = {
            "STI": found.p_value("sti", self.inference),
            "PLI": found.p_value("pli", self.inference),
            "PII": found.p_value("pii", self.inference),
        }
        statistics = {"STI": found.sti, "PLI": found.pli, "PII": found.pii}
        statistics["PLI above PII"] = np.heaviside(found.pli - found.pii, 0)
        statistics["correlation"] = found.correlation
        return _result(p_values, statistics)


class PesaranCd(Method, kind="cd"):
    """Pesaran's CD, on the residuals of each site's own regression."""

    tests = ("CD",)
    statistics = ("CD", "mean correlation")

    lags: int = Field(0, ge=0, description="own lags in each site's regression")
    regressors: bool = Field(True, description="whether it has the process's regressors too")
    local: bool = Field(False, description="count only the pairs of sites that are neighbours")

    def promise(self, weights: Weights, regressors: Sequence[str]) -> Outline:
        if weights.n < 2 or (self.local and not weights.matrix.nnz):
            raise InputError(f"the CD test needs a pair of sites, but there are {weights!r}.")
        slopes = self.lags + len(regressors) if self.regressors else self.lags
        least = self.lags + slopes + 3
        return Outline(tests=self.tests, statistics=self.statistics, least_periods=least)

    @batched
    def analyse(self, batch: Batch) -> Result:  # type: ignore[override]
        first = self.lags
        explaining = [batch.panels[:, first - k : -k] for k in range(1, self.lags + 1)]
        if self.regressors:
            explaining += [values[:, first:] for values in batch.regressors.values()]
        residuals = site_residuals(batch.panels[:, first:], explaining)
        found = cd_test(residuals, batch.weights if self.local else None)
        if np.isnan(found.z).any():
            raise EstimationError("a site's residuals are constant or not finite.")
        return _result({"CD": found.p_value}, {"CD": found.z, "mean correlation": found.statistic})


def _require_a_map(weights: Weights) -> None:
    require_enough_sites(weights)
    links = weights.matrix
    if links.nnz == weights.n * (weights.n - 1) and np.ptp(links.data) < 1e-12 * links.data.max():
        raise InputError(
            "all sites are each other's neighbours with the same weight, so no Moran statistic "
            "can vary. Use other weights, or the method cd."
        )


def _result(p_values: Mapping[str, Any], statistics: Mapping[str, Any]) -> Result:
    """A result whose values are arrays, with one number for each replication."""
    return Result(p_values=p_values, statistics=statistics)
