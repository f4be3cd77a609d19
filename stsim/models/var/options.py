"""The options of the four vector autoregressions."""

from typing import Literal

from pydantic import Field

from stsim.models.model import ModelOptions

VarianceSource = Literal["var", "ar"]

_BYTES_PER_COEFFICIENT = 300


class VarOptions(ModelOptions):
    """What every VAR has."""

    lags: int = Field(1, ge=1, description="the number of time lags")
    intercept: bool = Field(True, description="give each equation an intercept")

    def fits_levels(self) -> bool:
        return self.intercept

    def bytes_needed(self, sites: int, periods: int) -> int:
        """The lagged panel, and for each coefficient its name and a dozen numbers."""
        size = self.lags * sites
        return 8 * (4 * periods * size + 4 * size**2) + _BYTES_PER_COEFFICIENT * size * sites

    def least_periods(self, sites: int) -> int:
        """The shortest panel that the estimator accepts."""
        return self.lags + sites * self.lags + self.intercept + 1


class SparseVarOptions(VarOptions):
    """The penalty acts on standardised data.

    Without one, the later half of the panel is cut into folds, and each is forecast one step ahead
    by a fit to all the periods before it. The candidate with the least error wins.
    """

    l1_ratio: float = Field(0.5, gt=0, le=1, description="the lasso's share of the penalty")
    penalty: float | None = Field(
        None, gt=0, description="that of all equations; chosen by validation unless given"
    )
    candidates: int = Field(
        16,
        ge=2,
        description="the number of penalties to try; they fall by equal factors from 1/l1_ratio "
        "to a thousandth of that, or to a hundredth if Np is at least half the rows",
    )
    folds: int = Field(
        3,
        ge=1,
        description="the number of blocks into which validation cuts the later half of the rows",
    )

    def bytes_needed(self, sites: int, periods: int) -> int:
        """Validation keeps the slopes and a fold's errors of every candidate."""
        per_candidate = 8 * sites * (2 * self.lags * sites + periods)
        tried = self.candidates if self.penalty is None else 0
        return super().bytes_needed(sites, periods) + tried * per_candidate

    def least_periods(self, sites: int) -> int:
        if self.penalty is None:
            return self.lags + 2 * max(self.folds, 3)
        return self.lags + 3


class PriorOptions(VarOptions):
    """What both Bayesian VARs have."""

    intercept_sd: float | None = Field(
        None, gt=0, description="the sd of the intercept's normal prior around 0; flat unless given"
    )

    def least_periods(self, sites: int) -> int:
        """Enough for each site's own autoregression."""
        return 2 * self.lags + self.intercept + 1


class MinnesotaVarOptions(PriorOptions):
    """In equation i, lag k of site j has the prior sd tightness·(1 or cross)/k^decay·s_i/s_j."""

    tightness: float = Field(0.1, gt=0, description="the prior sd of a site's own first lag")
    cross: float = Field(0.5, gt=0, description="other sites' prior sd, relative to a site's own")
    decay: float = Field(1.0, ge=0, description="the power of the lag by which the sd falls")
    own_mean: float = Field(1.0, description="the prior mean of a site's own first lag")


class SpatialVarOptions(PriorOptions):
    """The prior sd is σ on a neighbour's first lag, τσ/k on its lag k, and θσ/k on other sites'."""

    sigma: float = Field(0.1, gt=0, description="the prior sd of a neighbour's first lag")
    tau: float = Field(
        6.0, gt=0, description="a neighbour's later lag k has the prior sd tau·sigma/k"
    )
    theta: float = Field(
        0.5, gt=0, description="lag k of any other site has the prior sd theta·sigma/k"
    )
    variance: VarianceSource = Field(
        "var", description="take the errors' variance from the unrestricted VAR, or each site's AR"
    )

    def least_periods(self, sites: int) -> int:
        if self.variance == "var":
            return VarOptions.least_periods(self, sites)
        return super().least_periods(sites)
