"""The options of STAR, USTAR and FSTAR."""

from typing import Literal

from pydantic import Field

from stsim.models.model import ModelOptions

StarEstimator = Literal["ols", "fgls", "iterated_fgls"]
Grouping = Literal["wald", "likelihood"]

LEAST_PERIODS = 4  # three responses, for two coefficients and a variance


class StarOptions(ModelOptions):
    """How to estimate STAR or USTAR."""

    estimator: StarEstimator = Field("ols", description="FGLS allows for correlated sites")
    shrinkage: float = Field(
        0.0, ge=0, le=1, description="for FGLS: the share by which to shrink the covariances"
    )

    def bytes_needed(self, sites: int, periods: int) -> int:
        """FGLS keeps cross products, and USTAR's information is four times their size."""
        if self.estimator == "ols":
            return 8 * sites * (2 * periods + 40)
        return 8 * sites * (2 * periods + 24 * sites)


class FstarOptions(ModelOptions):
    """How to find the groups of FSTAR."""

    grouping: Grouping = Field(
        "wald", description="wald is as published; likelihood finds the groups more often"
    )
    alpha: float = Field(0.01, gt=0, lt=1, description="the level of the Wald tests")

    def bytes_needed(self, sites: int, periods: int) -> int:
        """Both groupings compare all pairs of sites."""
        matrices = 2 if self.grouping == "wald" else 40
        return 8 * sites * (2 * periods + matrices * sites)
