"""What the results of all estimators have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stsim._checks import require_count
from stsim._numeric import Floats, contiguous
from stsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(ABC):
    """A model fitted to a panel (T, N).

    `estimates` and `standard_errors` follow `names`. `residuals` (T′, N) are those of the last T′
    periods.
    """

    title: str
    sites: tuple[str, ...]
    panel: Floats
    names: tuple[str, ...]
    estimates: Floats
    standard_errors: Floats
    residuals: Floats
    converged: bool = True

    def __repr__(self) -> str:
        return f"<{self.title}: {len(self.sites)} sites, {len(self.panel)} periods>"

    @property
    def params(self) -> "pd.Series":
        """The estimates by name."""
        return self._series(self.estimates, "estimate")

    @property
    def se(self) -> "pd.Series":
        """The standard errors by name."""
        return self._series(self.standard_errors, "se")

    def _series(self, values: Floats, name: str) -> "pd.Series":
        import pandas as pd

        return pd.Series(values, index=list(self.names), name=name)

    @abstractmethod
    def _forecast(self, history: Floats, steps: int) -> Floats: ...

    def forecast(self, steps: int, history: Floats | None = None) -> Floats:
        """The expected periods (steps, N) after `history`, by default the fitted panel."""
        require_count("steps", steps, 1)
        return self._forecast(self.panel if history is None else history, steps)

    def one_step_forecasts(self, future: Floats) -> Floats:
        """Forecast each period of `future` (H, N) from all before it, with no new estimation."""
        whole = np.concatenate([self.panel, future])
        origins = range(len(self.panel), len(whole))
        return np.concatenate([self.forecast(1, whole[:origin]) for origin in origins])

    def notes(self) -> list[str]:
        """Lines that the summary prints below the estimates."""
        return []

    def summary(self) -> str:
        """The estimates with their standard errors and normal p-values, as text."""
        from scipy.special import ndtr

        width = max(map(len, (*self.names, "parameter")))
        lines = [
            f"{self.title}: {len(self.sites)} sites, {len(self.panel)} periods",
            "",
            f"{'parameter':<{width}} {'estimate':>11} {'se':>11} {'z':>8} {'p':>7}",
        ]
        for name, estimate, se in zip(
            self.names, self.estimates, self.standard_errors, strict=True
        ):
            test = ""
            if se > 0:
                test = f" {se:>11.4g} {estimate / se:>8.2f} {2 * ndtr(-abs(estimate / se)):>7.4f}"
            value = f"{estimate:.5g}" if np.isfinite(estimate) else "-"
            lines.append(f"{name:<{width}} {value:>11}{test}")
        notes = self.notes() + ([] if self.converged else ["The estimator did not converge."])
        return "\n".join([*lines, *([""] if notes else []), *notes])


def stationarity_note(spectral_radius: float) -> str:
    """A summary's line on whether the fitted model is stationary."""
    return f"Spectral radius: {spectral_radius:.4f} ({'not ' * (spectral_radius >= 1)}stationary)"


def checked_panel(panel: Any, n: int, least_periods: int) -> Floats:
    """A panel (T, n) as contiguous floats; InputError if an estimator cannot use it."""
    values = contiguous(panel)
    if values.ndim != 2 or values.shape[1] != n:
        raise InputError(
            f"the panel must have one row a period and {n} columns, one for each site, "
            f"but its shape is {values.shape}."
        )
    if len(values) < least_periods:
        raise InputError(
            f"the panel has {len(values)} periods, but this model needs at least {least_periods}."
        )
    if not np.isfinite(values).all():
        period, site = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"the panel holds {values[period, site]} in row {period + 1}, column {site + 1}. "
            "Fill or drop missing values first."
        )
    return values
