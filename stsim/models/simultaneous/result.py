"""A fitted simultaneous system."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stsim._numeric import Floats
from stsim.errors import listed
from stsim.models.fit import Fit, Simulation, first_period_only
from stsim.models.linear_algebra import inverse_or_nan
from stsim.models.samples import checked_panel
from stsim.models.simultaneous.system import System
from stsim.models.summaries import stationarity_note
from stsim.models.var.forecasts import forecasts
from stsim.processes.autoregression import Autoregression

if TYPE_CHECKING:
    import pandas as pd

_WEAK = 10  # the usual rule of thumb for a first-stage F
_WIDEST_TABLE = 15  # sites


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SimultaneousFit(Fit):
    """y_t′A₀ = α′ + y_{t−1}′A₁ + … + y_{t−P}′A_P + u_t′, with `residuals` û.

    In `matrices` (P + 1, N, N), rows are sources and columns targets. A₀ = I − W₀, so it holds the
    `w0` estimates with their signs reversed. `intercepts` (N,) is α.
    """

    matrices: Floats
    intercepts: Floats
    _system: System = field(repr=False)

    @cached_property
    def first_stage_f(self) -> dict[str, float]:
        """The strength of the instruments for each `w0` coefficient, as a conditional F."""
        names = [name for name in self.names if name.startswith("w0[")]
        return dict(zip(names, self._system.first_stage_f()[0].tolist(), strict=True))

    def reduced_form(self) -> tuple[Floats, Floats]:
        """Solve the system for the present period.

        Returns
        -------
        intercepts : ndarray of shape (N,)
            α′A₀⁻¹.
        matrices : ndarray of shape (P, N, N)
            A_p A₀⁻¹, with sources in rows.
        """
        inverse = np.linalg.inv(self.matrices[0])
        return self.intercepts @ inverse, self.matrices[1:] @ inverse

    @cached_property
    def _dynamics(self) -> Autoregression:
        return Autoregression(list(self.reduced_form()[1].mT))

    @property
    def spectral_radius(self) -> float:
        """That of the reduced form; the fitted system is stable if it is below 1."""
        return self._dynamics.spectral_radius

    def tables(self) -> dict[str, "pd.DataFrame"]:
        """Give the matrices with the sites as labels.

        Returns
        -------
        dict of str to DataFrame
            Under the names "A0", "A1" and so on.
        """
        import pandas as pd

        sources = pd.Index(self.sites, name="source")
        targets = pd.Index(self.sites, name="target")
        return {f"A{p}": pd.DataFrame(a, sources, targets) for p, a in enumerate(self.matrices)}

    def _forecast(self, history: Floats, steps: int) -> Floats:
        history = checked_panel(history, len(self.sites), len(self.matrices) - 1)
        slopes, intercepts, _ = reduced_forms(self.matrices[None], self.intercepts[None])
        return forecasts(slopes, intercepts, history[None], steps)[0]

    def notes(self) -> list[str]:
        lines = []
        if len(self.sites) > _WIDEST_TABLE:
            lines.append("The matrices A0, A1, … are too wide to print; tables() returns them.")
        else:
            for name, table in self.tables().items():
                meaning = " = I − W0" if name == "A0" else ""
                text = table.where(table != 0).to_string(float_format="{:.4f}".format, na_rep=".")
                lines += [name + meaning, *map(str.rstrip, text.splitlines()), ""]
        lines.append(stationarity_note(self.spectral_radius))
        if strength := self.first_stage_f:
            weakest = min(strength, key=strength.__getitem__)
            lines.append(f"Smallest first-stage F: {strength[weakest]:.1f}, for {weakest}")
        return lines

    def cautions(self) -> list[str]:
        lines = super().cautions()
        weak = [name for name, f in self.first_stage_f.items() if f < _WEAK]
        if weak:
            lines.append(f"Weak instruments (F < {_WEAK}) make these unreliable: {listed(weak)}")
        return lines

    def _propagate(self, shocks: Floats, steps: int) -> Floats:
        within_period = shocks @ np.linalg.inv(self.matrices[0])
        return self._dynamics.run(first_period_only(within_period, steps), overwrite=True)

    def simulation(self) -> Simulation:
        process = {
            "kind": "simultaneous",
            "intercept": dict(zip(self.sites, self.intercepts.tolist(), strict=True)),
            "sites": self.sites,
            "matrices": self.matrices.tolist(),
        }
        return Simulation(process)


def reduced_forms(matrices: Floats, intercepts: Floats) -> tuple[Floats, Floats, Floats]:
    """R systems as VARs: their slopes (R, PN, N), their intercepts (R, N), and A₀⁻¹ (R, N, N)."""
    inverse = inverse_or_nan(matrices[:, 0])
    slopes = matrices[:, 1:].reshape(len(matrices), -1, matrices.shape[-1]) @ inverse
    return slopes, (intercepts[:, None] @ inverse)[:, 0], inverse
