"""The options of STARIMA and of ARIMA by site, and the terms that they stand for."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain, product
from typing import Literal, Self

from pydantic import Field, NonNegativeInt, model_validator

from stsim._numeric import Floats
from stsim.models.model import ModelOptions
from stsim.processes.starima import FACTORS, Term, differencing

Criterion = Literal["aic", "hqic", "bic"]
Lags = NonNegativeInt | list[NonNegativeInt | list[NonNegativeInt]]


class BoxJenkinsOptions(ModelOptions):
    """What STARIMA and ARIMA by site share. Each adds the orders of the four polynomials."""

    d: int = Field(0, ge=0, description="the number of differences")
    D: int = Field(0, ge=0, description="the number of seasonal differences")
    season: int = Field(1, ge=1, description="the periods in a cycle")
    select: Criterion | None = Field(
        None,
        description="choose the orders by this criterion, trying each polynomial with every "
        "highest time lag and spatial order up to those given",
    )
    prune: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="a test level: after any selection, drop the least significant term and refit, "
        "until all are significant",
    )
    robust: bool = Field(
        False, description="allow for correlated and unequal errors in inference and selection"
    )
    skip: int = Field(
        0,
        ge=0,
        description="the first residuals to leave out of the sum of squares; with the longest AR "
        "lag, a STAR fit is ordinary least squares",
    )

    @model_validator(mode="after")
    def _has_a_season(self) -> Self:
        differencing(self.terms, self.d, self.D, self.season)
        return self

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """All terms of the model, before any selection."""
        factors = ("phi", "theta", "Phi", "Theta")
        return tuple(term for factor in factors for term in self._terms(factor))

    @property
    def difference(self) -> Floats:
        """The coefficients of (1 − B)^d (1 − B^S)^D, from B⁰ up."""
        return differencing(self.terms, self.d, self.D, self.season)

    @property
    def gaps(self) -> list[int]:
        """The lag of each difference."""
        return [1] * self.d + [self.season] * self.D

    @property
    def lost(self) -> int:
        """The periods that differencing uses up."""
        return sum(self.gaps)

    @property
    def selects(self) -> bool:
        """Whether a fit may drop terms."""
        return bool(self.select or self.prune)

    @property
    def least_periods(self) -> int:
        """Enough to leave more periods than coefficients beyond the longest lag."""
        reach = max((term.reach(self.season) for term in self.terms), default=0)
        return self.lost + max(reach, self.skip) + len(self.terms) + 1

    def bytes_needed(self, sites: int, periods: int) -> int:
        """The residuals and their derivatives, and copies of the panel."""
        return 8 * sites * periods * (2 * len(self.terms) + 6)

    def candidates(self) -> list[tuple[Term, ...]]:
        """The models to select among: each polynomial cut at any time lag and spatial order."""
        choices = []
        for factor in dict.fromkeys(term.factor for term in self.terms):
            own = [term for term in self.terms if term.factor == factor]
            cuts = product(sorted({0, *(t.lag for t in own)}), sorted({t.order for t in own}))
            subsets = (tuple(t for t in own if t.lag <= k and t.order <= top) for k, top in cuts)
            choices.append(dict.fromkeys(subsets))
        return [tuple(chain(*parts)) for parts in product(*choices)]

    def _terms(self, factor: str) -> Iterator[Term]:
        lags = getattr(self, FACTORS[factor])
        if isinstance(lags, int):
            lags = [self._usual_order()] * lags
        for lag, orders in enumerate(lags, 1):
            if isinstance(orders, int):
                orders = range(orders + 1)
            for order in sorted(set(orders)):
                yield Term(factor, lag, order)

    def _usual_order(self) -> int:
        """The highest spatial order of lags that are given only by their number."""
        return 0


class StarimaOptions(BoxJenkinsOptions):
    """A list has an entry for each time lag: its highest spatial order, or a list of its orders.

    So [2, [], [1]] gives the terms 1_0, 1_1, 1_2 and 3_1.
    """

    ar: Lags = Field(
        1,
        description="the autoregressive time lags, each with the spatial orders 0 and 1; or a "
        "list of each lag's highest order, or of its orders, such as [2, [], [1]]",
    )
    ma: Lags = Field(0, description="the moving-average terms, written like `ar`")
    seasonal_ar: Lags = Field(
        0, description="the autoregressive terms at whole seasons, written like `ar`"
    )
    seasonal_ma: Lags = Field(
        0, description="the moving-average terms at whole seasons, written like `ar`"
    )
    test_lags: int = Field(
        0,
        ge=0,
        description="the highest time lag of the residuals' test, which sweeps call `white noise`",
    )

    def _usual_order(self) -> int:
        return 1


class ArimaOptions(BoxJenkinsOptions):
    """Each site has these numbers of lags, and selects and prunes for itself."""

    ar: int = Field(1, ge=0, description="autoregressive lags")
    ma: int = Field(0, ge=0, description="moving-average lags")
    seasonal_ar: int = Field(0, ge=0, description="seasonal autoregressive lags")
    seasonal_ma: int = Field(0, ge=0, description="seasonal moving-average lags")
