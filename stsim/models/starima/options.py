"""The options of a STARIMA fit, checked and turned into terms without any data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, product
from typing import Any, Literal, TypeAlias

from stsim._checks import require_choice, require_count, require_flag, require_number
from stsim._numeric import Floats
from stsim.models.options import Options
from stsim.processes.starima import FACTORS, Term, differencing, term_matrices
from stsim.space.weights import Weights

Lags: TypeAlias = int | Sequence[int | Sequence[int]]
Criterion = Literal["aic", "hqic", "bic"]


@dataclass(frozen=True, kw_only=True, eq=False)
class StarimaOptions(Options):
    """A model, and how to fit it.

    `ar`, `ma`, `seasonal_ar` and `seasonal_ma` have one entry for each time lag: its highest
    spatial order, or a list of its orders. So [2, [], [1]] gives the terms 1_0, 1_1, 1_2 and 3_1.
    A number p stands for p lags with the orders 0 and 1.

    `select` names a criterion by which to choose the orders, up to those given. `prune` is a test
    level: the least significant term is then dropped until all are significant. `robust` allows
    for correlated and unequal errors at the sites. The first `skip` residuals are not counted.
    """

    ar: Lags = 1
    ma: Lags = 0
    seasonal_ar: Lags = 0
    seasonal_ma: Lags = 0
    d: int = 0
    D: int = 0
    season: int = 1
    select: Criterion | None = None
    prune: float | None = None
    robust: bool = False
    skip: int = 0
    terms: tuple[Term, ...] = field(init=False, repr=False)
    difference: Floats = field(init=False, repr=False)

    def __post_init__(self) -> None:
        factors = ("phi", "theta", "Phi", "Theta")
        terms = tuple(term for f in factors for term in self._terms(f))
        object.__setattr__(self, "terms", terms)
        object.__setattr__(self, "difference", differencing(terms, self.d, self.D, self.season))
        require_count("skip", self.skip)
        require_flag("robust", self.robust)
        if self.select is not None:
            require_choice("select", self.select, Criterion)
        if self.prune is not None:
            require_number("prune", self.prune, "a test level, such as 0.05", lambda x: 0 < x < 1)

    def names(self, weights: Weights) -> tuple[str, ...]:
        term_matrices(weights, self.terms)  # refuses a spatial order without neighbours
        return tuple(term.name for term in self.terms)

    @property
    def lost(self) -> int:
        """The periods that differencing uses up."""
        return len(self.difference) - 1

    def least_periods(self, weights: Weights) -> int:
        """Enough to leave more periods than coefficients beyond the longest lag."""
        reach = max((term.reach(self.season) for term in self.terms), default=0)
        return self.lost + max(reach, self.skip) + len(self.terms) + 1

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
        return _parse(factor, getattr(self, FACTORS[factor]))


def _parse(factor: str, lags: Any) -> Iterator[Term]:
    option = FACTORS[factor]
    if not _is_list(lags):
        require_count(option, lags)
        lags = [1] * lags
    for lag, orders in enumerate(lags, 1):
        for order in orders if _is_list(orders) else [orders]:
            require_count(f"a spatial order in {option}", order)
        for order in sorted(set(orders)) if _is_list(orders) else range(orders + 1):
            yield Term(factor, lag, int(order))


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str)
