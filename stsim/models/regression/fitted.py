"""A batch of fitted regressions, whichever the estimator, with the tests that they offer."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from stsim._numeric import Floats
from stsim.diagnostics.chi_square import ChiSquareTest
from stsim.errors import InputError, listed
from stsim.models.batches import Flags
from stsim.models.regression.dependence import Dependence, dependence_tests
from stsim.models.regression.design import DesignBatch
from stsim.models.regression.likelihood import Likelihood
from stsim.models.regression.moments import solve_by_moments
from stsim.models.regression.specification import Specification
from stsim.models.regression.terms import Terms, chosen_terms

NESTED_AT_EDGE = "the nested model's delta is at the edge of its range."


def offered_tests(specification: Specification) -> list[str]:
    """The names of a model's tests."""
    of_nested = [f"{test} of {model}" for model in specification.nested for test in ("LR", "Wald")]
    return [*of_nested, *dependence_tests(specification)]


def dropped_terms(specification: Specification, nested: Terms, known: Sequence[str]) -> list[str]:
    """The terms that a nested model leaves out, given the names of all `known` regressors."""
    kept = chosen_terms(nested, known)
    if foreign := [name for name in kept if name not in specification.terms]:
        raise InputError(
            f"the model {nested} is not nested in this fit, which lacks {listed(foreign)}. "
            "Fit the larger model, and test the smaller."
        )
    dropped = [name for name in specification.terms if name not in kept]
    if not dropped:
        raise InputError(f"the model {nested} has all this fit's terms. Leave out some.")
    return dropped


class FittedBatch:
    """The fits of panels (R, T, N). It `refuse`s those that cannot be made."""

    def __init__(
        self, specification: Specification, panels: Floats, regressors: Mapping[str, Floats]
    ) -> None:
        self.specification = specification
        self.design = DesignBatch(specification, panels, regressors)
        self.likelihood = Likelihood(self.design) if specification.estimator == "ml" else None
        if self.likelihood is None:
            self.solution = solve_by_moments(self.design)
        else:
            self.solution = self.likelihood.solution()

    def log_likelihood(self) -> Floats:
        """Its maxima (R,), before any bias correction; NaN if the estimator does not find them."""
        if self.likelihood is not None:
            return self.likelihood.maxima.log_likelihood
        if self.specification.has_lag or self.specification.has_error:
            return np.full(len(self.design), np.nan)
        return Likelihood(self.design).maxima.log_likelihood

    @cached_property
    def dependence(self) -> Dependence:
        """The tests of the residuals, for a model without δ and ρ."""
        return Dependence(self.solution)

    def impacts(self, runs: Sequence[str]) -> tuple[list[str], Floats, Floats]:
        """The names of some runs' impacts, their values (R, D) and their standard errors."""
        impacts = self.solution.equation.impacts(runs)
        return list(impacts), *self.solution.delta_method(impacts)

    def wald_test(self, nested: Terms) -> ChiSquareTest:
        """The Wald tests of a nested model."""
        dropped = dropped_terms(self.specification, nested, list(self.design.regressors))
        return ChiSquareTest(self.solution.wald(dropped), len(dropped))

    def likelihood_ratio_test(self, nested: Terms) -> tuple[ChiSquareTest, Flags]:
        """The likelihood-ratio tests of a nested model, and where its fit converged."""
        if self.likelihood is None:
            raise InputError(
                f"estimator is '{self.specification.estimator}', but a likelihood ratio needs ml. "
                "Use wald_test."
            )
        dropped = dropped_terms(self.specification, nested, list(self.design.regressors))
        kept = [name for name in self.specification.terms if name not in dropped]
        maxima = self.likelihood.maximise(kept)
        return ChiSquareTest(self.likelihood.ratio(maxima, kept), len(dropped)), maxima.converged

    def tests(
        self, wanted: Collection[str] | None = None
    ) -> tuple[dict[str, ChiSquareTest], Flags]:
        """Some or all of the `offered_tests`, and where all the nested models' fits converged."""
        if wanted is None:
            wanted = offered_tests(self.specification)
        tests = {}
        all_converged = np.full(len(self.design), True)
        for model in self.specification.nested:
            if (name := f"LR of {model}") in wanted:
                tests[name], converged = self.likelihood_ratio_test(model)
                all_converged &= converged
            if (name := f"Wald of {model}") in wanted:
                tests[name] = self.wald_test(model)
        needs = dependence_tests(self.specification)
        possible = [name for name in needs if name in wanted and needs[name] <= self.design.periods]
        if possible:
            tests |= self.dependence.tests(possible)
        return tests, all_converged
