"""The processes that have regressors."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator
from scipy import sparse

from stsim.errors import InputError, naming, suggest
from stsim.models.truth import Equations
from stsim.processes import Noise
from stsim.processes.dynamic import (
    DynamicProcess,
    StaticProcess,
    regressor_names,
    require_stationary_regressors,
)
from stsim.processes.dynamic_equation import impact_names
from stsim.processes.reduced_form import decay_bound, reduced_form_bytes
from stsim.processes.regressors import Regressors
from stsim.settings.base import Keyed
from stsim.space import Weights
from stsim.space.by_site import BySite, at_sites
from stsim.space.operators import multiplier_bytes
from stsim.studies.components.built_in_process import BuiltInProcess
from stsim.studies.components.process import PreparedProcess
from stsim.studies.components.regressors import RegressorSource
from stsim.studies.inputs import Inputs

_Slopes = float | dict[str, float] | None
_PERSISTENCE = "the regressors' AR(1) coefficient"


class _Regression(BuiltInProcess):
    """What the static and the dynamic regression share."""

    intercept: Keyed[float] = Field(0.0, description="the constant term")
    site_sd: Keyed[float] = Field(0.0, ge=0, description="of normal site effects")
    time_sd: Keyed[float] = Field(0.0, ge=0, description="of normal time effects")
    site_effects: BySite | None = Field(
        None, description="known effects, one for each site, that all replications share"
    )
    persistence: Keyed[float] = Field(0.5, description=_PERSISTENCE)
    confounding: Keyed[float] = Field(
        0.0, description="the multiple of the effects that is added to the regressors"
    )
    regressors: Any = Field(
        None, description="one source for all, as in {law: t}, or each one's, as in {x: {law: t}}"
    )

    @abstractmethod
    def _slopes(self) -> dict[str, Any]:
        """The slopes by their term."""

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
        process = kind(
            weights,
            noise,
            intercept=self.intercept,
            site_sd=self.site_sd,
            time_sd=self.time_sd,
            site_effects=known_effects,
            persistence=self.persistence,
            confounding=self.confounding,
            regressors=self._build_regressors(weights),
            burn_in=self.burn_in,
            **self._slopes(),
            **options,
        )
        known = process.coefficients | dict(noise.truth)
        if self.site_effects is not None:
            del known["intercept"]  # no fit can tell it from the mean of the effects
        impacts = impact_names(process.regressors)

        def truth(name: str) -> float:
            return process.truth[name] if name in impacts else known.get(name, np.nan)

        level = self.intercept + known_effects

        def equations() -> Equations | None:
            if not process.has_white_forcing:  # then y has more lags than its equation shows
                return None
            delta, tau, eta = (known[term] for term in ("delta", "tau", "eta"))
            past = tau * sparse.eye_array(weights.n, format="csr") + eta * weights.matrix
            has_level = not (process.regressors or self.site_sd or self.time_sd)
            lags = {0: delta * weights.matrix, 1: past}
            return Equations(weights.n, lags, intercept=level if has_level else None)

        may_drift = self.burn_in is not None and bool(level.any() or self.site_sd)
        return PreparedProcess(
            process.simulate,
            truth,
            process.regressors,
            equations=equations,
            has_steady_mean=not (process.regressors or may_drift),
        )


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
    beta: _Slopes = Field(1.0, description="on x; for several, {price: -0.5, income: 1}")
    theta: _Slopes = Field(None, description="on Wx; by name, or one number for all regressors")
    persistence: float = Field(0.0, description=_PERSISTENCE)

    def _slopes(self) -> dict[str, _Slopes]:
        if isinstance(self.beta, dict) and self.beta and isinstance(self.theta, float):
            return {"beta": self.beta, "theta": dict.fromkeys(self.beta, self.theta)}
        return {"beta": self.beta, "theta": self.theta}

    def usual_periods(self) -> int:
        return max((source.known_periods() or 1 for _, _, source in self._sources()), default=1)

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        return self._prepare(StaticProcess, weights, noise, delta=self.delta)


class DynamicSource(_Regression, kind="dynamic"):
    """Elhorst's dynamic space-time regression."""

    delta: Keyed[float] = Field(0.3, description="on Wy now")
    tau: Keyed[float] = Field(0.4, description="on y a period ago")
    eta: Keyed[float] = Field(0.1, description="on Wy a period ago")
    beta: Keyed[_Slopes] = Field(1.0, description="on x now; for several, {price: -0.5, income: 1}")
    theta: Keyed[_Slopes] = Field(None, description="on Wx now")
    beta_lag: Keyed[_Slopes] = Field(None, description="on x a period ago")
    theta_lag: Keyed[_Slopes] = Field(None, description="on Wx a period ago")
    regressor_sd: Keyed[dict[str, float]] = Field({}, description="multiplies regressors, by name")

    def _slopes(self) -> dict[str, _Slopes]:
        return {term: getattr(self, term) for term in ("beta", "theta", "beta_lag", "theta_lag")}

    def _rate(self, row_sum: float) -> float:
        return decay_bound(self.delta, self.tau, self.eta, row_sum)

    def bytes_needed(self, sites: int, periods: int) -> int:
        return super().bytes_needed(sites, periods) + reduced_form_bytes(sites, self.delta)

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        options = {key: getattr(self, key) for key in ("delta", "tau", "eta", "regressor_sd")}
        return self._prepare(DynamicProcess, weights, noise, **options)
