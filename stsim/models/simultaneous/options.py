"""The options of the simultaneous system."""

from typing import Literal, Self

from pydantic import Field, NonNegativeInt, model_validator

from stsim.errors import InputError
from stsim.models.model import ModelOptions

SystemEstimator = Literal["ols", "2sls", "3sls", "fiml"]


class SimultaneousOptions(ModelOptions):
    """Which terms each equation has, and how to estimate them."""

    estimator: SystemEstimator = Field(
        "2sls", description="how the system is estimated; OLS is inconsistent"
    )
    orders: list[NonNegativeInt] | None = Field(
        None,
        min_length=2,
        description="the highest order of neighbours at each time lag from 0, [1, 0] by default; "
        "a site's own lags are always included",
    )
    mask: list[list[list[bool]]] | None = Field(
        None,
        description="in place of `orders`: the free entries of A₀ … A_P, as 0 and 1 by lag, source "
        "and target; the diagonal of lag 0 is ignored",
    )
    sites: list[str] | None = Field(
        None, description="the ids in the mask's order, unless they are 1 to N"
    )
    intercept: bool = Field(True, description="give each equation an intercept")

    @model_validator(mode="after")
    def _one_pattern(self) -> Self:
        if self.mask is not None and self.orders is not None:
            raise InputError("orders and mask both say which terms there are. Give only one.")
        return self

    def fits_levels(self) -> bool:
        return self.intercept

    def bytes_needed(self, sites: int, periods: int) -> int:
        """The cross products, and for 3SLS and FIML matrices over all pairs of coefficients."""
        if self.mask is None:
            orders = self.orders or [1, 0]
            blocks = len(orders)
            # As many as a queen lattice has within these orders.
            each = sum(min((2 * order + 1) ** 2, sites) for order in orders)
        else:
            blocks = len(self.mask)
            each = sum(sum(row) for table in self.mask for row in table) // sites + 1
        pairs = (each * sites) ** 2 if self.estimator in ("3sls", "fiml") else each**2 * sites
        return 8 * (blocks * sites * periods + 6 * (blocks * sites) ** 2 + 6 * pairs)
