"""The processes that have regressors."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from stsim.errors import InputError, naming, suggest
from stsim.models.truth import Equations, Truth
from stsim.processes import Noise
from stsim.processes.dynamic import (
    DynamicProcess,
    StaticProcess,
    regressor_names,
    require_stationary_regressors,
)
from stsim.processes.dynamic_equation import REGRESSOR_TERMS, impact_names
from stsim.processes.reduced_form import decay_bound, lag_matrices, reduced_form_bytes
from stsim.processes.regressors import Regressors
from stsim.settings.base import Keyed
from stsim.space import Weights
from stsim.space.by_site import BySite, at_sites
from stsim.space.operators import multiplier_bytes
from stsim.studies.components.built_in_process import BuiltInProcess
from stsim.studies.components.process import PreparedProcess
from stsim.studies.components.regressors import RegressorSource
from stsim.studies.components.starima_process import lag_coefficient
from stsim.studies.components.true_groups import (
    ByGroup,
    WithGroups,
    first_known,
    site_truth,
    spread_over_sites,
)
from stsim.studies.inputs import Inputs

_Slopes = float | ByGroup | dict[str, float | ByGroup] | None
_OR_BY_GROUP = "; it may be {by_group: […]}"
_SEVERAL = "; for several, {price: -0.5, income: 1}; any slope may be {by_group: […]}"
_PERSISTENCE = "the regressors' AR(1) coefficient"


class _Regression(WithGroups, BuiltInProcess):
    """What the static and the dynamic regression share."""

    intercept: Keyed[float | ByGroup] = Field(0.0, description=f"the constant term{_OR_BY_GROUP}")
    site_sd: Keyed[float] = Field(
        0.0, ge=0, description="of normal site effects, drawn for each replication"
    )
    time_sd: Keyed[float] = Field(
        0.0, ge=0, description="of normal time effects, drawn for each replication"
    )
    site_effects: BySite | None = Field(
        None, description="known effects, one for each site, that all replications share"
    )
    persistence: Keyed[float] = Field(0.5, description=_PERSISTENCE)
    confounding: Keyed[float] = Field(
        0.0,
        description="the multiple of the effects that is added to each regressor that is not fixed",
    )
    regressors: Any = Field(
        None, description="one source for all, as in {law: t}, or each one's, as in {x: {law: t}}"
    )

    @abstractmethod
    def _slopes(self) -> dict[str, Any]:
        """The slopes by their term."""

    def _lags(self) -> dict[str, Any]:
        """The coefficients on the past of y, by their term."""
        return {}

    def _coefficients_given(self) -> Mapping[str, Any]:
        return {"intercept": self.intercept} | self._lags() | self._slopes()

    @field_validator("delta", mode="before", check_fields=False)
    @classmethod
    def _common_delta(cls, delta: Any) -> Any:
        if isinstance(delta, Mapping) and "by_group" in delta:
            raise InputError("it is common to all sites, and cannot be by_group. Give one number.")
        return delta

    @field_validator(*REGRESSOR_TERMS, mode="before", check_fields=False)
    @classmethod
    def _one_form(cls, slopes: Any) -> Any:
        if isinstance(slopes, Mapping) and "by_group" in slopes and len(slopes) > 1:
            raise InputError(
                f"by_group stands beside other keys in {dict(slopes)}. Put it under the name of "
                "its regressor, as in {price: {by_group: [-1, -2]}, income: 1}."
            )
        return slopes

    @field_validator("regressors")
    @classmethod
    def _choose_sources(cls, value: Any, info: ValidationInfo) -> Any:
        if value is None or value == {}:
            return None
        if not _is_by_name(value):
            return RegressorSource.parse(value, info.context)
        sources = {}
        for name, source in value.items():
            with naming(name):
                sources[str(name)] = RegressorSource.parse(source or {}, info.context)
        return sources

    @model_validator(mode="after")
    def _read_regressors(self, info: ValidationInfo) -> Self:
        for key, names, source in self._sources():
            with naming(key):
                source.read(names, info.context or Inputs())
        return self

    def _sources(self) -> list[tuple[str, tuple[str, ...], RegressorSource]]:
        """Each source that the user gave, after its key and the names of its regressors."""
        if self.regressors is None:
            return []
        names = regressor_names(*self._slopes().values())
        if not names:
            raise InputError("regressors is given, but there are none. Give each a slope in beta.")
        if not isinstance(self.regressors, Mapping):
            return [("regressors", names, self.regressors)]
        if unknown := [name for name in self.regressors if name not in names]:
            raise InputError(
                f"regressors names '{unknown[0]}', which has no slope in beta. "
                + suggest(unknown[0], names)
            )
        given = [name for name in names if name in self.regressors]
        return [(f"regressors.{name}", (name,), self.regressors[name]) for name in given]

    def identity(self) -> dict[str, Any]:
        """A source with nothing but defaults is no different from none."""
        identity = super().identity()
        identity.pop("regressors", None)
        own = {key: source.identity() for key, _, source in self._sources()}
        return identity | {key: own[key] for key in own if own[key] != {"kind": "random"}}

    def require_periods(self, periods: int) -> None:
        for _, _, source in self._sources():
            source.require_periods(periods)

    def _working_arrays(self) -> int:
        return 5 + 4 * len(regressor_names(*self._slopes().values()))

    def bytes_needed(self, sites: int, periods: int) -> int:
        of_sources = sum(source.bytes_needed(sites, periods) for _, _, source in self._sources())
        return super().bytes_needed(sites, periods) + of_sources + multiplier_bytes(sites)

    def _build_regressors(self, weights: Weights) -> list[Regressors]:
        built = []
        for key, names, source in self._sources():
            persistence = source.own_persistence()
            if persistence is None:
                persistence = self.persistence
            with naming(key):
                require_stationary_regressors(persistence, self.burn_in)
                built.append(source.build(names, weights, persistence))
        return built

    def _prepare(
        self, kind: type[DynamicProcess], weights: Weights, noise: Noise, **options: Any
    ) -> PreparedProcess:
        given_effects = 0.0 if self.site_effects is None else self.site_effects
        known_effects = at_sites("site_effects", given_effects, weights)
        declared = self._declared_groups(weights)
        coefficients = spread_over_sites(self._coefficients_given(), declared)
        process = kind(
            weights,
            noise,
            site_sd=self.site_sd,
            time_sd=self.time_sd,
            site_effects=known_effects,
            persistence=self.persistence,
            confounding=self.confounding,
            regressors=self._build_regressors(weights),
            burn_in=self.burn_in,
            **coefficients,
            **options,
        )
        known = process.coefficients | dict(noise.truth)
        level = known["intercept"] + known_effects
        if self.site_effects is not None:
            del known["intercept"]  # no fit can tell it from the mean of the effects
        stated = _common_truth(process, known)
        if declared is not None:
            stated = first_known(stated, _truth_by_site(weights, known))

        def equations() -> Equations | None:
            if not process.has_white_forcing:  # then y has more lags than its equation shows
                return None
            further = coefficients.get("further_lags", {})
            past = lag_matrices(weights, known["tau"], known["eta"], further)
            has_level = not (process.regressors or self.site_sd or self.time_sd)
            lags = {0: known["delta"] * weights.matrix} | dict(enumerate(past, 1))
            return Equations(weights.n, lags, intercept=level if has_level else None)

        may_drift = self.burn_in is not None and bool(level.any() or self.site_sd)
        truth = Truth(
            weights,
            weights,
            stated,
            equations,
            groups=self._true_groups(declared),
            has_steady_mean=not (process.regressors or may_drift),
            constant_regressors=process.constant_regressors,
        )
        return PreparedProcess(partial(process.simulate, views=True), truth, process.regressors)


def _common_truth(process: DynamicProcess, known: Mapping[str, Any]) -> Callable[[str], float]:
    """The impacts, and the coefficients that all sites share."""
    impacts = impact_names(process.regressors)

    def truth(name: str) -> float:
        value = (process.truth if name in impacts else known).get(name, np.nan)
        return np.nan if np.ndim(value) else value

    return truth


def _truth_by_site(weights: Weights, known: Mapping[str, Any]) -> Callable[[str], float]:
    """Each site's coefficients. Without δ, τ and η are the φ and ψ of the STAR family."""
    if known["delta"]:
        return site_truth(weights, known.get)
    lags = {"phi_1_0": known["tau"], "phi_1_1": known["eta"]}
    return site_truth(weights, partial(lag_coefficient, {**known, **lags}))


def _is_by_name(regressors: Any) -> bool:
    """Whether the setting maps regressors' names to sources, and is not itself one source."""
    if not isinstance(regressors, Mapping) or regressors.keys() & {"kind", "_target_"}:
        return False
    settings = RegressorSource.built_in()["random"].model_fields
    for key, item in regressors.items():
        if isinstance(item, Mapping) and key != "law":
            return True
        if isinstance(item, str | None) and key not in settings:
            return True
    return False


class SarSource(_Regression, kind="sar"):
    """y = δWy + Xβ + WXθ + u: with its noise, every static model from OLS to SARAR."""

    delta: float = Field(0.5, description="on Wy")
    beta: _Slopes = Field(1.0, description=f"on x{_SEVERAL}")
    theta: _Slopes = Field(None, description="on Wx; by name, or one number for all regressors")
    persistence: float = Field(0.0, description=_PERSISTENCE)

    def _slopes(self) -> dict[str, _Slopes]:
        if isinstance(self.beta, dict) and self.beta and isinstance(self.theta, float | ByGroup):
            return {"beta": self.beta, "theta": dict.fromkeys(self.beta, self.theta)}
        return {"beta": self.beta, "theta": self.theta}

    def usual_periods(self) -> int:
        return max((source.known_periods() or 1 for _, _, source in self._sources()), default=1)

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        return self._prepare(StaticProcess, weights, noise, delta=self.delta)


class DynamicSource(_Regression, kind="dynamic"):
    """Elhorst's dynamic space-time regression.

    Beyond 2,500 sites it solves a sparse system in each period, which gives the same panels up to
    rounding. Beyond 10,000 sites, if δ, τ or η is negative, the default burn-in comes from an
    approximate row sum, and in rare cases is one period shorter than the exact sum would make it.
    """

    delta: Keyed[float] = Field(0.3, description="on Wy now")
    tau: Keyed[float | ByGroup] = Field(0.4, description=f"on y a period ago{_OR_BY_GROUP}")
    eta: Keyed[float | ByGroup] = Field(0.1, description=f"on Wy a period ago{_OR_BY_GROUP}")
    beta: Keyed[_Slopes] = Field(1.0, description=f"on x now{_SEVERAL}")
    theta: Keyed[_Slopes] = Field(None, description="on Wx now")
    beta_lag: Keyed[_Slopes] = Field(None, description="on x a period ago")
    theta_lag: Keyed[_Slopes] = Field(None, description="on Wx a period ago")
    regressor_sd: Keyed[dict[str, float]] = Field({}, description="multiplies regressors, by name")
    further_lags: dict[str, float | ByGroup] = Field(
        {}, description="more lags of y, such as {phi_2_0: 0.1} under STARIMA's names; δ must be 0"
    )

    def _slopes(self) -> dict[str, _Slopes]:
        return {term: getattr(self, term) for term in ("beta", "theta", "beta_lag", "theta_lag")}

    def _lags(self) -> dict[str, Any]:
        return {"tau": self.tau, "eta": self.eta, "further_lags": self.further_lags}

    def _rate(self, row_sum: float) -> float:
        own = self._largest(self.tau) + sum(map(self._largest, self.further_lags.values()))
        return decay_bound(self.delta, own, self._largest(self.eta), row_sum)

    def bytes_needed(self, sites: int, periods: int) -> int:
        return super().bytes_needed(sites, periods) + reduced_form_bytes(sites, self.delta)

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        options = {key: getattr(self, key) for key in ("delta", "regressor_sd")}
        return self._prepare(DynamicProcess, weights, noise, **options)
