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


class FstarOptions(ModelOptions):
    """How to find the groups of FSTAR."""

    grouping: Grouping = Field(
        "wald", description="wald is as published; likelihood finds the groups more often"
    )
    alpha: float = Field(0.01, gt=0, lt=1, description="the level of the Wald tests")
