"""The two periods of López and Chasco (2007) as a component."""

from typing import Literal

import numpy as np
from pydantic import Field

from stsim._numeric import Floats
from stsim.errors import InputError
from stsim.models.truth import Truth, among
from stsim.processes import Noise, Streams, TwoPeriodProcess
from stsim.processes.two_periods import INSTANT_SHARE
from stsim.space import Weights
from stsim.studies.components.process import PreparedProcess, Process


class TwoPeriods(Process, kind="two_periods"):
    """López and Chasco's two periods, z_s = ρWz_s + ε_s and z_t = ρ₁Wz_t + ρ₂Wz_s + ε_t."""

    dependence: Literal["instant", "lagged", "mixed_instant", "mixed_lagged"] = Field(
        "instant", description="how ρ is split: ρ₁ is all of it, none, two thirds or one third"
    )
    rho: float = Field(0.5, description="ρ = ρ₁ + ρ₂, the strength of spatial dependence")
    r: float = Field(0.5, gt=-1, lt=1, description="the correlation of a site's two errors")

    def usual_periods(self) -> int:
        return 2

    def require_periods(self, periods: int) -> None:
        if periods != 2:
            raise InputError(
                f"two_periods gives 2 periods, but T and horizon ask for {periods}. Remove both."
            )

    def build(self, weights: Weights, noise: Noise) -> PreparedProcess:
        if noise.rule is not None:
            noise.rule.require_among(())
        share = INSTANT_SHARE[self.dependence]
        process = TwoPeriodProcess(weights, noise, self.rho, share, self.r)

        def simulate(streams: Streams, periods: int) -> Floats:
            return np.stack(process.simulate(streams), axis=1)

        known = {"instant_share": share, "dependence": self.rho}
        return PreparedProcess(simulate, Truth(weights, weights, among(known)))
