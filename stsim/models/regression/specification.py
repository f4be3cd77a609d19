"""One regression on one set of weights, whichever name the user gave it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.models.regression.terms import SPATIAL_LAGS, TIME_LAGS, Effects, RegressionTerm
from stsim.processes.dynamic_equation import RUNS, impact_names
from stsim.space.spectrum import spectrum_of
from stsim.space.spectrum.base import Spectrum
from stsim.space.weights import Weights

EstimatorName = Literal["ml", "ols", "2sls", "gmm"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Specification:
    """y_t = δWy_t + Σ_k b_k z_kt + intercept or effects + u_t, with u_t = ρMu_t + ε_t.

    `terms` has δ first, if at all. `error_weights` is M, or None if the model has no ρ.
    A model that `is_dynamic` has a long run, and may have `nested` models to test.
    """

    weights: Weights
    terms: dict[str, RegressionTerm]
    regressors: tuple[str, ...]
    effects: Effects
    intercept: bool
    orthogonalise: bool
    bias_correction: bool
    is_dynamic: bool = False
    nested: Sequence[str] = ()
    error_weights: Weights | None = None
    estimator: EstimatorName = "ml"
    robust: bool = False
    instruments: int = 2

    @property
    def has_lag(self) -> bool:
        """Whether the model has δ."""
        return "delta" in self.terms

    @property
    def has_error(self) -> bool:
        """Whether the model has ρ."""
        return self.error_weights is not None

    @property
    def has_intercept(self) -> bool:
        """Effects take the intercept's place."""
        return self.intercept and self.effects == "none"

    @property
    def by_site(self) -> bool:
        """Whether the model has site effects."""
        return self.effects in ("site", "both")

    @property
    def by_time(self) -> bool:
        """Whether the model has time effects."""
        return self.effects in ("time", "both")

    @cached_property
    def first_period(self) -> int:
        """1 if the first period only supplies lags, and otherwise 0."""
        return int(any(term.kind in TIME_LAGS for term in self.terms.values()))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The coefficients, as a fit reports them."""
        names = list(self.terms)
        if self.has_intercept:
            names.insert(0, "intercept")
        if self.has_error:
            names.append("rho")
        return tuple(names)

    @property
    def runs(self) -> tuple[str, ...]:
        """Those whose impacts a fit reports."""
        return RUNS if self.is_dynamic else RUNS[:1]

    @cached_property
    def impact_names(self) -> tuple[str, ...]:
        """The impacts, as a fit reports them."""
        return impact_names(self.regressors, self.runs)

    @property
    def least_periods(self) -> int:
        """The fewest periods that leave a degree of freedom for the variance."""
        width = self.weights.n - self.by_time
        return self.first_period + self.by_site + len(self.names) // width + 1

    @cached_property
    def spectrum(self) -> Spectrum:
        """That of W."""
        return spectrum_of(self.weights.matrix)

    @cached_property
    def has_two_weights(self) -> bool:
        """Whether the error has weights that differ from W."""
        if self.error_weights is None or self.error_weights is self.weights:
            return False
        return bool((self.error_weights.matrix != self.weights.matrix).nnz)

    @cached_property
    def error_spectrum(self) -> Spectrum:
        """That of M; of W if the model has no ρ."""
        if self.error_weights is not None and self.has_two_weights:
            return spectrum_of(self.error_weights.matrix)
        return self.spectrum

    @cached_property
    def symmetric_weights(self) -> Weights:
        """(W + W′)/2, which has the same quadratic forms as W."""
        return Weights((self.weights.matrix + self.weights.matrix.T) / 2)

    @property
    def keeps_constants(self) -> bool:
        """Whether W and M turn a constant into a constant, so that centring commutes with them."""
        return self.spectrum.row_sum is not None and self.error_spectrum.row_sum is not None

    @property
    def has_time_dummies(self) -> bool:
        """Whether time effects need columns, since I − ρM makes them vary between sites."""
        return self.by_time and self.has_error and not self.keeps_constants

    def without_effects(self, values: Floats) -> Floats:
        """Panels (..., T, N) less their means by site, by period or both, as the effects are."""
        if self.by_site:
            values = values - values.mean(axis=-2, keepdims=True)
        if self.by_time:
            values = values - values.mean(axis=-1, keepdims=True)
        return values

    def error_lag(self, values: Floats) -> Floats:
        """Mv for panels (..., T, N) from which the effects are removed, and likewise without."""
        lagged = self.error_spectrum.lag(values)
        if self.by_time and not self.has_time_dummies:
            lagged -= lagged.mean(axis=-1, keepdims=True)
        return lagged

    def how_to_leave_out(self, name: str) -> str:
        """Advice on fitting the model without one of its terms."""
        if self.is_dynamic:
            return "Leave it out of `terms`"
        if self.terms[name].kind != "theta":
            return "Leave it out"
        kept = [x for x in self.regressors if f"theta[{x}]" in self.terms.keys() - {name}]
        return f'Leave it out with "lagged=[{",".join(kept)}]"'

    def check(self) -> None:
        """Raise InputError if no data could identify the model."""
        if self.by_time and self.weights.n == 1:
            raise InputError(
                f"effects is '{self.effects}', which needs two sites. Use 'none' or 'site'."
            )
        for key, weights, name in self._spatial_coefficients():
            if weights.matrix.nnz == 0:
                raise InputError(
                    f"the {key} have no links, so {name} is not identified. Change {key}."
                )
        if self.by_time:
            self._require_unequal_links("beside time effects", "effects")
        if not self.has_lag:
            return
        if self.estimator in ("2sls", "gmm"):
            self._require_instruments()
        elif self.has_error and not self.regressors and not self.has_two_weights:
            raise InputError(
                "without regressors, delta and rho on the same weights cannot be told apart. "
                "Add a regressor, or set error_weights."
            )

    def check_periods(self, periods: int) -> None:
        """Raise InputError if no panel of this length could identify the model."""
        if self.has_intercept and periods == self.first_period + 1:
            self._require_unequal_links("beside the intercept of one period", "T")

    def _spatial_coefficients(self) -> list[tuple[str, Weights, str]]:
        """For W and for M, if the model uses it: its key, itself and a coefficient on it."""
        spatial = [name for name, term in self.terms.items() if term.kind in SPATIAL_LAGS]
        found = [("weights", self.weights, name) for name in spatial[:1]]
        if self.error_weights is not None:
            key = "error_weights" if self.has_two_weights else "weights"
            found.append((key, self.error_weights, "rho"))
        return found

    def _require_unequal_links(self, situation: str, other_key: str) -> None:
        for key, weights, name in self._spatial_coefficients():
            if link_all_equally(weights):
                raise InputError(
                    f"the {key} link all sites equally, so {name} is not identified {situation}. "
                    f"Change {key} or {other_key}."
                )

    def _require_instruments(self) -> None:
        remedy = "set estimator to ml"
        if not self.regressors:
            raise InputError(
                f"estimator is '{self.estimator}', whose instruments are spatial lags of the "
                f"regressors, but there are none. Add a regressor, or {remedy}."
            )
        if any(f"theta[{x}]" not in self.terms for x in self.regressors):
            return
        if self.instruments < 2:
            raise InputError(
                "instruments is 1, but WX is already in the model, so no instrument is left for "
                f"Wy. Set instruments to 2, or {remedy}."
            )
        if _square_is_redundant(self.weights, centred=self.by_time):
            raise InputError(
                "W²X is a combination of X and WX under these weights, as for equal blocks, so no "
                f"instrument is left for Wy. Change weights, or {remedy}."
            )


def link_all_equally(weights: Weights) -> bool:
    """Whether Wv is no more than a combination of v and its mean."""
    links = weights.matrix.data
    return len(links) == weights.n * (weights.n - 1) and np.ptp(links) <= 1e-10 * links.max()


def _square_is_redundant(weights: Weights, centred: bool) -> bool:
    """Whether W² is a combination of I and W, judged on an arbitrary vector."""
    vectors = [np.random.default_rng(0).standard_normal(weights.n)]
    for _ in range(2):
        vectors.append(weights.lag(vectors[-1]) / weights.matrix.data.max())
    powers = np.array(vectors)
    if centred:
        powers -= powers.mean(axis=1, keepdims=True)
    return bool(np.linalg.matrix_rank(powers, rtol=1e-10) < 3)
