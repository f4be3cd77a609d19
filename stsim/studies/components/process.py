"""The group `process`: the dynamics that generate a panel."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from stsim._numeric import Floats, Ints
from stsim.errors import InputError
from stsim.processes import Autoregression, LinearProcess, Noise, Streams, star_dynamics
from stsim.processes.dynamic import DynamicProcess
from stsim.processes.simultaneous import SimultaneousProcess
from stsim.processes.starima import StarimaProcess, Term, highest_orders
from stsim.space import Weights, consecutive_runs
from stsim.studies.components.base import Component
from stsim.studies.components.by_site import BySite, among_sites, at_sites


@dataclass(frozen=True)
class Generator:
    """A process that is ready to run, and what is true of it.

    `simulate(streams, periods)` gives panels (R, T, N), or those and a mapping of `regressors`.
    `truth(name)` is NaN for a parameter that has no meaning under this process.
    """

    simulate: Callable[[Streams, int], Any]
    truth: Callable[[str], float]
    regressors: tuple[str, ...] = ()
    groups: Ints | None = None
    orders: Mapping[str, int] = field(default_factory=dict)


def _among(values: Mapping[str, float]) -> Callable[[str], float]:
    return lambda name: values.get(name, np.nan)


class Process(Component):
    """A way to generate panels. A process of your own overrides `simulate`, and perhaps `truth`."""

    group: ClassVar[str] = "process"

    def simulate(self, weights: Weights, noise: Noise, streams: Streams, periods: int) -> Floats:
        """Panels (replications, periods, N), drawn from `noise.draw(streams, …)` and `streams`."""
        raise NotImplementedError(f"{self.kind} must define simulate()")

    def truth(self, weights: Weights) -> Mapping[str, float]:
        """The true values, under the names that methods give their estimates."""
        return {}

    def build(self, weights: Weights, noise: Noise) -> Generator:
        """Do once what all of a cell's replications need."""
        return Generator(partial(self.simulate, weights, noise), _among(self.truth(weights)))


class _BuiltIn(Process):
    burn_in: int | None = Field(None, ge=0)


def _starima_truth(coefficients: Mapping[str, float]) -> Callable[[str], float]:
    """A term that the process lacks is truly zero."""

    def truth(name: str) -> float:
        try:
            return coefficients.get(Term.from_name(name).name, 0.0)
        except InputError:
            return np.nan

    return truth


def _var_terms(weights: Weights, entries: Iterable[Any]) -> dict[str, float]:
    """Entries (lag from 0, equation, regressor, value) under a VAR's names."""
    return {f"a_{k + 1}[{weights.sites[i]},{weights.sites[j]}]": float(a) for k, i, j, a in entries}


def _var_truth(
    known: Mapping[str, float], otherwise: Callable[[str], float] = lambda _: np.nan
) -> Callable[[str], float]:
    """A VAR's other coefficients and its intercepts are truly zero."""
    return lambda name: known.get(name, 0.0 if re.match(r"(a_\d+|c)\[", name) else otherwise(name))


class _StarFamily(_BuiltIn):
    def _generator(self, weights: Weights, noise: Noise, phi: Floats, psi: Floats) -> Generator:
        dynamics = star_dynamics(weights, phi, psi)
        process = LinearProcess(dynamics, noise, self.burn_in)
        pairs, groups = np.unique(np.column_stack([phi, psi]), axis=0, return_inverse=True)
        known = {
            f"{name}[{site}]": float(value)
            for name, values in (("phi", phi), ("psi", psi))
            for site, value in zip(weights.sites, values, strict=True)
        }
        links = dynamics.lags[0].tocoo()
        known |= _var_terms(
            weights, zip([0] * links.nnz, links.row, links.col, links.data, strict=True)
        )
        if len(pairs) > 1:
            return Generator(process.simulate, _var_truth(known), groups=groups.ravel())
        own, spatial = pairs[0].tolist()
        known |= {"phi": own, "psi": spatial, "tau": own, "eta": spatial, "delta": 0.0}
        terms = {"phi_1_0": own, "phi_1_1": spatial}
        return Generator(
            process.simulate,
            _var_truth(known, otherwise=_starima_truth(terms)),
            groups=groups.ravel(),
            orders=highest_orders(Term.from_name(name) for name in terms if terms[name]),
        )


class Star(_StarFamily, kinds="star"):
    phi: float
    psi: float

    def build(self, weights: Weights, noise: Noise) -> Generator:
        return self._generator(weights, noise, *np.tile([[self.phi], [self.psi]], weights.n))


class Ustar(_StarFamily, kinds="ustar"):
    phi: BySite
    psi: BySite
    spread: float

    def build(self, weights: Weights, noise: Noise) -> Generator:
        shift = np.linspace(-self.spread, self.spread, weights.n)
        phi, psi = at_sites("phi", self.phi, weights), at_sites("psi", self.psi, weights)
        return self._generator(weights, noise, phi + shift, psi - shift)


class Fstar(_StarFamily, kinds="fstar"):
    phi: list[float] = Field(min_length=1)
    psi: list[float]
    groups: list[int] | dict[str, int] | None
    sizes: list[int] | None
    shuffle: int | None = Field(ge=0)

    def _groups(self, weights: Weights) -> Ints:
        count = len(self.phi)
        if self.groups is not None:
            groups = at_sites("groups", self.groups, weights).astype(np.int64) - 1
            if self.sizes or groups.min() < 0 or groups.max() >= count:
                raise InputError(f"groups must be numbered from 1 to {count}, and exclude sizes.")
            return groups
        if self.sizes is None:
            return consecutive_runs(weights.n, count)
        if len(self.sizes) != count or sum(self.sizes) != weights.n or min(self.sizes) < 1:
            raise InputError(
                f"sizes is {self.sizes}, but must split {weights.n} sites {count} ways."
            )
        return np.repeat(np.arange(count), self.sizes)

    def build(self, weights: Weights, noise: Noise) -> Generator:
        if len(self.phi) != len(self.psi):
            raise InputError("phi and psi must have the same length: one value for each group.")
        groups = self._groups(weights)
        if self.shuffle is not None:
            keys = Streams(self.shuffle).normal(weights.n)[0]
            groups = groups[np.argsort(keys)]
        return self._generator(weights, noise, np.take(self.phi, groups), np.take(self.psi, groups))


class Starima(_BuiltIn, kinds="starima"):
    coefficients: dict[str, float]
    d: int
    D: int
    season: int

    def build(self, weights: Weights, noise: Noise) -> Generator:
        options = {name: getattr(self, name) for name in ("d", "D", "season", "burn_in")}
        process = StarimaProcess(weights, noise, self.coefficients, **options)
        return Generator(process.simulate, _starima_truth(self.coefficients), orders=process.orders)


class Var(_BuiltIn, kinds="var"):
    matrices: list[list[list[float]]] = Field(min_length=1)
    sites: list[str] | None

    def build(self, weights: Weights, noise: Noise) -> Generator:
        lags = among_sites("matrices", self.matrices, self.sites, weights)
        known = _var_terms(weights, ((*place, a) for place, a in np.ndenumerate(lags)))
        process = LinearProcess(Autoregression(list(lags)), noise, self.burn_in)
        return Generator(process.simulate, _var_truth(known))


class Simultaneous(_BuiltIn, kinds="simultaneous"):
    w: list[float]
    beta: list[float]
    intercept: BySite
    matrices: list[list[list[float]]] | None
    sites: list[str] | None

    def build(self, weights: Weights, noise: Noise) -> Generator:
        intercepts = at_sites("intercept", self.intercept, weights)
        if self.matrices is None:
            process = SimultaneousProcess.from_weights(
                weights, noise, self.w, self.beta, intercepts, self.burn_in
            )
        else:
            matrices = among_sites("matrices", self.matrices, self.sites, weights)
            process = SimultaneousProcess(matrices, noise, intercepts, weights.sites, self.burn_in)
        return Generator(process.simulate, _among(process.truth))


_Slopes = float | dict[str, float] | None
_SLOPES = ("beta", "theta", "beta_lag", "theta_lag")


class Dynamic(_BuiltIn, kinds="dynamic"):
    delta: float
    tau: float
    eta: float
    beta: _Slopes
    theta: _Slopes
    beta_lag: _Slopes
    theta_lag: _Slopes
    intercept: float
    site_sd: float
    time_sd: float
    persistence: float
    confounding: float
    regressor_sd: dict[str, float]

    def build(self, weights: Weights, noise: Noise) -> Generator:
        options = {k: v for k, v in self.resolved().items() if k not in ("kind", "regressor_sd")}
        stated = process = DynamicProcess(weights, noise, **options)
        sd = dict.fromkeys(stated.regressors, 1.0) | self.regressor_sd
        if len(sd) > len(stated.regressors) or min(sd.values(), default=1) <= 0:
            raise InputError(f"regressor_sd must give positive values for {stated.regressors}.")
        if self.regressor_sd:  # the process draws regressors of variance 1, so the slopes scale
            slopes: Any = {k: {x: stated.truth[f"{k}[{x}]"] * sd[x] for x in sd} for k in _SLOPES}
            process = DynamicProcess(weights, noise, **options | slopes)

        def simulate(streams: Streams, periods: int) -> tuple[Floats, dict[str, Floats]]:
            panels, regressors = process.simulate(streams, periods)
            return panels, {x: values * sd[x] for x, values in regressors.items()}

        return Generator(simulate, _among(stated.truth), stated.regressors)
