"""The processes that have regressors."""

from typing import Any

from pydantic import Field

from stsim._numeric import Floats
from stsim._settings import Keyed
from stsim.errors import InputError
from stsim.processes import Noise, Streams
from stsim.processes.dynamic import DynamicProcess
from stsim.space import Weights
from stsim.studies.components.process import BuiltInProcess, PreparedProcess, among

_Slopes = float | dict[str, float] | None
_SLOPES = ("beta", "theta", "beta_lag", "theta_lag")


class DynamicSource(BuiltInProcess, kind="dynamic"):
    """Elhorst's dynamic space-time regression."""

    delta: Keyed[float] = Field(0.3, description="on Wy now")
    tau: Keyed[float] = Field(0.4, description="on y a period ago")
    eta: Keyed[float] = Field(0.1, description="on Wy a period ago")
    beta: Keyed[_Slopes] = Field(1.0, description="on x now; for several, {price: -0.5, income: 1}")
    theta: Keyed[_Slopes] = Field(None, description="on Wx now")
    beta_lag: Keyed[_Slopes] = Field(None, description="on x a period ago")
    theta_lag: Keyed[_Slopes] = Field(None, description="on Wx a period ago")
    intercept: Keyed[float] = Field(0.0, description="the constant term")
    site_sd: Keyed[float] = Field(0.0, description="of normal site effects")
    time_sd: Keyed[float] = Field(0.0, description="of normal time effects")
    persistence: Keyed[float] = Field(0.5, description="the regressors' AR(1) coefficient")
    confounding: Keyed[float] = Field(0.0, description="the multiple of the effects added to them")
    regressor_sd: Keyed[dict[str, float]] = Field({}, description="by name; otherwise 1")

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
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

        return PreparedProcess(simulate, among(stated.truth), stated.regressors)
