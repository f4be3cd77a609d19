"""The options of STAR, USTAR and FSTAR."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from stsim.errors import InputError
from stsim.models.star.terms import BETA, FIRST_LAGS, INTERCEPT, lag_named, lags_among
from stsim.models.white_noise import WhiteNoiseOptions
from stsim.settings.base import Names

StarEstimator = Literal["ols", "fgls", "iterated_fgls"]
Grouping = Literal["wald", "likelihood", "least_squares", "truth"]
Effects = Literal["none", "site"]
Intervals = Literal["known_groups", "posterior"]

LEAST_PERIODS = 4  # three responses, for two coefficients and a variance

_ROBUST = "give least squares standard errors that allow for unequal and correlated errors"


class StarOptions(WhiteNoiseOptions):
    """How to estimate STAR or USTAR."""

    estimator: StarEstimator = Field("ols", description="FGLS allows for correlated sites")
    shrinkage: float = Field(
        0.0, ge=0, le=1, description="for FGLS: the share by which to shrink the covariances"
    )
    robust: bool = Field(False, description=f"{_ROBUST}, as those of FGLS always do")

    @model_validator(mode="after")
    def _can_be_robust(self) -> Self:
        if self.robust and self.estimator != "ols" and self.shrinkage:
            raise InputError(
                f"robust is true, but the standard errors of FGLS take the covariances that a "
                f"shrinkage of {self.shrinkage:g} gives as true. Use estimator=ols or shrinkage=0."
            )
        return self

    def bytes_needed(self, sites: int, periods: int) -> int:
        """FGLS keeps cross products, and USTAR's information is four times their size."""
        if self.estimator == "ols":
            return 8 * sites * (2 * periods + 40)
        return 8 * sites * (2 * periods + 24 * sites)


class FstarOptions(WhiteNoiseOptions):
    """What differs between the groups of FSTAR, and how to find them."""

    grouping: Grouping = Field(
        "wald",
        description="wald is as published; likelihood finds the groups of phi and psi more often; "
        "least_squares suits any terms and many sites; truth takes a sweep's true groups",
    )
    alpha: float = Field(0.01, gt=0, lt=1, description="the level of the Wald tests")
    G: int | None = Field(
        None,
        ge=1,
        description="the number of groups, for any grouping but wald; or else it is found",
    )
    terms: Names = Field(
        list(FIRST_LAGS),
        min_length=1,
        description="the terms of the equation, which all differ by group: phi, psi, intercept, "
        "beta for the regressors, and lags such as phi_2_1, by time lag and spatial order",
    )
    effects: Effects = Field("none", description="site removes each site's own constant first")
    intervals: Intervals = Field(
        "known_groups",
        description="posterior gives each site an estimate and an interval that allow for doubt "
        "about the groups; it needs the likelihood grouping",
    )
    robust: bool = Field(False, description=f"{_ROBUST}, as posterior intervals always do")

    @field_validator("terms")
    @classmethod
    def _are_distinct_terms(cls, terms: list[str]) -> list[str]:
        lags = {name: lag_named(name) for name in lags_among(terms)}
        meanings = [lags.get(name, name) for name in terms]
        for position, name in enumerate(terms):
            if meanings[position] in meanings[:position]:
                raise InputError(f"'{name}' repeats an earlier term. Leave it out.")
        return terms

    @model_validator(mode="after")
    def _suit_each_other(self) -> Self:
        if INTERCEPT in self.terms and self.effects == "site":
            raise InputError(
                "terms has intercept, but effects is site, which leaves none. Use one of the two."
            )
        if self.grouping == "likelihood" and not self.is_first_order:
            raise InputError(
                "grouping is likelihood, which takes only the terms phi and psi, without effects. "
                "Use grouping=least_squares or wald."
            )
        if self.intervals == "posterior" and self.grouping != "likelihood":
            raise InputError("intervals is posterior, which needs grouping=likelihood. Add that.")
        if self.G is not None and self.grouping == "wald":
            raise InputError(
                f"G is {self.G}, but the Wald tests decide the number of groups themselves. "
                "Leave G out, or use grouping=least_squares or likelihood."
            )
        return self

    @property
    def is_first_order(self) -> bool:
        """Whether this is the published model, of φ and ψ alone."""
        if self.effects != "none" or INTERCEPT in self.terms or self.uses_regressors():
            return False
        return set(map(lag_named, self.terms)) == set(map(lag_named, FIRST_LAGS))

    def uses_regressors(self) -> bool:
        return BETA in self.terms

    def fits_levels(self) -> bool:
        return INTERCEPT in self.terms or self.effects == "site"

    def bytes_needed(self, sites: int, periods: int) -> int:
        """The Wald tests and the likelihood compare all pairs of sites; a posterior has draws."""
        matrices = 2 if self.grouping == "wald" else 40 if self.grouping == "likelihood" else 0
        by_site = 2000 if self.intervals == "posterior" else 10 * len(self.terms) ** 2
        return 8 * sites * (2 * periods + by_site + matrices * sites)
