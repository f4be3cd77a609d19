"""The space-time regression as a process, together with its regressors."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from stsim._numeric import Floats
from stsim.errors import InputError, suggest
from stsim.processes.arguments import at_each_site, finite, finite_by_site, require_same_sites
from stsim.processes.autoregression import BOUNDED_RATE, Autoregression, checked_burn_in
from stsim.processes.chunks import in_chunks
from stsim.processes.dynamic_equation import REGRESSOR_TERMS, Equation
from stsim.processes.noise import Noise, errors_from, innovations
from stsim.processes.reduced_form import (
    checked_further_lags,
    decay_bound,
    lag_matrices,
    reduced_form,
)
from stsim.processes.regressors import Regressors, random_regressors
from stsim.processes.streams import Streams
from stsim.space.weights import Weights

Slopes = float | Floats | Mapping[str, float | Floats] | None


class DynamicProcess:
    """The dynamic space-time regression (Kamarianakis 2003, equation 16).

    y_t = c + δWy_t + τy_{t−1} + ηWy_{t−1} + Σ_x (βx_t + θWx_t + β₋x_{t−1} + θ₋Wx_{t−1})
    + μ + α_t + ε_t. With τ = η = 0 the process is static, and one period is a cross-section.
    Every coefficient but δ may also be an array (N,), which has its value at each site.

    Parameters
    ----------
    weights : Weights
        W.
    noise : Noise
        The errors ε.
    delta, tau, eta : float
        The coefficients of Wy now, of y a period ago, and of Wy a period ago.
    beta, theta, beta_lag, theta_lag : float or mapping, optional
        The slopes by the name of the regressor. A number stands for {"x": number}.
    intercept : float
        The constant c.
    site_sd, time_sd : float
        The standard deviations of the normal site effects μ and time effects α.
    persistence : float
        At each site, a regressor is a Gaussian AR(1) with this coefficient and variance 1.
    confounding : float
        The multiple of μ + α_t that is added to each regressor that is not fixed.
    burn_in : int, optional
        Start from zero and drop this many periods. The process need then not be stationary.
    site_effects : float or array_like
        Known site effects, which are added to μ in every replication.
    regressors : sequence of Regressors
        Other sources for some of the regressors.
    regressor_sd : mapping, optional
        A factor for the values of some of the regressors.
    further_lags : mapping, optional
        More lags of y, under names such as phi_2_0 (see `StarimaProcess`). They need δ = 0.

    Examples
    --------
    >>> from stsim.space import lattice
    >>> weights = lattice(3).row_standardised()
    >>> process = DynamicProcess(weights, Noise.independent(9), delta=0.5, beta={"price": -1})
    >>> y, regressors = process.simulate(Streams(seed=1, replications=100), periods=5)
    >>> y.shape, list(regressors)
    ((100, 5, 9), ['price'])
    >>> round(process.truth["short_total[price]"], 6)
    -2.0
    """

    _LAGGED: ClassVar[int] = 1  # periods of the regressors that precede the response

    def __init__(
        self,
        weights: Weights,
        noise: Noise,
        *,
        delta: float = 0.0,
        tau: float | Floats = 0.0,
        eta: float | Floats = 0.0,
        beta: Slopes = None,
        theta: Slopes = None,
        beta_lag: Slopes = None,
        theta_lag: Slopes = None,
        intercept: float | Floats = 0.0,
        site_sd: float = 0.0,
        time_sd: float = 0.0,
        persistence: float = 0.0,
        confounding: float = 0.0,
        burn_in: int | None = None,
        site_effects: ArrayLike = 0.0,
        regressors: Sequence[Regressors] = (),
        regressor_sd: Mapping[str, float] | None = None,
        further_lags: Mapping[str, float | Floats] | None = None,
    ) -> None:
        require_same_sites(noise.n, weights.n)
        self._weights = weights
        self._noise = noise

        slopes = (beta, theta, beta_lag, theta_lag)
        self.regressors = regressor_names(*slopes)
        given = {"intercept": intercept, "delta": delta, "tau": tau, "eta": eta}
        for term, slope in zip(REGRESSOR_TERMS, slopes, strict=True):
            given |= {f"{term}[{x}]": _by_name(slope).get(x, 0.0) for x in self.regressors}
        self._further = checked_further_lags(further_lags or {}, finite("delta", delta), weights)
        given |= self._further
        self.coefficients: dict[str, Any] = {
            name: finite_by_site(name, value, weights.n) for name, value in given.items()
        }

        self._site_sd = finite("site_sd", site_sd, least=0)
        self._time_sd = finite("time_sd", time_sd, least=0)
        self._site_effects = at_each_site("site_effects", site_effects, weights.n)
        self._confounding = finite("confounding", confounding)
        self._sd = self._checked_scales(regressor_sd or {})
        require_stationary_regressors(finite("persistence", persistence), burn_in)
        self._sources = self._all_sources(regressors, persistence)
        if noise.rule is not None:
            noise.rule.require_among(self.regressors)

        self._multiplier = weights.multiplier(delta, "delta")
        if burn_in is not None:
            self.burn_in = checked_burn_in(burn_in)
        elif self._further or decay_bound(delta, tau, eta, weights.largest_row_sum) >= BOUNDED_RATE:
            self.burn_in = self._stationary_burn_in()  # which may refuse the process

    @cached_property
    def _dynamics(self) -> Autoregression | None:
        delta, tau, eta = (self.coefficients[term] for term in ("delta", "tau", "eta"))
        if self._further:
            return Autoregression(lag_matrices(self._weights, tau, eta, self._further))
        has_lags = np.any(tau) or np.any(eta)
        return reduced_form(self._weights, delta, tau, eta) if has_lags else None

    def _stationary_burn_in(self) -> int:
        return 0 if self._dynamics is None else self._dynamics.burn_in

    @cached_property
    def burn_in(self) -> int:
        """The number of periods that are dropped."""
        return self._stationary_burn_in()

    def _checked_scales(self, scales: Mapping[str, float]) -> Mapping[str, float]:
        for name, scale in scales.items():
            if name not in self.regressors:
                hint = suggest(name, self.regressors)
                raise InputError(f"regressor_sd names '{name}', which has no slope. {hint}")
            if not scale > 0:
                raise InputError(f"regressor_sd.{name} is {scale}, but must be positive.")
        return scales

    def _all_sources(self, given: Sequence[Regressors], persistence: float) -> list[Regressors]:
        """The sources in the order in which they draw, which is that of the regressors."""
        by_name = {name: source for source in given for name in source.names}
        sources = []
        for name in self.regressors:
            if name not in by_name:
                sources.append(random_regressors([name], self._weights, persistence=persistence))
            elif name == by_name[name].names[0]:
                sources.append(by_name[name])
        if self._confounding and sources and all(source.fixed for source in sources):
            raise InputError(
                f"confounding is {self._confounding:g}, but cannot act on regressors that are "
                "fixed. Set it to 0, or draw a regressor anew in each replication."
            )
        return sources

    @property
    def has_white_forcing(self) -> bool:
        """Whether what the regressors add in one period is unrelated to what they add in others."""
        lagged = [f"{term}[{x}]" for term in ("beta_lag", "theta_lag") for x in self.regressors]
        has_lags = any(np.any(self.coefficients[name]) for name in lagged)
        return not has_lags and all(source.is_white for source in self._sources)

    @property
    def constant_regressors(self) -> tuple[str, ...]:
        """The regressors that are known not to change over time."""
        is_moved = bool(self._confounding and self._time_sd)
        constant = [x for x in self._sources if x.is_constant and (x.fixed or not is_moved)]
        return tuple(name for source in constant for name in source.names)

    @cached_property
    def truth(self) -> dict[str, float]:
        """Every coefficient, zeros too, and every impact, by the names that a fit gives them.

        There are no impacts if a coefficient other than the intercept differs by site, or if
        there are further lags.
        """
        slopes = {name: x for name, x in self.coefficients.items() if name != "intercept"}
        if self._further or any(map(np.ndim, slopes.values())):
            return dict(self.coefficients)
        impacts = Equation(self._weights, slopes, self.regressors).impacts()
        return self.coefficients | {name: float(impact.value) for name, impact in impacts.items()}

    def simulate(
        self, streams: Streams, periods: int, *, views: bool = False
    ) -> tuple[Floats, dict[str, Floats]]:
        """Simulate one panel for each stream.

        Parameters
        ----------
        streams : Streams
            One stream for each replication.
        periods : int
            The number of periods to keep.
        views : bool
            Allow read-only views for regressors that are constant in time, which saves memory.

        Returns
        -------
        response : ndarray
            Of shape (replications, periods, N).
        regressors : dict
            Each regressor's values by its name, in the same shape.
        """
        values = (self.burn_in + periods) * self._weights.n
        response, *regressors = in_chunks(partial(self._simulate, periods=periods), streams, values)
        expand = _as_view if views else _in_full
        expanded = [expand(values, response.shape) for values in regressors]
        return response, dict(zip(self.regressors, expanded, strict=True))

    def _simulate(self, streams: Streams, periods: int) -> list[Floats]:
        """The response, and then each regressor. One that is constant in time has one period."""
        length = self.burn_in + periods
        before = self._LAGGED + self.burn_in
        effects = self._draw_effects(streams, before + periods)
        draws = innovations(self._noise, streams, length)
        unscaled = self._draw_regressors(streams, before, periods, effects)
        scaled = {x: self._scaled(x, values) for x, values in unscaled.items()}

        current = {x: _periods(values, self._LAGGED) for x, values in scaled.items()}
        forcing = errors_from(self._noise, draws, current)
        if effects.any():
            forcing += effects[:, -length:]
        forcing += self._regression(unscaled)
        response = self._multiplier(forcing)
        if self._dynamics is not None:
            response = self._dynamics.run(response, overwrite=True)

        kept = response[:, self.burn_in :]
        return [kept, *(_periods(values, before) for values in scaled.values())]

    def _draw_effects(self, streams: Streams, periods: int) -> Floats:
        """μ + α_t. Both are drawn even where they vanish, so their size changes no other draw."""
        of_sites = self._site_sd * streams.normal(1, self._weights.n) + self._site_effects
        of_times = self._time_sd * streams.normal(periods, 1)
        return of_sites + of_times if self._time_sd else of_sites

    def _draw_regressors(
        self, streams: Streams, before: int, periods: int, effects: Floats
    ) -> dict[str, Floats]:
        drawn = {}
        for source in self._sources:
            for name, values in source.draw(streams, before, periods).items():
                if self._confounding and not source.fixed:
                    values = values + self._confounding * effects
                shape = (*values.shape[:2], self._weights.n)
                drawn[name] = values if values.shape == shape else np.broadcast_to(values, shape)
        return {name: drawn[name] for name in self.regressors}

    def _scaled(self, name: str, values: Floats) -> Floats:
        return values * self._sd[name] if name in self._sd else values

    def _regression(self, unscaled: Mapping[str, Floats]) -> Floats | float:
        """What the intercept and the regressors add to the right-hand side."""
        parts: list[Floats | float] = []
        for x, values in unscaled.items():
            beta, theta, beta_lag, theta_lag = (
                self.coefficients[f"{term}[{x}]"] * self._sd.get(x, 1.0) for term in REGRESSOR_TERMS
            )
            now = _periods(values, self._LAGGED)
            earlier = _periods(values, 0, -1)
            parts.append(beta * now)
            if np.any(beta_lag):
                parts.append(beta_lag * earlier)
            if np.ndim(theta) or np.ndim(theta_lag):  # a site's own slope is on its spatial lag
                parts.append(theta * self._weights.lag(now))
                if np.any(theta_lag):
                    parts.append(theta_lag * self._weights.lag(earlier))
            elif theta_lag:
                parts.append(self._weights.lag(theta * now + theta_lag * earlier))
            elif theta:
                parts.append(self._weights.lag(theta * now))
        if np.any(intercept := self.coefficients["intercept"]):
            parts.append(intercept)
        return sum(parts[1:], parts[0]) if parts else 0.0


class StaticProcess(DynamicProcess):
    """The process without any time lag. It spares the period of regressors that a lag needs."""

    _LAGGED = 0


def regressor_names(*slopes: Slopes) -> tuple[str, ...]:
    """The regressors that some slopes name, in the order of their first mention."""
    return tuple(dict.fromkeys(name for slope in slopes for name in _by_name(slope)))


def require_stationary_regressors(persistence: float, burn_in: int | None) -> None:
    """Raise InputError for regressors with a unit or explosive root, unless a burn-in is given."""
    if abs(persistence) >= 1 and burn_in is None:
        raise InputError(
            f"persistence is {persistence:g}, so the regressors are not stationary. Keep it "
            "between −1 and 1, or give the process a burn_in (0 will do)."
        )


def _by_name(slope: Slopes) -> Mapping[str, float | Floats]:
    if slope is None:
        return {}
    return slope if isinstance(slope, Mapping) else {"x": slope}


def _periods(values: Floats, start: int, stop: int | None = None) -> Floats:
    """Some periods of values (R, T, N), unless their one period stands for all."""
    return values if values.shape[1] == 1 else values[:, start:stop]


def _as_view(values: Floats, shape: tuple[int, ...]) -> Floats:
    is_constant = values.shape[1] < shape[1]
    return np.broadcast_to(values, shape) if is_constant else _in_full(values, shape)


def _in_full(values: Floats, shape: tuple[int, ...]) -> Floats:
    """An array of its own for values that replications or periods share."""
    if values.shape == shape and values.flags.writeable:
        return values
    return np.broadcast_to(values, shape).copy()
