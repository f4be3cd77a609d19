"""What a method sees of a batch: its sites or regions, centred or not, up to the forecasts."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from stsim._numeric import Floats
from stsim._seeds import Seeds
from stsim.errors import naming
from stsim.models.samples import Batch, FromSweep
from stsim.space import Aggregation, Weights
from stsim.space.aggregation import neighbours_of
from stsim.studies.analysis import Arrays
from stsim.studies.components import Method, WeightsSource

PANEL = "panel"
REGRESSOR = "regressor "
"""A batch's data are its `PANEL`, and each regressor under its name after this prefix."""


class SharedData(dict[str, Floats]):
    """A batch's data. `seen` keeps what one method made of them for the next, in any cell."""

    def __init__(self, data: Arrays) -> None:
        super().__init__(data)
        self.seen: dict[Hashable, tuple[Arrays, dict[Hashable, Any]]] = {}


@dataclass(frozen=True)
class Periods:
    """The `fitted` periods, and the `horizon` after them."""

    fitted: int
    horizon: int
    is_successive: bool


def is_at_sites(method: Method) -> bool:
    """Whether a method fits the sites even if there are regions."""
    return getattr(method, "at", None) == "sites"  # a notebook's class in an old store has no `at`


@dataclass(frozen=True)
class MethodView:
    """A method's `weights`, and any regions that it `fits`, or else is only `scored_on`."""

    weights: Weights
    centre: bool
    fits: Aggregation | None = None
    scored_on: Aggregation | None = None

    @classmethod
    def of(
        cls,
        method: Method,
        true: Weights,
        assumed: WeightsSource | None,
        regions: Aggregation | None,
    ) -> "MethodView":
        """That of a method, given the true weights and any regions.

        Weights of as many sites as there are regions are the regions' own. Any others are those of
        the sites, and say which regions are neighbours.
        """
        source = method.weights or assumed
        with naming("weights" if method.weights else "assumed_weights"):
            if regions is None or is_at_sites(method):
                weights = source.among(true) if source else true
                return cls(weights, method.centre, scored_on=regions)
            if source is None:
                weights = regions.weights
            elif source.weights.n == regions.weights.n:
                weights = source.among(regions.weights)
            else:
                weights = neighbours_of(regions, source.among(true))
        return cls(weights, method.centre, fits=regions)

    def split(
        self, data: Arrays, periods: Periods, level: float, seeds: Seeds | None
    ) -> tuple[Batch, Floats]:
        """What the method is given, and the periods that it is to forecast."""
        seen = data.seen if isinstance(data, SharedData) else {}
        key = (self.fits, self.centre)
        if key not in seen:
            seen[key] = (self._transformed(data, periods.fitted), {})
        arrays, worked_out = seen[key]
        panels = arrays[PANEL]
        later = panels[:, periods.fitted :]
        regressors = {key.removeprefix(REGRESSOR): x for key, x in arrays.items() if key != PANEL}
        batch = Batch(
            panels=panels[:, : periods.fitted],
            weights=self.weights,
            regressors={name: x[:, : periods.fitted] for name, x in regressors.items()},
            future={name: x[:, periods.fitted :] for name, x in regressors.items()},
            horizon=periods.horizon,
            level=level,
            sweep=FromSweep(
                later=later if periods.is_successive else None,
                regions=None if self.scored_on is None else self.scored_on.matrix,
                worked_out=worked_out,
            ),
            _seeds=seeds,
        )
        return batch, later

    def _transformed(self, data: Arrays, fitted: int) -> Arrays:
        arrays = dict(data)
        if self.fits is not None:
            arrays = {name: self.fits.apply(values) for name, values in arrays.items()}
        if self.centre:
            arrays[PANEL] = arrays[PANEL] - arrays[PANEL][:, :fitted].mean(axis=1, keepdims=True)
        return arrays
