"""The dynamic space-time regression as a process, together with its regressors."""

import math
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.processes.autoregression import Autoregression
from stsim.processes.dynamic_equation import REGRESSOR_TERMS, Equation
from stsim.processes.noise import Noise
from stsim.processes.streams import Streams
from stsim.space.operators import SpatialMultiplier
from stsim.space.weights import Weights

_Slopes = float | Mapping[str, float] | None


class DynamicProcess:
    """y_t = c + δWy_t + τy_{t−1} + ηWy_{t−1} + Σ_x (βx_t + θWx_t + β₋x_{t−1} + θ₋Wx_{t−1})
    + μ + α_t + ε_t (Kamarianakis 2003, equation 16).

    Each slope maps regressors' names to values; a number stands for {"x": number}. The site effects
    μ and time effects α are normal, with standard deviations `site_sd` and `time_sd`. At each site
    a regressor is a Gaussian AR(1) of variance 1 and coefficient `persistence`, plus `confounding`
    times μ + α_t. With τ = η = 0 the process is static, and one period is a cross-section.
    """

    def __init__(
        self,
        weights: Weights,
        noise: Noise,
        *,
        delta: float = 0.0,
        tau: float = 0.0,
        eta: float = 0.0,
        beta: _Slopes = None,
        theta: _Slopes = None,
        beta_lag: _Slopes = None,
        theta_lag: _Slopes = None,
        intercept: float = 0.0,
        site_sd: float = 0.0,
        time_sd: float = 0.0,
        persistence: float = 0.0,
        confounding: float = 0.0,
        burn_in: int | None = None,
    ) -> None:
        if noise.n != weights.n:
            raise InputError(f"the noise has {noise.n} sites, but the weights have {weights.n}.")
        slopes = [_by_regressor(value) for value in (beta, theta, beta_lag, theta_lag)]
        self.regressors = tuple(dict.fromkeys(x for slope in slopes for x in slope))
        given = {"intercept": intercept, "delta": delta, "tau": tau, "eta": eta}
        for term, slope in zip(REGRESSOR_TERMS, slopes, strict=True):
            given |= {f"{term}[{x}]": slope.get(x, 0.0) for x in self.regressors}
        self._coefficients = {name: _number(name, value) for name, value in given.items()}
        self._site_sd = _number("site_sd", site_sd, least=0)
        self._time_sd = _number("time_sd", time_sd, least=0)
        self._confounding = _number("confounding", confounding)
        if not abs(_number("persistence", persistence)) < 1:
            raise InputError(f"persistence is {persistence}, but must be between −1 and 1.")
        if burn_in is not None and not (isinstance(burn_in, int) and burn_in >= 0):
            raise InputError(f"burn_in is {burn_in}, but must be a whole number from 0.")

        self._noise = noise
        self._regressor_dynamics = Autoregression([persistence * sparse.eye_array(weights.n)])
        self._innovation_sd = math.sqrt(1 - persistence**2)
        self._multiplier = SpatialMultiplier(weights.matrix, delta)
        self._equation = Equation(weights, self._coefficients, self.regressors)
        self._dynamics = self._equation.reduced_form()[1] if tau or eta else None
        self.burn_in = burn_in or 0
        if self._dynamics is not None:
            self._dynamics.require_stationary()
            self.burn_in = self._dynamics.burn_in if burn_in is None else burn_in

    @cached_property
    def truth(self) -> dict[str, float]:
        """Every coefficient, zeros too, and every impact, by the names that a fit gives them."""
        impacts = self._equation.impacts()
        return self._coefficients | {name: impact.value for name, impact in impacts.items()}

    def simulate(self, streams: Streams, periods: int) -> tuple[Floats, dict[str, Floats]]:
        """The response and each regressor, all of shape (replications, periods, N)."""
        n, length = self._noise.n, self.burn_in + periods
        # Effects are drawn even where they vanish, so that their size changes no other draw.
        # They and the regressors begin a period before the response, to supply its first lags.
        effects = self._site_sd * streams.normal(1, n)
        effects = effects + self._time_sd * streams.normal(1 + length, 1)
        forcing = self._noise.draw(streams, length) + effects[:, 1:]
        regressors = {
            x: self._draw_regressor(streams, 1 + length) + self._confounding * effects
            for x in self.regressors
        }
        forcing += self._coefficients["intercept"] + self._equation.regression(regressors)
        response = self._multiplier(forcing)
        if self._dynamics is not None:
            response = self._dynamics.run(response, overwrite=True)
        kept = {x: values[:, 1 + self.burn_in :] for x, values in regressors.items()}
        return response[:, self.burn_in :], kept

    def _draw_regressor(self, streams: Streams, periods: int) -> Floats:
        shocks = streams.normal(periods, self._noise.n)
        shocks[:, 1:] *= self._innovation_sd  # the first period has the stationary variance
        return self._regressor_dynamics.run(shocks, overwrite=True)


def _by_regressor(slope: _Slopes) -> Mapping[str, float]:
    if slope is None:
        return {}
    return slope if isinstance(slope, Mapping) else {"x": slope}


def _number(name: str, value: Any, least: float = -math.inf) -> float:
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{name} is {value!r}, but must be a finite number.")
    if value < least:
        raise InputError(f"{name} is {value}, but must be at least {least}.")
    return float(value)
